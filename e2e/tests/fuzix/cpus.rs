//! The byte order and the variant that an image gets.

use super::common::{SMALL_IMAGE, has_path};
use crate::support::{World, assert_has};

const FROM_REPOSITORY: &str = "image fuzix -o fs.img --geometry 8,200";

#[track_caller]
fn assert_byte_order(world: &World, order: &str) {
    assert_has(world.notes("inspect fs.img"), format!(", {order}-endian"));
}

#[test]
fn a_known_cpu_gives_the_byte_order() {
    let world = World::new();
    for (cpu, order) in [("68000", "big"), ("68HC11", "big"), ("z80", "little")] {
        let notes = world.notes(&format!("{SMALL_IMAGE} -o fs.img --cpu {cpu}"));
        assert!(!notes.contains("warning"), "{notes}");
        assert_byte_order(&world, order);
    }
}

#[test]
fn a_variant_that_is_named_for_a_cpu_gives_the_byte_order() {
    let world = World::new();
    world.ok("add --publish --variant 6809 samples/fuzix");
    world.ok(FROM_REPOSITORY);
    assert_byte_order(&world, "big");
}

#[test]
fn a_flag_overrules_the_cpu_with_a_warning() {
    let world = World::new();
    let notes = world.notes(&format!(
        "{SMALL_IMAGE} -o fs.img --cpu 68000 --little-endian"
    ));
    assert_has(notes, "the 68000 is big-endian and cannot mount it");
    assert_byte_order(&world, "little");
}

#[test]
fn an_unknown_cpu_gets_a_warning_unless_the_order_is_given() {
    let world = World::new();
    let image = format!("{SMALL_IMAGE} -o fs.img --cpu sparc");
    assert_has(world.notes(&image), "the CPU `sparc` is not known");
    assert!(
        !world
            .notes(&format!("{image} --big-endian"))
            .contains("warning")
    );
}

#[test]
fn a_package_may_set_the_cpu_but_not_contradict_it() {
    let world = World::new();
    world.write("samples/fuzix/fuzix-a.pkg", "package a\nset-cpu 6809\n");
    world.ok(&format!("{SMALL_IMAGE} -o fs.img"));
    assert_byte_order(&world, "big");

    world.write(
        "samples/fuzix/fuzix-b.pkg",
        "package b\nset-endian little\n",
    );
    world.fails(
        &format!("{SMALL_IMAGE} -o fs.img"),
        "but the 6809 is big-endian",
    );
}

#[test]
fn a_lock_of_the_first_layout_keeps_its_wrong_byte_order() {
    let world = World::new();
    world.ok(&format!("{SMALL_IMAGE} -o old.img --lock old.lock"));

    // This is the lock that the first layout gave for `--cpu 68000`.
    let mut lock: serde_json::Value = serde_json::from_slice(&world.read("old.lock")).unwrap();
    assert_eq!(lock["layout"], 2);
    lock["layout"] = 1.into();
    lock["recipe"]["fuzix"]["cpu"] = "68000".into();
    world.write("old.lock", lock.to_string());

    world.ok("image build old.lock --from samples -o fs.img");
    assert_byte_order(&world, "little");
}

/// With the samples as some variants, and with no variant `mine` and another `motto`.
fn world_with_shared_packages(variants: &[&str]) -> World {
    let world = World::new();
    for variant in variants {
        world.ok(&format!("add --variant {variant} samples/fuzix"));
    }
    world.write(
        "mine/fuzix-mine.pkg",
        "package mine\nd 0755 /etc/mine\npackage motto\nd 0755 /etc/other\n",
    );
    world.ok("add --publish mine");
    world
}

#[test]
fn a_package_with_no_variant_serves_every_variant_that_lacks_it() {
    let world = world_with_shared_packages(&["z80", "6809"]);
    for cpu in ["z80", "6809"] {
        let notes = world.notes(&format!("{FROM_REPOSITORY} --cpu {cpu} --lock fs.lock"));
        assert_has(notes, "with no variant: mine\n");
        assert!(has_path(&world, "fs.img", "/etc/mine"));
        assert!(has_path(&world, "fs.img", "/bin/motto"));
        assert!(!has_path(&world, "fs.img", "/etc/other"));

        world.ok("image build fs.lock -o again.img");
        assert_eq!(world.hash("again.img"), world.hash("fs.img"));
    }
}

#[test]
fn shared_packages_alone_are_not_taken_for_a_variant() {
    let world = world_with_shared_packages(&["z80"]);
    world.ok(FROM_REPOSITORY);
    assert!(has_path(&world, "fs.img", "/bin/motto"));
    world.fails(
        &format!("{FROM_REPOSITORY} --cpu 6502"),
        "there is no variant `6502`",
    );
}

#[test]
fn a_whole_tree_with_no_variant_stays_the_default() {
    let world = World::published();
    world.ok("add --publish --variant 6809 samples/fuzix");

    assert_has(world.notes(FROM_REPOSITORY), "--variant chooses from: 6809");
    assert_byte_order(&world, "little");
}

#[test]
fn a_variant_that_is_no_cpu_gets_a_warning_unless_the_order_is_known() {
    let world = World::new();
    world.ok("add --publish --variant coco3 samples/fuzix");
    let image = format!("{FROM_REPOSITORY} --variant coco3");

    assert_has(world.notes(&image), "the variant `coco3` is no known CPU");
    for flags in ["--cpu 6809", "--big-endian"] {
        let notes = world.notes(&format!("{image} {flags}"));
        assert!(!notes.contains("warning"), "{notes}");
    }
}

#[test]
fn a_cpu_that_contradicts_the_variant_gets_a_warning() {
    let world = World::new();
    world.ok("add --publish --variant 6809 samples/fuzix");
    let image = format!("{FROM_REPOSITORY} --variant 6809");

    let notes = world.notes(&format!("{image} --cpu z80"));
    assert_has(
        notes,
        "for the z80, but its programs are those of the variant 6809",
    );

    let notes = world.notes(&format!("{image} --cpu 6309"));
    assert!(!notes.contains("warning"), "{notes}");
}

#[test]
fn among_several_variants_the_pico_takes_that_of_its_cpu() {
    let world = World::new();
    world.ok("add --variant z80 samples/fuzix");
    world.write("samples/fuzix/fuzix-arm.pkg", "package arm\nd 0755 /arm\n");
    world.ok("add --publish --variant armm0 samples/fuzix");

    world.ok("image fuzix -o fs.uf2 --flash pico");
    assert!(has_path(&world, "fs.uf2", "/arm"));
}
