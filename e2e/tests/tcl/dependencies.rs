//! Which packages come with the one that is asked for, and what is said of those that cannot.

use super::common::{load, write_folder};
use crate::support::{World, assert_has};

#[test]
#[ignore = "needs tclsh"]
fn a_catch_that_only_rewords_the_error_still_requires() {
    let world = World::new();
    let code = r#"if {[catch {package require pantry} why]} {error "no pantry: $why"}"#;
    world.tcl_package("in/baker", "baker", "1.0", code);
    world.tcl_package("in/pantry", "pantry", "1.0", "");

    world.ok("install --from in --into lib baker");

    assert_eq!(load(&world, "baker"), "1.0");
}

fn world_with_a_till() -> World {
    let world = World::new();
    let code = "
        if {[catch {package require fastsum}] && [catch {package require slowsum}]} {
            error {till needs fastsum or slowsum}
        }";
    world.tcl_package("in/till", "till", "1.0", code);
    world
}

#[test]
#[ignore = "needs tclsh"]
fn the_one_alternative_that_there_is_comes_along() {
    let world = world_with_a_till();
    world.tcl_package("in/slowsum", "slowsum", "1.0", "");

    let notes = world.notes("install --from in --into lib till");

    assert!(!notes.contains("warning"), "{notes}");
    assert_eq!(load(&world, "till"), "1.0");
    world.fails("uninstall --into lib slowsum", "till 1.0 needs slowsum");
}

#[test]
fn of_two_alternatives_the_first_is_taken_and_the_lack_of_both_is_said() {
    let world = world_with_a_till();
    let notes = world.notes("install --from in --into bare till");
    assert_has(notes, "till cannot load without fastsum or slowsum");

    world.tcl_package("in/slowsum", "slowsum", "1.0", "");
    world.tcl_package("in/fastsum", "fastsum", "1.0", "");
    world.ok("install --from in --into lib till");
    assert_eq!(
        world.names("status --into lib"),
        ["tcl/fastsum 1.0", "tcl/till 1.0"]
    );
}

#[test]
fn what_an_index_loads_through_apply_is_required() {
    let world = World::new();
    world.tcl_package("in/clock", "watch", "1.0", "package require gear 2");
    let index =
        "package ifneeded watch 1.0 [list apply {{here} {source [file join $here main.tcl]}} $dir]";
    world.write("in/clock/pkgIndex.tcl", index);
    world.tcl_package("in/gear", "gear", "1.0", "");

    world.fails(
        "install --from in --into lib watch",
        "nothing meets gear 2; available versions: 1.0",
    );
}

#[test]
fn an_index_that_first_requires_tk_is_added_and_requires_it() {
    let world = World::new();
    world.tcl_package("in", "dial", "1.0", "");
    let index = format!("package require Tk\n{}", world.text("in/pkgIndex.tcl"));
    world.write("in/pkgIndex.tcl", index);

    world.ok("add in");

    let requires = &world.json("show --repo repo dial")["requires"];
    assert_eq!(
        *requires,
        serde_json::json!([{"name": "Tk", "need": "required"}])
    );
}

#[test]
fn a_build_script_brings_nothing() {
    let world = World::new();
    world.tcl_package("in/cup", "cup", "1.0", "set here [info script]");
    world.write("in/cup/install.tcl", "package require maker");
    world.tcl_package("in/maker", "maker", "1.0", "");

    assert_eq!(
        world.ok("install --from in --into lib cup"),
        "install tcl/cup 1.0"
    );
}

#[test]
fn a_missing_name_that_is_required_is_told_from_one_that_is_not() {
    let world = World::new();
    let code = "package require wheel\nproc paint {} {package require varnish}";
    world.tcl_package("in", "cart", "1.0", code);

    let notes = world.notes("install --from in --into lib cart");

    assert_has(&notes, "cart cannot load without wheel\n");
    assert_has(&notes, "need them from elsewhere\n  varnish, for cart\n");
    assert!(!notes.contains("wheel, for"), "{notes}");
}

#[test]
fn code_for_another_tcl_draws_no_warning() {
    let world = World::new();
    world.tcl_package("in", "fork", "1.0", "proc new {} {package require Tcl 9}");

    let notes = world.notes("install --from in --into lib fork");

    assert!(
        !notes.contains("warning") && !notes.contains("hint"),
        "{notes}"
    );
}

#[test]
fn two_users_of_different_major_versions_draw_a_warning() {
    let world = World::new();
    write_folder(&world, "in/obj", &["obj 3.4", "obj 4.1"]);
    world.tcl_package("in/any", "anyuser", "1.0", "package require obj");
    world.tcl_package("in/old", "olduser", "1.0", "package require obj 3.4");
    let code = "package require anyuser; package require olduser";
    world.tcl_package("in/app", "app", "1.0", code);

    let notes = world.notes("install --from in --into lib app");

    assert_has(
        &notes,
        "if anyuser is loaded first it takes obj 4.1, and olduser, which needs obj 3.4, then fails",
    );
    assert_has(&notes, "package require -exact obj 3.4");
}

#[test]
#[ignore = "needs tclsh"]
fn a_name_that_a_newer_bundled_copy_takes_over_gets_what_that_needs() {
    let world = World::new();
    write_folder(&world, "in/zip", &["zip 2.0"]);
    world.ok("install --from in --into lib zip");
    write_folder(&world, "in/printer", &["printer 1.0", "zip 3.0"]);
    world.write(
        "in/printer/zip-3.0.tcl",
        "proc f {} {package require crc}; f; package provide zip 3.0",
    );
    write_folder(&world, "in/crc", &["crc 1.0"]);

    world.ok("install --from in --into lib printer");

    assert_eq!(load(&world, "zip"), "3.0");
}
