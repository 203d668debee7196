//! The catalog of version 3, which remembers the indexes of its working set.
//!
//! `e2e/stored/format-3` is an origin that published `dos/hello` and `tcl/shout` as `first`. It is never changed.

use crate::support::{PROJECT, World, assert_has, dos_package};

fn stored(format: &str) -> World {
    let world = World::new();
    world.sh(&format!("cp -R '{PROJECT}'/e2e/stored/{format}/repo ."));
    world.ok("key renew");
    world
}

/// Makes a snapshot of the working set, and counts the indexes for which packages were read.
fn indexes_written(world: &World, snapshot: &str) -> usize {
    let script = format!("RUST_LOG=debug oldstock snapshot create {snapshot} 2>&1");
    world.sh(&script).matches("writing an index").count()
}

/// Adds one DOS package after the snapshot `before`, and checks that only its index is written.
fn assert_only_the_change_is_written(world: &World, before: &str) {
    world.write("extra.zip", dos_package("extra", "1", &[]));
    world.ok("add extra.zip");

    assert_eq!(indexes_written(world, "after"), 1);

    let diff = world.json(&format!("snapshot diff {before} after"));
    assert_eq!(diff["added"][0]["name"], "extra");
    assert_eq!(diff["added"].as_array().unwrap().len(), 1);
    assert_eq!(diff["removed"], serde_json::json!([]));
    assert_eq!(diff["changed"], serde_json::json!([]));
    world.ok("verify");
}

#[test]
fn a_stored_catalog_still_knows_its_indexes() {
    assert_only_the_change_is_written(&stored("format-3"), "first");
}

#[test]
fn a_catalog_of_version_2_learns_its_indexes_at_the_first_snapshot() {
    let world = stored("format-2");

    assert_eq!(indexes_written(&world, "before"), 2);

    assert_only_the_change_is_written(&world, "before");
}

#[test]
fn the_command_that_upgrades_a_catalog_says_so() {
    let world = World::new();
    world.sh(&format!("cp -R '{PROJECT}'/e2e/stored/format-2/repo ."));

    assert_has(world.notes("channel list"), "Upgrading the catalog of repo");
    assert!(!world.notes("channel list").contains("Upgrading"));
    assert!(!world.notes("init --repo new").contains("Upgrading"));
}
