//! Commands that change a repository's working set, snapshots and channels.

use insta::assert_snapshot;

use super::setup::{change_packages, output, published_tcl, published_twice};
use crate::support::World;

#[test]
fn add() {
    let world = World::new();

    assert_snapshot!(output(&world, "add samples"), @"
    exit code: 0
    --- stderr
    Created the repository repo, with root fingerprint [FINGERPRINT]
    warning: samples/dos/bell.svp: its LSM does not start with Begin3, which FDNPKG cannot take; the native routes serve a repack
    Added 12 packages (2 apl, 2 dos, 4 fuzix, 2 tcl, 2 z88); 4 passed over as not packages
    Nothing was published: `oldstock publish` releases the working set
    ");
}

#[test]
fn add_and_publish() {
    let world = World::new();

    assert_snapshot!(output(&world, "add --publish samples/tcl samples/z88"), @"
    exit code: 0
    --- stdout
    8548624452d58550e8a9d181dd9474ed4a01e78f3fce733663869748136c6ad8
    --- stderr
    Created the repository repo, with root fingerprint [FINGERPRINT]
    Added 4 packages (2 tcl, 2 z88); 4 passed over as not packages
    Published snapshot auto-8548624452d5 to stable
      added   tcl/greeting 1.2
      added   tcl/shout 1.0
      added   z88/greet 1.0
      added   z88/twice
    ");

    assert_snapshot!(output(&world, "add --publish samples/tcl"), @"
    exit code: 0
    --- stdout
    8548624452d58550e8a9d181dd9474ed4a01e78f3fce733663869748136c6ad8
    --- stderr
    Added 0 packages; 2 already there
    Published snapshot auto-8548624452d5 to stable
      no package or image changes
    ");
}

#[test]
fn remove() {
    let world = World::new();
    world.ok("add --publish samples/tcl");

    assert_snapshot!(output(&world, "remove greeting"), @"
    exit code: 0
    --- stderr
    Removed tcl/greeting 1.2 [9e4ee33a6471] from the working set of the repository repo
    The next publish leaves it out; `oldstock reset stable` undoes this
      hint: to remove a package that is installed in a folder, use `oldstock uninstall --into DIR`
    ");
}

#[test]
fn publish_with_a_removal() {
    let world = World::new();
    world.ok("add --publish samples/tcl");
    world.ok("remove greeting");

    assert_snapshot!(output(&world, "publish"), @"
    exit code: 0
    --- stdout
    099243f1abce6927d6817ef65afd02172bf5645368a951ca78b85598c5e5161d
    --- stderr
    Published snapshot auto-099243f1abce to stable
      removed tcl/greeting 1.2
    ");
}

#[test]
fn publish_dry_run() {
    let world = World::new();
    world.ok("add --publish samples/tcl");
    change_packages(&world);

    assert_snapshot!(output(&world, "publish --dry-run"), @"
    exit code: 0
    --- stderr
    Would publish snapshot auto-7824692a4e28 to stable
      added   dos/extra 1
      changed tcl/shout 1.0 -> 1.1
    This was a dry run: nothing was changed
    ");
}

#[test]
fn publish_is_stopped_after_a_rollback() {
    let world = published_twice();

    assert_snapshot!(output(&world, "publish one"), @"
    exit code: 0
    --- stderr
    Published snapshot one to stable
      changed tcl/shout 1.1 -> 1.0
      removed dos/extra 1
    stable is rolled back: the working set is not published over it until `oldstock reset stable` or --force
    ");

    assert_snapshot!(output(&world, "add --publish samples/apl"), @"
    exit code: 1
    --- stderr
    Added 2 packages (2 apl)
    error: stable was rolled back to snapshot one, so the working set was not published. It would make these changes:
      added   apl/base 1 2
      added   apl/stats 0 3
      added   dos/extra 1
      changed tcl/shout 1.0 -> 1.1
      hint: to carry on from what stable has, run `oldstock reset stable` and add what is new again; to publish the working set as it is, use --force
    ");
}

#[test]
fn reset() {
    let world = published_tcl();
    change_packages(&world);

    assert_snapshot!(output(&world, "reset stable"), @"
    exit code: 0
    --- stderr
    Reset the working set to snapshot one
      changed tcl/shout 1.1 -> 1.0
      removed dos/extra 1
    ");
}

#[test]
fn log() {
    let world = published_twice();

    assert_snapshot!(output(&world, "log"), @"
    exit code: 0
    --- stdout
    [TIME]  test  add: from samples/tcl
      added   tcl/greeting 1.2
      added   tcl/shout 1.0
    [TIME]  test  snapshot: one is 6be6ff93e978
    [TIME]  test  publish: one to stable
      added   tcl/greeting 1.2
      added   tcl/shout 1.0
    [TIME]  test  remove: from the working set
      removed tcl/shout 1.0
    [TIME]  test  add: from new
      added   dos/extra 1
      added   tcl/shout 1.1
    [TIME]  test  snapshot: two is 7824692a4e28
    [TIME]  test  publish: two to stable
      added   dos/extra 1
      changed tcl/shout 1.0 -> 1.1
    ");

    assert_snapshot!(output(&world, "log shout"), @"
    exit code: 0
    --- stdout
    [TIME]  test  add: from samples/tcl
      added   tcl/shout 1.0
    [TIME]  test  publish: one to stable
      added   tcl/shout 1.0
    [TIME]  test  remove: from the working set
      removed tcl/shout 1.0
    [TIME]  test  add: from new
      added   tcl/shout 1.1
    [TIME]  test  publish: two to stable
      changed tcl/shout 1.0 -> 1.1
    Held by snapshot one: 1.0
    Held by snapshot two (stable): 1.1
    ");
}

#[test]
fn channel_list() {
    let world = published_twice();
    world.ok("publish one --channel old");
    world.ok("publish --channel nightly");

    assert_snapshot!(output(&world, "channel list"), @"
    exit code: 0
    --- stdout
    nightly  two  7824692a4e28a7ab2bea2da526deebf21c15f8eecd4e1375c54d39fe1ec961dd  follows the working set
    old      one  6be6ff93e9783a540a0f1d6ac4be0ab06d50c3233a327601877f450f0072b09f  follows the working set
    stable   two  7824692a4e28a7ab2bea2da526deebf21c15f8eecd4e1375c54d39fe1ec961dd  follows the working set
    ");
}

#[test]
fn snapshot_list_and_diff() {
    let world = published_twice();

    assert_snapshot!(output(&world, "snapshot list"), @"
    exit code: 0
    --- stdout
    one  6be6ff93e9783a540a0f1d6ac4be0ab06d50c3233a327601877f450f0072b09f  published
    two  7824692a4e28a7ab2bea2da526deebf21c15f8eecd4e1375c54d39fe1ec961dd  published  stable
    ");

    assert_snapshot!(output(&world, "snapshot diff one two"), @"
    exit code: 0
    --- stdout
    added    dos/extra  1 [e6b045b02370]
    changed  tcl/shout  1.0 [76e4b357bcca] -> 1.1 [6a4924bf625f]
    ");
}

#[test]
fn snapshot_drop() {
    let world = published_twice();

    assert_snapshot!(output(&world, "snapshot drop one"), @"
    exit code: 0
    --- stderr
    Dropped snapshot one
    ");

    assert_snapshot!(output(&world, "snapshot drop two"), @"
    exit code: 1
    --- stderr
    error: the channel stable points at snapshot two
      hint: publish another snapshot to that channel first
    ");
}

#[test]
fn withdraw() {
    let world = published_tcl();

    assert_snapshot!(output(&world, "withdraw greeting --reason unlicensed"), @"
    exit code: 0
    --- stderr
    Withdrew tcl/greeting 1.2 [9e4ee33a6471]
    Mirrors and replicas follow at their next update; a folder or bucket needs `oldstock publish --to DESTINATION --send-only`
    ");

    assert_snapshot!(output(&world, "withdraw --lift greeting"), @"
    exit code: 0
    --- stderr
    Lifted the withdrawal of tcl/greeting 1.2 [9e4ee33a6471]
    A channel that has been published to since gets a package back at its next publish, and an image only with `oldstock snapshot create --image`
    Mirrors and replicas follow at their next update; a folder or bucket needs `oldstock publish --to DESTINATION --send-only`
    ");
}
