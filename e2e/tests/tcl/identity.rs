//! What a Tcl folder replaces, upgrades and conflicts with follows from what it provides.

use super::common::{load, write_folder};
use crate::support::{World, assert_has};

/// `mailer` carries a copy of an old `zip`, and so is listed as that.
fn world_with_a_bundled_zip() -> World {
    let world = World::new();
    write_folder(&world, "in/mailer", &["mailer 1.0", "zip 0.5"]);
    write_folder(&world, "in/zip", &["zip 2.0"]);
    world
}

#[test]
#[ignore = "needs tclsh"]
fn a_bundled_copy_does_not_replace_the_package_itself() {
    let world = world_with_a_bundled_zip();
    world.ok("install --from in --into lib zip");

    let changes = world.ok("install --from in --into lib mailer");

    assert_eq!(changes, "install tcl/mailer 1.0 (listed as zip 0.5)");
    assert_eq!(load(&world, "zip"), "2.0");
    assert_eq!(load(&world, "mailer"), "1.0");
    assert_eq!(world.ok("upgrade --from in --into lib"), "");
}

#[test]
fn packages_listed_under_one_name_are_locked_synced_and_removed_apart() {
    let world = world_with_a_bundled_zip();
    world.ok("install --from in --into lib mailer zip --lock both.lock");
    assert_has(world.ok("status --into lib"), "for mailer");

    world.ok("sync --from in --into copy --lock both.lock");
    assert_eq!(world.tree("copy"), world.tree("lib"));
    assert_eq!(world.ok("sync --from in --into copy --lock both.lock"), "");

    assert_eq!(world.ok("uninstall --into lib zip"), "remove tcl/zip 2.0");
    assert_eq!(world.names("status --into lib"), ["tcl/zip 0.5"]);
}

#[test]
#[ignore = "needs tclsh"]
fn two_packages_that_bundle_the_same_copy_get_a_folder_each() {
    let world = world_with_a_bundled_zip();
    write_folder(&world, "in/printer", &["printer 1.0", "zip 0.5"]);
    world.ok("add --publish in");

    world.ok("install --into lib mailer");
    world.ok("install --into lib printer --lock both.lock");

    assert_eq!(load(&world, "mailer"), "1.0");
    assert_eq!(load(&world, "printer"), "1.0");
    world.ok("sync --into copy --lock both.lock");
    assert_eq!(world.tree("copy"), world.tree("lib"));
}

#[test]
fn a_newer_bundled_copy_leaves_the_package_but_is_said_to_hide_it() {
    let world = world_with_a_bundled_zip();
    world.ok("install --from in --into lib zip");
    write_folder(&world, "in/printer", &["printer 1.0", "zip 3.0"]);

    let notes = world.notes("install --from in --into lib printer");

    assert_has(
        notes,
        "zip 2.0 is installed, but a script that names no version gets zip 3.0",
    );
    assert_eq!(world.names("status --into lib").len(), 2);
}

#[test]
fn an_upgrade_brings_a_name_that_was_asked_for_from_another_folder() {
    let world = World::new();
    write_folder(&world, "in/mailer", &["mailer 1.0", "zip 0.5"]);
    world.ok("install --from in --into lib mailer zip");
    write_folder(&world, "in/zip", &["zip 2.0"]);

    assert_eq!(
        world.ok("upgrade --from in --into lib"),
        "install tcl/zip 2.0"
    );
    assert_eq!(world.ok("uninstall --into lib zip"), "remove tcl/zip 2.0");
}

#[test]
fn a_folder_is_listed_under_its_largest_family_and_shown_as_it_was_asked_for() {
    let world = World::new();
    let names = ["press::cli 0", "press::db 0", "press::web 0", "tiny 0.9"];
    write_folder(&world, "in/press", &names);

    assert_eq!(world.names("list --from in"), ["tcl/press::db 0"]);
    assert_eq!(
        world.ok("install --from in --into lib press::cli"),
        "install tcl/press::cli 0 (listed as press::db 0)"
    );
    assert!(world.paths("lib")[0].starts_with("press_db-"));
    assert_has(
        world.ok("install --from in --into other tiny"),
        "install tcl/tiny 0.9",
    );
}

#[test]
#[ignore = "needs tclsh"]
fn a_package_that_gains_a_shorter_name_is_upgraded_and_can_be_taken_back() {
    let world = World::new();
    write_folder(&world, "v1/geo", &["geometry 1.0"]);
    write_folder(&world, "v2/geo", &["geometry 1.1", "vec 0.1"]);
    world.ok("add --publish v1");
    world.ok("install --into lib geometry");
    world.ok("add --publish v2");

    let changes = world.ok("upgrade --into lib");
    assert_eq!(
        changes,
        "replace tcl/geometry 1.0 with 1.1 (listed as vec 0.1)"
    );
    assert_eq!(load(&world, "geometry"), "1.1");

    assert_has(
        world.notes("install --into lib geometry@1.0"),
        "does not provide vec",
    );
    assert_eq!(load(&world, "geometry"), "1.0");
}

