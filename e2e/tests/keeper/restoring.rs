//! An origin that is restored from an older backup.

use super::common::{archive, copies_of, listed, publish, snapshots, stable, write_package};
use crate::support::{World, assert_has};

const UPDATE_ALL: &str = "oldstock mirror repo --repo copy; oldstock publish stable --to site";

/// The backup has `one`. After it came `two` in the snapshot `second`, then `later`, which the mirror and site have seen.
fn restored_after(later: &str) -> World {
    let world = archive("one");
    world.sh("cp -a repo backup");
    write_package(&world, "two", "1");
    world.sh("oldstock add in; oldstock snapshot create second; oldstock publish second");
    world.sh(later);
    world.sh(UPDATE_ALL);
    world.sh("oldstock list; rm -r repo in; cp -a backup repo");
    world
}

#[test]
fn mirrors_and_clients_refuse_it_and_the_mirror_names_the_way_on() {
    let world = restored_after(":");

    world.fails("list", "older than");
    world.fails("mirror repo --repo copy", "oldstock rejoin");

    assert_eq!(listed(&world, "--from copy"), ["one", "two"]);
}

#[test]
fn it_does_not_roll_a_newer_site_back() {
    let world = restored_after(":");
    write_package(&world, "three", "1");
    world.sh("oldstock add in; for _ in 1 2 3; do oldstock key renew; done");

    let error = world.run("publish --to site").failed();

    assert_has(&error, "dos/two");
    assert_has(&error, "oldstock rejoin");
    assert_eq!(listed(&world, "--from site"), ["one", "two"]);
}

#[test]
fn rejoining_takes_back_what_was_published_since() {
    for source in ["copy", "site"] {
        let world = restored_after(":");

        assert_has(
            world.notes(&format!("rejoin {source}")),
            "Recovered snapshot second",
        );

        publish(&world, "three");
        world.sh(UPDATE_ALL);
        for place in ["repo", "copy", "site"] {
            let names = listed(&world, &format!("--from {place}"));
            assert_eq!(names, ["one", "three", "two"]);
        }
        world.ok("verify");
    }
}

#[test]
fn a_reused_name_keeps_the_meaning_that_the_world_has_seen() {
    let world = restored_after(":");
    write_package(&world, "three", "1");
    world.ok("add in");
    let rival = world.ok("snapshot create second");
    world.ok("publish second");

    assert_has(world.notes("rejoin copy"), "the snapshot that reused it");

    world.sh(UPDATE_ALL);
    for place in ["repo", "copy", "site"] {
        let by_name = listed(&world, &format!("--from {place} --snapshot second"));
        assert_eq!(by_name, ["one", "two"]);
        let by_id = listed(&world, &format!("--from {place} --snapshot {rival}"));
        assert_eq!(by_id, ["one", "three"]);
    }
}

#[test]
fn a_takedown_made_after_the_backup_stands() {
    let world = restored_after("oldstock withdraw one --reason disputed");
    let hash = world.json("show one --repo repo")["sha256"].take();

    assert_has(world.notes("rejoin copy"), "Withdrew dos/one 1 again");

    let hash = hash.as_str().unwrap();
    assert_eq!(copies_of(&world, hash, "repo/public"), [""; 0]);
    assert_eq!(stable(&world), ["two"]);
}

#[test]
fn an_online_key_that_was_replaced_after_the_backup_is_replaced_again() {
    let world = restored_after("oldstock key rotate timestamp");

    world.sh("oldstock rejoin copy; oldstock verify");

    world.sh(UPDATE_ALL);
    assert_eq!(stable(&world), ["one", "two"]);
}

#[test]
fn with_no_source_followers_come_back_and_the_loss_is_named() {
    let world = restored_after(":");

    assert_has(world.notes("rejoin"), "is undone");

    assert_eq!(stable(&world), ["one"]);
    assert_has(world.notes("mirror repo --repo copy"), "removed dos/two 1");
    assert!(snapshots(&world, "copy").contains(&"second".to_owned()));
}

#[test]
fn the_keys_and_a_mirror_restore_an_origin_that_clients_still_trust() {
    let world = archive("one");
    world.sh(
        "oldstock list; oldstock mirror repo --repo copy; mv repo lost; mkdir repo
        cp -a lost/{keys,oldstock.toml} copy/public repo; rm -r in",
    );

    world.ok("verify");
    publish(&world, "two");

    assert_eq!(stable(&world), ["one", "two"]);
}

#[test]
fn a_mirror_keeps_a_takedown_that_the_origin_has_lost() {
    let world = restored_after("oldstock withdraw one --reason disputed");
    world.sh("for _ in 1 2 3 4 5; do oldstock key renew; done");

    world.fails("mirror repo --repo copy", "which nobody has lifted");
    assert_eq!(listed(&world, "--from copy"), ["two"]);

    world.sh("oldstock rejoin copy; oldstock mirror repo --repo copy");
    assert_eq!(stable(&world), ["two"]);
}

#[test]
fn a_rollback_still_stops_the_nightly_add_after_a_loss() {
    let losses = [
        "rm repo/catalog.sqlite*",
        "rm -r repo; cp -a backup repo; oldstock rejoin copy",
        "rm -r repo; mv copy repo; oldstock adopt",
    ];
    for loss in losses {
        let world = World::new();
        let first = publish(&world, "one");
        world.sh("cp -a repo backup");
        publish(&world, "two");
        world.ok(&format!("publish {first}"));
        world.sh(UPDATE_ALL);
        world.sh(loss);

        world.fails("add --publish in", "added   dos/two 1");
    }
}

#[test]
fn rejoining_names_the_tokens_and_snapshots_that_the_backup_brings_back() {
    let world = archive("one");
    let first = snapshots(&world, "repo").remove(0);
    world.sh("oldstock token create nightly; cp -a repo backup; oldstock token revoke nightly");
    publish(&world, "two");
    world.ok(&format!("snapshot drop {first}"));
    world.sh("oldstock mirror repo --repo copy; rm -r repo; mv backup repo");

    let notes = world.notes("rejoin copy");

    assert_has(&notes, "revoked after the backup\n  nightly");
    assert_has(&notes, format!("dropped after the backup\n  {first}"));
}

#[test]
fn without_the_current_root_key_the_hint_leads_to_the_newer_copy() {
    let world = restored_after("oldstock key rotate targets; oldstock key rotate root");

    world.fails("rejoin copy", "`oldstock adopt` on an up-to-date mirror");
}
