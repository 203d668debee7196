//! What may not be read is not taken to be missing, and what may only be read can be used.

use super::common::{archive, stable, write_package};
use crate::support::{Outcome, Server, User, World, assert_has};

#[test]
fn unreadable_keys_are_not_called_a_mirror_or_lost() {
    let world = archive("one");
    let user = User::owning(&world);
    world.sh("chmod 000 repo/keys");

    for command in ["publish", "key renew", "adopt", "token list"] {
        let error = user.run(command).failed();
        assert_has(&error, "repo/keys");
        assert_has(&error, "Permission denied");
        assert!(!error.contains("mirror"), "{command}: {error}");
    }
    assert_has(user.run("key").ok(), "unknown");

    world.sh("chmod 700 repo/keys");
}

#[test]
fn an_unreadable_repository_is_not_made_anew() {
    let world = archive("one");
    let user = User::owning(&world);
    world.sh("chmod 000 repo");

    for command in ["add in", "list", "verify", "mirror samples --repo repo"] {
        let error = user.run(command).failed();
        assert!(!error.contains("no repository"), "{command}: {error}");
    }

    world.sh("chmod 755 repo");
}

#[test]
fn an_unreadable_folder_of_packages_is_not_synced_away() {
    let world = archive("one two");
    world.sh("mkdir in/games; mv in/one.zip in/games; oldstock add --sync in");
    let user = User::owning(&world);
    world.sh("chmod 000 in/games");

    assert_has(user.run("add --sync --publish in").failed(), "in/games");

    world.sh("chmod 755 in/games");
    assert_eq!(stable(&world), ["one", "two"]);
}

#[test]
fn gc_frees_nothing_that_an_unreadable_snapshot_may_hold() {
    let world = archive("one two");
    let id = world.json("snapshot show stable")["id"].take();
    let id = id.as_str().unwrap();
    world.ok("remove one");
    let before = world.paths("repo/public/blobs");
    let user = User::owning(&world);
    let snapshot = format!("repo/public/blobs/sha256/{}/{id}", &id[..2]);
    world.sh(&format!("chmod 000 {snapshot}"));

    assert_has(user.run("gc --grace 0").failed(), "Permission denied");

    assert_eq!(world.paths("repo/public/blobs"), before);
}

#[test]
fn a_bad_source_in_the_environment_is_not_passed_over() {
    let world = archive("one");
    world.ok("install --into c one --lock c.lock");

    let mut sync = world.command("sync --lock c.lock --into d");
    let outcome = Outcome::of(sync.env("OLDSTOCK_FROM", "ftp://127.0.0.1/nothing"));

    assert_has(outcome.failed(), "OLDSTOCK_FROM");
}

/// Runs a test on a repository that nobody may write to.
fn with_read_only(world: &World, test: impl FnOnce(&User)) {
    let user = User::owning(world);
    world.sh("chmod -R a-w repo");
    let before = world.tree("repo");

    test(&user);

    assert_eq!(world.tree("repo"), before);
    world.sh("chmod -R u+w repo");
}

const READING_COMMANDS: [&str; 15] = [
    "list --repo repo",
    "list",
    "search e",
    "snapshot list",
    "snapshot show stable",
    "snapshot diff stable stable",
    "channel list",
    "withdraw --list",
    "log",
    "key",
    "token list",
    "verify",
    "export stable -o out.tar",
    "mirror repo --repo copy",
    "publish --dry-run",
];

#[test]
fn a_repository_that_may_only_be_read_is_read() {
    let world = archive("one");
    with_read_only(&world, |user| {
        for command in READING_COMMANDS {
            let outcome = user.run(command);
            assert_eq!(outcome.code, Some(0), "{command}: {}", outcome.stderr);
        }
    });
}

#[test]
fn a_repository_that_may_only_be_read_is_served_and_builds_images() {
    let world = archive("one");
    with_read_only(&world, |user| {
        let server = Server::of(&mut user.command("serve"));

        server.ok("/");
        server.ok("/channels/stable/dos/one.zip");
        let recipe = b"[dos]\npackages = [\"one\"]\n";
        assert_eq!(
            server.request("POST /api/v1/images", &[], recipe).status,
            200
        );
    });
}

#[test]
fn a_repository_that_may_only_be_read_refuses_changes_by_name() {
    let world = archive("one");
    write_package(&world, "two", "1");
    with_read_only(&world, |user| {
        for command in ["add in", "remove one", "publish", "gc", "token create ci"] {
            assert_has(user.run(command).failed(), "may only be read");
        }
    });
}

#[test]
fn a_stored_repository_is_read_with_no_migration() {
    let world = World::new();
    world.sh(&format!(
        "cp -R '{}'/e2e/stored/format-1/repo .; oldstock key renew --repo repo
        rm repo/catalog.sqlite*; cp '{0}'/e2e/stored/format-1/repo/catalog.sqlite repo",
        crate::support::PROJECT
    ));
    with_read_only(&world, |user| {
        for command in READING_COMMANDS {
            let outcome = user.run(command);
            assert_eq!(outcome.code, Some(0), "{command}: {}", outcome.stderr);
        }
    });
}
