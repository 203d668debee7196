//! What a disk that boots holds, and what the user is told about it.

use crate::support::{World, assert_has, dos_package, noise};

fn add(world: &World, name: &str, files: &[(&str, &[u8])]) {
    world.write(&format!("in/{name}.zip"), dos_package(name, "1", files));
}

/// A release in `in/` with `hello`, a kernel and two shells.
fn world_with_a_system() -> World {
    let world = World::new();
    world.write("in/hello.zip", world.read("samples/dos/hello.zip"));
    add(
        &world,
        "kernel",
        &[("BIN/KERNL386.SYS", b"386"), ("BIN/KERNL86.SYS", b"8086")],
    );
    add(&world, "svarcom", &[("COMMAND.COM", b"svarcom")]);
    add(&world, "command", &[("BIN/COMMAND.COM", b"freecom")]);
    world
}

pub(super) fn add_cd_drivers(world: &World) {
    add(world, "himemx", &[("BIN/HIMEMX.EXE", b"memory")]);
    add(world, "udvd2", &[("DRIVERS/UDVD2/UDVD2.SYS", b"driver")]);
    add(world, "shsucdx", &[("bin/shsucdx.com", b"letter")]);
}

/// Builds `disk.img`, extracts it to `out/`, and gives what the user was told.
#[track_caller]
fn build(world: &World, arguments: &str) -> String {
    let notes = world.notes(&format!("image dos --from in -o disk.img {arguments}"));
    world.sh("rm -rf out; oldstock inspect disk.img --extract out");
    notes
}

#[test]
fn a_kernel_and_a_shell_are_chosen_and_named() {
    let world = world_with_a_system();
    let notes = build(&world, "--bootable hello");

    assert_has(&notes, "Added dos/kernel 1 as the kernel");
    assert_has(&notes, "Added dos/svarcom 1 as the shell");
    assert_eq!(world.text("out/KERNEL.SYS"), "8086");
    assert_eq!(
        world.text("out/CONFIG.SYS"),
        "FILES=30\r\nSHELL=A:\\FDOS\\COMMAND.COM /E:512 /P\r\n"
    );
    assert_eq!(
        world.text("out/AUTOEXEC.BAT"),
        "@ECHO OFF\r\nSET COMSPEC=A:\\FDOS\\COMMAND.COM\r\nSET DOSDIR=A:\\FDOS\r\n\
         SET NLSPATH=A:\\FDOS\\NLS\r\nSET TEMP=A:\\TEMP\r\nPATH A:\\FDOS\\BIN;A:\\FDOS\\LINKS\r\n\
         PROMPT $P$G\r\n"
    );
    assert!(world.path("out/TEMP").is_dir());
}

#[test]
fn the_shell_that_is_named_first_is_started() {
    let world = world_with_a_system();
    let notes = build(&world, "--bootable --media 4m command svarcom");

    assert_has(notes, "The shell is that of dos/command 1");
    assert_has(
        world.text("out/CONFIG.SYS"),
        "SHELL=C:\\FDOS\\BIN\\COMMAND.COM ",
    );
}

#[test]
fn a_release_without_a_kernel_or_a_shell_says_what_to_add() {
    let world = World::new();
    let command = "image dos --from in -o disk.img --bootable";

    add(
        &world,
        "manual",
        &[("DOC/KERNEL.SYS", b"a sample"), ("SOURCE/COMMAND.COM", b"")],
    );
    world.fails(command, "add kernel or kernledr");

    add(&world, "kernel", &[("BIN/KERNEL.SYS", b"kernel")]);
    world.fails(command, "add svarcom or freecom or command");
    assert!(!world.has("disk.img"));
}

#[test]
fn a_kernel_that_the_boot_sector_cannot_load_is_refused() {
    let world = world_with_a_system();
    for size in [0, 128 * 1024 + 1] {
        world.write("KERNEL.SYS", noise(1, size));
        world.fails(
            "image dos --from in -o disk.img --bootable --file KERNEL.SYS",
            "the boot sector loads 1 to 131072",
        );
    }
}

