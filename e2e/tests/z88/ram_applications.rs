//! `image z88 -o NAME.app`.

use super::common::{
    BANK, DESCRIPTOR, EVEN_PARTS, HEADER, SEGMENT_0, add_installer, descriptor, greet, with_banks,
};
use crate::support::{World, assert_has};

/// The byte of an `.app` file that counts its patches, or is `$FF` if it is compressed.
const PATCH_COUNT: usize = 3;

/// The card that is made of the one package in `source`.
#[track_caller]
fn as_card(world: &World, source: &str) -> Vec<u8> {
    let name = world.names(&format!("list --from {source}")).remove(0);
    world.ok(&format!("image z88 --from {source} -o card.epr {name}"));
    world.read("card.epr")
}

#[test]
fn an_app_is_a_descriptor_and_whole_banks() {
    let world = World::new();
    let notes = world.notes("image z88 --from samples -o out/both.app greet twice");
    assert_has(notes, "Wrote out/both.ap0, out/both.ap1, out/both.app");

    assert_eq!(world.paths("out"), ["both.ap0", "both.ap1", "both.app"]);
    assert_eq!(world.read("out/both.app"), descriptor(2));

    // The parts are the banks that a card would have.
    world.ok("image z88 --from samples -o card.epr greet twice");
    let parts = [world.read("out/both.ap1"), world.read("out/both.ap0")].concat();
    assert!(parts == world.read("card.epr"));
}

#[test]
fn a_compressed_app_is_one_small_file_with_the_same_banks() {
    let world = World::new();
    world.ok("image z88 --from samples -o plain/both.app greet twice");
    let expected = as_card(&world, "plain");

    for output in ["a/both.app --compress", "b/BOTH.APP --oz 5", "c/both.a5p"] {
        world.ok(&format!("image z88 --from samples greet twice -o {output}"));
        let (folder, _) = output.split_once('/').unwrap();
        let [name] = &world.paths(folder)[..] else {
            panic!("{output} is not one file");
        };

        let app_file = world.read(&format!("{folder}/{name}"));
        assert_eq!(app_file[PATCH_COUNT], 0xff);
        assert!(app_file.len() < 1024);
        assert!(as_card(&world, folder) == expected);
    }
}

#[test]
fn a_zipped_and_a_compressed_app_can_be_locked() {
    let world = World::new();
    for output in ["both.app.zip", "both.a5p"] {
        world.ok(&format!(
            "image z88 --from samples -o {output} --lock a.lock greet twice"
        ));
        world.ok("image build a.lock --from samples -o again");
        assert_eq!(world.hash("again"), world.hash(output));
    }

    world.ok("image z88 --from samples -o plain/both.app greet twice");
    assert_eq!(
        world.json("list --from both.app.zip"),
        world.json("list --from plain")
    );
}

#[test]
fn a_smaller_app_leaves_no_part_of_the_earlier_one() {
    let world = World::new();
    world.ok("image z88 --from samples -o out/a.app greet twice");
    world.ok("image z88 --from samples -o out/a.app greet");
    assert_eq!(world.paths("out"), ["a.ap0", "a.app"]);

    world.ok("image z88 --from samples -o out/a.app --compress greet");
    assert_eq!(world.paths("out"), ["a.app"]);
}

#[test]
fn an_app_never_holds_installer() {
    let world = World::new();
    add_installer(&world, "small", 1, 0x10);

    assert_has(
        world.notes("image z88 --from samples -o out/a.app twice"),
        "<>PR",
    );
    assert_eq!(world.paths("out"), ["a.ap0", "a.app"]);
}

/// Adds `wide`, of two banks, which binds a bank to segment 0.
fn add_card_binding(world: &World, bank: u8) {
    let mut top_bank = greet(world);
    top_bank[SEGMENT_0] = bank;
    world.write("samples/z88/wide.epr", with_banks(top_bank, 2));
}

#[test]
fn a_bank_for_segment_0_is_flagged_as_even_and_needs_no_gap() {
    let world = World::new();
    add_card_binding(&world, 0x3e);

    let notes = world.notes("image z88 --from samples -o out/a.app twice wide");
    assert_has(notes, "may not lie next to each other");
    let mut expected = descriptor(3);
    expected[EVEN_PARTS] = 0b100;
    assert_eq!(world.read("out/a.app"), expected);
    assert_eq!(world.read("out/a.ap1")[SEGMENT_0], 0x3d);

    // On a card again, that bank moves down to an even number.
    let card = as_card(&world, "out");
    assert_eq!(card.rchunks(BANK).nth(1).unwrap()[SEGMENT_0], 0x3c);
}

#[test]
fn patches_follow_their_banks_and_cannot_be_compressed() {
    let world = World::new();
    // Store $40 plus the number of the set's one bank at $2000 in that bank.
    let mut app_file = descriptor(1);
    app_file[PATCH_COUNT] = 1;
    app_file.extend([0x3f, 0x00, 0x20, 3, 0x40, 0x3f]);
    world.write("samples/z88/patched.app", app_file);
    world.write("samples/z88/patched.ap0", greet(&world));

    let notes = world.notes("image z88 --from samples -o out/a.app twice patched");
    assert_has(notes, "does not apply");
    let written = world.read("out/a.app");
    assert_eq!(written[PATCH_COUNT], 1);
    assert_eq!(written[DESCRIPTOR..], [0x3e, 0x00, 0x20, 3, 0x40, 0x3e]);

    world.fails("image z88 --from samples -o a.a5p patched", "has patches");
}

