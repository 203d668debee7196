//! `publish --to`: stale publishers, versions, mistyped addresses, and what the messages say.

use crate::support::{Mock, Outcome, World, answer, assert_has};

const SEND: &str = "publish --to site --send-only";

fn with_site() -> World {
    let world = World::published();
    world.ok(SEND);
    world
}

/// Makes `change` after a backup, and checks that the backup undoes it at the site only by force.
#[track_caller]
fn assert_backup_is_stopped(change: &str, named: &str) {
    let world = World::new();
    world.sh(&format!(
        "oldstock add --publish samples/tcl; oldstock snapshot create old; oldstock publish old
        oldstock add --publish samples/dos; oldstock add samples/apl; oldstock publish --channel testing
        oldstock withdraw bell --reason asked; oldstock {SEND}
        cp -a repo backup; cp -a repo rejoined; oldstock {change}; oldstock {SEND}; cp -a site forced"
    ));
    let before = world.tree("site");

    let message = world.run("publish stable --repo backup --to site").failed();
    for part in [named, "oldstock rejoin site", "--force"] {
        assert_has(&message, part);
    }
    assert_eq!(world.tree("site"), before);

    world.ok("publish stable --repo backup --to forced --force");
    assert_same_signatures(&world, "backup/public", "forced");
    world.ok("rejoin site --repo rejoined");
    world.ok(&format!("{SEND} --repo rejoined"));
}

#[track_caller]
fn assert_same_signatures(world: &World, one: &str, other: &str) {
    let timestamp = |folder| world.text(&format!("{folder}/tuf/timestamp.json"));
    assert_eq!(timestamp(one), timestamp(other));
}

fn version(world: &World, folder: &str) -> u64 {
    let bytes = world.read(&format!("{folder}/tuf/timestamp.json"));
    let timestamp: serde_json::Value = serde_json::from_slice(&bytes).unwrap();
    timestamp["signed"]["version"].as_u64().unwrap()
}

#[test]
fn a_backup_does_not_undo_a_promotion_or_a_rollback() {
    assert_backup_is_stopped("publish testing", "removed apl/");
    assert_backup_is_stopped("publish old", "stable is at");
}

#[test]
fn a_backup_does_not_undo_a_deletion_a_drop_or_a_lift() {
    assert_backup_is_stopped("channel delete testing", "channel testing is deleted there");
    assert_backup_is_stopped("snapshot drop old", "snapshot old is dropped there");
    assert_backup_is_stopped("withdraw --lift bell", "is lifted there");
}

#[test]
fn a_backup_does_not_lift_a_takedown_that_was_made_again() {
    let world = with_site();
    world.sh(&format!(
        "oldstock withdraw bell --reason asked; oldstock withdraw --lift bell; cp -a repo backup
        oldstock withdraw bell --reason again; oldstock {SEND}"
    ));
    world.fails(
        &format!("{SEND} --repo backup"),
        "is withdrawn there: again",
    );
}

#[test]
fn a_lost_timestamp_is_mended_with_the_origins_own() {
    let world = with_site();
    let before = world.tree("site");
    world.sh("rm site/tuf/timestamp.json");

    assert_has(world.notes(SEND), "mended tuf/timestamp.json");
    assert_eq!(world.tree("site"), before);
}

#[test]
fn the_origin_follows_a_destination_that_needs_a_higher_version() {
    let world = with_site();
    let before = version(&world, "site");
    world.sh("cd site/tuf; rm timestamp.json; for file in *.targets.json; do : >$file; done");

    world.ok(&format!("{SEND} --dry-run"));
    assert_eq!(version(&world, "repo/public"), before);
    world.ok(SEND);
    assert!(version(&world, "site") > before);
    assert_same_signatures(&world, "repo/public", "site");
}

#[test]
fn the_origin_stays_ahead_of_a_destination_that_it_shares() {
    let world = with_site();
    world.sh("cp -a repo rival; oldstock publish stable --repo rival --channel nightly --to site");

    world.ok(SEND);
    assert!(world.has("site/channels/nightly"));
    assert!(version(&world, "repo/public") > version(&world, "site"));

    let before = world.tree("site");
    world.ok(SEND);
    assert_eq!(world.tree("site"), before);
}

