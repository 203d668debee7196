//! Which card with Installer joins a card that needs the package handler.

use super::common::{add_installer, assert_layout_1_gives, read_lock};
use crate::support::{World, assert_has};

/// With `small`, and with `large`, which has a newer handler.
fn world_with_installers() -> World {
    let world = World::new();
    add_installer(&world, "small", 1, 0x10);
    add_installer(&world, "large", 3, 0x14);
    world
}

/// The packages on the card that the arguments describe. Its lock must give the same bytes.
#[track_caller]
fn packages_on_card(world: &World, arguments: &str) -> Vec<String> {
    world.ok(&format!(
        "image z88 --from samples -o card.epr --lock card.lock {arguments}"
    ));
    world.ok("image build card.lock --from samples -o again.epr");

    let lock = read_lock(world, "card.lock");
    let packages = lock["packages"].as_array().unwrap();
    packages
        .iter()
        .map(|package| package["name"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn a_named_card_meets_the_need_for_installer() {
    let world = world_with_installers();
    assert_eq!(packages_on_card(&world, "twice small"), ["twice", "small"]);
    assert_eq!(packages_on_card(&world, "large twice"), ["large", "twice"]);
}

#[test]
fn a_named_card_meets_a_sidecars_need_unless_it_is_too_old() {
    let world = world_with_installers();
    world.write("samples/z88/greet.toml", "requires = ['Packs']");
    assert_eq!(packages_on_card(&world, "greet small"), ["greet", "small"]);

    world.write("samples/z88/greet.toml", "requires = ['Packs@1.14']");
    assert_eq!(
        packages_on_card(&world, "greet small"),
        ["greet", "small", "large"]
    );
}

#[test]
fn the_smallest_installer_is_taken_and_named() {
    let world = world_with_installers();
    assert_eq!(packages_on_card(&world, "twice"), ["twice", "small"]);

    let notes = world.notes("image z88 --from samples -o card.epr twice");
    assert_has(&notes, "z88/small is added");
    assert_has(&notes, "--no-installer");
}

#[test]
fn of_two_equally_small_installers_the_newer_is_taken() {
    let world = world_with_installers();
    add_installer(&world, "tiny", 1, 0x12);
    assert_eq!(packages_on_card(&world, "twice"), ["twice", "tiny"]);
}

#[test]
fn what_an_installer_requires_counts_towards_its_size() {
    let world = World::new();
    add_installer(&world, "needy", 1, 0x14);
    add_installer(&world, "plain", 2, 0x10);
    world.write("samples/z88/needy.toml", "requires = ['greet', 'again']");
    world.write("samples/z88/again.epr", world.read("samples/z88/greet.epr"));

    assert_eq!(packages_on_card(&world, "twice"), ["twice", "plain"]);
}

#[test]
fn installer_can_be_declined() {
    let world = world_with_installers();
    assert_eq!(packages_on_card(&world, "twice --no-installer"), ["twice"]);
}

#[test]
fn installer_is_left_out_for_an_oz_on_which_it_does_not_run() {
    let world = world_with_installers();
    assert_eq!(packages_on_card(&world, "twice --oz 4.7"), ["twice"]);

    let notes = world.notes("image z88 --from samples -o card.epr twice --oz 4.7");
    assert_has(notes, "does not run on OZ 4.7");
}

#[test]
fn an_installer_that_does_not_fit_says_how_to_decline_it() {
    let world = world_with_installers();
    world.fails(
        "image z88 --from samples -o card.epr --card 32k greet twice",
        "--no-installer",
    );
}

#[test]
fn a_withdrawn_installer_is_left_out_with_its_reason() {
    let world = World::new();
    add_installer(&world, "small", 1, 0x10);
    world.ok("add --publish samples/z88");
    world.ok("withdraw z88/small --reason no-licence");

    assert_has(world.notes("image z88 -o card.epr twice"), "no-licence");
}

#[test]
fn a_lock_of_layout_1_keeps_its_second_installer() {
    let world = world_with_installers();
    world.ok("image z88 --from samples -o card.epr --lock new.lock twice small large");

    let mut lock = read_lock(&world, "new.lock");
    lock["recipe"]["z88"]["packages"] = serde_json::json!(["twice", "small"]);
    let sha256 = "4fff30022ee22072ef4372f5645d70ab59db7843bf3561a47b2dbbd28e74a4b1";
    assert_layout_1_gives(&world, lock, sha256);
}