#[test]
fn a_set_with_code_where_the_header_goes_gets_a_bank_for_that() {
    let world = World::new();
    // The link to the first DOR is in the descriptor instead.
    let mut app_file = descriptor(1);
    app_file[4..7].copy_from_slice(&[0x00, 0xc0, 0x3f]);
    let mut part = greet(&world);
    part[HEADER..].fill(0xc9);
    world.write("in/full.app", app_file);
    world.write("in/full.ap0", &part);

    world.ok("image z88 --from in -o out/a.app full");
    assert!(world.read("out/a.ap0").ends_with(b"OZ"));
    assert_eq!(world.read("out/a.ap1")[HEADER..], part[HEADER..]);
}

#[test]
fn an_app_takes_8_banks_and_refuses_9() {
    let world = World::new();
    world.write("samples/z88/big.epr", with_banks(greet(&world), 8));

    world.ok("image z88 --from samples -o out/a.app big");
    assert!(world.has("out/a.ap7"));
    world.fails(
        "image z88 --from samples -o out/a.app big greet",
        "8 banks at most",
    );
}

#[test]
fn what_works_only_on_a_card_is_refused() {
    let world = World::new();
    world.write("note.txt", "hello");
    add_card_binding(&world, 0x3f);
    world.write("samples/z88/twice.toml", "top = true");
    world.ok("image z88 --from samples -o samples/z88/notes.epr --file note.txt");

    for (arguments, cause) in [
        ("out/a.app wide", "upper half"),
        ("out/a.app twice", "fixed place"),
        ("out/a.app notes", "has files"),
        ("out/a.app greet --file note.txt", "no file area"),
        ("out/a.app greet --card 128k", "on no card"),
        ("out/a.app greet --romupdate", "for a card"),
        ("out/a.app greet --lock a.lock", "a.app.zip"),
        ("out/a.app greet --compress --oz 4.7", "OZ 4.7 cannot"),
        ("out/a.epr greet --compress", "NAME.app"),
        ("out/much-too-long-a-name.app greet", "cannot name"),
    ] {
        world.fails(&format!("image z88 --from samples -o {arguments}"), cause);
    }
    assert!(!world.has("out"));
}

#[test]
fn a_recipe_cannot_give_a_card_the_name_of_an_app() {
    let world = World::new();
    let recipe = "name = 'a.app'\n[z88]\npackages = ['greet']\n";
    world.write("a.toml", recipe);
    world.fails(
        "image build a.toml --from samples",
        "would not be a RAM application",
    );

    world.write("a.toml", format!("{recipe}compress = true"));
    world.ok("image build a.toml --from samples");
    assert_eq!(world.read("a.app")[PATCH_COUNT], 0xff);
}

#[test]
fn a_recipe_cannot_give_an_app_the_name_of_a_card() {
    let world = World::new();
    for (key, name) in [("app = 'a'", "a.app.zip"), ("compress = true", "NAME.app")] {
        world.write("a.toml", format!("[z88]\npackages = ['greet']\n{key}"));
        world.fails("image build a.toml --from samples", name);
    }
}

#[test]
fn an_oz_that_cannot_install_an_app_gets_a_warning() {
    let world = World::new();
    let build = "image z88 --from samples -o a.app greet --oz";
    assert_has(
        world.notes(&format!("{build} 4.5")),
        "OZ 4.5 cannot install",
    );
    assert!(!world.notes(&format!("{build} 4.6")).contains("warning"));
}

#[test]
fn image_build_goes_by_the_name_of_its_output() {
    let world = World::new();
    let table = "[z88]\npackages = ['greet']\n";
    world.write("card.toml", table);

    for name in ["a.app.zip", "a.a5p"] {
        world.ok(&format!("image z88 --from samples -o flags/{name} greet"));
        let expected = world.hash(&format!("flags/{name}"));

        world.ok(&format!("image build card.toml --from samples -o o/{name}"));
        assert_eq!(world.hash(&format!("o/{name}")), expected);
        world.ok(&format!("image build o/{name}.lock --from samples"));
        assert_eq!(world.hash(name), expected);

        world.write("named.toml", format!("name = 'named-{name}'\n{table}"));
        world.ok("image build named.toml --from samples");
    }
    assert!(world.read("named-a.app.zip").starts_with(b"PK"));
    assert_eq!(world.hash("named-a.a5p"), world.hash("a.a5p"));
}

#[test]
fn no_image_is_written_under_the_name_of_another_form() {
    let world = World::published();
    world.write("card.toml", "[z88]\npackages = ['greet']");
    world.write("zip.toml", "[z88]\npackages = ['greet']\napp = 'a'");
    world.ok("image z88 -o card.epr --lock card.lock greet");
    world.ok("image z88 -o a.app.zip --lock zip.lock greet");
    world.ok("image z88 -o a.a5p --lock compressed.lock greet");

    for (command, cause) in [
        ("image build card.toml -o out/a.app", "makes a card"),
        ("image build card.lock -o out/a.A5P", "makes a card"),
        ("image build card.lock -o out/a.app.zip", "not a zip"),
        ("image build zip.lock -o out/a.app", "makes a zip"),
        ("image build zip.lock", "makes a zip"),
        ("image build compressed.lock -o out/a.epr", "makes an .app"),
        ("image z88 greet -o out/a.zip", "not a zip"),
        ("image z88 greet -o out/a.ap0", "one bank"),
        ("image z88 greet -o out/a.63 --banks", "one bank"),
        ("snapshot create one --image zip.toml", "makes a zip"),
    ] {
        world.fails(command, cause);
    }
    assert!(!world.has("out"));
}
