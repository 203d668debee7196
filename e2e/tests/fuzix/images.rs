//! FUZIX images from the command line.

use super::common::{MOTTO_SOURCE, SAMPLE_PATHS, SECTOR, has_path, listed};
use crate::support::{World, assert_has, noise};

/// Where a disk's first sector has its partition table, and how long each entry is.
const PARTITION_TABLE: usize = 446;
const PARTITION_ENTRY: usize = 16;

/// A small filesystem on a partitioned disk, with the file `kernel` from sector 2 on.
const DISK_WITH_KERNEL: &str =
    "image fuzix --from samples --disk 20m --geometry 8,200 --place 2s=kernel";

fn has_motto(world: &World, image: &str) -> bool {
    has_path(world, image, "/bin/motto")
}

/// The type, the first sector and the length of each of a disk's four partitions.
fn partitions(disk: &[u8]) -> Vec<(u8, u32, u32)> {
    let mut partitions = Vec::new();
    for entry in disk[PARTITION_TABLE..].chunks(PARTITION_ENTRY).take(4) {
        let first = u32::from_le_bytes(entry[8..12].try_into().unwrap());
        let sectors = u32::from_le_bytes(entry[12..16].try_into().unwrap());
        partitions.push((entry[4], first, sectors));
    }
    partitions
}

fn world_with_kernel() -> World {
    let world = World::new();
    world.write("kernel", noise(1, 3000));
    world
}

/// Builds from a repository whose source tree is gone, and reads the image back.
fn assert_builds_without_source_tree(flags: &str, magic: [u8; 2]) {
    let world = World::published();
    let motd = world.read("samples/fuzix/Standalone/filesystem-src/motd");
    world.sh("rm -r samples");

    world.ok(&format!("image fuzix -o fs.img --geometry 8,200 {flags}"));
    assert_eq!(world.read("fs.img")[SECTOR..][..2], magic);
    assert_eq!(listed(&world, "fs.img").join(" "), SAMPLE_PATHS);

    world.ok("inspect fs.img --extract out");
    assert_eq!(world.read("out/etc/motd"), motd);
}

#[test]
fn a_little_endian_image_needs_no_source_tree() {
    assert_builds_without_source_tree("", [0xc6, 0x31]);
}

#[test]
fn a_big_endian_image_needs_no_source_tree() {
    assert_builds_without_source_tree("--big-endian", [0x31, 0xc6]);
}

#[test]
fn a_selection_explains_what_it_leaves_out() {
    let world = World::new();
    let explanation = world.ok("image fuzix --from samples -o fs.img --select mini --explain");

    let is_explained = explanation
        .lines()
        .any(|line| line.contains("motto") && line.contains("mini"));
    assert!(is_explained, "{explanation}");
    assert!(!has_motto(&world, "fs.img"));
}

#[test]
fn with_adds_a_package_to_a_selection() {
    let world = World::new();
    world.ok("image fuzix --from samples -o fs.img --select mini --with motto");
    assert!(has_motto(&world, "fs.img"));
}

#[test]
fn a_package_that_others_need_cannot_be_left_out() {
    let world = World::new();
    world.fails(
        "image fuzix --from samples -o fs.img --without basefs",
        "basefs",
    );
}

/// Runs `script` where FUZIX's own is run, and compares `image` with that of `image fuzix`.
fn assert_stand_in_gives_mini(script: &str, image: &str) {
    let world = World::new();
    world.ok(
        "image fuzix --from samples -o expected.img --geometry 64,1440 --select mini --big-endian",
    );

    let folder = "samples/fuzix/Standalone/filesystem-src";
    world.sh(&format!("cd {folder}; {script}"));
    assert_eq!(
        world.hash(&format!("{folder}/{image}")),
        world.hash("expected.img")
    );
}

#[test]
fn the_stand_in_runs_as_a_subcommand() {
    assert_stand_in_gives_mini(
        "oldstock build-filesystem-ng -x -g 64 1440 -p mini",
        "fuzix.dsk",
    );
}

