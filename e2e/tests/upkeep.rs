//! Verifying, healing and collecting, also beside other work.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::{Server, World, assert_has, dos_package, noise};

#[test]
fn damaged_blobs_are_found_and_healed_from_a_mirror_or_by_adding_again() {
    let world = World::published();
    world.ok("mirror repo --repo copy");
    let before = world.tree("repo/public");
    let hello = world.blob_of("hello");
    let shout = world.blob_of("shout");

    for repair in ["verify --repair-from copy", "add samples"] {
        world.sh(&format!(
            "printf X | dd of=repo/public/{hello} bs=1 seek=99 conv=notrunc"
        ));
        world.sh(&format!("rm repo/public/{shout}"));

        let report = world.run("verify").failed();
        assert_has(&report, format!("{hello}: this blob is damaged"));
        assert_has(&report, format!("{shout}: this blob is missing"));

        world.ok(repair);
        assert_eq!(world.tree("repo/public"), before, "{repair}");
    }
}

#[test]
fn damaged_metadata_is_found_and_healed_from_a_mirror() {
    let world = World::published();
    world.ok("mirror repo --repo copy");
    let before = world.tree("repo/public");

    world.write("repo/public/tuf/timestamp.json", "{");
    world.fails("verify", "timestamp.json");

    world.ok("verify --repair-from copy");
    assert_eq!(world.tree("repo/public"), before);
}

#[test]
fn a_lost_catalog_is_rebuilt() {
    let world = World::published();
    let packages = world.json("list --repo repo");
    let snapshots = world.json("snapshot list");

    world.sh("rm -r repo/catalog.sqlite* repo/cache");
    assert_has(world.notes("verify"), "rebuilt");

    assert_eq!(world.json("list --repo repo"), packages);
    assert_eq!(world.json("snapshot list"), snapshots);
}

#[test]
fn gc_takes_only_what_nothing_has_held_for_the_grace_period() {
    let world = World::new();
    world.ok("add samples");
    world.ok("snapshot create one");
    world.ok("publish one");
    let bell = format!("repo/public/{}", world.blob_of("bell"));

    // The package leaves the channel, but the snapshot `one` still holds it.
    world.ok("remove bell");
    world.ok("add --publish samples/tcl");
    world.ok("gc --grace 0");
    assert!(world.has(&bell));

    // The grace period runs from when it was last held, however old its file is.
    world.sh("find repo/public -type f -exec touch -d 2001-01-01 {} +");
    world.ok("snapshot drop one");
    world.ok("gc");
    world.ok("gc --grace 0 --dry-run");
    assert!(world.has(&bell));

    let report = world.json("gc --grace 0");
    assert_eq!(
        report["blobs"], 4,
        "the package, its repack, its index and the snapshot"
    );
    assert!(!world.has(&bell));
    world.ok("verify");
}

/// The content of the one file in this version of the package `moving`.
fn moving_content(version: u64) -> Vec<u8> {
    noise(version, 20_000)
}

fn publish_moving(world: &World, version: u64) {
    let content = moving_content(version);
    let package = dos_package("moving", &version.to_string(), &[("BIN/M.DAT", &content)]);
    world.write("moving.zip", package);
    world.ok("add --publish moving.zip");
}

/// Installs `moving` afresh again and again until `stop` is set, and gives the versions that came.
fn keep_installing(world: &World, server: &Server, home: &str, stop: &AtomicBool) -> BTreeSet<u64> {
    let install = format!(
        "rm -rf {home}/c {home}/cache
        OLDSTOCK_HOME={home} oldstock install --from {} --into {home}/c moving",
        server.url
    );

    let mut versions = BTreeSet::new();
    while !stop.load(Ordering::Relaxed) {
        let printed = world.sh(&install);
        let (_, version) = printed.rsplit_once(' ').unwrap();
        let version = version.parse().unwrap();

        let installed = world.read(&format!("{home}/c/FDOS/BIN/M.DAT"));
        assert!(installed == moving_content(version), "version {version}");
        versions.insert(version);
    }
    versions
}

#[test]
fn clients_never_stumble_during_fifty_publishes_and_gc() {
    let world = World::new();
    publish_moving(&world, 0);
    let server = Server::start(&world, "");
    let stop = AtomicBool::new(false);

    std::thread::scope(|scope| {
        let clients = [
            scope.spawn(|| keep_installing(&world, &server, "a", &stop)),
            scope.spawn(|| keep_installing(&world, &server, "b", &stop)),
        ];
        let publisher = scope.spawn(|| {
            for version in 1..=50 {
                publish_moving(&world, version);
                if version % 5 == 0 {
                    world.ok("gc --grace 0");
                }
            }
        });

        // The clients must be stopped even if the publisher fails, or the scope would never end.
        let published = publisher.join();
        stop.store(true, Ordering::Relaxed);
        published.unwrap();

        for client in clients {
            let versions = client.join().unwrap();
            assert!(versions.len() > 1, "{versions:?}");
        }
    });
}

/// Publishes four packages one by one, and expects the server to have each at once.
fn publish_four(world: &World, server: &Server, writer: usize) {
    for round in 0..4 {
        let name = format!("p{writer}x{round}");
        world.write(&format!("{name}/{name}.zip"), dos_package(&name, "1", &[]));
        world.ok(&format!("add --publish {name}"));
        server.ok(&format!("/channels/stable/dos/{name}.zip"));
    }
}

#[test]
fn eight_writers_gc_and_a_server_lose_nothing() {
    let world = &World::new();
    world.ok("init");
    let server = &Server::start(world, "");

    std::thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..10 {
                world.ok("gc --grace 0");
            }
        });
        for writer in 0..8 {
            scope.spawn(move || publish_four(world, server, writer));
        }
    });

    let published = world.names(&format!("list --from {}", server.url));
    assert_eq!(published.len(), 32);
    world.ok("verify");
}
