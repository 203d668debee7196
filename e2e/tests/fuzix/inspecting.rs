//! Finding a filesystem behind a header, at an offset, in a partition and in a DSK container.

use super::common::{SECTOR, SMALL_IMAGE, assert_has_samples, has_path};
use crate::support::{World, assert_has, noise};

#[test]
fn a_filesystem_is_found_behind_any_header() {
    let world = World::new();
    let disk = "--partition fuzix:4:200";
    let cases = [
        (4, String::new(), "at byte 4, little-endian,"),
        (
            327_680,
            "--big-endian".to_owned(),
            "at byte 327680, big-endian,",
        ),
        (256, disk.to_owned(), "at byte 2304, little-endian,"),
        (
            7,
            format!("{disk} --big-endian --swap-pairs"),
            "at byte 2055, big-endian, pairs swapped",
        ),
    ];
    for (length, flags, found) in cases {
        world.write("header", noise(1, length));
        world.ok(&format!(
            "{SMALL_IMAGE} -o disk.img --header header {flags}"
        ));

        assert_has(world.notes("inspect disk.img"), found);
        assert_has_samples(&world, "disk.img");
    }
}

#[test]
fn a_magic_number_by_chance_is_no_filesystem() {
    let world = World::new();
    world.write("header", [vec![0; 600], b"\xc6\x31".repeat(20)].concat());
    world.ok(&format!("{SMALL_IMAGE} -o disk.img --header header"));

    assert_has(world.notes("inspect disk.img"), "at byte 640,");
    world.fails("inspect header", "nor is it a FUZIX");
}

#[test]
fn a_package_that_holds_an_image_is_still_a_package() {
    let world = World::new();
    world.ok(&format!("{SMALL_IMAGE} -o samples/tcl/shout/fs.img"));
    world.sh("tar cf shout.tar -C samples/tcl shout");
    assert_has(world.ok("inspect shout.tar"), "tcl/shout");
}

/// With `other.img`, a filesystem that has `/other` beside the samples.
fn world_with_other_filesystem() -> World {
    let world = World::new();
    world.write("other", "other");
    world.ok(&format!("{SMALL_IMAGE} -o other.img --file other"));
    world
}

#[test]
fn an_offset_picks_a_filesystem_and_must_be_exact() {
    let world = world_with_other_filesystem();
    world.ok(&format!("{SMALL_IMAGE} -o two.img --header other.img"));

    assert!(has_path(&world, "two.img", "/other"));
    assert_has_samples(&world, "two.img --offset 200s");
    world.fails("inspect two.img --offset 199s", "starts at byte 101888");
    world.fails("inspect two.img --offset 1g", "nothing starts at byte");
}

#[test]
fn each_partition_is_named_and_can_be_listed() {
    let world = world_with_other_filesystem();
    world.write("header", "HEAD");
    let disk = format!(
        "{SMALL_IMAGE} -o disk.img --partition fuzix:1:200 --partition swap:201:9 \
         --partition fuzix:210:200 --place 210s=other.img"
    );

    for flags in ["", "--header header --swap-pairs"] {
        world.ok(&format!("{disk} {flags}"));
        assert_has(world.notes("inspect disk.img"), "which --partition 3 lists");
        assert_has_samples(&world, "disk.img");
        assert!(has_path(&world, "disk.img --partition 3", "/other"));

        for number in [0, 2, 4] {
            let cause = format!("no partition {number} with a filesystem");
            world.fails(&format!("inspect disk.img --partition {number}"), &cause);
        }
    }
}

#[test]
fn a_fat_partition_does_not_hide_the_fuzix_one() {
    let world = World::new();
    world.ok("image dos --from samples -o fat.img --media 360k hello");
    world.ok(&format!(
        "{SMALL_IMAGE} -o disk.img --partition 01:1:720 --partition fuzix:721:200 --place 1s=fat.img"
    ));

    assert_has_samples(&world, "disk.img");
    let fat = world.ok("inspect fat.img");
    assert_eq!(world.ok("inspect disk.img --partition 1"), fat);
    assert_eq!(world.ok("inspect disk.img --offset 512"), fat);
}

const DSK_HEADER: usize = 256;
const TRACK: usize = 9 * SECTOR;

/// The order in which the sectors of a track pass the head.
const INTERLEAVE: [u8; 9] = [1, 6, 2, 7, 3, 8, 4, 9, 5];

fn padded(start: &[u8], length: usize) -> Vec<u8> {
    let mut bytes = start.to_vec();
    bytes.resize(length, 0);
    bytes
}

/// A floppy with two sides, in the standard or the extended form as `signature` says.
fn dsk_of(sectors: &[u8], signature: &str) -> Vec<u8> {
    let track_count = sectors.len() / TRACK;
    let is_extended = signature.starts_with("EXTENDED");

    let mut file = padded(signature.as_bytes(), 0x30);
    file.extend([track_count as u8 / 2, 2]);
    if is_extended {
        file.extend([0, 0]);
        file.extend(vec![0x13; track_count]);
    } else {
        file.extend([0, 0x13]);
    }
    file.resize(DSK_HEADER, 0);

    for (index, track) in (0..).zip(sectors.chunks(TRACK)) {
        let mut header = padded(b"Track-Info\r\n", 0x10);
        header.extend([index / 2, index % 2, 0, 0, 2, 9, 0x4e, 0xe5]);
        for number in INTERLEAVE {
            let length = if is_extended { 2 } else { 0 };
            header.extend([index / 2, index % 2, 0x40 + number, 2, 0, 0, 0, length]);
        }
        file.extend(padded(&header, DSK_HEADER));

        for number in INTERLEAVE {
            file.extend(&track[usize::from(number - 1) * SECTOR..][..SECTOR]);
        }
    }
    file
}

#[test]
fn a_filesystem_is_read_from_either_form_of_dsk() {
    let world = World::new();
    world.ok("image fuzix --from samples -o bare.img --geometry 8,180");

    for signature in ["MV - CPCEMU Disk-File\r\n", "EXTENDED CPC DSK File\r\n"] {
        world.write("root.dsk", dsk_of(&world.read("bare.img"), signature));
        assert_eq!(world.ok("inspect root.dsk"), world.ok("inspect bare.img"));
        assert_has(world.notes("inspect root.dsk"), "inside a DSK container");

        world.sh("truncate -s 20000 root.dsk");
        world.fails("inspect root.dsk", "damaged or cut short in track 2");
    }
}

#[test]
fn a_dsk_with_something_else_in_it_is_called_so() {
    let world = World::new();
    world.write("other.dsk", dsk_of(&[0xe5; 2 * TRACK], "MV - CPCEMU"));
    world.fails(
        "inspect other.dsk",
        "a DSK container, which holds no FUZIX filesystem",
    );
}