#[test]
fn the_stand_in_runs_through_a_link_and_takes_capital_flags() {
    assert_stand_in_gives_mini(
        "ln -s \"$(command -v oldstock)\" build-filesystem-ng
        ./build-filesystem-ng -X -F ../../../../linked.img -G 64 1440 -P mini",
        "../../../../linked.img",
    );
}

#[test]
fn a_whole_disk_has_its_table_kernel_and_filesystem() {
    let world = world_with_kernel();
    world.ok(&format!("{DISK_WITH_KERNEL} -o disk.img"));
    world.ok("image fuzix --from samples --geometry 8,200 -o bare.img");

    let disk = world.read("disk.img");
    let (_, first_sector, _) = partitions(&disk)[0];
    assert_eq!(first_sector, 2048);
    assert_eq!(disk[SECTOR - 2..SECTOR], [0x55, 0xaa]);
    assert_eq!(disk[2 * SECTOR..][..3000], world.read("kernel"));
    assert!(disk[2048 * SECTOR..].starts_with(&world.read("bare.img")));
    assert_eq!(listed(&world, "disk.img"), listed(&world, "bare.img"));
}

#[test]
fn pairs_are_swapped_on_the_disk_but_not_in_its_header() {
    let world = world_with_kernel();
    world.write("header", "HEAD");
    world.ok(&format!("{DISK_WITH_KERNEL} -o plain.img"));
    world.ok(&format!(
        "{DISK_WITH_KERNEL} -o swapped.img --swap-pairs --header header"
    ));

    let swapped = world.read("swapped.img");
    let disk = swapped.strip_prefix(b"HEAD").unwrap();
    let swapped_back = disk.chunks(2).flat_map(|pair| [pair[1], pair[0]]);
    assert!(swapped_back.eq(world.read("plain.img")));
}

#[test]
fn a_placed_file_that_runs_into_a_partition_is_refused() {
    let world = world_with_kernel();
    world.fails(
        &format!("{DISK_WITH_KERNEL} -o bad.img --place 2046s=kernel"),
        "overlap",
    );
    assert!(!world.has("bad.img"));
}

/// With `disk.lock`, which names the file `kernel`, and without that file.
fn world_with_lock_but_no_kernel() -> World {
    let world = world_with_kernel();
    world.ok(&format!("{DISK_WITH_KERNEL} -o disk.img --lock disk.lock"));
    world.sh("rm kernel");
    world
}

const REBUILD: &str = "image build disk.lock --from samples -o again.img";

#[test]
fn a_locked_file_that_is_gone_is_called_missing() {
    world_with_lock_but_no_kernel().fails(REBUILD, "the file `kernel` is missing");
}

#[test]
fn a_locked_file_that_cannot_be_read_is_not_called_missing() {
    let world = world_with_lock_but_no_kernel();
    world.sh("mkdir kernel");

    let message = world.run(REBUILD).failed();
    assert_has(&message, "Is a directory");
    assert!(!message.contains("missing"), "{message}");
}

/// With `loop`, a link to itself, which not even root can look through.
fn world_with_link_loop() -> World {
    let world = World::new();
    world.sh("ln -s loop loop");
    world
}

const LINK_LOOP_ERROR: &str = "Too many levels of symbolic links";

#[test]
fn an_output_that_cannot_be_looked_at_is_not_replaced() {
    let world = world_with_link_loop();
    world.fails("image fuzix --from samples -o loop", LINK_LOOP_ERROR);
    assert!(world.path("loop").is_symlink());
}

#[test]
fn an_image_that_cannot_be_looked_at_is_not_taken_for_something_else() {
    let message = world_with_link_loop().run("inspect loop").failed();
    assert_has(&message, LINK_LOOP_ERROR);
    assert!(!message.contains("nor is it"), "{message}");
}

#[test]
fn a_folder_that_cannot_be_listed_is_not_taken_for_empty() {
    let world = world_with_link_loop();
    world.ok("image fuzix --from samples -o fs.img --geometry 8,200");
    world.fails("inspect fs.img --extract loop", LINK_LOOP_ERROR);
}

