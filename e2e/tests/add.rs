//! Finding packages, and the snapshot ID that they give.

use crate::support::{World, assert_has, dos_package, sha256, zip_of};

/// Any change to this breaks the promise that the same packages give the same ID.
const SAMPLES_ID: &str = "c70ca3f0fc056fa8f0d8ac22f849d60f8586bb1d61c0789b140e0a02b7d2cc66";

#[test]
fn a_mixed_folder_gives_every_kind_and_counts_the_rest() {
    let world = World::new();

    let summary = world.notes("add samples");
    assert_has(&summary, "Created the repository");
    assert_has(
        &summary,
        "Added 12 packages (2 apl, 2 dos, 4 fuzix, 2 tcl, 2 z88)",
    );
    assert_has(&summary, "passed over");

    let expected = [
        "apl/base 1 2",
        "apl/stats 0 3",
        "dos/bell 1.2+1",
        "dos/hello 1.0",
        "fuzix/basefs",
        "fuzix/editor",
        "fuzix/mini",
        "fuzix/motto",
        "tcl/greeting 1.2",
        "tcl/shout 1.0",
        "z88/greet 1.0",
        "z88/twice",
    ];
    assert_eq!(world.names("list --repo repo"), expected);
    assert_has(world.ok("show --repo repo fuzix/editor"), "not built");
}

#[test]
fn adding_the_same_folder_again_adds_nothing() {
    let world = World::new();
    world.ok("add samples");

    let summary = world.notes("add samples");
    assert_has(summary, "Added 0 packages; 12 already there");
}

#[test]
fn the_samples_have_their_pinned_id() {
    assert_eq!(World::new().ok("add --publish samples"), SAMPLES_ID);
}

