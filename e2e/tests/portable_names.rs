//! Names that Windows or macOS cannot hold.

use crate::support::{World, assert_has};

/// A world whose package `odd` has a file of each such name.
fn world_with_odd_names() -> World {
    let world = World::new();
    world.tcl_package("odd", "odd", "1", "");
    for name in ["what?.txt", "CONIN$", "caf\u{e9}", "cafe\u{301}"] {
        world.write(&format!("odd/{name}"), name);
    }
    world
}

/// Runs `oldstock` as on a disk that answers the making of one file with `error`. Gives stderr, and expects failure.
fn on_refusing_disk(world: &World, file: &str, error: &str, arguments: &str) -> String {
    let script = format!(
        "strace -f -o /dev/null -e trace=openat -e inject=openat:error={error} -P '{file}' oldstock {arguments}"
    );
    world.try_sh(&script).failed()
}

#[test]
fn each_such_file_draws_a_warning_and_is_installed_where_it_can_be() {
    let world = world_with_odd_names();

    let notes = world.notes("add --publish odd");
    assert_has(&notes, "odd: Windows cannot hold `what?.txt`");
    assert_has(&notes, "odd: Windows cannot hold `CONIN$`");
    assert_has(
        &notes,
        "macOS cannot hold both `cafe\\u{301}` and `caf\\u{e9}`",
    );
    world.fails("check --strict odd", "3 warnings");

    world.ok("install --into lib odd");
    assert_eq!(world.tree("lib/odd-1"), world.tree("odd"));
    world.ok("inspect odd --extract out");
    assert_eq!(world.tree("out"), world.tree("odd"));
}

#[test]
#[ignore = "needs strace"]
fn an_install_on_a_disk_that_refuses_a_name_writes_nothing() {
    let world = world_with_odd_names();
    world.ok("add --publish odd");
    let library = world.path("lib").display().to_string();
    let install = format!("install --into {library} odd");

    for (name, error, message) in [
        (
            "what?.txt",
            "EINVAL",
            "because of its `?`; nor can this disk",
        ),
        (
            "caf\u{e9}",
            "EEXIST",
            "Unicode forms of `odd-1/cafe\u{301}`; nor can",
        ),
    ] {
        let tried = format!("{library}/.oldstock/staged/0/odd-1/{name}");
        assert_has(on_refusing_disk(&world, &tried, error, &install), message);
        assert!(world.tree("lib").is_empty());
    }
}

#[test]
fn such_a_name_for_a_snapshot_a_channel_or_an_image_draws_a_warning() {
    let world = World::new();
    world.ok("add samples/tcl");
    world.sh("cp samples/z88/greet.epr con.epr");

    assert!(!world.notes("snapshot create v1").contains("warning"));
    assert_has(
        world.notes("snapshot create V1"),
        "cannot hold both `snapshots/V1` and `snapshots/v1`",
    );
    assert_has(
        world.notes("snapshot create nul"),
        "Windows cannot hold `snapshots/nul`",
    );
    assert_has(
        world.notes("publish v1 --channel aux"),
        "Windows cannot hold `channels/aux`",
    );
    assert_has(
        world.notes("snapshot create cards --image con.epr"),
        "Windows cannot hold `images/con.epr`",
    );
}

#[test]
fn a_static_copy_is_made_where_its_names_can_exist() {
    let world = World::new();
    world.ok("add samples/tcl");
    for name in ["nul", "v1", "V1"] {
        world.ok(&format!("snapshot create {name}"));
        world.ok(&format!("publish {name}"));
    }

    world.ok("publish V1 --to site");
    assert_eq!(world.sh("LC_ALL=C ls site/snapshots"), "V1\nnul\nv1");
}
