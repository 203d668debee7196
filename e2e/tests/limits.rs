//! Input that is too large or endless is refused by name, with little memory and processor time.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use zip::write::SimpleFileOptions;

use crate::support::{World, assert_documented, assert_has, dos_package, tar_of, zip_of, zip_with};

const MIB: usize = 1 << 20;

/// Caps a command at 400 MB of data and 30 seconds of processor time.
const CAPS: &str = "ulimit -d 400000 -t 30";

/// An input that must be refused.
struct Case {
    file: &'static str,
    /// Writes the file, whose name it is given.
    make: fn(&World, &str),
    command: &'static str,
    /// Part of the error.
    message: &'static str,
}

impl Case {
    fn check(&self, world: &World) {
        (self.make)(world, self.file);

        let script = format!("{CAPS}; oldstock {} {}", self.command, self.file);
        assert_has(world.try_sh(&script).failed(), self.message);
    }
}

const ARCHIVES: [Case; 8] = [
    Case {
        file: "huge.svp",
        make: huge_sparse_file,
        command: "add",
        message: "`packed-bytes`",
    },
    Case {
        file: "bomb.tgz",
        make: tar_bomb,
        command: "add",
        message: "`unpacked-bytes`",
    },
    Case {
        file: "bomb.zip",
        make: |world, file| world.write(file, zip_claiming_size(3 << 30)),
        command: "add",
        message: "`unpacked-bytes`",
    },
    Case {
        file: "liar.zip",
        make: |world, file| world.write(file, zip_claiming_size(100)),
        command: "add",
        message: "damaged",
    },
    Case {
        file: "many.tgz",
        make: too_many_files,
        command: "add",
        message: "`files`",
    },
    Case {
        file: "deep.zip",
        make: too_deep_a_path,
        command: "add",
        message: "`path-depth`",
    },
    Case {
        file: "wordy.zip",
        make: too_much_metadata,
        command: "add",
        message: "`metadata-bytes`",
    },
    Case {
        file: "nested.zip",
        make: nested_archives,
        command: "add",
        message: "`archive-depth`",
    },
];

const TCL_INDEXES: [Case; 5] = [
    Case {
        file: "loop.tar",
        make: |world, file| tcl_index(world, file, "while 1 {}"),
        command: "add",
        message: "`tcl-steps`",
    },
    Case {
        file: "caught.tar",
        make: |world, file| tcl_index(world, file, "while 1 {catch {while 1 {}}}"),
        command: "add",
        message: "`tcl-steps`",
    },
    Case {
        file: "doubling.tar",
        make: |world, file| tcl_index(world, file, "set a x; while 1 {append a $a}"),
        command: "add",
        message: "limit",
    },
    Case {
        file: "recursion.tar",
        make: |world, file| tcl_index(world, file, "proc f {} {f}; f"),
        command: "add",
        message: "`tcl-nesting`",
    },
    Case {
        file: "brackets.tar",
        make: |world, file| tcl_index(world, file, &"[".repeat(100_000)),
        command: "add",
        message: "`tcl-nesting`",
    },
];

const IMAGES: [Case; 2] = [
    Case {
        file: "looping.epr",
        make: looping_z88_card,
        command: "add",
        message: "loop",
    },
    Case {
        file: "cycle.dsk",
        make: looping_fuzix_disk,
        command: "inspect",
        message: "/etc/motd",
    },
];

fn check_all(cases: &[Case]) {
    let world = World::new();
    for case in cases {
        case.check(&world);
    }
    assert!(!world.has("repo"));
}

#[test]
fn an_archive_over_a_limit_is_refused_by_name() {
    check_all(&ARCHIVES);
}

#[test]
fn an_endless_tcl_index_is_stopped() {
    check_all(&TCL_INDEXES);
}

#[test]
fn an_image_that_loops_is_refused() {
    check_all(&IMAGES);
}

#[test]
fn the_manual_counts_these_cases() {
    let count = ARCHIVES.len() + TCL_INDEXES.len() + IMAGES.len();
    assert_documented("Inputs over a limit, or endless", count);
}

