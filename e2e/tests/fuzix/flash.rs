//! The Raspberry Pi Pico's flash: a Dhara journal in a UF2 file.

use super::common::{SECTOR, assert_has_samples};
use crate::support::{World, assert_has, noise};

const PICO: &str = "image fuzix --from samples --flash pico -o pico.uf2";

const JOURNAL_SIZE: usize = 1952 * 1024;
const ERASE_BLOCK: usize = 4096;

/// Three pages with a sector each, and a checkpoint.
const GROUP: usize = 4 * SECTOR;
const CHECKPOINT: usize = 3 * SECTOR;
const EPOCH: usize = CHECKPOINT + 3;
const FIRST_RECORD: usize = CHECKPOINT + 20;
const RECORD: usize = 132;

const UF2_BLOCK: usize = 512;
const UF2_HEADER: usize = 32;
const UF2_PAYLOAD: usize = 256;

const NONE: u32 = u32::MAX;

fn numbers(bytes: &[u8]) -> Vec<u32> {
    let (words, _) = bytes.as_chunks();
    words.iter().map(|&word| u32::from_le_bytes(word)).collect()
}

/// Builds `pico.uf2`, and gives what that puts into the flash.
fn build_journal(world: &World, flags: &str) -> Vec<u8> {
    world.ok(&format!("{PICO} {flags}"));

    let mut journal = Vec::new();
    for block in world.read("pico.uf2").chunks(UF2_BLOCK) {
        journal.extend_from_slice(&block[UF2_HEADER..][..UF2_PAYLOAD]);
    }
    journal
}

#[test]
fn the_uf2_file_covers_all_the_flash_after_the_kernel() {
    let world = World::new();
    world.ok(PICO);

    let file = world.read("pico.uf2");
    let count = (JOURNAL_SIZE / UF2_PAYLOAD) as u32;
    assert_eq!(file.len(), count as usize * UF2_BLOCK);
    for (number, block) in (0..).zip(file.chunks(UF2_BLOCK)) {
        let address = 0x1001_8000 + 256 * number;
        let header = [
            0x0a32_4655,
            0x9e5d_5157,
            0x2000,
            address,
            256,
            number,
            count,
            0xe48b_ff56,
        ];
        assert_eq!(numbers(&block[..UF2_HEADER]), header);
        assert_eq!(numbers(&block[UF2_BLOCK - 4..]), [0x0ab1_6f30]);
    }
}

#[test]
fn the_journal_holds_the_filesystem_in_the_usual_geometry() {
    let world = World::new();
    let journal = build_journal(&world, "");
    world.ok("image fuzix --from samples --geometry 32,2547 -o bare.img");

    let (written, erased) = journal.split_at(2547 / 3 * GROUP);
    let sectors: Vec<&[u8]> = written
        .chunks(GROUP)
        .map(|group| &group[..CHECKPOINT])
        .collect();
    assert!(sectors.concat() == world.read("bare.img"));
    assert!(erased.iter().all(|&byte| byte == 0xff));

    // The third group has sectors 6 to 8. From 6, sector 3 in page 4 and 5 in page 6 are reached.
    let group = &journal[2 * GROUP..];
    assert_eq!(group[CHECKPOINT..][..4], *b"Dha\0");
    assert_eq!(numbers(&group[CHECKPOINT + 4..FIRST_RECORD]), [0, 0, 7, 9]);
    let record = [&[6], &[NONE; 29][..], &[4, 6, NONE]].concat();
    assert_eq!(numbers(&group[FIRST_RECORD..][..RECORD]), record);
}

#[test]
fn the_last_block_survives_when_it_does_not_end_a_group() {
    // With the samples and its 9 indirect blocks, this file fills a filesystem of 2,200 blocks.
    const DATA_BLOCKS: usize = 2175;

    let world = World::new();
    world.write("data", noise(1, DATA_BLOCKS * SECTOR));
    world.ok(&format!("{PICO} --geometry 8,2200 --file data=/tmp/data"));

    assert_has(
        world.notes("inspect pico.uf2 --extract out"),
        "\n0 blocks and",
    );
    assert_eq!(world.hash("out/tmp/data"), world.hash("data"));
}

#[test]
fn what_the_board_could_not_use_is_refused() {
    let cases = [
        ("--geometry 32,2556", "larger than the 2555 blocks"),
        ("--big-endian", "cannot mount a big-endian filesystem"),
        ("--cpu z80", "the Pico's CPU is the armm0"),
        ("--disk 20m", "--disk cannot go with --flash"),
        ("--file large", "this medium holds at most 2555 blocks"),
    ];

    let world = World::new();
    world.write("large", vec![0; 2555 * SECTOR]);
    for (flags, cause) in cases {
        world.fails(&format!("{PICO} {flags}"), cause);
        assert!(!world.has("pico.uf2"));
    }
    world.fails("image fuzix --from samples -o pico.uf2", "add --flash pico");
}

#[test]
fn inspect_reads_a_uf2_file_a_journal_and_a_copy_of_the_whole_flash() {
    let world = World::new();
    let journal = build_journal(&world, "");
    world.write("flash.bin", [noise(1, 96 * 1024), journal.clone()].concat());
    world.write("journal.ftl", journal);

    for file in ["pico.uf2", "journal.ftl", "flash.bin"] {
        assert_has_samples(&world, file);
    }
    assert_has(
        world.notes("inspect flash.bin"),
        "a flash journal at byte 98304",
    );
}

#[test]
fn inspect_reads_the_newest_round_of_a_journal() {
    let world = World::new();
    world.write("motd", "older");
    let older = build_journal(&world, "--geometry 8,240 --file motd=/etc/motd");
    world.write("motd", "newer");
    let mut journal = build_journal(&world, "--geometry 8,120 --file motd=/etc/motd");

    // The second round has written 40 groups so far, over the 80 of the first.
    for group in journal.chunks_mut(GROUP).take(40) {
        group[EPOCH] = 1;
    }
    journal[40 * GROUP..].copy_from_slice(&older[40 * GROUP..]);
    world.write("journal.ftl", journal);

    assert_has(
        world.notes("inspect journal.ftl --extract out"),
        "geometry 8,120",
    );
    assert_eq!(world.text("out/etc/motd"), "newer");
}

#[test]
fn a_damaged_journal_or_uf2_file_is_called_so() {
    let world = World::new();
    let mut journal = build_journal(&world, "");
    journal[ERASE_BLOCK..2 * ERASE_BLOCK].fill(0xff);
    world.write("journal.ftl", journal);
    world.fails("inspect journal.ftl", "its flash journal is damaged");

    world.sh("truncate -s 1M pico.uf2");
    world.fails("inspect pico.uf2", "this UF2 file is cut short");
}
