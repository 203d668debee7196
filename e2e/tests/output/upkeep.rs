//! Commands that copy, check and tidy a repository.

use insta::assert_snapshot;

use super::setup::{output, published_tcl, published_twice};
use crate::support::Server;

#[test]
fn mirror() {
    let world = published_tcl();
    let server = Server::start(&world, "");
    let mirror = format!("mirror {} --repo copy", server.url);

    assert_snapshot!(output(&world, &mirror), @"
    exit code: 0
    --- stderr
    Created the mirror copy
    The channel stable has moved
      added   tcl/greeting 1.2
      added   tcl/shout 1.0
    Mirrored 1 snapshot; fetched 2 files (6144 bytes); root fingerprint [FINGERPRINT]
    ");

    assert_snapshot!(output(&world, &mirror), @"
    exit code: 0
    --- stderr
    Mirrored 1 snapshot; fetched 0 files (0 bytes); root fingerprint [FINGERPRINT]
    ");
}

#[test]
fn verify() {
    let world = published_tcl();

    assert_snapshot!(output(&world, "verify"), @"
    exit code: 0
    --- stderr
    Checked 4 blobs, the catalog and the signatures: 0 faults
    ");

    let blob = format!("repo/public/{}", world.blob_of("shout"));
    world.write(&blob, "damaged");

    assert_snapshot!(output(&world, "verify"), @"
    exit code: 1
    --- stderr
    error: repo/public/blobs/sha256/76/76e4b357bccace989e6bf050def866b82be44d80f8a77df4d3866b577db8bd0a: this blob is damaged
      hint: add the package again, or run `oldstock verify --repair-from SOURCE`
    Checked 4 blobs, the catalog and the signatures: 1 fault
    ");
}

#[test]
fn gc() {
    let world = published_twice();
    world.ok("snapshot drop one");

    assert_snapshot!(output(&world, "gc --grace 0 --dry-run"), @"
    exit code: 0
    --- stderr
    Would remove 3 blobs (3858 bytes) and 8 old metadata files; 0 within the grace period
    ");

    assert_snapshot!(output(&world, "gc --grace 0"), @"
    exit code: 0
    --- stderr
    Removed 3 blobs (3858 bytes) and 8 old metadata files; 0 within the grace period
    ");
}

#[test]
fn key() {
    let world = published_tcl();

    assert_snapshot!(output(&world, "key"), @"
    exit code: 0
    --- stdout
    fingerprint  [FINGERPRINT]
    expires      [TIME] (the signatures on what is published)
    root         version 1, expires [TIME]
    keys here    root, targets, snapshot, timestamp
    ");
}