#[test]
fn a_partial_mirror_strips_a_full_destination_only_by_force() {
    let world = with_site();
    world.ok("mirror repo --repo partial --ecosystem tcl");

    let publish = "publish --repo partial --to site";
    world.fails(publish, "would lose all but tcl");
    assert!(world.has("site/channels/stable/dos"));

    let notes = world.notes(&format!("{publish} --force"));
    assert_has(&notes, "files from channels/stable");
    assert!(!notes.contains("deleted channels/"), "{notes}");
    world.ok(publish);
}

#[test]
fn a_password_in_a_refused_address_is_not_printed() {
    let world = World::published();
    for password in ["hun/ter2", "hun#ter2"] {
        let address = format!("https://you:{password}@127.0.0.1:1");
        let mut by_flag = world.command("list --from");
        by_flag.arg(&address);
        let mut by_variable = world.command("list");
        by_variable.env("OLDSTOCK_FROM", &address);

        for mut command in [by_flag, by_variable] {
            let message = Outcome::of(&mut command).stderr;
            assert_has(&message, "percent-encode");
            assert!(!message.contains("ter2"), "{message}");
        }
    }
    world.fails(
        "publish --to https://you:hunter2@127.0.0.1:1",
        "`https://you:***@127.0.0.1:1`",
    );
}

#[test]
fn a_mistaken_destination_is_refused_before_the_channel_moves() {
    let world = World::published();
    world.sh("oldstock mirror repo --repo mirror; oldstock remove bell; touch file");
    let before = world.tree("repo/public");

    for address in [
        "s3:/archive/a",
        "me@host:/srv/www",
        "ftp://nowhere",
        "repo",
        "mirror",
        "file",
    ] {
        world.fails(
            &format!("publish --to site --to {address}"),
            "cannot publish to",
        );
    }
    assert_eq!(world.tree("repo/public"), before);
    assert!(!world.has("site") && !world.has("s3:"));

    world.ok("publish --to ./odd:name");
    world.ok("publish --to odd:name");
}

#[test]
fn sending_only_moves_no_channel() {
    let world = World::new();
    world.sh("oldstock add --publish --channel main samples/tcl; oldstock add samples/dos");
    let before = world.tree("repo/public");

    world.ok(SEND);
    assert_eq!(world.tree("repo/public"), before);
    assert!(world.has("site/channels/main") && !world.has("site/channels/stable"));
}

#[test]
fn a_wrong_password_is_called_wrong() {
    let world = World::published();
    let host = Mock::new(world.path("repo/public"), |_, _| {
        answer("401 Unauthorized", b"")
    });
    let address = host.url.replace("://", "://me:wrong@");
    world.fails(&format!("list --from {address}"), "was not accepted");
}

#[test]
fn a_damaged_or_missing_blob_points_to_repair() {
    let world = with_site();
    let blob = format!("site/{}", world.blob_of("hello"));
    let fetch = "fetch --from site -o out hello";

    world.write(&blob, vec![0; world.read(&blob).len()]);
    world.fails(fetch, "--repair");
    world.sh(&format!("rm -f {blob}"));
    world.fails(fetch, "--repair");
}

#[test]
fn a_mirror_names_the_channel_that_it_leaves_out() {
    let world = World::published();
    world.sh(
        "oldstock snapshot filter stable small 'tcl/*'; oldstock publish small --channel testing
        oldstock mirror repo --repo mirror --channel testing",
    );
    assert_has(
        world.notes("publish --repo mirror --to site"),
        "left out channel stable",
    );
}

#[test]
fn another_repository_is_told_so_even_without_the_first_root() {
    let world = with_site();
    world.sh("rm site/tuf/1.root.json; oldstock add --repo other --publish samples/tcl");
    world.fails(&format!("{SEND} --repo other --force"), "other keys");
}

#[test]
fn no_grace_clears_what_only_the_destination_holds() {
    let world = with_site();
    let blob = format!("site/{}", world.blob_of("bell"));
    world.sh(&format!(
        "oldstock remove bell; oldstock publish; oldstock snapshot drop 'auto-*' --keep-last 1
        oldstock gc --grace 0; oldstock {SEND}"
    ));
    assert!(world.has(&blob));

    world.ok(&format!("{SEND} --grace 0"));
    assert!(!world.has(&blob));
}
