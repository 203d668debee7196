//! The log, and retiring old snapshots.

use super::common::{archive, publish, snapshots, stable, strings, write_package};
use crate::support::{Server, World, assert_has, files_of};

#[test]
fn the_log_has_who_when_and_what() {
    let world = archive("one");
    write_package(&world, "two", "1");
    let token = world.ok("token create nightly --scope upload,publish");
    let server = Server::start(&world, "");
    let started = jiff::Timestamp::now();
    world.ok(&format!(
        "push in/two.zip --publish --to {} --token {token}",
        server.url
    ));

    let entries = world.json("log");

    assert_eq!(
        strings(&entries, "action"),
        ["add", "publish", "add", "publish"]
    );
    assert_eq!(entries[3]["who"], "token:nightly");
    assert_eq!(entries[0]["who"], "test");
    let time: jiff::Timestamp = entries[3]["time"].as_str().unwrap().parse().unwrap();
    assert!(time.as_second() >= started.as_second());

    let text = world.ok("log");
    assert_has(&text, "added   dos/two 1");
    assert!(!text.contains(&token));
}

#[test]
fn the_log_of_a_package_says_when_it_left_and_where_it_still_is() {
    let world = archive("one two");
    let [first] = &snapshots(&world, "repo")[..] else {
        panic!("there should be one snapshot");
    };
    world.sh("oldstock remove one; oldstock publish");

    let text = world.ok("log one");

    assert_has(&text, "removed dos/one 1");
    assert_has(&text, format!("Held by snapshot {first}"));
    assert!(!text.contains("dos/two"), "{text}");
}

#[test]
fn dropping_by_pattern_spares_the_newest_the_named_and_the_channels() {
    let world = archive("one");
    world.sh("oldstock publish stable --channel old; oldstock snapshot create kept");
    for name in ["two", "three", "four", "five"] {
        publish(&world, name);
    }
    let mut expected = snapshots(&world, "repo");

    world.ok("snapshot drop auto-* --keep-last 2 --dry-run");
    assert_eq!(snapshots(&world, "repo"), expected);

    let notes = world.notes("snapshot drop auto-* --keep-last 2");
    for dropped in expected.drain(2..4) {
        assert_has(&notes, format!("Dropped snapshot {dropped}"));
    }
    assert_eq!(snapshots(&world, "repo"), expected);
}

/// How many files and bytes a folder holds.
fn size_of(world: &World, folder: &str) -> (usize, usize) {
    let files = files_of(&world.path(folder));
    (files.len(), files.values().map(Vec::len).sum())
}

#[test]
fn four_hundred_nightly_publishes_stay_bounded() {
    let world = archive("steady");
    world.write(
        "repo/oldstock.toml",
        "format = 1\nkeep-auto-snapshots = 5\ngrace-hours = 0\n",
    );
    let publish_nights = |nights: std::ops::Range<u32>| {
        for night in nights {
            write_package(&world, "nightly", &(1000 + night).to_string());
            world.ok("add --sync --publish in");
        }
    };

    publish_nights(0..20);
    let (early_files, early_bytes) = size_of(&world, "repo/public");
    publish_nights(20..400);
    let (late_files, late_bytes) = size_of(&world, "repo/public");

    assert_eq!(late_files, early_files);
    // Only the digits of the version numbers grow.
    assert!(late_bytes < early_bytes + 100, "{early_bytes} {late_bytes}");
    assert_eq!(snapshots(&world, "repo").len(), 5);
    assert_eq!(stable(&world), ["nightly", "steady"]);
    world.ok("verify");
}
