//! Details on their way to clients, through mirrors, replicas, static hosts and buckets.

use super::common::{
    alter_details, author_shown, details_blobs, published, remove_details, write_package,
};
use crate::support::{Mock, Server, assert_has, unlistable, with_seaweed};

#[test]
fn a_static_host_gives_details_with_no_package_and_packages_with_no_details() {
    let world = published();
    world.ok("publish --to site --send-only");
    let host = Mock::honest(world.path("site"));
    let source = format!("--from {}", host.url);

    world.ok(&format!("install {source} --into c beta"));
    for blob in details_blobs(&world, "site") {
        assert!(host.requests(&blob).is_empty(), "{blob}");
    }

    assert_eq!(author_shown(&world, &source, "alpha"), "Author of alpha");
    let found = world.names(&format!("search {source} alphaish"));
    assert_eq!(found, ["dos/alpha 1"]);
    assert!(host.requests(&world.blob_of("alpha")).is_empty());
}

#[test]
fn details_that_a_host_has_altered_are_refused() {
    let world = published();
    world.ok("publish --to site --send-only");
    alter_details(&world, "site");
    let host = Mock::honest(world.path("site"));

    for command in ["show alpha", "search alpha"] {
        let refusal = world.run(&format!("{command} --from {}", host.url));
        assert_has(refusal.failed(), "the details of the packages");
    }

    world.ok("publish --to site --send-only --repair");
    let source = format!("--from {}", host.url);
    assert_eq!(author_shown(&world, &source, "alpha"), "Author of alpha");
}

#[test]
fn every_kind_of_mirror_has_them() {
    let world = published();
    world.ok("mirror repo --repo full");
    drop(Server::start(
        &world,
        "--repo lazy --mirror repo --on-demand",
    ));
    world.ok("mirror repo --repo partial --ecosystem tcl");
    world.ok("publish --repo full --to site");

    let expected = details_blobs(&world, "repo/public");
    for public in ["full/public", "lazy/public", "partial/public", "site"] {
        assert_eq!(details_blobs(&world, public), expected, "{public}");
    }
    for mirror in ["full", "lazy", "partial"] {
        world.ok(&format!("gc --grace 0 --repo {mirror}"));
        let source = format!("--from {mirror}");
        assert_eq!(author_shown(&world, &source, "beta"), "Author of beta");
    }
}

#[test]
fn a_replica_passes_them_on_and_searches_them() {
    let world = published();
    let origin = Mock::honest(world.path("repo/public"));
    let replica = Server::start(&world, &format!("--from {}", origin.url));

    let source = format!("--from {}", replica.url);
    assert_eq!(author_shown(&world, &source, "beta"), "Author of beta");
    let found = replica.ok("/api/v1/search?q=betaish").json();
    assert_eq!(found["packages"][0]["name"], "beta");
    assert!(origin.requests(&world.blob_of("beta")).is_empty());
}

/// An earlier version copies the signatures, which lead to details, but not those.
#[test]
fn a_mirror_without_them_still_serves_and_can_be_completed() {
    let world = published();
    world.ok("mirror repo --repo old");
    remove_details(&world, "old/public");
    let host = Mock::honest(world.path("old/public"));
    let source = format!("--from {}", host.url);

    assert_eq!(author_shown(&world, &source, "alpha"), "Author of alpha");
    let notes = world.notes(&format!("search {source} program"));
    assert_has(notes, "gives no details of 2 packages");
    let notes = world.notes("mirror old --repo second");
    assert_has(notes, "does not pass on the details");

    assert_has(
        world.notes("verify --repo old"),
        "`oldstock mirror` fetches",
    );
    world.ok("gc --grace 0 --repo old");
    world.ok("mirror repo --repo old");
    assert!(!world.notes("verify --repo old").contains("warning"));
    let found = world.names(&format!("search {source} alphaish"));
    assert_eq!(found, ["dos/alpha 1"]);
}

#[test]
fn a_bundle_needs_none() {
    let world = published();
    world.ok("export stable -o release.tar");
    let shown = author_shown(&world, "--from release.tar", "alpha");
    assert_eq!(shown, "Author of alpha");

    world.ok("import release.tar --repo other --publish");
    assert_eq!(
        details_blobs(&world, "other/public"),
        details_blobs(&world, "repo/public")
    );
}

#[test]
fn a_static_host_loses_those_of_dropped_snapshots() {
    let world = published();
    world.ok("publish --to site --send-only");
    write_package(&world, "gamma");
    world.ok("add --publish in");

    world.ok("snapshot drop auto-* --keep-last 1");
    world.ok("gc --grace 0");
    world.ok("publish --to site --send-only --grace 0");
    let kept = details_blobs(&world, "site");
    assert_eq!(kept.len(), 2, "one list and one index");
    assert_eq!(kept, details_blobs(&world, "repo/public"));
}

#[test]
#[ignore = "needs SeaweedFS, curl and network namespaces"]
fn a_bucket_that_cannot_be_listed_gets_them_late() {
    let name = "details::copies::a_bucket_that_cannot_be_listed_gets_them_late";
    with_seaweed(name, |store| {
        let world = &store.world;
        store.proxy.set(unlistable);
        write_package(world, "alpha");
        world.ok("add --publish in");
        world.ok("mirror repo --repo copy");
        remove_details(world, "copy/public");

        let publish = "publish --repo copy --to s3://archive/late";
        let search = "search --from s3://archive/late alphaish";
        assert_has(store.notes(publish), "some details of packages are missing");
        assert_has(store.notes(search), "Nothing matches");

        world.ok("mirror repo --repo copy");
        assert!(!store.notes(publish).contains("warning"));
        let notes = store.notes(search);
        assert!(!notes.contains("Nothing matches"), "{notes}");
    });
}
