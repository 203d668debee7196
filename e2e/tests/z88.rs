//! Z88 cards from the command line.

mod common;
mod downloads;
mod file_areas;
mod installer;
mod packages;
mod ram_applications;
mod send;

use crate::support::{World, assert_has, noise};

#[test]
fn cards_are_combined_in_the_order_given() {
    let world = World::new();
    world.ok("image z88 --from samples -o card.epr twice greet");

    let listing = world.ok("inspect card.epr");
    let twice = listing.find("Twice").unwrap();
    let greet = listing.find("Greet").unwrap();
    assert!(twice < greet, "{listing}");
}

#[test]
fn a_card_gets_the_smallest_chip_that_has_room() {
    let world = World::new();
    world.ok("image z88 --from samples -o card.epr twice greet");

    let card = world.read("card.epr");
    assert_eq!(card.len(), 32 * 1024);
    assert!(card.ends_with(b"OZ"));
}

#[test]
fn a_package_with_no_handler_gets_a_warning() {
    let world = World::new();
    let notes = world.notes("image z88 --from samples -o card.epr twice greet");
    assert_has(notes, "Installer");
}

#[test]
fn a_package_is_found_by_its_id() {
    let world = World::new();
    world.ok("image z88 --from samples -o name.epr twice");
    world.ok("image z88 --from samples -o id.epr $42");
    assert_eq!(world.hash("id.epr"), world.hash("name.epr"));
}

#[test]
fn a_hot_key_clash_is_reported() {
    let world = World::new();
    let notes = world.notes("image z88 --from samples -o card.epr greet twice --key Twice=W");
    assert_has(notes, "ZW");
}

#[test]
fn a_free_hot_key_gives_no_clash() {
    let world = World::new();
    let notes = world.notes("image z88 --from samples -o card.epr greet twice --key Twice=K");
    assert!(!notes.contains("ZW"), "{notes}");
}

#[test]
fn a_hot_key_report_holds_for_the_version_of_oz_that_it_names() {
    let world = World::new();
    let report = |key: char, version: &str| {
        world.notes(&format!(
            "image z88 --from samples -o card.epr greet --key Greet={key} {version}"
        ))
    };

    assert_has(report('X', ""), "on OZ 4.0, Greet gets []ZX");
    assert_has(report('J', "--oz 4.7"), "on OZ 4.7, Greet gets []ZJ");
    assert_has(report('H', "--oz 5"), "on OZ 5.0, Greet gets []ZH");
    for (key, version) in [('J', ""), ('H', "--oz 4.3"), ('X', "--oz 5.0")] {
        assert!(!report(key, version).contains("clashes"), "{key} {version}");
    }
}

#[test]
fn tiny_applications_take_whole_banks_but_do_not_fill_them() {
    let world = World::new();
    let notes = world.notes("image z88 --from samples -o card.epr greet twice");
    assert_has(&notes, "take 2 of the card's 2 banks");
    assert_has(&notes, " 3% full");
}

/// With both sample cards on one, as an image and as a bank set in `set/`.
fn world_with_bank_set() -> World {
    let world = World::new();
    world.ok("image z88 --from samples -o set/both.epr --card 128k --romupdate greet twice");
    world
}

#[test]
fn romupdate_gets_the_banks_in_use_and_a_job_that_names_them() {
    let world = world_with_bank_set();
    assert_eq!(
        world.paths("set"),
        ["both.62", "both.63", "both.epr", "romupdate.cfg"]
    );
    assert_has(world.text("set/romupdate.cfg"), "\"both.63\"");
}

#[test]
fn a_bank_set_reads_back_as_the_card() {
    let world = world_with_bank_set();
    let bank_set = world.json("list --from set/both.63");
    let card = world.json("list --from set/both.epr");
    assert_eq!(bank_set[0]["provides"], card[0]["provides"]);
}

/// With `data.bin`, which is larger than the smallest card.
fn world_with_data() -> World {
    let world = World::new();
    world.write("data.bin", noise(1, 40_000));
    world
}

/// Puts a file on a card that the further arguments describe, and extracts it again.
#[track_caller]
fn assert_file_reads_back(arguments: &str) {
    let world = world_with_data();
    world.ok(&format!(
        "image z88 --from samples -o card.epr --file data.bin {arguments}"
    ));

    world.ok("inspect card.epr --extract out");
    let hashes: Vec<String> = world.tree("out").into_values().collect();
    assert_eq!(hashes, [world.hash("data.bin")]);
}

#[test]
fn a_file_reads_back_from_a_file_card() {
    assert_file_reads_back("--chip eprom");
}

#[test]
fn a_file_reads_back_from_below_an_application_on_eprom() {
    assert_file_reads_back("--chip eprom greet");
}

#[test]
fn a_file_reads_back_from_below_an_application_on_intel_flash() {
    assert_file_reads_back("--chip intel greet");
}

#[test]
fn a_file_reads_back_from_below_an_application_on_amd_flash() {
    assert_file_reads_back("--chip amd greet");
}

#[test]
fn a_file_that_does_not_fit_is_refused() {
    let world = world_with_data();
    world.fails(
        "image z88 --from samples -o small.epr --card 32k --file data.bin greet",
        "fit",
    );
    assert!(!world.has("small.epr"));
}
