//! What clients read of a release that has a lookup.

use super::common::{
    ALL_INDEXES, INDEXES_FOR_APP, alter_alias, cached_indexes, host, indexes_to_install,
    lookup_blobs, published, shard, write_dos,
};
use crate::support::{World, assert_has};

/// Runs a command with an empty cache, on the channel and on its snapshot's ID, which is always read whole.
///
/// Each run starts from the folder `start`, as `out`. Gives the number of indexes that the channel took.
#[track_caller]
fn indexes_for_same_result(world: &World, command: &str) -> usize {
    let id = world.json("channel list")[0]["id"].take();
    let run = |release: &str| {
        world.sh("rm -rf home/cache out; mkdir -p start; cp -a start out");
        let outcome = world.run(&format!("{command} --from repo {release}"));
        (outcome.code, outcome.stdout, world.tree("out"))
    };

    let whole = run(&format!("--snapshot {}", id.as_str().unwrap()));
    assert_eq!(whole.0, Some(0), "{command}");
    assert!(cached_indexes(world) >= ALL_INDEXES, "{command}");
    assert_eq!(run(""), whole, "{command}");
    cached_indexes(world)
}

#[test]
fn commands_that_name_packages_read_only_their_indexes() {
    let world = published();
    for (command, indexes) in [
        (
            "install --into out tcl/app --lock out/lock",
            INDEXES_FOR_APP,
        ),
        ("install --into out dos/BELL", 1),
        ("fetch -o out dos/bell", 1),
        ("show tcl/zip", 2),
        ("cat dos/bell BELL.TXT", 1),
        ("image dos -o out/disk.img --lock out/lock bell", 1),
        ("image list", 0),
    ] {
        assert_eq!(
            indexes_for_same_result(&world, command),
            indexes,
            "{command}"
        );
    }
}

#[test]
fn what_a_folder_has_already_is_looked_up_too() {
    let world = published();
    world.ok("install --from repo --into start dos/bell");
    write_dos(&world, "bell", "2", "PROGS/BELL.TXT");
    world.ok("add --publish in");
    assert_eq!(indexes_for_same_result(&world, "upgrade --into out"), 1);
    assert_has(world.ok("status --into out"), "dos/bell  2");

    // Something else has put this there.
    world.sh("rm -r start");
    world.tcl_package("start/kit", "kit", "0.1", "");
    assert_eq!(
        indexes_for_same_result(&world, "install --into out tcl/kit"),
        1
    );
    assert_eq!(indexes_for_same_result(&world, "upgrade --into out"), 1);
}

#[test]
fn a_file_gets_what_it_needs_from_a_part() {
    let world = published();
    world.tcl_package("mine", "mine", "1", "package require zip");
    let changes = world.ok("install --from repo --into lib ./mine");
    assert_has(changes, "tcl/kit 1");
    assert!(cached_indexes(&world) < ALL_INDEXES / 2);
}

#[test]
fn a_script_gets_what_it_needs_from_a_part() {
    let world = published();
    world.write("main.tcl", "package require zip\n");
    let notes = world.notes("run --from repo --interpreter true main.tcl");
    assert_has(notes, "listed as kit 1");
    assert!(cached_indexes(&world) < ALL_INDEXES / 2);
}

#[test]
fn a_bootable_disk_finds_a_kernel_that_is_not_named() {
    let world = published();
    write_dos(&world, "kernel", "1", "BIN/KERNEL.SYS");
    write_dos(&world, "svarcom", "1", "BIN/COMMAND.COM");
    world.ok("add --publish in");

    let command = "image dos --bootable -o out/disk.img bell";
    assert_eq!(indexes_for_same_result(&world, command), ALL_INDEXES);
}

#[test]
fn an_unknown_name_gets_suggestions_from_the_whole_release() {
    let world = published();
    world.fails(
        "install --from repo --into c sell",
        "did you mean dos/bell?",
    );
}

#[test]
fn a_takedown_is_explained_under_any_name() {
    let world = published();
    world.ok("install --from repo --into old tcl/kit");
    world.ok("withdraw tcl/kit --reason no-licence");

    world.fails("install --from repo --into lib tcl/app", "no-licence");
    world.fails("show --from repo zip", "no-licence");
    let notes = world.notes("install --from repo --into old dos/bell");
    assert_has(notes, "tcl/kit 1 has been withdrawn: no-licence");
}

#[test]
fn a_pinned_snapshot_uses_nothing_outside_its_id() {
    let world = published();
    let id = world.json("channel list")[0]["id"].take();
    let host = host(&world);

    let source = format!("{} --snapshot {}", host.url, id.as_str().unwrap());
    assert_eq!(indexes_to_install(&world, &source), ALL_INDEXES);
    for blob in lookup_blobs(&world, "repo/public") {
        assert!(host.requests(&blob).is_empty(), "{blob}");
    }
}

#[test]
fn a_damaged_or_missing_shard_is_not_taken_for_a_missing_package() {
    let world = published();
    let host = host(&world);

    alter_alias(&world, "repo/public");
    assert_eq!(indexes_to_install(&world, &host.url), ALL_INDEXES);
    let notes = world.notes(&format!("show --from {} zip", host.url));
    assert_has(notes, "the lookup is of no use");

    std::fs::remove_file(world.path(&shard(&world, "repo/public"))).unwrap();
    assert_eq!(indexes_to_install(&world, &host.url), ALL_INDEXES);
}
