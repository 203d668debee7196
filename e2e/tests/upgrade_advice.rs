//! What `upgrade` says of an installed version that the source does not offer, or that it cannot replace.

use crate::support::{World, assert_has};

const UPGRADE: &str = "upgrade --into lib";
const GO_BACK: &str = "upgrade tcl/tool@1.0";

/// The snapshot `one` has `tool` 1.0, and `two`, which is published, also has 2.0.
fn published_twice() -> World {
    let world = World::new();
    for (snapshot, version) in [("one", "1.0"), ("two", "2.0")] {
        world.tcl_package(snapshot, "tool", version, "");
        world.ok(&format!("add {snapshot}"));
        world.ok(&format!("snapshot create {snapshot}"));
        world.ok(&format!("publish {snapshot}"));
    }
    world
}

/// Expects `upgrade` to give `cause` and the way back, and that way to work.
#[track_caller]
fn assert_leads_back(world: &World, cause: &str) {
    let notes = world.notes(UPGRADE);
    assert_has(&notes, cause);
    assert_has(&notes, format!("`oldstock {GO_BACK}`"));

    let changes = world.ok(&format!("{GO_BACK} --into lib"));
    assert_eq!(changes, "replace tcl/tool 2.0 with 1.0");
    assert_eq!(world.notes(UPGRADE).trim(), "Nothing to change");
}

#[test]
fn a_withdrawal_names_the_command_that_goes_back() {
    let world = published_twice();
    world.ok("install --into lib tool");
    world.ok("withdraw tool@2.0 --reason broken");

    assert_leads_back(&world, "tcl/tool 2.0 has been withdrawn: broken");
}

#[test]
fn a_version_that_a_dependant_rules_out_is_not_advised() {
    let world = published_twice();
    world.tcl_package("app", "app", "1", "package require tool 2");
    world.ok("add --publish app");
    world.ok("install --into lib app");
    world.ok("withdraw tool@2.0 --reason broken");

    assert_has(world.notes(UPGRADE), "you can only keep or uninstall it");
}

#[test]
fn a_rollback_names_the_command_that_goes_back() {
    let world = published_twice();
    world.ok("install --into lib tool");
    world.ok("publish one");

    assert_leads_back(&world, "the source no longer offers tcl/tool 2.0");
}

#[test]
fn a_newer_version_from_elsewhere_is_no_rollback() {
    let world = published_twice();
    world.ok("list");
    world.tcl_package("elsewhere", "tool", "3.0", "");
    world.ok("install --from elsewhere --into lib tool");
    world.tcl_package("by-hand/tool", "tool", "3.0", "");

    for folder in ["lib", "by-hand"] {
        let notes = world.notes(&format!("upgrade --into {folder}"));
        assert_eq!(notes.trim(), "Nothing to change");
    }
}

#[test]
fn a_package_that_another_holds_back_is_named_with_the_reason() {
    let world = published_twice();
    world.tcl_package("app", "app", "1", "package require tool 1");
    world.ok("add --publish app");
    world.ok("install --into lib app");

    for arguments in [UPGRADE, "upgrade --into lib tool"] {
        let notes = world.notes(arguments);
        assert_has(
            &notes,
            "tcl/tool 1.0 is held back: tcl/tool 2.0 does not fit",
        );
        assert_has(&notes, "tcl/app 1 (installed) needs tool 1");
    }

    // Neither of these asks for a newer `tool`.
    for arguments in ["upgrade --into lib app", "upgrade --into lib tool@1.0"] {
        assert_eq!(world.notes(arguments).trim(), "Nothing to change");
    }

    world.ok("uninstall --into lib app");
    assert_eq!(world.ok(UPGRADE), "replace tcl/tool 1.0 with 2.0");
}

#[test]
fn a_newer_version_that_needs_what_is_missing_is_named() {
    let world = published_twice();
    world.ok("install --into lib tool");
    world.tcl_package("three", "tool", "3.0", "package require base 2");
    world.tcl_package("base", "base", "1", "");
    world.ok("add --publish --force three base");

    let notes = world.notes(UPGRADE);
    assert_has(
        &notes,
        "tcl/tool 2.0 is held back: tcl/tool 3.0 does not fit",
    );
    assert_has(&notes, "nothing meets base 2; available versions: 1");
}

#[test]
fn a_package_that_another_moves_is_not_said_to_be_held_back() {
    // Forward to a prerelease, and back from a version that is no longer offered.
    for (needed, change) in [("3.0b1", "2.0 with 3.0b1"), ("1.0", "2.0 with 1.0")] {
        let world = published_twice();
        world.tcl_package("app1", "app", "1", "package require tool");
        world.ok("add --publish app1");
        world.ok("install --into lib app");

        world.tcl_package("beta", "tool", "3.0b1", "");
        world.tcl_package(
            "app2",
            "app",
            "2",
            &format!("package require -exact tool {needed}"),
        );
        world.ok("remove tool@2.0");
        world.ok("add --publish beta app2");

        let outcome = world.run(UPGRADE);
        assert_has(&outcome.stdout, format!("replace tcl/tool {change}"));
        assert!(!outcome.stderr.contains("held back"), "{}", outcome.stderr);
    }
}

#[test]
fn a_new_build_that_does_not_fit_is_told_from_the_installed_one() {
    let world = published_twice();
    world.ok("install --into lib tool");
    world.tcl_package("two", "tool", "2.0", "package require base 2");
    world.tcl_package("base", "base", "1", "");
    world.ok("add --publish --replace two base");

    assert_has(
        world.notes(UPGRADE),
        "tcl/tool 2.0 is held back: its new build [",
    );
}