#[test]
fn a_limit_is_set_in_the_settings_or_on_the_command_line() {
    let world = World::new();
    world.ok("init");
    world.write("repo/oldstock.toml", "format = 1\n[limits]\nfiles = 2\n");

    world.fails("add samples/dos/hello.zip", "`files` limit of 2");
    world.ok("add samples/dos/hello.zip --limit files=4");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn huge_sparse_file(world: &World, file: &str) {
    world.sh(&format!("truncate -s 3G {file}"));
}

/// The start of a gzipped tar that says it holds 8 GiB.
fn tar_bomb(world: &World, file: &str) {
    let mut header = tar::Header::new_gnu();
    header.set_path("zeros").unwrap();
    header.set_size(8 << 30);
    header.set_cksum();

    let mut tar = header.as_bytes().to_vec();
    tar.extend(vec![0; 8 * MIB]);
    world.write(file, gzip(&tar));
}

/// A DOS package with two members of 8 MiB, whose central directory says that each has `size` bytes.
fn zip_claiming_size(size: u32) -> Vec<u8> {
    const ENTRY_SIGNATURE: &[u8] = b"PK\x01\x02";
    const UNPACKED_SIZE_OFFSET: usize = 24;

    let lsm = b"version: 1\ndescription: x";
    let zeros = vec![0; 8 * MIB];
    let members: [(&str, &[u8]); 3] = [("APPINFO/A.LSM", lsm), ("A", &zeros), ("B", &zeros)];
    let mut zip = zip_with(&members, SimpleFileOptions::default());

    let entries: Vec<usize> = (0..zip.len())
        .filter(|&offset| zip[offset..].starts_with(ENTRY_SIGNATURE))
        .collect();
    // The first entry is that of the LSM file, which stays true.
    for entry in &entries[1..] {
        overwrite(&mut zip, entry + UNPACKED_SIZE_OFFSET, &size.to_le_bytes());
    }
    zip
}

fn overwrite(bytes: &mut [u8], offset: usize, new: &[u8]) {
    bytes[offset..offset + new.len()].copy_from_slice(new);
}

fn too_many_files(world: &World, file: &str) {
    let names: Vec<String> = (0..100_001).map(|number| number.to_string()).collect();
    let mut members: Vec<(&str, &[u8])> = Vec::new();
    for name in &names {
        members.push((name, b""));
    }
    world.write(file, gzip(&tar_of(&members)));
}

fn too_deep_a_path(world: &World, file: &str) {
    let path = "d/".repeat(70) + "f";
    world.write(file, dos_package("a", "1", &[(&path, b"")]));
}

fn too_much_metadata(world: &World, file: &str) {
    let lsm = vec![b'\n'; 2 * MIB];
    world.write(file, zip_of(&[("APPINFO/A.LSM", &lsm)]));
}

fn nested_archives(world: &World, file: &str) {
    let mut archive = dos_package("a", "1", &[]);
    for _ in 0..3 {
        archive = zip_of(&[("inner.zip", &archive)]);
    }
    world.write(file, archive);
}

fn tcl_index(world: &World, file: &str, script: &str) {
    world.write(file, tar_of(&[("pkgIndex.tcl", script.as_bytes())]));
}

/// A card whose one application names itself as the next.
fn looping_z88_card(world: &World, file: &str) {
    // A directory record starts with links to its parent, brother and son.
    const LINK_BYTES: usize = 3;
    const BROTHER: usize = LINK_BYTES;
    const SON: usize = 2 * LINK_BYTES;
    const FRONT_RECORD_FROM_END: usize = 64;

    // The son of the card's front record is the application, whose own record starts the file.
    let mut card = world.read("samples/z88/greet.epr");
    let link_to_application = card.len() - FRONT_RECORD_FROM_END + SON;
    card.copy_within(
        link_to_application..link_to_application + LINK_BYTES,
        BROTHER,
    );
    world.write(file, card);
}

/// A filesystem in which `/etc/motd` is the root folder.
fn looping_fuzix_disk(world: &World, file: &str) {
    const NAME: &[u8] = b"motd\0";
    const ROOT_INODE: [u8; 2] = 1_u16.to_le_bytes();

    world.ok(&format!(
        "image fuzix --from samples -o {file} --geometry 8,200"
    ));
    let mut image = world.read(file);

    // A directory entry is an inode number followed by a name.
    let name_offset = image
        .windows(NAME.len())
        .position(|bytes| bytes == NAME)
        .unwrap();
    overwrite(&mut image, name_offset - ROOT_INODE.len(), &ROOT_INODE);
    world.write(file, image);
}
