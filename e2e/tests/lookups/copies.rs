//! Lookups on their way to clients, through mirrors, replicas and static hosts.

use super::common::{
    ALL_INDEXES, INDEXES_FOR_APP, cutting_name, host, indexes_to_install, lookup_blobs, published,
    remove_lookups, write_dos,
};
use crate::support::{Server, assert_has};

#[test]
fn every_kind_of_mirror_has_them() {
    let world = published();
    world.ok("mirror repo --repo full");
    world.ok("mirror repo --repo partial --ecosystem tcl");
    drop(Server::start(
        &world,
        "--repo lazy --mirror repo --on-demand",
    ));
    world.ok("publish --repo full --to site");

    for mirror in ["full", "partial", "lazy"] {
        world.ok(&format!("gc --grace 0 --repo {mirror}"));
    }
    let expected = lookup_blobs(&world, "repo/public");
    assert_eq!(expected.len(), 2, "one list and one shard");
    for public in ["full/public", "partial/public", "lazy/public", "site"] {
        assert_eq!(lookup_blobs(&world, public), expected, "{public}");
    }
    assert_eq!(indexes_to_install(&world, "site"), INDEXES_FOR_APP);
}

#[test]
fn a_replica_passes_them_on() {
    let world = published();
    let origin = host(&world);
    let replica = Server::start(&world, &format!("--from {}", origin.url));

    for blob in lookup_blobs(&world, "repo/public") {
        let expected = world.text(&format!("repo/public/{blob}"));
        assert_eq!(replica.ok(&format!("/{blob}")).text(), expected);
    }
}

/// An earlier version copies the signatures, which lead to lookups, but not those.
#[test]
fn a_mirror_without_them_still_serves_and_can_be_completed_or_adopted() {
    let world = published();
    world.ok("mirror repo --repo old");
    remove_lookups(&world, "old/public");
    assert_eq!(indexes_to_install(&world, "old"), ALL_INDEXES);
    assert!(!world.notes("show --from old zip").contains("warning"));

    let notes = world.notes("mirror old --repo second");
    assert_has(notes, "does not pass on the lookups");
    world.ok("adopt --repo second");
    assert_eq!(indexes_to_install(&world, "second"), INDEXES_FOR_APP);

    assert_has(
        world.notes("verify --repo old"),
        "`oldstock mirror` fetches",
    );
    world.ok("gc --grace 0 --repo old");
    world.ok("mirror repo --repo old");
    assert!(!world.notes("verify --repo old").contains("warning"));
    assert_eq!(indexes_to_install(&world, "old"), INDEXES_FOR_APP);
}

#[test]
fn those_of_dropped_snapshots_are_collected_here_and_at_a_static_host() {
    let world = published();
    world.ok("publish --to site --send-only");
    write_dos(&world, &cutting_name("w"), "1", "PROGS/NEW.TXT");
    world.ok("add --publish in");
    world.ok("publish --to site --send-only --grace 0");
    assert_eq!(
        lookup_blobs(&world, "site").len(),
        3,
        "two lists and a shard"
    );

    world.ok("snapshot drop auto-* --keep-last 1");
    world.ok("gc --grace 0");
    world.ok("publish --to site --send-only --grace 0");
    let kept = lookup_blobs(&world, "site");
    assert_eq!(kept.len(), 2, "one list and one shard");
    assert_eq!(kept, lookup_blobs(&world, "repo/public"));
    assert_eq!(indexes_to_install(&world, "site"), INDEXES_FOR_APP);
}
