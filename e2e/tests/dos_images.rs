//! Floppies, hard disks and CDs, held against other people's tools.

use std::ops::Range;

use crate::dos_install::dosbox;
use crate::support::{World, assert_has, dos_package, noise, zip_of};

const SECTOR_BYTES: usize = 512;

// Parts of a hard disk's first sector, the master boot record.
const MBR_CODE: Range<usize> = 0..446;
const FIRST_PARTITION_START: Range<usize> = 454..458;

// Parts of a volume's first sector, the boot sector.
const BYTES_PER_SECTOR: Range<usize> = 11..13;
const BOOT_CODE_AND_SIGNATURE: Range<usize> = 62..512;

/// Adds `maze`, whose one folder has enough files to fill several sectors, and installs it with
/// the samples into `c/`, for images to be compared with.
fn world_with_a_game() -> World {
    let mut files = Vec::new();
    for level in 0..90 {
        let path = format!("GAMES/MAZE/LEVELS/L{level}.DAT");
        files.push((path, noise(level, level as usize * 37)));
    }
    let members: Vec<(&str, &[u8])> = files
        .iter()
        .map(|(path, content)| (path.as_str(), content.as_slice()))
        .collect();

    let world = World::new();
    world.write("samples/maze.zip", dos_package("maze", "1", &members));
    world.ok("install --from samples --into c hello bell maze");
    world.sh("rm -r c/.oldstock");
    world
}

/// Where the volume of a hard disk starts, in bytes.
fn partition_offset(disk: &[u8]) -> usize {
    let sector = u32::from_le_bytes(disk[FIRST_PARTITION_START].try_into().unwrap());
    sector as usize * SECTOR_BYTES
}

/// Checks the volume at `offset` of `disk.img`, copies its files to `out/`, and gives the report.
fn check_and_copy_volume(world: &World, offset: usize) -> String {
    world.sh(&format!(
        "dd if=disk.img of=volume.img bs=1M iflag=skip_bytes skip={offset} conv=sparse
        fsck.fat -nv volume.img
        rm -rf out
        mkdir out
        mcopy -s -i volume.img '::*' out"
    ))
}

#[test]
#[ignore = "needs fsck.fat and mtools"]
fn floppies_are_sound_and_hold_the_installed_tree() {
    let world = world_with_a_game();
    for media in ["360k", "720k", "1200k", "1440k", "2880k"] {
        world.ok(&format!(
            "image dos --from samples -o disk.img --media {media} --dosdir C:\\FDOS hello bell maze"
        ));

        assert_has(check_and_copy_volume(&world, 0), "12 bit entries");
        assert_eq!(world.tree("out"), world.tree("c"), "{media}");
    }
}

#[test]
#[ignore = "needs fsck.fat and mtools"]
fn hard_disks_are_sound_and_hold_the_installed_tree() {
    let world = world_with_a_game();
    for media in ["32m", "200m"] {
        world.ok(&format!(
            "image dos --from samples -o disk.img --media {media} hello bell maze"
        ));
        let offset = partition_offset(&world.read("disk.img"));

        assert_has(check_and_copy_volume(&world, offset), "16 bit entries");
        assert_eq!(world.tree("out"), world.tree("c"), "{media}");
    }
}

#[test]
#[ignore = "needs xorriso"]
fn a_cd_holds_the_installed_tree() {
    let world = world_with_a_game();
    world.ok("image dos --from samples -o cd.iso --media iso hello bell maze");

    world.sh("xorriso -return_with WARNING 32 -osirrox on -indev cd.iso -extract / out");
    world.sh("chmod -R u+w out");
    assert_eq!(world.tree("out"), world.tree("c"));
}

#[test]
#[ignore = "needs dosbox"]
fn dos_runs_a_program_from_each_medium() {
    let world = World::new();
    for (media, drive, mount) in [
        ("720k", "A", "imgmount a disk.img -t floppy"),
        ("16m", "D", "imgmount d disk.img -size 512,63,16,32"),
        ("iso", "D", "imgmount d disk.img -t iso"),
    ] {
        world.ok(&format!(
            "image dos --from samples -o disk.img --media {media} hello"
        ));

        let batch = format!("{drive}:\\HELLO\\HELLO.COM {media} > C:\\OUT.TXT");
        let output = dosbox(&world, mount, media, &batch);
        assert_has(output, format!("Oldstock {media}"));
    }
}

