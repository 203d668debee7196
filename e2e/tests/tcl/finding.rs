//! Packages inside other packages, and folders that lack an index.

use super::common::{load, write_folder};
use crate::support::{World, assert_has};

#[test]
#[ignore = "needs tclsh"]
fn an_index_below_an_index_is_a_package() {
    let world = World::new();
    write_folder(&world, "shed", &["shed 1.0"]);
    write_folder(&world, "shed/rake", &["rake 2.0"]);
    write_folder(&world, "shed/vendor/lib/hoe", &["hoe 3.0"]);
    world.ok("add --publish shed");

    assert_eq!(
        world.names("list"),
        ["tcl/hoe 3.0", "tcl/rake 2.0", "tcl/shed 1.0"]
    );
    world.ok("install --into lib rake");
    assert_eq!(load(&world, "rake"), "2.0");
}

#[test]
#[ignore = "needs tclsh"]
fn modules_below_an_index_are_packages_with_the_names_that_tcl_gives_them() {
    let world = World::new();
    let index =
        r#"package ifneeded box 1.0 "[list ::tcl::tm::path add $dir]; package provide box 1.0""#;
    world.write("box/pkgIndex.tcl", index);
    world.write("box/nail-1.2.tm", "proc nail {} {return 1}");
    world.write("box/brass/screw-2.tm", "proc screw {} {return 2}");
    world.ok("add --publish box");

    world.ok("install --into lib nail brass::screw");

    assert_eq!(load(&world, "nail"), "1.2");
    assert_eq!(load(&world, "brass::screw"), "2");
}

#[test]
#[ignore = "needs tclsh"]
fn a_module_brings_the_files_that_it_sources() {
    let world = World::new();
    let source =
        |name| format!("source [file normalize [file join [file dirname [info script]] {name}]]");
    world.write("in/drill-1.0.tm", source("parts bit.tcl"));
    world.write("in/parts/bit.tcl", source("chuck.tcl"));
    world.write("in/parts/chuck.tcl", "");
    world.write("in/parts/unused.tcl", "");

    world.ok("install --from in --into lib drill");

    assert_eq!(load(&world, "drill"), "1.0");
    assert!(!world.has("lib/drill-1.0/parts/unused.tcl"));
}

#[test]
fn a_changed_copy_inside_a_package_gives_way_to_the_package_itself() {
    let world = World::new();
    write_folder(&world, "in/shed", &["shed 1.0"]);
    write_folder(&world, "in/shed/rake", &["rake 2.0"]);
    write_folder(&world, "in/rake", &["rake 2.0"]);
    let left_out = "in/shed/rake: this copy of tcl/rake 2.0 is left out";

    assert_has(world.notes("add in"), left_out);
    assert_has(world.notes("add in/shed"), left_out);

    let alone = world.json("show --from in/rake rake");
    assert_eq!(
        world.json("show --repo repo rake")["sha256"],
        alone["sha256"]
    );
}

#[test]
fn a_folder_that_a_package_keeps_for_its_own_use_is_named_and_is_no_dependency() {
    let world = World::new();
    let code = "
        lappend auto_path [file join [file dirname [info script]] scripts]
        package require helper";
    world.tcl_package("table", "table", "1", code);
    write_folder(&world, "table/scripts/helper", &["helper 1"]);

    assert_has(
        world.notes("add --publish table"),
        "loads it for its own use: helper",
    );

    let notes = world.notes("install --into lib table");
    assert!(!notes.contains("helper"), "{notes}");
}

#[test]
fn a_name_that_only_the_index_of_a_bundle_has_is_said_to_be_left_out() {
    let world = World::new();
    write_folder(&world, "all/one", &["one 1"]);
    world.write(
        "all/pkgIndex.tcl",
        "package ifneeded all 1 {package require one; package provide all 1}",
    );

    assert_has(world.notes("add all"), "pkgIndex.tcl:1: all 1 is left out");
}

#[test]
#[ignore = "needs tclsh"]
fn an_index_is_made_for_scripts_that_say_what_they_provide() {
    let world = World::new();
    world.write("in/plain/lamp.tcl", "package provide lamp 1.0");
    world.write(
        "in/wrapper/fast.tcl",
        "package require critcl; package provide fast 1",
    );
    world.write("in/plain/diary.txt", "not for others");
    world.write("in/templ/wick.tcl", "package provide wick 1.0");
    let template =
        "package ifneeded @PACKAGE_NAME@ @PACKAGE_VERSION@ [list source [file join $dir wick.tcl]]";
    world.write("in/templ/pkgIndex.tcl.in", template);

    assert_has(
        world.notes("add --publish in"),
        "so one is made for lamp 1.0",
    );
    world.ok("install --into lib lamp wick");

    assert_eq!(load(&world, "lamp"), "1.0");
    assert_eq!(load(&world, "wick"), "1.0");
    assert!(!world.has("lib/lamp-1.0/diary.txt"));
    assert_eq!(world.names("list"), ["tcl/lamp 1.0", "tcl/wick 1.0"]);
}

#[test]
#[ignore = "needs tclsh"]
fn a_script_that_uses_its_folder_gets_all_of_it_and_reads_the_same_once_installed() {
    let world = World::new();
    let code = "source [file dirname [info script]]/parts/shade.tcl; package provide lamp 1.0";
    world.write("in/lamp.tcl", code);
    world.write("in/parts/shade.tcl", "package require msgcat");

    world.ok("install --from in --into lib lamp");

    assert_eq!(load(&world, "lamp"), "1.0");
    assert_eq!(world.json("list --from lib"), world.json("list --from in"));
}

#[test]
fn where_no_index_can_be_made_the_error_says_what_was_seen() {
    let world = World::new();
    world.write("computed/lamp.tcl", "\npackage provide lamp [version]");
    world.write("binary/wick.tcl", "package provide wick 1.0");
    world.write(
        "binary/pkgIndex.tcl.in",
        "package ifneeded wick 1.0 [list load @LIB@]",
    );
    world.write("twice/a.tcl", "package provide oil 1");
    world.write("twice/b.tcl", "package provide oil 1");
    world.write(
        "shelf/match.tcl",
        "set here [info script]; package provide match 1",
    );
    write_folder(&world, "shelf/other", &["other 1"]);

    world.fails(
        "add computed",
        "lamp.tcl:2: `package provide` of lamp with a computed version",
    );
    world.fails(
        "add binary",
        "pkgIndex.tcl.in may load a library, which must be built first",
    );
    world.fails("add twice", "oil 1 is provided by each of a.tcl, b.tcl");
    assert_has(
        world.notes("add shelf"),
        "match.tcl has `package provide match 1`",
    );
}
