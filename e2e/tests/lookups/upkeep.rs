//! Writing lookups at an origin, and mending them.

use super::common::{
    INDEXES_FOR_APP, alter_alias, indexes_to_install, lookup_blobs, published, remove_lookups,
    write_dos,
};
use crate::support::{World, assert_has};

#[test]
fn a_small_release_has_none() {
    let world = World::published();
    assert!(lookup_blobs(&world, "repo/public").is_empty());
    assert!(
        !world
            .sh("cat repo/public/tuf/*.targets.json")
            .contains("lookup")
    );
}

#[test]
fn only_a_new_alias_or_a_new_index_costs_a_file() {
    let world = published();
    let before = lookup_blobs(&world, "repo/public");
    write_dos(&world, "other", "1", "PROGS/OTHER.TXT");
    world.ok("add --publish in");
    assert_eq!(lookup_blobs(&world, "repo/public"), before);
    assert_has(world.ok("show --from repo other"), "dos/other 1");

    // A newer provider of the same name, in another index.
    world.tcl_package("in/new", "new", "1", "");
    world.sh("echo 'package ifneeded zip 3 {package provide zip 3}' >>in/new/pkgIndex.tcl");
    world.ok("add --publish in");
    assert_eq!(lookup_blobs(&world, "repo/public").len(), before.len() + 2);
    assert_has(world.ok("install --from repo --into lib app"), "tcl/new 1");
}

#[test]
fn damage_is_found_and_mended() {
    let world = published();
    world.ok("mirror repo --repo copy");

    alter_alias(&world, "copy/public");
    world.fails("verify --repo copy", "damaged");
    world.ok("verify --repo copy --repair-from repo");
    assert_eq!(indexes_to_install(&world, "copy"), INDEXES_FOR_APP);

    alter_alias(&world, "repo/public");
    world.fails("verify", "`oldstock key renew` reads again");
    world.ok("key renew");
    world.ok("verify");
    assert_eq!(indexes_to_install(&world, "repo"), INDEXES_FOR_APP);
}

/// The `gc` of an earlier version takes them for unused.
#[test]
fn the_next_signing_writes_lost_ones_again() {
    let world = published();
    remove_lookups(&world, "repo/public");
    assert_has(world.notes("verify"), "`oldstock key renew` writes them");

    world.ok("publish --channel testing");
    assert!(!world.notes("verify").contains("warning"));
    assert_eq!(indexes_to_install(&world, "repo"), INDEXES_FOR_APP);
}