#[test]
fn an_on_disk_repository_has_an_index_and_the_packages() {
    let world = World::new();
    world.ok("image dos --from samples -o disk.img --as-repo hello");
    world.ok("inspect disk.img --extract out");

    let package = world.read("out/REPO/HELLO.ZIP");
    assert_eq!(package, world.read("samples/dos/hello.zip"));

    let index = world.sh("gzip -dc <out/REPO/INDEX.GZ");
    assert_has(index, format!("{:08X}", crc32fast::hash(&package)));
}

#[test]
fn what_does_not_fit_is_refused_before_writing() {
    let world = World::new();
    let big = dos_package("big", "1", &[("BIN/BIG.DAT", &noise(1, 400_000))]);
    world.write("big.zip", big);

    world.fails(
        "image dos --from big.zip -o disk.img --media 360k big",
        "bytes",
    );
    assert!(!world.has("disk.img"));
}

#[test]
fn dir_moves_a_category_and_the_links_to_it() {
    let world = World::new();
    world.ok("image dos --from samples -o disk.img --dir progs=C:\\APPS hello");
    world.ok("inspect disk.img --extract out");

    assert_eq!(
        world.paths("out"),
        [
            "APPS/HELLO/HELLO.COM",
            "FDOS/APPINFO/HELLO.LSM",
            "FDOS/BIN/FDNPKG.CFG",
            "FDOS/LINKS/HELLO.BAT",
            "FDOS/PACKAGES/HELLO.LST",
        ]
    );
    let link = world.text("out/FDOS/LINKS/HELLO.BAT");
    assert_has(link, "A:\\APPS\\HELLO\\HELLO.COM %1");
}

#[test]
fn dir_may_name_the_drive_of_a_floppy() {
    let world = World::new();
    world.ok("image dos --from samples -o disk.img --dosdir A:\\DOS --dir progs=A:\\APPS hello");
    world.ok("inspect disk.img --extract out");

    assert!(world.has("out/APPS/HELLO/HELLO.COM"));
    let record = world.text("out/DOS/PACKAGES/HELLO.LST");
    assert_has(record, "A:\\APPS\\hello\\hello.com\r\n");
}

#[test]
fn dir_may_not_lead_off_the_image() {
    let world = World::new();
    world.fails(
        "image dos --from samples -o disk.img --dosdir A:\\DOS --dir progs=C:\\APPS hello",
        "`C:\\APPS\\hello\\hello.com` is not on drive A:",
    );
    assert!(!world.has("disk.img"));
}

#[test]
fn a_boot_sector_keeps_its_code() {
    let world = World::new();
    let mut sector = vec![0xeb, 0x3c, 0x90];
    sector.extend(noise(1, 507));
    sector.extend([0x55, 0xaa]);
    world.write("boot.bin", &sector);

    world.ok("image dos --from samples -o disk.img --boot-sector boot.bin hello");

    let image = world.read("disk.img");
    assert_eq!(image[BYTES_PER_SECTOR], 512_u16.to_le_bytes());
    assert_eq!(
        image[BOOT_CODE_AND_SIGNATURE],
        sector[BOOT_CODE_AND_SIGNATURE]
    );
}

#[test]
fn an_mbr_gives_its_code_and_changes_nothing_else() {
    let world = World::new();
    world.ok("image dos --from samples -o plain.img --media 4m hello");
    let plain = world.read("plain.img");

    // Bare code is padded, and a whole sector loses the partition table that it came with.
    for length in [68, SECTOR_BYTES] {
        let mut code = noise(1, length);
        world.write("mbr.bin", &code);
        world.ok("image dos --from samples -o disk.img --media 4m --mbr mbr.bin hello");

        let disk = world.read("disk.img");
        code.resize(MBR_CODE.len(), 0);
        assert_eq!(disk[MBR_CODE], code, "{length}");
        assert!(disk[MBR_CODE.end..] == plain[MBR_CODE.end..], "{length}");
    }
}

