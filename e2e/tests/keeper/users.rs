//! Several users and processes on one repository.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use super::common::{archive, stable, write_package};
use crate::support::{Answer, Running, Server, User, World, assert_has, wait_until};

const SERVICE: u32 = 40_001;
const COLLEAGUE: u32 = 40_002;
const KEEPERS: u32 = 40_100;

/// A command of each kind that writes.
const CHANGES: [&str; 9] = [
    "add --sync --publish in",
    "publish stable --to site",
    "key rotate timestamp",
    "key rotate root",
    "withdraw one --reason disputed",
    "withdraw --lift one",
    "snapshot drop auto-* --keep-last 1",
    "gc --grace 0",
    "verify",
];

/// Makes every kind of change under a strict umask. `name` is used for a new package and a new token.
fn change_everything(world: &World, user: &User, name: &str) {
    write_package(world, name, "1");
    let token = format!("token create {name}");
    for command in CHANGES.into_iter().chain([token.as_str()]) {
        let outcome = user.run_with_umask("077", command);
        assert_eq!(outcome.code, Some(0), "{command}: {}", outcome.stderr);
    }
}

#[test]
#[ignore = "needs root"]
fn as_root_a_command_leaves_the_service_users_repository_usable() {
    let world = archive("one");
    world.sh(&format!(
        "mkdir site; chown -R {SERVICE}:{SERVICE} repo site"
    ));
    let service = User::new(&world, SERVICE, SERVICE);

    change_everything(&world, &User::new(&world, 0, 0), "root");

    assert_eq!(world.sh(&format!("find repo site ! -user {SERVICE}")), "");
    let token = world.ok("token create ci --scope upload,publish");
    let server = Server::of(&mut service.command("serve"));
    world.ok(&format!(
        "push samples/dos/bell.svp --publish --to {} --token {token}",
        server.url
    ));
    change_everything(&world, &service, "service");
}

#[test]
#[ignore = "needs root"]
fn as_root_two_users_of_one_group_are_seen_to_share_a_repository() {
    let world = World::new();
    write_package(&world, "one", "1");
    world.sh(&format!(
        "install -d -m 2770 -o {SERVICE} -g {KEEPERS} repo site"
    ));
    let first = User::new(&world, SERVICE, KEEPERS);
    let second = User::new(&world, COLLEAGUE, KEEPERS);

    change_everything(&world, &first, "a");
    change_everything(&world, &second, "b");
    change_everything(&world, &first, "c");

    assert_eq!(stable(&world), ["a", "b", "c", "one"]);
}

/// Runs a command while this process holds a lock. Gives the line that it prints before the lock is let go.
fn line_while_locked(world: &World, lock: &str, arguments: &str) -> String {
    let file = File::create(world.path(lock)).unwrap();
    file.lock().unwrap();
    let mut command = world.command(arguments);
    command.stdout(Stdio::null()).stderr(Stdio::piped());
    let mut running = Running(command.spawn().unwrap());

    let mut line = String::new();
    let mut notes = BufReader::new(running.0.stderr.take().unwrap());
    notes.read_line(&mut line).unwrap();

    drop(file);
    assert!(running.0.wait().unwrap().success(), "{arguments}");
    line
}

#[test]
fn every_wait_for_a_lock_says_what_it_waits_for() {
    let world = archive("one");
    let cases = [
        ("publish", "publish", "another publish"),
        ("blobs", "gc", "an add, upload"),
        ("blobs", "add in", "a gc"),
        ("blobs", "verify", "a gc"),
        ("tokens", "token create ci", "the tokens"),
    ];
    for (lock, arguments, purpose) in cases {
        let line = line_while_locked(&world, &format!("repo/locks/{lock}"), arguments);
        assert_has(&line, "Waiting for");
        assert_has(&line, purpose);
    }
}

#[test]
fn revoking_a_token_waits_for_no_upload_or_publish() {
    let world = archive("one");
    world.ok("token create ci");
    let mut held = Vec::new();
    for lock in ["publish", "blobs"] {
        let file = File::create(world.path(&format!("repo/locks/{lock}"))).unwrap();
        file.lock().unwrap();
        held.push(file);
    }

    let mut revocation = Running(world.command("token revoke ci").spawn().unwrap());

    wait_until("it has ended", || {
        revocation.0.try_wait().unwrap().is_some()
    });
    assert_eq!(world.ok("token list"), "");
}

#[test]
fn an_upload_under_way_is_refused_once_its_token_is_revoked() {
    let world = archive("one");
    let token = world.ok("token create ci --scope upload,publish");
    let server = Server::start(&world, "");
    let package = world.read("samples/dos/bell.svp");
    let mut socket = server.connect();
    let head = format!(
        "POST /api/v1/packages?name=bell.svp&publish=true HTTP/1.0\r\n\
         Authorization: Bearer {token}\r\nContent-Length: {}\r\n\r\n",
        package.len()
    );
    socket.write_all(head.as_bytes()).unwrap();
    socket.write_all(&package[..10]).unwrap();
    wait_until("the upload has begun", || {
        let files = world.paths("repo/tmp");
        files.iter().any(|path| path.ends_with("bell.svp"))
    });

    world.ok("token revoke ci");
    socket.write_all(&package[10..]).unwrap();

    assert_eq!(Answer::read(&mut socket).status, 401);
    assert_eq!(stable(&world), ["one"]);
}
