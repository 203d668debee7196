//! `e2e/stored/format-2`: an origin with a history, its mirror and its static copy. It is never changed.
//!
//! The origin published `bell` and `hello` as `first`, dropped that for `second`, which adds `shout`, and then added
//! `greeting` in `third`. It then replaced its timestamp key, withdrew `hello` and lifted that, withdrew `bell`, and
//! rolled `stable` back to `second`.

use crate::support::{PROJECT, World, assert_has};

fn format_2() -> World {
    let world = World::new();
    world.sh(&format!("cp -R '{PROJECT}'/e2e/stored/format-2/* ."));
    world.ok("key renew");
    world
}

#[test]
fn the_origin_keeps_its_log_and_its_rollback() {
    let world = format_2();

    assert!(!world.notes("verify").contains("warning"));
    assert_has(world.ok("log"), "keeper  withdraw: disputed");
    world.fails("publish", "was rolled back");
    assert_eq!(world.names("list"), ["dos/hello 1.0", "tcl/shout 1.0"]);
}

#[test]
fn its_takedown_stands_and_can_be_lifted() {
    let world = format_2();
    world.fails("install --into c bell", "disputed");

    world.ok("withdraw --lift bell");

    world.ok("install --into c bell");
}

#[test]
fn the_mirror_follows_and_keeps_what_was_dropped_and_withdrawn() {
    let world = format_2();

    world.ok("mirror repo --repo copy");
    world.ok("gc --repo copy --grace 0");
    world.ok("verify --repo copy");

    world.ok("export --repo copy first --with-withdrawn -o first.tar");
    world.ok("install --from first.tar --into c bell hello");
}

#[test]
fn the_static_copy_is_brought_up_to_date() {
    let world = format_2();

    assert_has(world.notes("publish third --to site"), "tcl/greeting");

    world.ok("install --from site --into lib greeting");
}