#[test]
fn only_a_hard_disk_takes_an_mbr() {
    let world = World::new();
    world.write("mbr.bin", noise(1, 68));

    for media in ["1440k", "iso"] {
        world.fails(
            &format!("image dos --from samples -o disk.img --media {media} --mbr mbr.bin hello"),
            "only a hard disk has a master boot record",
        );
        assert!(!world.has("disk.img"));
    }
}

#[test]
fn an_mbr_that_is_empty_or_over_a_sector_is_refused() {
    let world = World::new();
    for length in [0, SECTOR_BYTES + 1] {
        world.write("mbr.bin", noise(1, length));

        world.fails(
            "image dos --from samples -o disk.img --media 4m --mbr mbr.bin hello",
            &format!("mbr.bin: it has {length} bytes, so it is not one 512-byte sector"),
        );
        assert!(!world.has("disk.img"));
    }
}

#[test]
fn the_name_gives_the_medium_unless_one_is_chosen() {
    let world = World::new();
    world.write("plain.toml", "[dos]\npackages = ['hello']\n");
    world.write(
        "named.toml",
        "name = 'named.iso'\n[dos]\npackages = ['hello']\n",
    );
    world.ok("image dos --from samples -o flags.ISO hello");
    world.ok("image build --from samples plain.toml -o recipe.iso");
    world.ok("image build --from samples named.toml");

    for image in ["flags.ISO", "recipe.iso", "named.iso"] {
        assert_has(world.notes(&format!("inspect {image}")), "ISO 9660");
    }

    world.ok("image dos --from samples -o disk.360 hello");
    assert_eq!(world.read("disk.360").len(), 360 * 1024);
    let notes = world.notes("image dos --from samples -o odd.iso --media 1.2m hello");
    assert_has(notes, "this is a disk of 1200k, not a CD");
    assert_has(
        world.notes("image dos --from samples -o disk.vhd --media 4m hello"),
        "this is a raw image",
    );
}

#[test]
fn file_takes_a_folder() {
    let world = World::new();
    world.sh("mkdir -p mine/sub mine/empty; echo a >mine/a.txt; echo b >mine/sub/b.txt");
    world.ok("image dos --from samples -o disk.img --file mine/ --file mine/sub=/ --file mine/sub=A:\\X\\Y");

    world.ok("inspect disk.img --extract out");
    assert_eq!(
        world.paths("out"),
        ["B.TXT", "MINE/A.TXT", "MINE/SUB/B.TXT", "X/Y/B.TXT"]
    );
    assert!(world.path("out/MINE/EMPTY").is_dir());

    world.write("mine/much too long.txt", "");
    world.fails(
        "image dos --from samples -o disk.img --file mine",
        "is not an 8.3 path",
    );
}

#[test]
fn a_cd_keeps_and_names_what_the_standard_does_not_allow() {
    let world = World::new();
    world.write("LOG-ON.COM", "");

    let notes = world.notes("image dos --from samples -o cd.iso --file LOG-ON.COM hello");
    assert_has(notes, "such as LOG-ON.COM (1 in all)");
    assert_has(world.ok("inspect cd.iso"), "LOG-ON.COM");
}

#[test]
fn what_a_package_has_to_say_is_passed_on() {
    let world = World::new();
    let lsm: &[u8] = b"version: 1\ndescription: x\nwarn: Run SETUP first\n";
    world.write("a.svp", zip_of(&[("APPINFO/A.LSM", lsm)]));

    assert_has(
        world.notes("image dos --from a.svp -o disk.img a"),
        "Run SETUP first",
    );
}