#[test]
fn a_folder_whose_lesser_name_has_a_new_version_is_added_and_upgraded() {
    let world = World::new();
    write_folder(&world, "v1/kit", &["kit 1", "kit::saw 1.0"]);
    write_folder(&world, "v2/kit", &["kit 1", "kit::saw 1.1"]);
    world.ok("add --publish v1");
    world.ok("install --into lib kit");
    world.ok("add --publish v2");

    assert_eq!(world.json("show kit")["provides"][1]["version"], "1.1");
    let changes = world.ok("upgrade --into lib");
    assert_eq!(
        changes,
        "replace tcl/kit::saw 1.0 with 1.1 (listed as kit 1)"
    );
    assert_has(world.text("lib/kit-1/pkgIndex.tcl"), "kit::saw 1.1");

    world.ok("add --replace v1");
    assert_eq!(world.names("list --repo repo"), ["tcl/kit 1"]);
}

#[test]
fn an_upgrade_never_drops_a_name_that_was_asked_for() {
    let world = World::new();
    write_folder(&world, "in/v1", &["kit 1", "kit::axe 1", "kit::saw 1"]);
    world.ok("install --from in --into axe kit::axe");
    world.ok("install --from in --into saw kit::saw");
    write_folder(&world, "in/v2", &["kit 2", "kit::saw 2"]);

    assert_eq!(world.ok("upgrade --from in --into axe"), "");
    assert_has(
        world.notes("upgrade --from in --into saw"),
        "does not provide kit::axe",
    );
    assert_eq!(world.names("status --into saw"), ["tcl/kit 2"]);
}

#[test]
#[ignore = "needs tclsh"]
fn a_name_that_only_one_of_two_like_folders_has_is_installable() {
    let world = World::new();
    write_folder(&world, "in/day", &["skin::ash 1.0", "skin::walnut 2.0"]);
    write_folder(
        &world,
        "in/night",
        &["skin::ash 1.0", "skin::walnut 2.0", "skin::ebony 3.0"],
    );

    world.ok("add --publish in");
    world.ok("install --into lib skin::ebony");

    assert_eq!(load(&world, "skin::ebony"), "3.0");
}

fn world_with_twins() -> World {
    let world = World::new();
    for folder in ["in/gif", "in/png-and-more"] {
        write_folder(&world, folder, &["skin::ash 1.0", "skin::walnut 2.0"]);
    }
    world
}

#[test]
fn the_error_about_twins_lists_every_name_that_is_lost() {
    world_with_twins().fails("add in", "not added: skin::ash 1.0, skin::walnut 2.0");
}

#[test]
#[ignore = "needs tclsh"]
fn twins_below_one_index_are_one_package() {
    let world = world_with_twins();
    world.write("in/pkgIndex.tcl", "lappend auto_path $dir");

    assert_has(
        world.notes("add --publish in"),
        "the whole folder is one package",
    );
    world.ok("install --into lib skin::walnut");

    assert_eq!(load(&world, "skin::walnut"), "2.0");
}

#[test]
fn reindex_keeps_folders_that_share_a_listing() {
    let world = world_with_a_bundled_zip();
    write_folder(&world, "in/printer", &["printer 1.0", "zip 0.5"]);
    write_folder(&world, "in/printer/ink", &["ink 1"]);
    world.ok("add in");
    let before = world.json("list --repo repo");

    world.ok("reindex");

    assert_eq!(world.json("list --repo repo"), before);
    assert_eq!(before.as_array().unwrap().len(), 4);
}

#[test]
fn a_folder_that_comes_to_require_what_it_carried_is_replaced_if_another_has_that() {
    let world = World::new();
    write_folder(&world, "in/old", &["mailer 1.0", "zip 0.5"]);
    world.ok("install --from in --into alone mailer");
    world.ok("install --from in --into lib mailer");
    world.tcl_package("in/new", "mailer", "1.1", "package require zip");

    world.ok("upgrade --from in --into alone");
    assert_eq!(
        world.names("status --into alone"),
        ["tcl/mailer 1.1", "tcl/zip 0.5"]
    );

    write_folder(&world, "in/zip", &["zip 2.0"]);
    let changes = world.ok("upgrade --from in --into lib");
    assert_has(changes, "replace tcl/mailer 1.0 with 1.1");
    assert_eq!(
        world.names("status --into lib"),
        ["tcl/mailer 1.1", "tcl/zip 2.0"]
    );
}

#[test]
fn taking_a_name_away_tells_of_the_package_that_carries_a_copy() {
    let world = world_with_a_bundled_zip();
    world.ok("add --publish in");
    world.ok("install --into lib mailer zip");

    assert_has(
        world.notes("uninstall --into lib zip"),
        "zip 0.5 stays, since it is part of mailer",
    );
    assert_has(world.notes("remove zip"), "it provided mailer 1.0, zip 0.5");
}

#[test]
fn replacing_is_not_suggested_where_it_would_do_nothing() {
    let world = world_with_a_bundled_zip();
    world.ok("add in");
    write_folder(&world, "printer", &["printer 1.0", "zip 0.5"]);

    let notes = world.notes("add --replace printer");

    assert_has(&notes, "another package provides zip 0.5 too");
    assert!(!notes.contains("--replace"), "{notes}");
}
