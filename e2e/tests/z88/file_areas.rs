//! File areas as the Z88's own programs look for them, and RomUpdate's jobs.

use super::common::{
    BANK, BANK_COUNT, OLD_FILES_MARK, SUBTYPE, assert_layout_1_gives, greet, read_lock, with_banks,
};
use crate::support::{World, assert_has, noise};

fn world_with_note() -> World {
    let world = World::new();
    world.write("note.txt", "hello");
    world
}

/// The bank that lies `depth` banks below the top one. A small chip repeats through its slot.
fn bank_at(card: &[u8], depth: usize) -> &[u8] {
    card.rchunks(BANK).cycle().nth(depth).unwrap()
}

fn counted_banks(card: &[u8]) -> usize {
    usize::from(bank_at(card, 0)[BANK_COUNT])
}

fn ep_fetch_finds_header(card: &[u8]) -> bool {
    bank_at(card, counted_banks(card).next_multiple_of(4)).ends_with(b"oz")
}

fn flashstore_finds_header_on_eprom(card: &[u8]) -> bool {
    bank_at(card, counted_banks(card)).ends_with(b"oz")
}

fn has_old_mark(card: &[u8]) -> bool {
    bank_at(card, 0)[OLD_FILES_MARK..].starts_with(b"oz")
}

#[test]
fn a_flash_file_area_has_the_subtype_that_the_filer_accepts() {
    let world = world_with_note();
    for chip in ["amd", "intel"] {
        world.ok(&format!(
            "image z88 --from samples -o card.epr --chip {chip} --file note.txt"
        ));
        assert_eq!(bank_at(&world.read("card.epr"), 0)[SUBTYPE], 0x7c, "{chip}");
    }
}

#[test]
fn ep_fetch_and_flashstore_find_the_same_header_on_a_mixed_eprom() {
    let world = world_with_note();
    let notes =
        world.notes("image z88 --from samples -o card.epr --card 128k --file note.txt greet");
    assert!(!notes.contains("EP-Fetch will"), "{notes}");

    let card = world.read("card.epr");
    assert!(ep_fetch_finds_header(&card));
    assert!(flashstore_finds_header_on_eprom(&card));
    assert!(!has_old_mark(&card));
}

#[test]
fn a_mixed_eprom_with_no_room_for_rounding_gets_the_old_mark() {
    let world = world_with_note();
    world.write("big.bin", noise(1, 5 * BANK));

    for (file, banks) in [("note.txt", 2), ("big.bin", 8)] {
        let notes = world.notes(&format!(
            "image z88 --from samples -o card.epr --file {file} greet"
        ));
        assert_has(notes, "EP-Fetch will call this card corrupted");

        let card = world.read("card.epr");
        assert_eq!(card.len(), banks * BANK);
        assert!(has_old_mark(&card));
        assert!(flashstore_finds_header_on_eprom(&card));
    }
}

#[test]
fn the_old_mark_never_replaces_code() {
    let world = world_with_note();
    let mut with_code = greet(&world);
    with_code[OLD_FILES_MARK] = 0xc9;
    world.write("samples/z88/greet.epr", with_code);

    world.ok("image z88 --from samples -o larger.epr --file note.txt greet");
    assert!(ep_fetch_finds_header(&world.read("larger.epr")));

    let notes =
        world.notes("image z88 --from samples -o small.epr --card 32k --file note.txt greet");
    assert_has(notes, "EP-Fetch will not find the files");
    assert_eq!(bank_at(&world.read("small.epr"), 0)[OLD_FILES_MARK], 0xc9);
}

#[test]
fn locks_of_layout_1_keep_their_file_areas() {
    let world = world_with_note();
    for (arguments, sha256) in [
        (
            "--chip amd",
            "732cca0b293a24064bcb77a14610b82391ddaf01143f4f7bd7acbe6bce033c16",
        ),
        (
            "--card 128k greet",
            "b6575ccb0165033ac525d8258525bfee1972caad0805d5e5cd5d360c8a1d34a4",
        ),
        (
            "greet",
            "ce18ecbc89bfd8d9bfc58b2671b2c514909691e3e66bda9035399649ce5ac51c",
        ),
    ] {
        world.ok(&format!(
            "image z88 --from samples -o card.epr --lock new.lock --file note.txt {arguments}"
        ));
        assert_ne!(world.hash("card.epr"), sha256);
        assert_layout_1_gives(&world, read_lock(&world, "new.lock"), sha256);
    }
}