#[test]
fn a_lock_rebuilds_what_was_chosen_after_the_release_has_changed() {
    let world = world_with_a_system();
    add_cd_drivers(&world);
    world.sh("rm in/svarcom.zip; mkdir -p extra/empty; echo one >extra/a.txt");

    for (image, flags) in [("a.img", ""), ("b.iso", ""), ("c.iso", "--as-repo")] {
        world.ok(&format!("image dos --from in -o {image} --lock {image}.lock --bootable --file extra {flags} hello"));
    }

    add(&world, "svarcom", &[("COMMAND.COM", b"svarcom")]);
    world.write("extra/later.txt", "two");
    for image in ["a.img", "b.iso", "c.iso"] {
        world.ok(&format!("image build {image}.lock --from in -o again.img"));
        assert_eq!(world.hash("again.img"), world.hash(image));
    }
}

#[test]
fn the_users_own_start_up_files_stay_and_get_the_shell_that_they_need() {
    let world = world_with_a_system();
    world.write("config.sys", "FILES=99\r\n");
    world.write("autoexec.bat", "SET DOSDIR=A:\\MINE\r\n");
    build(
        &world,
        "--bootable --file config.sys --file autoexec.bat hello",
    );

    assert_eq!(world.text("out/CONFIG.SYS"), "FILES=99\r\n");
    assert_eq!(world.text("out/AUTOEXEC.BAT"), "SET DOSDIR=A:\\MINE\r\n");
    assert_eq!(world.text("out/COMMAND.COM"), "svarcom");
    assert!(world.has("out/MINE/LINKS/HELLO.BAT"));

    world.write("config.sys", "SHELL=\\4DOS.COM\r\n");
    let notes = build(&world, "--bootable --file config.sys");
    assert_has(
        notes,
        "starts the shell `\\4DOS.COM`, which is not on the disk",
    );
}

#[test]
fn without_documentation_a_360k_disk_holds_a_system() {
    let world = World::new();
    let large = noise(1, 120_000);
    add(
        &world,
        "kernel",
        &[
            ("BIN/KERNEL.SYS", b"k"),
            ("DOC/KERNEL/A.TXT", &large),
            ("HELP/K.EN", b""),
        ],
    );
    add(
        &world,
        "command",
        &[
            ("APPINFO/COMMAND.DE", b""),
            ("BIN/COMMAND.COM", b"c"),
            ("BIN/CMD-DE.COM", &large),
            ("NLS/COMMAND.DE", &large),
            ("NLS/COMMAND.EN", b"text"),
        ],
    );
    world.fails(
        "image dos --from in -o disk.img --media 360k --bootable",
        "--no-docs",
    );

    build(&world, "--media 360k --bootable --no-docs");
    assert_eq!(
        world.text("out/FDOS/PACKAGES/COMMAND.LST"),
        "A:\\FDOS\\nls\\command.en\r\nA:\\FDOS\\bin\\command.com\r\nA:\\FDOS\\appinfo\\command.lsm\r\n"
    );
    assert!(!world.has("out/FDOS/DOC") && !world.has("out/FDOS/HELP"));
}

#[test]
fn a_cd_with_drivers_is_drive_r() {
    let world = world_with_a_system();
    add_cd_drivers(&world);
    assert_has(
        build(&world, "--media iso --bootable hello"),
        "the CD is drive R:",
    );
    assert_has(
        world.text("out/FDOS/LINKS/HELLO.BAT"),
        "R:\\HELLO\\HELLO.COM",
    );

    world.ok("inspect out/BOOT.IMG --extract floppy");
    assert_eq!(
        world.paths("floppy"),
        [
            "AUTOEXEC.BAT",
            "COMMAND.COM",
            "CONFIG.SYS",
            "HIMEMX.EXE",
            "KERNEL.SYS",
            "SHSUCDX.COM",
            "UDVD2.SYS"
        ]
    );
    assert_has(
        world.text("floppy/CONFIG.SYS"),
        "DEVICE=A:\\UDVD2.SYS /D:OLDCD\r\n",
    );
    assert_has(
        world.text("floppy/AUTOEXEC.BAT"),
        "A:\\SHSUCDX.COM /D:OLDCD,R\r\n",
    );

    world.write("CONFIG.SYS", "FILES=9\r\n");
    let notes = build(&world, "--media iso --bootable --file CONFIG.SYS hello");
    assert_has(notes, "your CONFIG.SYS does not load the CD driver");
}

