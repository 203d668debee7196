//! `add --sync` takes out what has gone from a folder, and nothing else.

use super::common::{archive, stable, write_package};
use crate::support::{World, assert_has};

#[test]
fn what_has_gone_or_been_overwritten_is_taken_out() {
    let world = archive("one two three");
    write_package(&world, "two", "2");
    world.sh("rm in/one.zip");

    assert_has(world.notes("add --sync --publish in"), "removed dos/one 1");
    assert_eq!(world.names("list"), ["dos/three 1", "dos/two 2"]);
}

#[test]
fn what_came_from_elsewhere_stays() {
    let world = archive("one two");
    world.sh("oldstock add samples/dos/bell.svp; rm in/one.zip");

    world.ok("add --sync --publish in");

    assert_eq!(stable(&world), ["bell", "two"]);
}

#[test]
fn a_file_that_has_become_damaged_takes_nothing_out() {
    let world = archive("one two");
    world.sh("truncate -s 40 in/one.zip");

    world.run("add --sync --publish in").failed();

    assert_eq!(stable(&world), ["one", "two"]);
}

#[test]
fn an_empty_folder_such_as_an_unmounted_disk_takes_nothing_out() {
    let world = archive("one two");
    world.sh("rm in/*");

    world.run("add --sync --publish in").failed();

    world.ok("publish");
    assert_eq!(stable(&world), ["one", "two"]);
}

#[test]
fn a_file_that_has_moved_stays() {
    let world = archive("one two");
    world.sh("mkdir in/games; mv in/one.zip in/games");

    assert_has(
        world.notes("add --sync --publish in"),
        "no package or image changes",
    );

    world.sh("rm -r in/games; oldstock add --sync --publish in");
    assert_eq!(stable(&world), ["two"]);
}

#[test]
fn what_looks_like_an_accident_takes_nothing_out_and_fails() {
    let accidents = [
        (": >samples/tcl/shout/pkgIndex.tcl", "no longer reads"),
        (
            ": >samples/fuzix/Applications/motto/*.pkg",
            "no longer reads",
        ),
        ("mv samples/dos disk; ln -s ../disk samples/dos", "a link"),
        ("rm -r samples/dos; ln -s ../disk samples/dos", "a link"),
        ("rm -r samples/dos/*", "not mounted"),
    ];
    for (accident, cause) in accidents {
        let world = World::published();
        let before = stable(&world);
        world.sh(accident);

        world.fails("add --sync --publish samples", cause);

        assert_eq!(stable(&world), before, "{accident}");
    }
}

#[test]
fn a_folder_that_is_deleted_whole_is_taken_out() {
    let world = World::published();
    world.sh("rm -r samples/dos");

    let notes = world.notes("add --sync --publish samples");

    assert_has(notes, "removed dos/hello");
}
