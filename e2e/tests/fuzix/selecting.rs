//! Flags that choose nothing, and so may be mistakes.

use super::common::SMALL_IMAGE;
use crate::support::{World, assert_has};

fn world_with_platforms() -> World {
    let world = World::new();
    world.write(
        "samples/fuzix/Kernel/fuzix-boards.pkg",
        "package platform-rpipico\ndisable-pkg platform-rpipico\npackage tool\nif-platform coco3\n",
    );
    world
}

fn notes_for(world: &World, flags: &str) -> String {
    world.notes(&format!("{SMALL_IMAGE} -o fs.img {flags}"))
}

#[test]
fn a_mistyped_platform_gets_a_warning() {
    let world = world_with_platforms();
    for flags in [
        "--platform rpipco",
        "--platform RPiPico",
        "--platform platform-rpipico",
        "--select platform-rpipco",
    ] {
        let notes = notes_for(&world, flags);
        assert_has(&notes, "warning: no package is for the platform");
        assert_has(&notes, "did you mean rpipico?");
    }
}

#[test]
fn only_a_platform_that_no_package_names_gets_a_note() {
    let world = world_with_platforms();

    let notes = notes_for(&world, "--platform pico");
    assert_has(&notes, "`pico`; there are some for coco3, rpipico");
    assert!(!notes.contains("warning"), "{notes}");

    for flags in ["--platform rpipico", "--platform coco3"] {
        let notes = notes_for(&world, flags);
        assert!(!notes.contains("platform"), "{notes}");
    }
}

#[test]
fn selecting_an_ordinary_package_gets_a_warning() {
    let world = World::new();
    assert_has(
        notes_for(&world, "--select motto"),
        "use --select mini --with motto",
    );

    let notes = notes_for(&world, "--select mini --with motto");
    assert!(!notes.contains("warning"), "{notes}");
}
