//! Floppies, hard disks and CDs, held against other people's tools.

use crate::support::{World, assert_has, dos_package, noise};

fn world_with_a_game() -> World {
    let world = World::new();
    let files: Vec<(String, Vec<u8>)> = (0..90)
        .map(|n| {
            (
                format!("GAMES/MAZE/LEVELS/L{n}.DAT"),
                noise(n, n as usize * 37),
            )
        })
        .collect();
    let members: Vec<(&str, &[u8])> = files
        .iter()
        .map(|(name, bytes)| (name.as_str(), &bytes[..]))
        .collect();
    world.write("samples/maze.zip", dos_package("maze", "1", &members));
    world.ok("install --from samples --into c hello bell maze");
    world.sh("rm -r c/.oldstock");
    world
}

#[test]
#[ignore = "needs fsck.fat and mtools"]
fn fat_images_are_sound_and_hold_the_installed_tree() {
    let world = world_with_a_game();
    for media in ["360k", "720k", "1200k", "1440k", "2880k", "32m", "200m"] {
        world.ok(&format!(
            "image dos --from samples -o disk.img --media {media} hello bell maze"
        ));
        let start = if media.ends_with('m') {
            u32::from_le_bytes(world.read("disk.img")[454..458].try_into().unwrap())
        } else {
            0
        };
        let report = world.sh(&format!(
            "dd if=disk.img of=volume.img bs=1M iflag=skip_bytes skip={} conv=sparse; fsck.fat -nv volume.img
            rm -rf out; mkdir out; mcopy -s -i volume.img '::*' out",
            start * 512
        ));
        assert_has(
            report,
            if start == 0 {
                "12 bit entries"
            } else {
                "16 bit entries"
            },
        );
        assert_eq!(world.tree("out"), world.tree("c"), "{media}");
    }
}

#[test]
#[ignore = "needs xorriso"]
fn a_cd_holds_the_installed_tree() {
    let world = world_with_a_game();
    world.ok("image dos --from samples -o cd.iso --media iso hello bell maze");
    world.sh("xorriso -return_with WARNING 32 -osirrox on -indev cd.iso -extract / out; chmod -R u+w out");
    assert_eq!(world.tree("out"), world.tree("c"));
}

#[test]
#[ignore = "needs dosbox"]
fn dos_runs_a_program_from_each_medium() {
    let world = World::new();
    for (media, mount, drive) in [
        ("720k", "a disk.img -t floppy", "A"),
        ("16m", "d disk.img -size 512,63,16,32", "D"),
        ("iso", "d disk.img -t iso", "D"),
    ] {
        world.ok(&format!(
            "image dos --from samples -o disk.img --media {media} hello"
        ));
        let batch = format!("{drive}:\\HELLO\\HELLO.COM {media} > C:\\OUT.TXT");
        assert_has(
            crate::dos_install::dosbox(&world, &format!("imgmount {mount}"), media, &batch),
            format!("Oldstock {media}"),
        );
    }
}

#[test]
fn an_on_disk_repository_has_an_index_and_the_packages() {
    let world = World::new();
    world.ok("image dos --from samples -o disk.img --as-repo hello");
    world.ok("inspect disk.img --extract out");
    assert_eq!(
        world.read("out/REPO/HELLO.ZIP"),
        world.read("samples/dos/hello.zip")
    );
    assert_has(
        world.sh("gzip -dc <out/REPO/INDEX.GZ"),
        format!("{:08X}", crc32fast::hash(&world.read("out/REPO/HELLO.ZIP"))),
    );
}

#[test]
fn what_does_not_fit_is_refused_before_writing() {
    let world = World::new();
    world.write(
        "big.zip",
        dos_package("big", "1", &[("BIN/BIG.DAT", &noise(1, 400_000))]),
    );
    world.fails(
        "image dos --from big.zip -o disk.img --media 360k big",
        "bytes",
    );
    assert!(!world.has("disk.img"));
}

#[test]
fn a_boot_sector_keeps_its_code() {
    let world = World::new();
    let sector = [&[0xeb, 0x3c, 0x90][..], &noise(1, 507), &[0x55, 0xaa]].concat();
    world.write("boot.bin", &sector);
    world.ok("image dos --from samples -o disk.img --boot-sector boot.bin hello");
    let image = world.read("disk.img");
    assert_eq!(
        (&image[11..13], &image[62..512]),
        (&[0, 2][..], &sector[62..])
    );
}
