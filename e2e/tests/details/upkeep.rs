//! Details in a repository over time: new snapshots, old ones, damage and takedowns.

use super::common::{
    alter_details, author_shown, details_blobs, files_holding, published, remove_details,
    write_package,
};
use crate::support::{Mock, Outcome, PROJECT, Server, World, assert_has};

/// The packages whose blobs a command opens to read their details.
fn packages_read(world: &World, arguments: &str) -> Vec<String> {
    let mut command = world.command(arguments);
    let outcome = Outcome::of(command.env("RUST_LOG", "oldstock_indexer=debug"));
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);

    let lines = outcome.stderr.lines();
    let read = lines.filter_map(|line| line.split_once("reading details package="));
    read.map(|(_, package)| package.replace('"', "")).collect()
}

#[test]
fn a_publish_reads_only_the_packages_that_are_new() {
    let world = published();
    world.ok("add --publish samples");
    write_package(&world, "gamma");

    assert_eq!(packages_read(&world, "add --publish in"), ["dos/gamma 1"]);
    assert!(packages_read(&world, "key renew").is_empty());
    assert!(packages_read(&world, "withdraw beta --reason asked").is_empty());
    assert_eq!(
        packages_read(&world, "withdraw --lift beta"),
        ["dos/beta 1"; 3]
    );
    assert_eq!(author_shown(&world, "", "alpha"), "Author of alpha");
}

#[test]
fn snapshots_of_an_earlier_version_gain_them_and_keep_their_ids() {
    let world = World::new();
    world.sh(&format!("cp -R '{PROJECT}'/e2e/stored/format-1/repo ."));
    let snapshots = world.json("snapshot list");
    let id = snapshots[0]["id"].as_str().unwrap();
    let show = format!("show --snapshot {id} dos/hello");

    // Until they are signed, they are read from the package.
    assert_eq!(world.json(&show)["details"]["license"], "MIT");
    assert!(details_blobs(&world, "repo/public").is_empty());

    drop(Server::start(&world, ""));
    assert_eq!(world.json("snapshot list"), snapshots);
    world.sh("rm -r home/cache");
    let host = Mock::honest(world.path("repo/public"));
    let shown = world.json(&format!("{show} --from {}", host.url));
    assert_eq!(shown["details"]["license"], "MIT");
    assert!(host.requests(shown["sha256"].as_str().unwrap()).is_empty());
}

#[test]
fn damaged_details_are_found_and_mended() {
    let world = published();
    world.ok("mirror repo --repo copy");

    alter_details(&world, "copy/public");
    world.fails("verify --repo copy", "this blob is damaged");
    world.ok("verify --repo copy --repair-from repo");

    alter_details(&world, "repo/public");
    world.fails("verify", "`oldstock key renew` reads again");
    world.ok("key renew");
    world.ok("verify");

    remove_details(&world, "repo/public");
    world.fails("verify", "this blob is missing");
    world.ok("publish");
    world.ok("verify");
}

#[test]
fn a_package_that_cannot_be_read_stops_no_signing_and_is_tried_again() {
    let world = published();
    let blob = format!("repo/public/{}", world.blob_of("alpha"));
    let sound = world.read(&blob);
    remove_details(&world, "repo/public");
    world.sh(&format!("rm {blob}"));

    let notes = world.notes("key renew");
    assert_has(notes, "cannot read the details of dos/alpha 1");
    assert_eq!(author_shown(&world, "", "beta"), "Author of beta");
    assert_has(world.notes("show alpha"), "showing only the record");
    assert!(world.json("show alpha")["details"].is_null());

    world.write(&blob, sound);
    assert!(!world.notes("key renew").contains("warning"));
    let host = Mock::honest(world.path("repo/public"));
    let found = world.names(&format!("search --from {} alphaish", host.url));
    assert_eq!(found, ["dos/alpha 1"]);
}

#[test]
fn a_takedown_takes_the_details_down_everywhere_until_it_is_lifted() {
    let world = published();
    write_package(&world, "gamma");
    world.ok("add --publish in");
    let pass_on = || {
        world.ok("mirror repo --repo copy");
        world.ok("publish --to site --send-only");
    };
    pass_on();
    world.ok("snapshot drop auto-* --keep-last 1");

    world.ok("withdraw alpha --reason asked");
    pass_on();
    for public in ["repo/public", "copy/public", "site"] {
        let holding = files_holding(&world, public, "Author of alpha");
        assert!(holding.is_empty(), "{public}: {holding:?}");
        let source = format!("--from {public}");
        assert_eq!(author_shown(&world, &source, "beta"), "Author of beta");
    }

    world.ok("gc --grace 0");
    assert!(!world.notes("withdraw --lift alpha").contains("attachment"));
    pass_on();
    for public in ["repo/public", "copy/public", "site"] {
        let host = Mock::honest(world.path(public));
        world.sh("rm -r home/cache");
        let found = world.names(&format!("search --from {} alphaish", host.url));
        assert_eq!(found, ["dos/alpha 1"], "{public}");
    }
    for repository in ["repo", "copy"] {
        let notes = world.notes(&format!("verify --repo {repository}"));
        assert!(!notes.contains("warning"), "{notes}");
    }
}
