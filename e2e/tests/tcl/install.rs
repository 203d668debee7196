//! Installing and upgrading Tcl packages.

use std::collections::BTreeSet;

use super::common::tclsh;
use crate::support::{World, assert_has};

#[test]
#[ignore = "needs tclsh"]
fn names_that_differ_only_in_case_get_folders_of_their_own_and_load() {
    let world = World::new();
    world.tcl_package("in/upper", "Thing", "1", "proc upper {} {return U}");
    world.tcl_package("in/lower", "thing", "1", "proc lower {} {return l}");
    world.ok("install --from in --into lib Thing thing");

    let paths = world.paths("lib");
    let folded: BTreeSet<String> = paths.iter().map(|path| path.to_lowercase()).collect();
    assert_eq!(folded.len(), paths.len());

    let code = "package require Thing; package require thing; puts [upper][lower]";
    assert_eq!(tclsh(&world, "lib", code).ok(), "Ul");
}

#[test]
#[ignore = "needs tclsh"]
fn a_module_loads_from_the_library_folder() {
    let world = World::new();
    world.write("in/tiny-1.2.tm", "proc tiny {} {return t}");
    world.ok("install --from in --into lib tiny");

    let code = "package require tiny; puts [tiny]";
    assert_eq!(tclsh(&world, "lib", code).ok(), "t");
}

#[test]
fn indexing_and_installing_run_no_package_code() {
    let world = World::new();
    let touch = format!("close [open {} w]", world.path("ran").display());
    world.tcl_package("in", "sly", "1", &touch);
    let index = world.text("in/pkgIndex.tcl");
    world.write("in/pkgIndex.tcl", format!("{index}exec touch ran\n{touch}"));

    assert_has(world.notes("add --publish in"), "pkgIndex.tcl:2");
    world.ok("install --into lib sly");
    assert!(!world.has("ran"));
}

#[test]
fn a_name_that_nobody_provides_is_reported_and_not_fatal() {
    let world = World::new();
    world.tcl_package("in", "gui", "1", "package require Tk");

    assert_has(world.notes("install --from in --into lib gui"), "Tk");
    assert_eq!(world.names("status --into lib"), ["tcl/gui 1"]);
}

/// The header of a 64-bit ELF library for RISC-V.
fn risc_v_library() -> [u8; 64] {
    let mut header = [0; 64];
    header[..7].copy_from_slice(b"\x7fELF\x02\x01\x01");
    header[16] = 3; // e_type: a shared library
    header[18] = 243; // e_machine: RISC-V
    header[20] = 1; // e_version
    header[52] = 64; // e_ehsize
    header
}

#[test]
fn a_binary_for_another_platform_needs_to_be_asked_for() {
    let world = World::new();
    let index = "package ifneeded fast 1 [list load [file join $dir libfast.so]]";
    world.write("in/pkgIndex.tcl", index);
    world.write("in/libfast.so", risc_v_library());

    world.fails("install --from in --into lib fast", "--platform");

    world.ok("install --from in --into lib fast --platform any");
    let paths = world.paths("lib");
    assert!(paths.iter().any(|path| path.ends_with("libfast.so")));
}

/// The samples' `greeting` is installed, and two newer versions of `shout` have appeared. It accepts only 1.1.
fn world_with_an_upgrade() -> World {
    let world = World::new();
    world.ok("install --from samples --into lib greeting");
    world.tcl_package("samples/shout-1.1", "shout", "1.1", "");
    world.tcl_package("samples/shout-2", "shout", "2.0", "");
    world
}

#[test]
fn an_upgrade_takes_the_newest_version_that_fits() {
    let world = world_with_an_upgrade();

    world.ok("upgrade --from samples --into lib");
    assert_eq!(
        world.names("status --into lib"),
        ["tcl/greeting 1.2", "tcl/shout 1.1"]
    );
}

#[test]
fn a_dry_run_of_an_upgrade_changes_nothing() {
    let world = world_with_an_upgrade();
    let before = world.tree("lib");

    let plan = world.ok("upgrade --from samples --into lib --dry-run");
    assert_eq!(plan, "replace tcl/shout 1.0 with 1.1");
    assert_eq!(world.tree("lib"), before);
}

/// `in/` holds `kit` 1 for Tcl 8, and `kit` 2 and `modern` 1 for Tcl 9.
fn world_with_packages_for_each_tcl() -> World {
    let world = World::new();
    for (name, version, tcl) in [("kit", "1", "8"), ("kit", "2", "9"), ("modern", "1", "9")] {
        let folder = format!("in/{name}{version}");
        world.tcl_package(&folder, name, version, "");

        let index = format!("{folder}/pkgIndex.tcl");
        let guard = format!("if {{![package vsatisfies [package provide Tcl] {tcl}]}} return\n");
        world.write(&index, guard + &world.text(&index));
    }
    world
}

#[test]
fn the_tcl_flag_picks_the_version_that_registers_on_that_tcl() {
    let world = world_with_packages_for_each_tcl();

    world.ok("install --from in --into default kit");
    assert_eq!(world.names("status --into default"), ["tcl/kit 1"]);

    world.ok("install --from in --into eight kit --tcl 8.6");
    assert_eq!(world.names("status --into eight"), ["tcl/kit 1"]);

    world.ok("install --from in --into nine kit --tcl 9.0");
    assert_eq!(world.names("status --into nine"), ["tcl/kit 2"]);
}

#[test]
fn a_package_for_another_tcl_is_refused_with_the_flag_to_give() {
    let world = world_with_packages_for_each_tcl();

    world.fails(
        "install --from in --into lib modern",
        "registers nothing on Tcl 8.6; choose the Tcl with --tcl",
    );
    assert!(world.paths("lib").is_empty());
}

#[test]
fn a_library_remembers_its_tcl() {
    let world = world_with_packages_for_each_tcl();
    world.ok("install --from in --into lib modern --tcl 9.0");

    world.ok("install --from in --into lib kit");
    assert_eq!(
        world.names("status --into lib"),
        ["tcl/kit 2", "tcl/modern 1"]
    );
}

#[test]
fn an_unknown_tcl_is_a_usage_error_that_lists_the_known_ones() {
    let outcome = World::new().run("install --from samples --into lib shout --tcl 7.6");

    assert_eq!(outcome.code, Some(2));
    assert_has(outcome.stderr, "choose from 8.6, 9.0");
}
