//! Booting each medium in QEMU, into a stand-in for the kernel.

use crate::support::{Outcome, PROJECT, World, assert_has, dos_package, noise};

/// More than 64 KiB, so that the kernel lies across two segments and a DMA boundary.
const BODY_BYTES: usize = 100_000;

const FLOPPY: &str = "-drive if=floppy,format=raw,file=disk.img -boot a";
const HARD_DISK: &str = "-drive format=raw,file=disk.img -boot c";
const CD: &str = "-cdrom disk.img -boot d";

/// What the stand-in says, as `kernel.asm` numbers it.
#[derive(Debug, PartialEq, Eq, strum::FromRepr)]
enum Verdict {
    Sound = 1,
    WrongAddress,
    WrongDrive,
    WrongBootSector,
    WrongContent,
}

/// What the boot sector should tell the kernel.
#[derive(Clone, Copy)]
enum Disk {
    Floppy,
    Hard,
}

/// Makes `KERNEL.SYS`, and gives its bytes.
fn assemble_kernel(world: &World, disk: Disk) -> Vec<u8> {
    let body = noise(7, BODY_BYTES);
    world.write("body.bin", &body);

    let mut sum = 0_u16;
    for word in body.as_chunks().0 {
        sum = sum.rotate_left(1).wrapping_add(u16::from_le_bytes(*word));
    }
    let hand_over = match disk {
        Disk::Floppy => "-DDRIVE=0 -DHIDDEN=0",
        Disk::Hard => "-DDRIVE=0x80 -DHIDDEN=63",
    };
    world.sh(&format!(
        "nasm {hand_over} -DSUM={sum} -DBODY_BYTES={BODY_BYTES} -o KERNEL.SYS \
         '{PROJECT}/e2e/tests/dos_boot/kernel.asm'"
    ));

    world.read("KERNEL.SYS")
}

/// A stand-in kernel that expects to be started from a floppy.
pub(crate) fn floppy_kernel(world: &World) -> Vec<u8> {
    assemble_kernel(world, Disk::Floppy)
}

/// Makes `KERNEL.SYS`, and a release in `in/` that has it and a shell.
fn world_for(disk: Disk) -> World {
    let world = World::new();
    let kernel = assemble_kernel(&world, disk);
    world.write(
        "in/kernel.zip",
        dos_package("kernel", "1", &[("BIN/KERNEL.SYS", &kernel)]),
    );
    world.write(
        "in/shell.zip",
        dos_package("shell", "1", &[("COMMAND.COM", b"shell")]),
    );
    world
}

fn build(world: &World, arguments: &str) {
    world.ok(&format!(
        "image dos --from in -o disk.img --bootable {arguments}"
    ));
}

#[track_caller]
fn boot(world: &World, drives: &str) -> Verdict {
    let Outcome { code, stderr, .. } = world.try_sh(&format!(
        "timeout 120 qemu-system-i386 -accel tcg -m 4 -nodefaults -display none -no-reboot \
         -device isa-debug-exit,iobase=0xf4 {drives}"
    ));

    // QEMU exits with twice the value that it is given, plus one.
    let verdict = Verdict::from_repr(code.unwrap() as usize / 2);
    verdict.unwrap_or_else(|| panic!("the kernel was not reached ({code:?}): {drives}\n{stderr}"))
}

/// Asserts that QEMU, given these drives, starts a stand-in kernel as it should.
#[track_caller]
pub(crate) fn assert_boots(world: &World, drives: &str) {
    assert_eq!(boot(world, drives), Verdict::Sound, "{drives}");
}

#[test]
#[ignore = "needs nasm"]
fn the_boot_code_is_what_its_source_assembles_to() {
    const PARAMETERS: std::ops::Range<usize> = 0x0b..0x3e;

    let world = world_for(Disk::Hard);
    build(&world, "--media 4m");
    let sources = format!("{PROJECT}/formats/src/ecosystems/dos/boot");
    world.sh(&format!(
        "for name in mbr volume; do nasm -Werror -I '{sources}' -o $name.bin '{sources}'/$name.asm; done"
    ));

    let disk = world.read("disk.img");
    let mut mbr = world.read("mbr.bin");
    assert!(mbr.len() <= 440, "it would run into the disk's signature");
    mbr.resize(446, 0);
    assert_eq!(disk[..446], mbr);

    let mut sector = disk[63 * 512..][..512].to_vec();
    sector[PARAMETERS].fill(0);
    assert_eq!(sector, world.read("volume.bin"));
}

