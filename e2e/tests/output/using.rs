//! Commands that find, install and build from packages.

use insta::assert_snapshot;

use super::setup::{change_packages, output, published_tcl};
use crate::support::{Server, World};

#[test]
fn list() {
    let world = World::published();

    assert_snapshot!(output(&world, "list"), @"
    exit code: 0
    --- stdout
    apl/base      1 2    d518f85d99ce  Adds numbers up
    apl/stats     0 3    4c9266f72d8d  The mean of some numbers
    dos/bell      1.2+1  e5eaf60d6128  Rings the bell
    dos/hello     1.0    6a833a203d2a  Prints a greeting, followed by its arguments
    fuzix/basefs  -      95bd437346c7  /etc/motd
    fuzix/editor  -      b341b39f6060  not built: editor is missing
    fuzix/mini    -      f57f49f59455  meta-package
    fuzix/motto   -      b57bf4fcf8b7  /bin/motto
    tcl/greeting  1.2    9e4ee33a6471  Greets someone by name
    tcl/shout     1.0    76e4b357bcca  Says things loudly
    z88/greet     1.0    acc69153aa0e  A popdown that says hello
    z88/twice     -      63f160b848d5  Twice
    --- stderr
    First contact with repo/public: trusting root [FINGERPRINT]
    ");
}

#[test]
fn show() {
    let world = World::new();

    assert_snapshot!(output(&world, "show --from samples hello"), @r#"
    exit code: 0
    --- stdout
    dos/hello 1.0
      description   Prints a greeting, followed by its arguments
      licence       MIT
      sha256        6a833a203d2a8a4fde96f088c2686f195b49f0b627e71ab43ffed1d68bd2d9d9
      size          922 bytes
      built         2026-12-18T00:00:00
      groups        progs
      files         APPINFO/HELLO.LSM
                    LINKS/HELLO.BAT
                    PROGS/HELLO/HELLO.COM
                    SOURCE/HELLO/HELLO.ASM
    "#);

    assert_snapshot!(output(&world, "show --from samples greeting"), @"
    exit code: 0
    --- stdout
    tcl/greeting 1.2
      description   Greets someone by name
      sha256        9e4ee33a6471a6fbd02bb97f9ba6744199ab680bd3957e98cffcb083cfd779f1
      size          3072 bytes
      provides      greeting 1.2
      requires      shout 1
      files         greeting.tcl
                    pkgIndex.tcl
    ");
}

#[test]
fn search() {
    let world = World::new();

    assert_snapshot!(output(&world, "search --from samples hello"), @"
    exit code: 0
    --- stdout
    dos/hello  1.0  6a833a203d2a  Prints a greeting, followed by its arguments
    z88/greet  1.0  acc69153aa0e  A popdown that says hello
    ");

    assert_snapshot!(output(&world, "search --from samples spreadsheet"), @"
    exit code: 0
    --- stderr
    Nothing matches
    ");
}

#[test]
fn install_over_http() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");
    let install = format!("install --from {} --into lib greeting hello", server.url);

    assert_snapshot!(output(&world, &install), @r"
    exit code: 0
    --- stdout
    install dos/hello 1.0
    install tcl/greeting 1.2
    install tcl/shout 1.0
    --- stderr
    First contact with http://127.0.0.1:[PORT]: trusting root [FINGERPRINT]
    Wrote lib/FDOS/BIN/FDNPKG.CFG, which tells the system's own tools where packages go
    With [TEMP]/lib as drive C:, put these in AUTOEXEC.BAT:
      SET DOSDIR=C:\FDOS
      PATH %PATH%;C:\FDOS\BIN;C:\FDOS\LINKS
    To let Tcl find these packages, set:
      TCLLIBPATH=[TEMP]/lib
    ");

    assert_snapshot!(output(&world, &install), @"
    exit code: 0
    --- stderr
    Nothing to change
    ");
}

#[test]
fn status() {
    let world = World::new();
    world.ok("install --from samples --into lib greeting hello");
    world.write("lib/shout-1.0/shout.tcl", "changed");

    assert_snapshot!(output(&world, "status --into lib"), @"
    exit code: 0
    --- stdout
    dos/hello     1.0
    tcl/greeting  1.2
    tcl/shout     1.0  dependency
      changed          shout-1.0/shout.tcl
    ");
}

#[test]
fn upgrade() {
    let world = published_tcl();
    world.ok("install --into lib greeting");
    change_packages(&world);
    world.ok("publish");

    assert_snapshot!(output(&world, "upgrade --into lib"), @"
    exit code: 0
    --- stdout
    replace tcl/shout 1.0 with 1.1
    ");

    assert_snapshot!(output(&world, "upgrade --into lib"), @"
    exit code: 0
    --- stderr
    Nothing to change
    ");
}

#[test]
fn uninstall() {
    let world = World::new();
    world.ok("install --from samples --into lib greeting");

    assert_snapshot!(output(&world, "uninstall --into lib shout"), @"
    exit code: 1
    --- stderr
    error: that would break other packages
      tcl/greeting 1.2 needs shout 1, from tcl/shout 1.0
      hint: uninstall them too, or use --force
    ");

    assert_snapshot!(output(&world, "uninstall --into lib greeting"), @"
    exit code: 0
    --- stdout
    remove tcl/greeting 1.2
    ");
}

#[test]
fn dos_image() {
    let world = World::new();

    assert_snapshot!(output(&world, "image dos --from samples -o disk.img --media 360k hello"), @"
    exit code: 0
    --- stderr
    This disk will not boot, since `bootable` is not set (--bootable)
    Wrote disk.img: 368640 bytes, 1% full
    ");
}

#[test]
fn fuzix_image() {
    let world = World::new();

    assert_snapshot!(output(&world, "image fuzix --from samples -o disk.dsk --geometry 8,200"), @"
    exit code: 0
    --- stderr
    Wrote disk.dsk: 102400 bytes, 3% full
    ");
}

#[test]
fn z88_image() {
    let world = World::new();

    assert_snapshot!(output(&world, "image z88 --from samples -o card.epr greet twice"), @"
    exit code: 0
    --- stderr
    The applications take 2 of the card's 2 banks
    warning: z88/twice needs the package handler, and this release has no Installer
      hint: its applications run, but its packages are not registered until a card with Installer is inserted
    Wrote card.epr: 32768 bytes, 3% full
    ");
}
