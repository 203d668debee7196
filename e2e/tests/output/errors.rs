//! The mistakes and faults that users meet most often.

use insta::assert_snapshot;

use super::setup::{output, published_tcl};
use crate::support::World;

#[test]
fn unknown_package() {
    let world = published_tcl();

    assert_snapshot!(output(&world, "install --into lib greting"), @"
    exit code: 1
    --- stderr
    First contact with repo/public: trusting root [FINGERPRINT]
    error: no package is called or provides `greting`
      hint: did you mean tcl/greeting?
    ");

    assert_snapshot!(output(&world, "install --into lib shout@2"), @"
    exit code: 1
    --- stderr
    error: no version matches `shout@2`
      hint: available versions: 1.0
    ");
}

#[test]
fn unpublished_package() {
    let world = published_tcl();
    world.ok("add samples/dos/hello.zip");

    assert_snapshot!(output(&world, "install --into lib hello"), @"
    exit code: 1
    --- stderr
    First contact with repo/public: trusting root [FINGERPRINT]
    error: no package is called or provides `hello` in this release: dos/hello 1.0 is in the working set of repo, but is not published here
      hint: release the working set with `oldstock publish`
    ");
}

#[test]
fn withdrawn_package() {
    let world = published_tcl();
    world.ok("withdraw shout --reason unlicensed");

    assert_snapshot!(output(&world, "install --into lib shout"), @"
    exit code: 1
    --- stderr
    First contact with repo/public: trusting root [FINGERPRINT]
    error: tcl/shout 1.0 has been withdrawn: unlicensed
    ");

    assert_snapshot!(output(&world, "install --into lib greeting"), @"
    exit code: 1
    --- stderr
    error: tcl/greeting 1.2 needs shout 1: tcl/shout 1.0 has been withdrawn: unlicensed
      hint: no other version avoids it; go without the package, or use a source that has what it needs
    ");
}

#[test]
fn no_repository() {
    let world = World::new();

    assert_snapshot!(output(&world, "list"), @"
    exit code: 1
    --- stderr
    error: no source is given, and there is no repository at repo
      hint: name one with --from
    ");

    assert_snapshot!(output(&world, "publish"), @"
    exit code: 1
    --- stderr
    error: repo: there is no repository here
      hint: make one with `oldstock add` or `oldstock init`, or name another with --repo
    ");
}

#[test]
fn wrong_root() {
    let world = published_tcl();
    world.ok("init --repo other");
    let other_key = world.json("key --repo other");
    let other_root = other_key["fingerprint"].as_str().unwrap();

    assert_snapshot!(output(&world, &format!("list --from repo --trust {other_root}")), @"
    exit code: 1
    --- stderr
    error: repo/public: wrong root: its fingerprint is [FINGERPRINT], but [OTHER FINGERPRINT] was asked for
      hint: check the address, and ask the repository's owner for the fingerprint that `oldstock key` shows
    ");
}

#[test]
fn damaged_archive() {
    let world = World::new();
    world.ok("init");
    let whole = world.read("samples/dos/hello.zip");
    world.write("hello.zip", &whole[..200]);

    assert_snapshot!(output(&world, "add hello.zip"), @"
    exit code: 1
    --- stderr
    error: hello.zip: the archive is damaged or cut short, or is no zip: its list of files cannot be read
      hint: get a fresh copy of it
    Added 0 packages; 1 refused
    ");
}

#[test]
fn wrong_usage() {
    let world = World::new();

    assert_snapshot!(output(&world, "instal hello"), @"
    exit code: 2
    --- stderr
    error: unrecognized subcommand 'instal'

      tip: some similar subcommands exist: 'init', 'list', 'uninstall', 'install'

    Usage: oldstock [OPTIONS] <COMMAND>

    For more information, try '--help'.
    ");

    assert_snapshot!(output(&world, "install hello"), @"
    exit code: 2
    --- stderr
    error: the following required arguments were not provided:
      --into <DIR>

    Usage: oldstock install --into <DIR> <SPEC|FILE>...

    For more information, try '--help'.
    ");
}