#[test]
fn an_image_never_takes_the_place_of_what_it_is_made_from() {
    let world = World::new();
    world.write("mine/a.txt", "mine");
    world.write("boot.bin", noise(1, 512));
    world.write("r.toml", "[dos]\npackages = ['hello']\n");
    world.ok("image build --from samples r.toml");
    let before = world.tree("");

    for arguments in [
        "dos --from samples/dos/hello.zip -o samples/../samples/dos/hello.zip hello",
        "dos --from samples -o mine/a.txt --file mine/a.txt",
        "dos --from samples -o mine/new/disk.img --file mine=/",
        "dos --from samples -o boot.bin --boot-sector boot.bin",
        "dos --from samples -o disk.img --lock disk.img hello",
        "build --from samples r.toml -o r.toml",
        "build --from samples r.toml --lock r.toml",
        "build --from samples r.img.lock -o r.img.lock",
    ] {
        world.fails(&format!("image {arguments}"), "write it elsewhere");
    }

    world.fails(
        "image dos --from samples -o disk.img --lock r.toml hello",
        "it is not a lock file",
    );

    let mut after = world.tree("");
    after.retain(|path, _| before.contains_key(path) || !path.starts_with("home/"));
    assert_eq!(after, before);
}

#[test]
fn a_lock_finds_its_files_wherever_it_was_written() {
    let world = World::new();
    world.write("recipes/a.txt", "meant");
    world.write("a.txt", "another");
    world.write("recipes/r.toml", "[dos]\nfiles = ['a.txt=DOCS/']\n");
    world.ok("image build --from samples recipes/r.toml");
    world.ok("image dos --from samples -o out/x.img --lock out/x.lock --file a.txt");
    assert_has(world.ok("inspect r.img"), "DOCS/A.TXT");

    world.sh("mkdir away; cp r.img.lock recipes/a.txt away");
    for (lock, image) in [
        ("r.img.lock", "r.img"),
        ("away/r.img.lock", "r.img"),
        ("out/x.lock", "out/x.img"),
    ] {
        world.ok(&format!("image build --from samples {lock} -o again.img"));
        assert_eq!(world.hash("again.img"), world.hash(image), "{lock}");
    }
}

#[test]
fn an_image_replaces_nothing_in_its_source_but_an_earlier_image() {
    let world = World::new();
    world.write("in/mem.svp", dos_package("mem", "1", &[]));
    world.write("in/other.zip", dos_package("other", "1", &[]));
    world.write(
        "in/tool/APPINFO/TOOL.LSM",
        "version: 1\ndescription: A tool",
    );
    world.write("in/tool/BIN/BOOT.IMG", "a part of the tool");
    world.sh("cp -R samples/fuzix in; tar cf in/more.tar -C samples/dos bell.svp");
    world.ok("image dos --from in -o mem.img --lock mem.lock mem");
    let before = world.tree("in");

    for arguments in [
        "dos -o in/mem.svp mem",
        "dos -o in/other.zip mem",
        "dos -o in/more.tar bell",
        "dos -o in/tool/BIN/BOOT.IMG tool",
        "fuzix -o in/fuzix/Applications/motto/motto.sh",
        "build mem.lock -o in/mem.svp",
    ] {
        world.fails(&format!("image {arguments} --from in"), "would be lost");
    }
    assert_eq!(world.tree("in"), before);

    // An earlier image is known by its name or by its content.
    world.write("in/blank.img", [0; SECTOR_BYTES]);
    for output in ["in/blank.img", "in/floppy", "in/floppy"] {
        world.ok(&format!("image dos --from in -o {output} mem"));
        assert_eq!(world.hash(output), world.hash("mem.img"));
    }
}

#[test]
#[ignore = "needs xorriso"]
fn an_image_replaces_no_cd_of_packages_in_its_source() {
    let world = World::new();
    world.write("in/mem.svp", dos_package("mem", "1", &[]));
    world.write("cd/other.zip", dos_package("other", "1", &[]));
    world.sh("xorriso -as mkisofs -R -o in/bonus.iso cd");
    let before = world.tree("in");

    for package in ["mem", "other"] {
        let arguments = format!("image dos --from in -o in/bonus.iso {package}");
        world.fails(&arguments, "a CD that Oldstock did not write");
    }
    assert_eq!(world.tree("in"), before);

    // One of its own is an earlier image.
    world.ok("image dos --from in -o in/mine.iso mem");
    let first = world.hash("in/mine.iso");
    world.ok("image dos --from in -o in/mine.iso other");
    assert_ne!(world.hash("in/mine.iso"), first);
}