#[test]
fn a_folder_goes_into_the_file_area_and_its_lock_keeps_to_those_files() {
    let world = World::new();
    world.write("games/a.bas", "a");
    world.write("games/more/b.bas", "b");
    world.sh("mkdir games/empty");

    let notes = world.notes("image z88 --from samples -o card.epr --lock card.lock --file games");
    assert_has(notes, "games/empty: it is left out");
    world.ok("inspect card.epr --extract out");
    assert_eq!(world.paths("out"), ["games/a.bas", "games/more/b.bas"]);

    world.write("games/later.bas", "c");
    world.ok("image build card.lock --from samples -o again.epr");
    assert_eq!(world.hash("again.epr"), world.hash("card.epr"));
}

#[test]
fn each_name_in_a_folder_that_the_z88_cannot_use_is_reported() {
    let world = World::new();
    world.write("games/read me.txt", "a");
    world.write("games/index.html", "b");

    let message = world
        .run("image z88 --from samples -o card.epr --file games")
        .failed();
    assert_has(&message, "read me.txt");
    assert_has(&message, "index.html");
}

#[test]
fn romupdate_implies_a_flash_size_and_layout() {
    let world = world_with_note();
    world.ok("image z88 --from samples -o set/a.epr --romupdate --file note.txt greet");

    let card = world.read("set/a.epr");
    assert_eq!(card.len(), 32 * BANK);
    assert!(bank_at(&card, 4).ends_with(b"oz"));
}

#[test]
fn romupdate_refuses_files_that_are_laid_out_for_an_eprom() {
    let world = world_with_note();
    for choice in ["--card 128k", "--chip eprom"] {
        world.fails(
            &format!(
                "image z88 --from samples -o set/a.epr --romupdate {choice} --file note.txt greet"
            ),
            "RomUpdate writes only flash",
        );
    }
    assert!(!world.has("set"));
}

#[test]
fn romupdate_warns_that_applications_will_not_go_to_the_eprom_chosen() {
    let world = World::new();
    let notes = world.notes("image z88 --from samples -o set/a.epr --romupdate --card 128k greet");
    assert_has(notes, "RomUpdate writes only flash");
}

#[test]
fn romupdate_takes_32_banks_and_refuses_33() {
    let world = World::new();
    world.write("samples/z88/big.epr", with_banks(greet(&world), 32));

    world.ok("image z88 --from samples -o set/a.epr --romupdate big");
    assert_has(world.text("set/romupdate.cfg"), "CD,32,");

    let before = world.tree("set");
    world.fails(
        "image z88 --from samples -o set/a.epr --romupdate big greet",
        "32 banks at most",
    );
    assert_eq!(world.tree("set"), before);
}

#[test]
fn a_job_that_is_left_from_an_earlier_card_is_named() {
    let world = World::new();
    world.ok("image z88 --from samples -o set/a.epr --romupdate greet twice");

    for arguments in ["set/a.epr --card 512k greet twice", "set/b.epr greet"] {
        let notes = world.notes(&format!("image z88 --from samples -o {arguments}"));
        assert!(!notes.contains("romupdate.cfg"), "{notes}");
    }
    let notes = world.notes("image z88 --from samples -o set/a.epr greet");
    assert_has(notes, "romupdate.cfg: it is for an earlier card");
}

#[test]
fn a_job_names_its_files_and_says_when_it_replaces_that_of_another_card() {
    let world = World::new();
    let build = "image z88 --from samples --romupdate greet -o";
    world.ok(&format!("{build} set/a.epr"));

    let notes = world.notes(&format!("{build} set/a.epr"));
    assert_has(&notes, "Wrote beside it: a.63, romupdate.cfg");
    assert!(!notes.contains("warning"), "{notes}");

    let notes = world.notes(&format!("{build} set/b.epr"));
    assert_has(notes, "it was the job for another card");
}
