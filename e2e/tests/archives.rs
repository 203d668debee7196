//! The kinds of archive that `add` reads, and those that it only names.

use crate::support::{OldMethod, World, assert_has, old_zip_of, tar_of, zip_of};

/// The name of an archive, and the commands that make it of the folder `in`.
type Packing = (&'static str, &'static str);

const COMPRESSED_TARS: [Packing; 10] = [
    ("a.tar.xz", "tar cJf a.tar.xz in"),
    ("a.tar.bz2", "tar cjf a.tar.bz2 in"),
    ("a.tar.zst", "tar --zstd -cf a.tar.zst in"),
    (
        "padded.tgz",
        "(tar cz in; head -c 3000 /dev/zero) >padded.tgz",
    ),
    (
        "padded.txz",
        "(tar cJ in; head -c 3000 /dev/zero) >padded.txz",
    ),
    ("label.tar", "tar cf label.tar --label 'Backup 1' in"),
    ("label.tgz", "tar czf label.tgz --label 'Backup 1' in"),
    (
        "parts.tbz2",
        "tar c in | split -b 30k --filter bzip2 >parts.tbz2",
    ),
    (
        "parts.txz",
        "tar c in | split -b 30k --filter xz >parts.txz",
    ),
    ("parts.tzst", "tar c in | pzstd -q >parts.tzst"),
];

const OTHER_ARCHIVES: [Packing; 9] = [
    ("a.7z", "7z a -snl a.7z in"),
    ("loose.7z", "7z a -snl -ms=off -m0=ppmd loose.7z in"),
    ("piped.tar.7z", "tar c in | 7z a -si piped.tar.7z"),
    ("bzip2.zip", "zip -qry -Z bzip2 bzip2.zip in"),
    (
        "glued.exe",
        "zip -qry glued.zip in; cat /bin/true glued.zip >glued.exe",
    ),
    (
        "adjusted.exe",
        "zip -qry x.zip in; cat /bin/true x.zip >adjusted.exe; zip -qA adjusted.exe",
    ),
    ("rock.iso", "xorriso -as mkisofs -R -o rock.iso in"),
    ("both.iso", "xorriso -as mkisofs -R -J -o both.iso in"),
    ("a.tar(1).gz", "tar czf 'a.tar(1).gz' in"),
];

