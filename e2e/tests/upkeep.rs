//! Verifying, healing and collecting, also beside other work.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::{Server, World, assert_has, dos_package, noise};

#[test]
fn damage_is_found_and_healed_from_a_mirror_or_by_adding_again() {
    let world = World::published();
    world.ok("mirror repo --repo copy");
    let (before, hello, shout) = (
        world.tree("repo/public"),
        world.blob_of("hello"),
        world.blob_of("shout"),
    );
    for mend in ["verify --repair-from copy", "add samples"] {
        world.sh(&format!(
            "cd repo/public; rm {shout}; printf X | dd of={hello} bs=1 seek=99 conv=notrunc"
        ));
        let report = world.run("verify").failed();
        assert_has(&report, format!("{hello}: this blob is damaged"));
        assert_has(&report, format!("{shout}: this blob is missing"));
        world.ok(mend);
        assert_eq!(world.tree("repo/public"), before, "{mend}");
    }
    world.write("repo/public/tuf/timestamp.json", "{");
    world.fails("verify", "timestamp.json");
    world.ok("verify --repair-from copy");
    assert_eq!(world.tree("repo/public"), before);
}

#[test]
fn a_lost_catalog_is_rebuilt() {
    let world = World::published();
    let before = (world.json("list --repo repo"), world.json("snapshot list"));
    world.sh("rm -r repo/catalog.sqlite* repo/cache");
    assert_has(world.notes("verify"), "rebuilt");
    assert_eq!(
        (world.json("list --repo repo"), world.json("snapshot list")),
        before
    );
}

#[test]
fn gc_takes_only_what_nothing_has_held_for_the_grace_period() {
    let world = World::new();
    world.sh("oldstock add samples; oldstock snapshot create one; oldstock publish one");
    let bell = format!("repo/public/{}", world.blob_of("bell"));
    world.sh(
        "oldstock remove bell; oldstock add --publish samples/tcl; oldstock gc --grace 0
        find repo/public -type f -exec touch -d 2001-01-01 {} +
        oldstock snapshot drop one; oldstock gc; oldstock gc --grace 0 --dry-run",
    );
    assert!(world.has(&bell));
    assert_eq!(
        world.json("gc --grace 0")["blobs"],
        4,
        "the package, its repack, its index and the snapshot"
    );
    assert!(!world.has(&bell));
    world.ok("verify");
}

#[test]
fn clients_never_stumble_during_fifty_publishes_and_gc() {
    let world = World::new();
    let publish = |version: u64| {
        world.write(
            "moving.zip",
            dos_package(
                "moving",
                &version.to_string(),
                &[("BIN/M.DAT", &noise(version, 20_000))],
            ),
        );
        world.ok("add --publish moving.zip")
    };
    publish(0);
    let (server, done) = (Server::start(&world, ""), AtomicBool::new(false));
    let client = |name: &str| {
        let mut seen = std::collections::BTreeSet::new();
        while !done.load(Ordering::Relaxed) {
            let installed = world.sh(&format!(
                "rm -rf {name}/c {name}/cache; OLDSTOCK_HOME={name} oldstock install --from {} --into {name}/c moving",
                server.url
            ));
            let version = installed.rsplit(' ').next().unwrap().parse().unwrap();
            assert!(world.read(&format!("{name}/c/FDOS/BIN/M.DAT")) == noise(version, 20_000));
            seen.insert(version);
        }
        seen.len()
    };
    std::thread::scope(|scope| {
        let clients = ["a", "b"].map(|name| scope.spawn(move || client(name)));
        let publisher = scope.spawn(|| {
            for version in 1..=50 {
                publish(version);
                if version % 5 == 0 {
                    world.ok("gc --grace 0");
                }
            }
        });
        let outcome = publisher.join();
        done.store(true, Ordering::Relaxed);
        outcome.unwrap();
        assert!(
            clients
                .map(|client| client.join().unwrap())
                .iter()
                .all(|&versions| versions > 1)
        );
    });
}

#[test]
fn eight_writers_gc_and_a_server_lose_nothing() {
    let world = World::new();
    world.ok("init");
    let server = Server::start(&world, "");
    std::thread::scope(|scope| {
        scope.spawn(|| (0..10).for_each(|_| drop(world.ok("gc --grace 0"))));
        for (writer, world, server) in (0..8).map(|writer| (writer, &world, &server)) {
            scope.spawn(move || {
                for name in (0..4).map(|round| format!("p{writer}x{round}")) {
                    world.write(&format!("{name}/{name}.zip"), dos_package(&name, "1", &[]));
                    world.ok(&format!("add --publish {name}"));
                    server.ok(&format!("/channels/stable/dos/{name}.zip"));
                }
            });
        }
    });
    assert_eq!(
        world.names(&format!("list --from {}", server.url)).len(),
        32
    );
    world.ok("verify");
}
