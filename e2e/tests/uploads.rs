//! Writing through the API.

use std::io::Write;

use crate::support::{Answer, Server, World, assert_has, dos_package, noise, wait_until};

#[test]
fn only_a_live_token_with_the_scope_writes() {
    let world = World::new();
    let (server, package) = (
        Server::start(&world, "--add samples/tcl"),
        world.read("samples/dos/hello.zip"),
    );
    let post = |path: &str, token: &str| {
        server
            .request(
                &format!("POST /api/v1/{path}"),
                &[&format!("Authorization: Bearer {token}")],
                &package,
            )
            .status
    };
    assert_eq!(
        server
            .request("POST /api/v1/packages", &[], &package)
            .status,
        401
    );
    assert_eq!(
        [
            post("packages", ""),
            post("packages", "guess"),
            post("publish", "guess")
        ],
        [401; 3]
    );
    let [upload, publish, revoked] =
        ["a", "b --scope publish", "c"].map(|rest| world.ok(&format!("token create {rest}")));
    world.ok("token revoke c");
    assert_eq!(
        [post("packages", "guess"), post("packages", &revoked)],
        [401; 2]
    );
    assert_eq!(
        [
            post("packages", &publish),
            post("publish", &upload),
            post("packages?publish=true", &upload)
        ],
        [403; 3]
    );
    assert!(world.names("list --repo repo --ecosystem dos").is_empty());

    assert_eq!(post("packages", &upload), 200);
    assert_eq!(server.get("/channels/stable/dos/hello.zip").status, 404);
    assert_eq!(post("publish", &publish), 200);
    assert_eq!(server.ok("/channels/stable/dos/hello.zip").body, package);
    assert!(!world.text("repo/keys/tokens.json").contains(&upload[9..]));
    assert_eq!(world.sh("stat -c %a repo/keys/* | sort -u"), "600");
}

#[test]
fn push_gives_the_snapshot_that_add_gives() {
    let world = World::new();
    world.ok("init");
    let (server, token) = (
        Server::start(&world, ""),
        world.ok("token create ci --scope upload,publish"),
    );
    let push = format!("push --to {} --token {token}", server.url);
    let pushed = world.ok(&format!(
        "{push} --publish samples/z88/greet.epr samples/fuzix samples/dos/bell.svp"
    ));
    assert_eq!(
        pushed,
        world.ok(
            "add --repo other --publish samples/z88/greet.epr samples/fuzix samples/dos/bell.svp"
        )
    );
    world.write("cut.svp", "PK\x03\x04");
    world.fails(
        &format!("{push} cut.svp"),
        "cut.svp: the archive is damaged",
    );
    world.fails(&format!("{push}x samples"), "not known");
}

#[test]
fn an_upload_that_is_cut_off_stalled_or_too_large_leaves_nothing() {
    let world = World::published();
    let (server, token) = (
        Server::start(&world, "--max-upload 1 --idle-timeout 2s"),
        world.ok("token create ci"),
    );
    let (before, package) = (
        world.tree("repo/public"),
        dos_package("half", "1", &[("BIN/H", &noise(1, 600_000))]),
    );
    let start = |length: usize, sent: usize| {
        let mut socket = server.connect();
        let head = format!(
            "POST /api/v1/packages HTTP/1.0\r\nAuthorization: Bearer {token}\r\nContent-Length: {length}\r\n\r\n"
        );
        socket
            .write_all(&[head.as_bytes(), &package[..sent]].concat())
            .unwrap();
        socket
    };
    let mut cut = start(package.len(), package.len() / 2);
    cut.shutdown(std::net::Shutdown::Write).unwrap();
    assert_has(Answer::read(&mut cut).text(), "cut off");
    assert_eq!(Answer::read(&mut start(package.len(), 100)).status, 408);
    assert_eq!(Answer::read(&mut start(2 << 20, 0)).status, 413);
    wait_until("the temporary files are gone", || {
        world.tree("repo/tmp").is_empty()
    });
    assert_eq!(
        (
            world.tree("repo/public"),
            world.names("list --repo repo").len()
        ),
        (before, 12)
    );
}
