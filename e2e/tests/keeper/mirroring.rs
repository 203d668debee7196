//! A mirror keeps what its origin loses, and copies all that it can.

use super::common::{archive, copies_of, listed, publish, snapshots, write_package};
use crate::support::{Server, World, assert_has};

const MIRROR: &str = "mirror repo --repo copy";

/// `copy` mirrors `repo`, which has `one` and `two` in the snapshot `first`.
fn mirrored() -> World {
    let world = World::new();
    write_package(&world, "one", "1");
    write_package(&world, "two", "1");
    world.sh("oldstock add in; oldstock snapshot create first; oldstock publish first");
    world.ok(MIRROR);
    world
}

fn empty_the_origin(world: &World) {
    world.sh("oldstock remove one two; oldstock publish
        oldstock snapshot drop first; oldstock gc --grace 0");
}

#[test]
fn what_the_origin_drops_is_reported_and_stays_exportable() {
    let world = mirrored();
    world.ok("export first -o before.tar");
    empty_the_origin(&world);

    let notes = world.notes(MIRROR);
    assert_has(&notes, "removed dos/one 1");
    assert_has(
        &notes,
        "dropped snapshot first; it is kept here for 90 days",
    );

    world.sh("oldstock gc --repo copy --grace 0; oldstock verify --repo copy");
    world.ok(MIRROR);
    world.ok("export --repo copy first -o after.tar");
    assert_eq!(world.hash("after.tar"), world.hash("before.tar"));
}

#[test]
fn what_has_been_kept_for_long_enough_goes() {
    let world = mirrored();
    empty_the_origin(&world);
    world.ok(MIRROR);

    assert_has(
        world.notes(&format!("{MIRROR} --keep-dropped 0s")),
        "Dropped snapshot first",
    );

    world.ok("gc --repo copy --grace 0");
    assert_eq!(
        copies_of(&world, &world.hash("in/one.zip"), "copy"),
        [""; 0]
    );
}

#[test]
fn withdrawn_bytes_are_kept_outside_public_for_as_long() {
    let world = mirrored();
    let hash = world.hash("in/one.zip");
    world.ok("export first -o before.tar");
    world.ok("withdraw one --reason disputed");

    assert_has(world.notes(MIRROR), "has withdrawn dos/one 1 (disputed)");
    world.sh("oldstock gc --repo copy --grace 0; oldstock verify --repo copy");
    assert_eq!(copies_of(&world, &hash, "copy/public"), [""; 0]);
    world.ok("export --repo copy first --with-withdrawn -o after.tar");
    assert_eq!(world.hash("after.tar"), world.hash("before.tar"));

    world.ok(&format!("{MIRROR} --keep-dropped 0s"));
    assert_eq!(copies_of(&world, &hash, "copy"), [""; 0]);
}

#[test]
fn the_operators_own_snapshots_are_never_touched() {
    let world = mirrored();
    world.sh("oldstock add --repo other --publish samples/tcl
        oldstock export --repo other stable -o other.tar
        oldstock import --repo copy other.tar --name imported
        oldstock snapshot filter --repo copy first filtered one");
    empty_the_origin(&world);

    world.ok(&format!("{MIRROR} --keep-dropped 0s"));
    world.ok(&format!("{MIRROR} --keep-dropped 0s"));
    world.ok("gc --repo copy --grace 0");

    for name in ["imported", "filtered"] {
        world.ok(&format!("export --repo copy {name} -o {name}.tar"));
    }
    world.ok("install --from filtered.tar --into c one");
}

#[test]
fn an_own_snapshot_survives_the_origins_use_of_its_name() {
    let world = mirrored();
    let own = world.ok("snapshot filter --repo copy first second one");
    publish(&world, "three");
    world.sh("oldstock snapshot create second; oldstock publish second");

    world.ok(MIRROR);

    world.ok("gc --repo copy --grace 0");
    world.ok(&format!("export --repo copy {own} -o own.tar"));
    assert_eq!(listed(&world, "--from own.tar"), ["one"]);
    assert_eq!(listed(&world, "--from copy --snapshot second").len(), 3);
}

#[test]
fn a_missing_file_holds_back_only_the_releases_that_need_it() {
    let world = mirrored();
    let lost = world.blob_of("one");
    write_package(&world, "three", "1");
    world.sh(&format!(
        "oldstock remove one; oldstock add --publish in/three.zip; rm repo/public/{lost}"
    ));

    let error = world.run("mirror repo --repo new").failed();

    assert_has(&error, "dos/one");
    assert_has(&error, "snapshot first");
    world.ok("install --from new --into c two three");

    world.ok("mirror repo copy --repo new");
    world.ok("install --from new --snapshot first --into d one");
}

#[test]
fn of_several_sources_the_newest_is_followed() {
    let world = mirrored();
    publish(&world, "three");

    world.ok("mirror copy repo --repo new");

    assert_eq!(listed(&world, "--from new"), ["one", "three", "two"]);
}

#[test]
fn a_mirror_refuses_to_go_back() {
    let world = mirrored();
    world.sh("cp -a repo/public older");
    publish(&world, "three");
    world.ok(MIRROR);
    let before = world.tree("copy/public");

    world.fails("mirror older --repo copy", "older than");

    assert_eq!(world.tree("copy/public"), before);
}

#[test]
fn a_mirror_refuses_a_forked_root() {
    let world = mirrored();
    world.sh("cp -a repo fork; oldstock key rotate root; oldstock key rotate root --repo fork");
    world.sh("for _ in 1 2 3; do oldstock key renew --repo fork; done");
    world.ok(MIRROR);
    let before = world.tree("copy/public");

    world.fails("mirror fork --repo copy", "root");

    assert_eq!(world.tree("copy/public"), before);
}

#[test]
fn a_mirror_refuses_another_repository() {
    let world = mirrored();
    world.ok("add --repo other --publish samples/tcl");

    world.fails("mirror other --repo copy", "root");

    assert_eq!(snapshots(&world, "copy"), ["first"]);
}

#[test]
fn a_partial_mirror_says_what_it_leaves_out() {
    let world = World::published();
    let tcl = world.blob_of("greeting");

    world.ok(&format!("{MIRROR} --ecosystem dos"));

    assert!(!world.has(&format!("copy/public/{tcl}")));
    world.ok("verify --repo copy");
    let server = Server::start(&world, "--repo copy");
    for source in ["copy", &server.url] {
        world.ok(&format!("install --from {source} --into c hello"));
        world.fails(
            &format!("install --from {source} --into lib greeting"),
            "holds only dos",
        );
    }
    for route in ["/", "/packages/tcl/greeting", &format!("/{tcl}")] {
        assert_has(server.get(route).text(), "partial mirror");
    }
}

#[test]
fn a_partial_mirror_can_be_made_whole() {
    let world = World::published();
    world.ok(&format!("{MIRROR} --ecosystem dos"));

    world.ok(MIRROR);

    world.ok("install --from copy --into lib greeting");
    assert!(!world.has("copy/public/partial.json"));
}

#[test]
fn a_mirror_with_no_stable_has_a_home_page() {
    let world = archive("one");
    write_package(&world, "two", "1");
    world.ok("add --publish --channel testing in");
    world.sh("oldstock mirror repo --repo chosen --channel testing
        oldstock channel delete stable; oldstock mirror repo --repo whole");

    for repository in ["chosen", "whole"] {
        let server = Server::start(&world, &format!("--repo {repository}"));
        assert_has(server.ok("/").text(), "testing");
    }
}

#[test]
fn a_mirror_takes_no_packages() {
    let world = mirrored();
    write_package(&world, "three", "1");

    world.fails("add --repo copy in", "is a mirror");

    assert_eq!(
        copies_of(&world, &world.hash("in/three.zip"), "copy"),
        [""; 0]
    );
}

#[test]
fn a_mirror_that_is_held_back_says_so_and_calls_nothing_dropped() {
    let world = mirrored();
    publish(&world, "three");
    world.sh(&format!("rm repo/public/{}", world.blob_of("three")));

    let error = world.run(MIRROR).failed();

    assert_has(&error, "the channel stable is held back");
    assert!(!error.contains("dropped"), "{error}");
    assert_eq!(listed(&world, "--from copy"), ["one", "two"]);

    world.ok("add in");
    world.ok(MIRROR);
    assert_eq!(listed(&world, "--from copy"), ["one", "three", "two"]);
}
