//! Z88 cards from the command line.

use crate::support::{World, assert_has, noise};

#[test]
fn cards_are_combined_in_the_order_given_on_the_smallest_chip() {
    let world = World::new();
    assert_has(
        world.notes("image z88 --from samples -o card.epr twice greet"),
        "Installer",
    );
    let (card, listing) = (world.read("card.epr"), world.ok("inspect card.epr"));
    assert_eq!(
        (card.len(), &card[card.len() - 2..]),
        (32 << 10, &b"OZ"[..])
    );
    assert!(
        listing.find("Twice").unwrap() < listing.find("Greet").unwrap(),
        "{listing}"
    );
}

#[test]
fn a_package_is_found_by_its_id() {
    let world = World::new();
    world.ok("image z88 --from samples -o name.epr twice");
    world.ok("image z88 --from samples -o id.epr $42");
    assert_eq!(world.hash("id.epr"), world.hash("name.epr"));
}

#[test]
fn a_hot_key_clash_is_reported_and_can_be_mended() {
    let world = World::new();
    assert_has(
        world.notes("image z88 --from samples -o card.epr greet twice --key Twice=W"),
        "ZW",
    );
    assert!(
        !world
            .notes("image z88 --from samples -o card.epr greet twice --key Twice=K")
            .contains("ZW")
    );
}

#[test]
fn a_bank_set_reads_back_as_the_card() {
    let world = World::new();
    world.ok("image z88 --from samples -o set/both.epr --card 128k --romupdate greet twice");
    assert_eq!(
        world.paths("set"),
        ["both.62", "both.63", "both.epr", "romupdate.cfg"]
    );
    assert_has(world.text("set/romupdate.cfg"), "\"both.63\"");
    assert_eq!(
        world.json("list --from set/both.63")[0]["provides"],
        world.json("list --from set/both.epr")[0]["provides"]
    );
}

#[test]
fn files_read_back_from_eprom_and_flash_and_too_many_are_refused() {
    let world = World::new();
    world.write("data.bin", noise(1, 40_000));
    for (chip, packages) in [
        ("eprom", ""),
        ("eprom", "greet"),
        ("intel", "greet"),
        ("amd", "greet"),
    ] {
        world.ok(&format!(
            "image z88 --from samples -o card.epr --chip {chip} --file data.bin {packages}"
        ));
        world.sh("rm -rf out; oldstock inspect card.epr --extract out");
        assert_eq!(
            world.tree("out").into_values().collect::<Vec<_>>(),
            [world.hash("data.bin")],
            "{chip}"
        );
    }
    world.fails(
        "image z88 --from samples -o small.epr --card 32k --file data.bin greet",
        "fit",
    );
    assert!(!world.has("small.epr"));
}