#[test]
#[ignore = "needs zip"]
fn the_id_does_not_depend_on_order_packing_time_zone_or_umask() {
    let world = World::new();
    world.sh("
        umask 077
        cp -R samples private
        find private -exec touch -d 1999-01-01 {} +
        tar czf all.tgz samples
        zip -qr all.zip samples
    ");

    let ways_to_add = [
        "oldstock add samples",
        "for kind in z88 tcl/shout fuzix dos apl tcl/greeting; do oldstock add samples/$kind; done",
        "umask 077; TZ=Pacific/Kiritimati LC_ALL=tr_TR.UTF-8 oldstock add private",
        "TZ=America/Adak oldstock add all.zip",
        "oldstock add all.tgz",
    ];
    for add in ways_to_add {
        let id = world.sh(&format!("rm -rf repo; {add}; oldstock snapshot create one"));
        assert_eq!(id, SAMPLES_ID, "{add}");
    }
}

#[test]
fn a_bad_package_is_reported_and_the_good_ones_are_published() {
    let world = World::new();
    let whole = world.read("samples/dos/hello.zip");
    world.write("samples/cut.svp", &whole[..200]);

    world.fails("add --publish samples", "cut.svp: the archive is damaged");
    assert_eq!(world.names("list").len(), 12);
}

#[test]
fn a_file_that_is_no_package_is_told_what_packages_look_like() {
    let world = World::new();
    world.write("notes.txt", "hello");

    let message = world.run("add notes.txt").failed();
    assert_has(&message, "notes.txt");
    assert_has(&message, "APPINFO/NAME.LSM");
    assert_has(&message, "pkgIndex.tcl");
    assert_has(&message, "_metadata_");
}

#[test]
fn dos_keeps_builds_of_a_version_and_the_others_need_replace() {
    let world = World::new();
    for build in ["a", "b"] {
        let package = dos_package("x", "1", &[("BIN/X.COM", build.as_bytes())]);
        world.write(&format!("{build}/x.zip"), package);
        world.tcl_package(&format!("tcl-{build}"), "t", "1", &format!("# {build}"));
    }

    world.ok("add a b tcl-a");
    world.fails("add tcl-b", "--replace");
    assert_eq!(
        world.names("list --repo repo"),
        ["dos/x 1", "dos/x 1", "tcl/t 1"]
    );

    // The two builds have the same date, so the one with the greater hash is offered.
    let greater_hash = world.hash("a/x.zip").max(world.hash("b/x.zip"));
    assert_eq!(world.json("show --repo repo x")["sha256"], greater_hash);

    world.ok("snapshot create before");
    world.ok("add --replace a tcl-b");
    assert_eq!(world.names("list --repo repo"), ["dos/x 1", "tcl/t 1"]);

    let before = world.json("snapshot show before");
    assert_eq!(before["packages"].as_array().unwrap().len(), 3);
}

#[test]
fn a_rescan_sees_a_change_that_keeps_size_and_date() {
    let world = World::new();
    world.write("in/x.zip", dos_package("x", "1", &[]));
    // A file that has only just changed is never cached, so let this one age.
    world.sh("touch -d 2001-01-01 in/x.zip; sleep 0.1");
    world.ok("add in");

    world.write("in/x.zip", dos_package("x", "2", &[]));
    world.sh("touch -d 2001-01-01 in/x.zip");
    world.ok("add in");

    assert_eq!(world.names("list --repo repo"), ["dos/x 2", "dos/x 1"]);
}

#[test]
fn a_rescan_reads_only_what_is_new_and_clears_the_cache_of_earlier_releases() {
    let world = World::new();
    world.write("in/old.zip", dos_package("old", "1", &[]));
    // A file that has only just been written is not remembered.
    world.sh("sleep 0.1; oldstock add in");
    world.write("in/new.zip", dos_package("new", "1", &[]));
    world.write("repo/cache/stat-1/db", "");

    let log = world.sh("RUST_LOG=debug oldstock add in 2>&1");

    assert_eq!(log.matches("unchanged since it was last read").count(), 1);
    assert_has(log, "Added 1 package (1 dos); 1 already there");
    assert!(!world.has("repo/cache/stat-1"));
}

#[test]
fn a_rescan_remembers_a_package_whose_record_is_long() {
    let world = World::new();
    let names: Vec<String> = (0..600).map(|n| format!("PROGS/MANY/F{n}.TXT")).collect();
    let files: Vec<(&str, &[u8])> = names.iter().map(|name| (&**name, &b""[..])).collect();
    world.write("in/many.zip", dos_package("many", "1", &files));
    world.sh("sleep 0.1; oldstock add in");
    assert_eq!(world.paths("repo/cache/stat-2/large-groups").len(), 1);

    let log = world.sh("RUST_LOG=debug oldstock add in 2>&1");

    assert_has(log, "unchanged since it was last read");
}

#[test]
fn a_dos_package_is_fetched_as_it_came_with_its_sources() {
    let world = World::new();
    let sources = zip_of(&[("BELL.ASM", b"nop")]);
    world.write("samples/dos/bell.zip", &sources);

    let fetched = world.ok("fetch --from samples -o out bell");
    assert_eq!(fetched, "out/bell.zip");
    assert_eq!(world.read(&fetched), world.read("samples/dos/bell.svp"));

    let fetched = world.ok("fetch --from samples -o out --sources bell");
    assert_eq!(world.hash(&fetched), sha256(&sources));
}

#[test]
#[ignore = "needs nasm and z80asm"]
fn the_sample_binaries_are_what_their_sources_give() {
    let world = World::new();
    let before = world.tree("samples");

    world.sh("
        cd samples/dos
        nasm -f bin src/hello/SOURCE/HELLO/HELLO.ASM -o src/hello/PROGS/HELLO/HELLO.COM
        nasm -f bin src/bell/SOURCE/BELL/BELL.ASM -o src/bell/BIN/BELL.COM
        rm hello.zip bell.svp
        oldstock pack src/hello
        oldstock pack src/bell -o bell.svp
    ");
    world.sh("
        cd samples/z88
        rm *.epr
        z80asm greet.asm -o greet.epr
        z80asm twice.asm -o twice.epr
    ");

    assert_eq!(world.tree("samples"), before);
}
