//! `--place`, with parts of files and inside partitions.

use super::common::{SECTOR, SMALL_IMAGE, assert_has_samples};
use crate::support::{World, assert_has, noise};

const LOADER_SIZE: usize = 1200;

/// The flags for a disk with a filesystem at sector 10, and a partition of 4 sectors after it.
const DISK: &str = "-o disk.img --partition fuzix:10:200 --partition 01:210:4";

fn world_with_loader() -> World {
    let world = World::new();
    world.write("loader", noise(1, LOADER_SIZE));
    world
}

#[test]
fn a_loader_can_be_split_around_the_partition_table() {
    let world = world_with_loader();
    world.ok(&format!(
        "{SMALL_IMAGE} {DISK} --place 0:0:446=loader --place 1s:1s=loader"
    ));

    let disk = world.read("disk.img");
    let loader = world.read("loader");
    assert_eq!(disk[..446], loader[..446]);
    assert_eq!(disk[SECTOR..LOADER_SIZE], loader[SECTOR..]);
    assert_eq!(disk[LOADER_SIZE], 0);
    assert_has_samples(&world, "disk.img");
}

#[test]
fn a_length_beyond_the_end_of_the_file_takes_what_there_is() {
    let world = world_with_loader();
    world.ok(&format!("{SMALL_IMAGE} {DISK} --place 1s:256:1m=loader"));
    assert!(world.read("disk.img")[SECTOR..].starts_with(&world.read("loader")[256..]));
}

#[test]
fn a_file_can_fill_a_free_partition_and_the_boot_block_of_the_filesystem() {
    let world = world_with_loader();
    world.ok(&format!(
        "{SMALL_IMAGE} {DISK} --place 211s=loader --place 10s:0:1s=loader"
    ));

    let disk = world.read("disk.img");
    let loader = world.read("loader");
    assert_eq!(disk[211 * SECTOR..][..LOADER_SIZE], loader);
    assert_eq!(disk[10 * SECTOR..][..SECTOR], loader[..SECTOR]);
    assert_has_samples(&world, "disk.img");
}

#[test]
fn a_file_that_would_damage_something_or_be_lost_is_refused() {
    let cases = [
        ("0=loader", "the partition table and loader overlap"),
        ("8s=loader", "partition 1 and loader overlap"),
        ("10s=loader", "688 bytes too long for partition 1"),
        ("100s=loader", "partition 1 and loader overlap"),
        ("212s=loader", "176 bytes too long for partition 2"),
        (
            "210s=loader --place 211s=loader",
            "loader and loader overlap",
        ),
        ("0xffffffffffffffff=loader", "the end of the disk"),
        ("1s:1200=loader", "nothing is left after skipping 1200"),
        ("1s:0:0=loader", "is not OFFSET=FILE"),
    ];

    let world = world_with_loader();
    for (place, cause) in cases {
        world.fails(&format!("{SMALL_IMAGE} {DISK} --place {place}"), cause);
        assert!(!world.has("disk.img"));
    }
}

#[test]
fn a_file_that_goes_into_the_image_is_not_overwritten() {
    let world = World::new();
    world.write("own/kernel", "kernel");

    for flags in [
        "--place 0=own/kernel -o ./own/kernel",
        "--header own/kernel -o own/kernel",
        "--file own -o own/kernel",
        "--file own -o fs.img --lock own/kernel",
    ] {
        world.fails(&format!("{SMALL_IMAGE} {flags}"), "write it elsewhere");
        assert_eq!(world.text("own/kernel"), "kernel");
    }
}

#[test]
fn an_empty_file_to_place_gets_a_warning() {
    let world = World::new();
    world.write("loader", "");

    let notes = world.notes(&format!("{SMALL_IMAGE} -o fs.img --place 0=loader"));
    assert_has(notes, "warning: loader: it is empty");
}