/// A world whose folder `in` has the samples, with all that an archive may lose.
fn world_with_folder() -> World {
    let world = World::new();
    world.sh("
        cp -R samples in
        cd in/tcl/greeting
        echo '#!/bin/sh' >run; chmod +x run
        touch empty
        echo long >'Ein längerer Name, with Capitals.text'
        ln -s greeting.tcl link.txt
        ln greeting.tcl twin.txt
    ");
    world
}

fn id_of(world: &World, path: &str) -> String {
    world.sh(&format!("rm -rf repo; oldstock add --publish '{path}'"))
}

/// Each archive is met in a folder, so that its name must be known as well as its content.
fn assert_same_id(world: &World, packings: &[Packing]) {
    let expected = id_of(world, "in");
    for (name, commands) in packings {
        world.sh(&format!(
            "export LC_ALL=C.UTF-8; {commands}; rm -rf box; mkdir box; mv '{name}' box"
        ));
        assert_eq!(id_of(world, "box"), expected, "{name}");
    }
}

#[test]
#[ignore = "needs bzip2, xz and zstd"]
fn every_kind_of_tar_gives_the_id_of_its_folder() {
    assert_same_id(&world_with_folder(), &COMPRESSED_TARS);
}

#[test]
#[ignore = "needs 7z, xorriso and zip"]
fn every_other_archive_gives_the_id_of_its_folder() {
    assert_same_id(&world_with_folder(), &OTHER_ARCHIVES);
}

#[test]
#[ignore = "needs xorriso"]
fn an_image_with_only_joliet_names_gives_the_id_of_its_folder() {
    let world = World::new();
    world.write("samples/tcl/greeting/Längerer Name.text", "long");
    // Joliet has no modes.
    world.sh("cp -R samples in; find in -type f -exec chmod 644 {} +");

    let joliet = "xorriso -rockridge off -joliet on -outdev a.iso -map in /";
    assert_same_id(&world, &[("a.iso", joliet)]);
}

#[test]
#[ignore = "needs xorriso"]
fn a_package_whose_names_an_image_has_cut_down_draws_a_warning() {
    let world = World::new();
    world.sh("xorriso -rockridge off -outdev a.iso -map samples/z88 /");

    let notes = world.notes("add a.iso");
    assert_has(&notes, "a.iso: it has neither Rock Ridge nor Joliet names");
    assert_has(&notes, "\n  z88/twice\n");
}

#[test]
fn a_cd_image_of_our_own_gives_its_packages_back() {
    let world = World::new();
    world.ok("image dos --from samples -o cd.iso --media iso --as-repo bell hello");

    assert!(!world.notes("add cd.iso").contains("Rock Ridge"));
    assert_eq!(
        world.names("list --repo repo"),
        ["dos/bell 1.2+1", "dos/hello 1.0"]
    );
}

#[test]
#[ignore = "needs 7z and xz"]
fn a_named_archive_is_known_by_its_content() {
    let world = World::new();
    world.sh("tar cJf download samples/tcl; 7z a -t7z wrong.zip samples/apl");

    assert_has(world.notes("add download"), "Added 2 packages (2 tcl)");
    assert_has(world.notes("add wrong.zip"), "Added 2 packages (2 apl)");
}

#[test]
#[ignore = "needs 7z, bzip2, xorriso, xz and zstd"]
fn an_archive_that_is_cut_short_or_altered_is_refused() {
    let world = World::new();
    world.sh("
        for ending in gz bz2 xz zst; do tar caf a.tar.$ending samples; done
        7z a a.7z samples
        xorriso -as mkisofs -R -no-pad -o a.iso samples
    ");

    for name in ["a.tar.gz", "a.tar.bz2", "a.tar.xz", "a.tar.zst", "a.7z"] {
        let mut bytes = world.read(name);
        world.write(name, &bytes[..bytes.len() - 1]);
        world.fails(&format!("add {name}"), "damaged or cut short");

        // This is in the checksum that ends the file, or in what that covers.
        let near_the_end = bytes.len() - 3;
        bytes[near_the_end] ^= 1;
        world.write(name, bytes);
        world.fails(&format!("add {name}"), "damaged or cut short");
    }

    world.sh("truncate -s 1000 a.tar.zst");
    world.fails("add a.tar.zst", "its Zstandard data cannot be decoded\n");

    world.sh("truncate -s -4096 a.iso");
    world.fails("add a.iso", "damaged or cut short");
}

#[test]
fn a_sparse_file_is_refused_in_every_format() {
    let world = World::new();
    world.sh("cd samples/tcl/greeting; truncate -s 100k holes; echo end >>holes");

    for format in [
        "--format=gnu",
        "--format=pax --sparse-version=0.0",
        "--format=pax --sparse-version=0.1",
        "--format=pax --sparse-version=1.0",
    ] {
        world.sh(&format!("tar cSf a.tar {format} samples/tcl"));
        world.fails("add a.tar", "holes` is stored as a sparse file");
    }
}

#[test]
#[ignore = "needs 7z and xorriso"]
fn content_that_cannot_be_unpacked_is_refused_by_name() {
    let world = World::new();
    world.sh("
        7z a -psecret files.7z samples/tcl
        7z a -psecret -mhe=on names.7z samples/tcl
        seq 9999 >samples/tcl/greeting/numbers
        7z a -tzip -mm=PPMd ppmd.zip samples/tcl
        xorriso -outdev z.iso -map samples/tcl / -set_filter_r --zisofs / --
    ");

    world.fails("add files.7z", "encrypted");
    world.fails("add names.7z", "encrypted");
    world.fails("add ppmd.zip", "repack the archive with deflate");
    world.fails("add z.iso", "numbers: it is compressed with zisofs");
}

#[test]
#[ignore = "needs 7z, xorriso, xz and zstd"]
fn the_limits_hold_for_every_kind() {
    let world = World::new();
    world.sh("
        head -c 300k /dev/zero >samples/tcl/zeros
        for ending in xz zst; do tar caf a.tar.$ending samples/tcl; done
        7z a a.7z samples/tcl
        xorriso -as mkisofs -R -o a.iso samples/tcl
    ");

    for name in ["a.tar.xz", "a.tar.zst", "a.7z", "a.iso"] {
        world.fails(&format!("add {name} --limit files=3"), "`files`");
        world.fails(&format!("add {name} --limit path-depth=1"), "`path-depth`");
        let unpacked = format!("add {name} --limit unpacked-bytes=9000");
        world.fails(&unpacked, "`unpacked-bytes`");
    }
    for name in ["a.tar.xz", "a.tar.zst", "a.7z"] {
        let memory = format!("add {name} --limit decoder-bytes=100000");
        world.fails(&memory, "`decoder-bytes`");
    }
}

#[test]
#[ignore = "needs 7z"]
fn the_limit_on_decoders_holds_for_a_chain_of_them_and_for_a_zip() {
    let world = World::new();
    world.sh("
        head -c 2m /dev/zero >samples/tcl/zeros
        7z a -m0=LZMA:d=1m one.7z samples/tcl
        7z a -m0=LZMA:d=1m -m1=LZMA:d=1m two.7z samples/tcl
        7z a -tzip -mm=LZMA:d=64k small.zip samples/tcl
        7z a -tzip -mm=LZMA:d=2m large.zip samples/tcl
    ");

    for (within, over) in [("one.7z", "two.7z"), ("small.zip", "large.zip")] {
        world.ok(&format!("add {within} --limit decoder-bytes=1500000"));
        let command = format!("add {over} --limit decoder-bytes=1500000");
        world.fails(&command, "`decoder-bytes`");
        world.ok(&format!("add {over}"));
    }
}

#[test]
fn the_limit_on_decoders_holds_for_the_old_methods_of_zip() {
    let world = World::new();
    let members: [(&str, &[u8]); 2] = [
        ("APPINFO/OLD.LSM", b"Begin3\nVersion: 1\nDescription: Old\n"),
        ("BIN/OLD.TXT", &[b'a'; 1000]),
    ];

    for method in [OldMethod::Shrink, OldMethod::Implode] {
        world.write("old.zip", old_zip_of(&members, method));
        world.fails(
            "add old.zip --limit decoder-bytes=1000",
            "BIN/OLD.TXT: over the `decoder-bytes` limit",
        );
    }
}

#[test]
fn every_archive_that_is_passed_over_is_named_each_time() {
    let world = World::new();
    world.write("samples/more.rar", b"Rar!\x1a\x07\0");
    world.write("samples/photos.zip", zip_of(&[("a.jpg", b"")]));
    world.write("samples/outer.tar", tar_of(&[("GAME.ARJ", b"\x60\xea")]));
    world.write(
        "samples/program.exe",
        b"MZ PK\x05\x06 is only a constant here",
    );
    world.write("samples/SETUP.EXE", b"MZ a program, then Rar!\x1a\x07\0");
    // A file that has only just changed is never cached, so let these age.
    world.sh("ln -s outer.tar samples/link.tgz; sleep 0.1");

    for _ in 0..2 {
        let notes = world.notes("add samples");
        assert_has(&notes, "samples/more.rar: RAR archives are not read");
        assert_has(&notes, "samples/outer.tar!GAME.ARJ: ARJ archives");
        assert_has(&notes, "samples/SETUP.EXE: self-extracting RAR archives");
        assert_has(&notes, "samples/link.tgz: it is a link");
        assert_has(
            &notes,
            "no package\n  samples/outer.tar\n  samples/photos.zip\n",
        );
        assert!(!notes.contains("program.exe"), "{notes}");
    }
    assert_has(world.notes("list --from samples"), "samples/more.rar");
}

#[test]
fn a_named_archive_of_another_kind_is_an_error() {
    let world = World::new();
    world.write("download", b"Rar!\x1a\x07\0");

    world.fails("add download", "download: RAR archives are not read");
}

#[test]
#[ignore = "needs 7z and zip"]
fn a_split_archive_is_named_as_one() {
    let world = World::new();
    world.sh("
        7z a -v1k samples/a.7z samples/z88
        seq 99999 >numbers
        mkdir box; zip -q0 -s 64k box/b.zip numbers
    ");

    let reason = "samples/a.7z.001: split archives are not read";
    world.fails("add samples/a.7z.001", reason);
    world.fails("add box", "box/b.z01: split archives are not read");
    assert_has(world.notes("add samples"), reason);
}

#[test]
fn a_pipe_is_refused_with_advice() {
    let world = World::new();

    let message = world.sh("echo | oldstock add /dev/stdin 2>&1 && exit 1; true");
    assert_has(message, "save its content in a file");
}

#[test]
fn a_refused_input_leaves_no_new_repository() {
    let world = World::new();
    world.write("cut.tgz", b"\x1f\x8b\x08");
    world.write("nothing/notes.txt", "hello");
    world.tcl_package("twice/a", "t", "1", "# a");
    world.tcl_package("twice/b", "t", "1", "# b");

    for input in ["cut.tgz", "nothing", "twice", "missing"] {
        world.fails(&format!("add --publish {input}"), "repo was not created");
        world.fails(&format!("serve --add {input}"), "nothing to serve");
        assert!(!world.has("repo"), "{input}");
    }

    world.fails("add cut.tgz samples/tcl", "Added 2 packages");
}
