//! What `check` tells the author of a Tcl folder.

use super::common::tclsh;
use crate::support::{World, assert_has};

#[test]
fn an_empty_index_is_said_to_register_nothing() {
    let world = World::new();
    world.write("draft/pkgIndex.tcl", "");

    let message = world.run("check draft").failed();

    assert_has(&message, "draft: its index registers no package");
    assert_has(&message, "pkgIndex.tcl or teapot.txt registers a package");
    assert!(!message.contains("holds no package"), "{message}");
}

#[test]
fn add_warns_of_what_will_stop_a_package_from_loading() {
    let world = World::new();
    world.write(
        "in/pin/pkgIndex.tcl",
        "package ifneeded pin 1.0 [list source /opt/pin/pin.tcl]",
    );
    world.tcl_package("in/spoon", "spoon", "1.2", "");
    world.write("in/spoon/main.tcl", "package provide spoon 1.3");
    world.tcl_package("in/sound", "sound2", "1", "");

    for command in ["check in", "add in"] {
        let notes = world.notes(command);
        assert_has(&notes, "it loads `/opt/pin/pin.tcl` by an absolute path");
        assert_has(
            &notes,
            "the index registers spoon 1.2, but main.tcl:1 provides 1.3",
        );
        assert_eq!(notes.contains("ends in a digit"), command == "check in");
    }
}

#[test]
fn add_and_check_warn_of_a_script_that_reaches_outside_its_folder() {
    let world = World::new();
    let code = "source [file join [file dirname [info script]] ../hasher/main.tcl]";
    world.tcl_package("in/builder", "builder", "1.0", code);
    world.tcl_package("in/hasher", "hasher", "1.0", "");

    for command in ["check in", "add in"] {
        assert_has(
            world.notes(command),
            "it loads `../hasher/main.tcl`, which lies outside its folder",
        );
    }
}

#[test]
#[ignore = "needs tclsh"]
fn check_finds_the_indexes_that_tclsh_cannot_use_from_a_path_with_a_space() {
    let scripts = [
        r#""source [file join $dir main.tcl]""#,
        r#""source $dir/main.tcl""#,
        "[format {if 1 {source [file join %s main.tcl]}} $dir]",
        "[list source [file join $dir main.tcl]]",
        "[list source $dir/main.tcl]",
        r#""source {$dir/main.tcl}""#,
        r#""source [list $dir/main.tcl]; set done 1""#,
    ];
    let world = World::new();
    world.tcl_package("my lib/ink", "ink", "1.0", "");
    world.tcl_package("plain", "ink", "1.0", "");

    let mut broken = 0;
    for script in scripts {
        for folder in ["my lib/ink", "plain"] {
            world.write(
                &format!("{folder}/pkgIndex.tcl"),
                format!("package ifneeded ink 1.0 {script}"),
            );
        }

        let loads = tclsh(&world, "{my lib}", "package require ink").code == Some(0);
        let is_warned_of = world
            .notes("check plain")
            .contains("whose path has a space");
        assert_ne!(loads, is_warned_of, "{script}");
        broken += usize::from(is_warned_of);
    }
    assert_eq!(broken, 3);
}