#[test]
#[ignore = "needs qemu and nasm"]
fn every_floppy_boots() {
    let world = world_for(Disk::Floppy);
    for media in ["360k", "720k", "1.2m", "1.44m", "2.88m"] {
        build(&world, &format!("--media {media}"));
        assert_eq!(boot(&world, FLOPPY), Verdict::Sound, "{media}");
    }
}

#[test]
#[ignore = "needs qemu and nasm"]
fn hard_disks_of_every_size_of_cluster_boot() {
    let world = world_for(Disk::Hard);
    for media in ["3m", "32m", "504m", "600m", "2047m"] {
        build(&world, &format!("--media {media}"));
        assert_eq!(boot(&world, HARD_DISK), Verdict::Sound, "{media}");
    }
}

#[test]
#[ignore = "needs qemu, nasm and xorriso"]
fn a_cd_boots_from_either_floppy_and_with_drivers() {
    let world = world_for(Disk::Floppy);
    let boot_record =
        || world.sh("xorriso -return_with WARNING 32 -indev disk.img -report_el_torito plain");

    build(&world, "--media iso");
    assert_has(boot_record(), "fd1.4");
    assert_eq!(boot(&world, CD), Verdict::Sound);

    world.write("BIG.DAT", noise(1, 1_500_000));
    build(&world, "--media iso --file BIG.DAT");
    assert_has(boot_record(), "fd2.8");
    assert_eq!(boot(&world, CD), Verdict::Sound);

    super::contents::add_cd_drivers(&world);
    build(&world, "--media iso --file BIG.DAT");
    assert_has(boot_record(), "fd1.4");
    assert_eq!(boot(&world, CD), Verdict::Sound);
}

/// Builds a disk on which the kernel then fills the gaps between other files, as DOS would put it.
fn build_with_scattered_kernel(world: &World, media: &str, volume: &str) {
    // The gaps reach past the first sector of the FAT. In FAT12, entry 341 lies across its end.
    for number in 0..200 {
        world.write(&format!("F/{number:03}.A"), "stays");
        world.write(&format!("F/{number:03}.B"), "goes");
    }
    world.write("tiny", "?");
    build(
        world,
        &format!("--media {media} --file F --file tiny=KERNEL.SYS"),
    );

    let pieces = world.sh(&format!(
        "mdel -i {volume} '::F/*.B' ::KERNEL.SYS
        mcopy -i {volume} KERNEL.SYS ::
        mshowfat -i {volume} ::KERNEL.SYS"
    ));
    assert!(pieces.matches('<').count() > 40, "{pieces}");
    if media == "1440k" {
        assert_has(pieces, "<341>");
    }
}

#[test]
#[ignore = "needs qemu, nasm and mtools"]
fn a_kernel_in_pieces_is_loaded_whole() {
    let world = world_for(Disk::Floppy);
    for media in ["720k", "1440k"] {
        build_with_scattered_kernel(&world, media, "disk.img");
        assert_eq!(boot(&world, FLOPPY), Verdict::Sound, "{media}");
    }

    let world = world_for(Disk::Hard);
    for media in ["4m", "32m"] {
        build_with_scattered_kernel(&world, media, "disk.img@@32256");
        assert_eq!(boot(&world, HARD_DISK), Verdict::Sound, "{media}");
    }
}

#[test]
#[ignore = "needs qemu and nasm"]
fn a_hard_disk_boots_by_lba_alone_and_without_it_under_another_geometry() {
    const DRIVES: &str = "-drive if=floppy,format=raw,file=bios.img -boot a \
        -drive if=none,id=disk,format=raw,file=disk.img \
        -device ide-hd,drive=disk,cyls=256,heads=8,secs=32,bios-chs-trans=none";

    let world = world_for(Disk::Hard);
    build(&world, "--media 32m");

    for refused in [
        "-DREFUSED=2 -DALSO_REFUSED=8",
        "-DREFUSED=0x41 -DALSO_REFUSED=0x42",
    ] {
        world.sh(&format!(
            "nasm {refused} -o bios.img '{PROJECT}/e2e/tests/dos_boot/limited_bios.asm'
            truncate -s 1440K bios.img"
        ));
        assert_eq!(boot(&world, DRIVES), Verdict::Sound, "{refused}");
    }
}

#[test]
#[ignore = "needs qemu and nasm"]
fn the_stand_in_notices_a_wrong_drive_and_a_wrong_byte() {
    let world = world_for(Disk::Floppy);
    build(&world, "--media 4m");
    assert_eq!(boot(&world, HARD_DISK), Verdict::WrongDrive);

    let mut kernel = world.read("KERNEL.SYS");
    kernel[90_000] ^= 1;
    world.write("KERNEL.SYS", kernel);
    build(&world, "--file KERNEL.SYS");
    assert_eq!(boot(&world, FLOPPY), Verdict::WrongContent);
}