#[test]
fn a_cd_without_drivers_has_everything_on_drive_a() {
    let world = world_with_a_system();
    assert_has(
        build(&world, "--media iso --bootable hello"),
        "himemx, udvd2 and shsucdx",
    );

    world.ok("inspect out/BOOT.IMG --extract floppy");
    assert_has(
        world.text("floppy/FDOS/LINKS/HELLO.BAT"),
        "A:\\HELLO\\HELLO.COM",
    );

    world.write("BIG.DAT", noise(1, 3_000_000));
    world.fails(
        "image dos --from in -o big.iso --bootable --file BIG.DAT",
        "himemx, udvd2 and shsucdx",
    );
}

#[test]
fn a_disk_that_will_not_boot_says_so() {
    let world = world_with_a_system();
    assert_has(build(&world, "kernel svarcom"), "will not boot");
}

#[test]
fn a_bootable_disk_cannot_be_given_another_letter() {
    let world = world_with_a_system();
    world.fails(
        "image dos --from in -o disk.img --bootable --dosdir C:\\DOS",
        "will be drive A:",
    );
    world.fails(
        "image dos --from in -o disk.img --bootable --media 4m --dosdir D:\\DOS",
        "will be drive C:",
    );
}

/// A boot sector whose code starts at `start`, that is made for `fat` and loads IO.SYS.
fn foreign_sector(start: u8, fat: &str) -> Vec<u8> {
    let mut sector = vec![0; 512];
    sector[..3].copy_from_slice(&[0xeb, start - 2, 0x90]);
    sector[0x36..0x3b].copy_from_slice(fat.as_bytes());
    sector[480..491].copy_from_slice(b"IO      SYS");
    sector
}

#[test]
fn a_boot_sector_that_cannot_work_draws_a_warning() {
    let world = world_with_a_system();
    world.write("IO.SYS", "kernel");
    world.write("fat12.bin", foreign_sector(0x3e, "FAT12"));
    world.write("fat16.bin", foreign_sector(0x3e, "FAT16"));
    world.write("old.bin", foreign_sector(0x36, "FAT12"));

    for (arguments, warning) in [
        ("fat12.bin", "it loads IO.SYS, which is not at the top"),
        (
            "fat16.bin --file IO.SYS",
            "made for FAT16, and this disk is FAT12",
        ),
        (
            "fat12.bin --file IO.SYS --media 4m --mbr old.bin",
            "made for FAT12, and this disk is FAT16",
        ),
        (
            "fat16.bin --file IO.SYS --media 4m",
            "no code in its master boot record",
        ),
        (
            "old.bin --file IO.SYS",
            "its code starts among the volume's parameters",
        ),
    ] {
        let notes = build(&world, &format!("--boot-sector {arguments}"));
        assert_has(&notes, warning);
        assert_eq!(notes.matches("warning").count(), 1, "{notes}");
    }

    let notes = build(&world, "--boot-sector fat12.bin --file IO.SYS");
    assert!(
        !notes.contains("warning") && !notes.contains("not boot"),
        "{notes}"
    );
}

/// Locks pin these bytes as layout 2, with the boot code and the start-up files in them.
#[test]
fn each_medium_keeps_its_bytes() {
    let world = world_with_a_system();
    add_cd_drivers(&world);

    for (media, hash) in [
        (
            "360k",
            "42a778637e540bb0625a5a6572b5ebe0a65b140ae557680986cb4ac54839d70f",
        ),
        (
            "4m",
            "df3e165fc0f8e45b663c497035f4d0412bd226ae9a235fe0be328f13a5363a52",
        ),
        (
            "iso",
            "d8b0e9a317f381cfefacff597bad71019f28d12e25ca3d65ab8c79388f61c1cc",
        ),
    ] {
        build(
            &world,
            &format!("--bootable --no-docs --layout svardos --media {media} hello"),
        );
        assert_eq!(world.hash("disk.img"), hash, "{media}");
    }
}

#[test]
fn a_lock_rebuilds_a_disk_that_left_out_documents_with_long_names() {
    let world = World::new();
    add(
        &world,
        "tool",
        &[("BIN/TOOL.COM", b""), ("DOC/A long name.txt", b"")],
    );
    build(&world, "--no-docs --lock disk.lock tool");

    world.ok("image build --from in disk.lock -o again.img");
    assert_eq!(world.hash("again.img"), world.hash("disk.img"));
}