#[test]
fn partitions_are_written_in_the_order_given() {
    let world = World::new();
    world.ok("image fuzix --from samples -o disk.img --geometry 8,200 \
        --partition swap:10:20 --partition fuzix:100:300 --partition 0x0c:400:50");

    let disk = world.read("disk.img");
    assert_eq!(
        partitions(&disk),
        [(0x7f, 10, 20), (0x7e, 100, 300), (0x0c, 400, 50), (0, 0, 0)]
    );
    assert_eq!(disk.len(), 450 * SECTOR);
}

#[test]
fn the_filesystem_goes_into_the_first_fuzix_partition() {
    let world = World::new();
    world.ok("image fuzix --from samples -o bare.img --geometry 8,200");
    world.ok("image fuzix --from samples -o disk.img --geometry 8,200 \
        --partition swap:10:20 --partition fuzix:400:200 --partition fuzix:100:200");

    assert!(world.read("disk.img")[400 * SECTOR..] == world.read("bare.img"));
    assert_eq!(listed(&world, "disk.img").join(" "), SAMPLE_PATHS);
}

#[test]
fn a_filesystem_with_no_geometry_fills_its_partition() {
    let world = World::new();
    world.ok("image fuzix --from samples -o disk.img --partition fuzix:1:1441");
    assert_has(
        world.notes("inspect disk.img"),
        "FUZIX filesystem at byte 512, little-endian, geometry 64,1440",
    );
}

/// Asserts that some `--partition` flags are refused, and that no image is left.
#[track_caller]
fn assert_partitions_refused(flags: &str, cause: &str) {
    let world = World::new();
    world.fails(
        &format!("image fuzix --from samples -o disk.img --geometry 8,200 {flags}"),
        cause,
    );
    assert!(!world.has("disk.img"));
}

#[test]
fn a_partition_over_the_table_is_refused() {
    assert_partitions_refused(
        "--partition fuzix:0:200",
        "`fuzix:0:200` is not a partition",
    );
}

#[test]
fn partitions_that_overlap_are_refused() {
    assert_partitions_refused(
        "--partition fuzix:1:200 --partition swap:200:10",
        "partition 1 and partition 2 overlap, by 512 bytes from byte 102400",
    );
}

#[test]
fn a_disk_with_no_fuzix_partition_is_refused() {
    assert_partitions_refused("--partition swap:1:200", "one of them of type fuzix");
}

#[test]
fn a_fifth_partition_is_refused() {
    assert_partitions_refused(
        "--disk 20m --partition swap:10:10 --partition swap:20:10",
        "one to four partitions",
    );
}

#[test]
fn a_partition_smaller_than_the_filesystem_is_refused() {
    assert_partitions_refused(
        "--partition fuzix:1:150",
        "the filesystem is 50 blocks larger than its partition of 150",
    );
}

#[test]
fn what_does_not_fit_is_refused_with_the_largest_packages() {
    let world = World::new();
    world.write(MOTTO_SOURCE, noise(1, 200_000));

    let outcome = world.run("image fuzix --from samples -o fs.img --geometry 8,200");
    let message = outcome.failed();
    for part in ["blocks", "inodes", "motto"] {
        assert_has(&message, part);
    }
    assert!(!world.has("fs.img"));
}

const CPUS: [&str; 2] = ["z80", "6809"];

/// With a variant for each CPU, in which `/bin/motto` holds that CPU's name.
fn world_with_variants() -> World {
    let world = World::new();
    for cpu in CPUS {
        world.write(MOTTO_SOURCE, cpu);
        world.ok(&format!("add --publish --variant {cpu} samples/fuzix"));
    }
    world
}

#[test]
fn one_of_several_variants_must_be_chosen() {
    world_with_variants().fails("image fuzix -o fs.img", "--variant");
}

#[test]
fn the_cpu_chooses_the_variant_of_its_name() {
    let world = world_with_variants();
    for cpu in CPUS {
        world.ok(&format!("image fuzix -o fs.img --cpu {cpu}"));
        world.ok(&format!("inspect fs.img --extract {cpu}"));
        assert_eq!(world.text(&format!("{cpu}/bin/motto")), cpu);
    }
}
