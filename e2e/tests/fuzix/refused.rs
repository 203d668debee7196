//! Packages that `add` refuses, and the images that would have had them.

use super::common::{error_count, has_path};
use crate::support::{World, assert_has};

const ADD: &str = "add --publish --replace --sync --variant z80 samples/fuzix";
const IMAGE: &str = "image fuzix -o fs.img --geometry 8,200";

const PACKAGE_FILE: &str = "samples/fuzix/Applications/fuzix-play.pkg";
const SOUND: &str = "package games\nd 0755 /games\n";
const FAULTY: &str = "package games\nd /games\n";

#[test]
fn an_image_that_would_include_a_refused_package_fails_until_it_is_mended() {
    for (text, name) in [
        (FAULTY, "games"),
        ("package games\nf 0644 /games ../../../outside\n", "games"),
        ("package games\nif-file ../../../outside\n", "games"),
        ("pakage games\nd 0755 /games\n", "fuzix-play.pkg"),
        ("package two names\n", "fuzix-play.pkg"),
    ] {
        let world = World::new();
        world.write(PACKAGE_FILE, text);
        world.fails(ADD, "; 1 refused");

        let message = world.run(IMAGE).failed();
        assert_has(&message, format!("fuzix-play.pkg:1: {name} was refused"));
        assert_eq!(error_count(&message), 1, "{message}");
        world.ok(&format!("{IMAGE} --without {name}"));
        world.ok(&format!("{IMAGE} --select mini"));

        world.write(PACKAGE_FILE, SOUND);
        world.ok(ADD);
        world.ok(IMAGE);
        assert!(has_path(&world, "fs.img", "/games"));
    }
}

#[test]
fn a_refused_package_does_not_take_the_place_of_a_real_build() {
    let world = World::new();
    world.write(PACKAGE_FILE, SOUND);
    world.ok(ADD);

    world.write(PACKAGE_FILE, FAULTY);
    world.fails(ADD, "kept fuzix/games (z80)");
    world.ok(IMAGE);
    assert!(has_path(&world, "fs.img", "/games"));
}

#[test]
fn a_refused_package_takes_the_place_of_one_that_was_not_built() {
    let world = World::new();
    world.write(PACKAGE_FILE, "package games\nif-file absent\n");
    world.ok(ADD);

    world.write(PACKAGE_FILE, FAULTY);
    world.fails(ADD, "; 1 refused");
    world.fails(IMAGE, "games was refused");
}

#[test]
fn a_refused_package_of_a_platform_fails_only_that_platform() {
    let world = World::new();
    world.write(
        PACKAGE_FILE,
        "package platform-box\ndisable-pkg platform-box\nbad\n",
    );
    world.fails(ADD, "; 1 refused");

    world.ok(IMAGE);
    world.fails(
        &format!("{IMAGE} --platform box"),
        "platform-box was refused",
    );
}

#[test]
fn the_record_of_a_refusal_lasts_until_its_file_is_gone() {
    let world = World::new();
    world.write(PACKAGE_FILE, FAULTY);
    world.fails(ADD, "; 1 refused");
    world.fails(ADD, "no package or image changes");

    world.ok("reindex");
    world.ok("verify");
    assert_has(
        world.ok("list --repo repo"),
        "refused: Applications/fuzix-play.pkg",
    );

    world.sh(&format!("rm {PACKAGE_FILE}"));
    world.ok(ADD);
    world.ok(IMAGE);
}
