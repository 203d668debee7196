//! `oldstock run`.

use super::common::write_folder;
use crate::support::{Server, World, assert_has};

const GREET: &str = "package require greeting; puts [greeting Ada]";

fn world_with_script(code: &str) -> World {
    let world = World::new();
    world.write("tool.tcl", code);
    world
}

#[test]
#[ignore = "needs tclsh"]
fn a_script_gets_its_packages_arguments_and_input_and_gives_its_exit_code() {
    let world = world_with_script(
        "package require greeting; puts [greeting [gets stdin]]; puts $argv; exit 7",
    );

    let outcome = world.try_sh(
        "echo Ada | OLDSTOCK_HOME='my home' oldstock run --from samples tool.tcl -- --from 'a b' --help",
    );

    assert_eq!(outcome.stdout, "HELLO, ADA!\n-- --from {a b} --help\n");
    assert_eq!(outcome.code, Some(7));
}

#[test]
#[ignore = "needs tclsh"]
fn the_second_run_needs_no_server_and_says_nothing() {
    let world = world_with_script(&format!("{GREET}; if 0 {{package require twapi}}"));
    let server = Server::start(&world, "--add samples");
    let run = format!("run --from {} tool.tcl", server.url);
    assert_has(world.notes(&run), "install tcl/shout 1.0");
    drop(server);

    let outcome = world.run(&run);

    assert_eq!(outcome.stderr, "");
    assert_eq!(outcome.ok(), "HELLO, ADA!");
}

#[test]
fn a_server_is_asked_again_for_a_required_name_that_it_lacked() {
    let world = world_with_script("package require late");
    let server = Server::start(&world, "--add samples");
    let run = format!("run --from {} --interpreter true tool.tcl", server.url);
    assert_has(world.notes(&run), "cannot load without late");
    assert_has(world.notes(&run), "cannot load without late");

    drop(server);
    assert_has(world.notes(&run), "the packages of the last run are used");
}

#[test]
#[ignore = "needs tclsh"]
fn a_local_source_is_followed_as_it_changes_and_done_without_when_it_is_gone() {
    let world = world_with_script("puts [package require shout]");
    world.ok("add --publish samples/tcl");
    assert_eq!(world.ok("run --from repo tool.tcl"), "1.0");

    world.tcl_package("new", "shout", "1.1", "");
    world.ok("add --publish new");
    assert_eq!(world.ok("run --from repo tool.tcl"), "1.1");

    world.sh("mv repo gone");
    let outcome = world.run("run --from repo tool.tcl");
    assert_has(&outcome.stderr, "the packages of the last run are used");
    assert_eq!(outcome.ok(), "1.1");
}

#[test]
#[ignore = "needs tclsh"]
fn a_lock_keeps_the_versions_and_needs_no_source() {
    let world = world_with_script("puts [package require shout]");
    assert_eq!(
        world.ok("run --from samples --lock tool.lock tool.tcl"),
        "1.0"
    );
    let lock = world.read("tool.lock");
    world.tcl_package("samples/new", "shout", "1.1", "");

    assert_eq!(
        world.ok("run --from samples --lock tool.lock tool.tcl"),
        "1.0"
    );
    world.sh("rm -r home/cache/run");
    assert_eq!(world.ok("run --lock tool.lock tool.tcl"), "1.0");
    assert_eq!(world.read("tool.lock"), lock);

    assert_eq!(
        world.ok("run --from samples --lock tool.lock --refresh tool.tcl"),
        "1.1"
    );
    assert_eq!(
        world.ok("sync --lock tool.lock --into lib"),
        "install tcl/shout 1.1"
    );
}

#[test]
#[ignore = "needs tclsh"]
fn a_lock_that_lacks_what_the_script_has_come_to_need_is_refused() {
    let world = world_with_script("package require shout; if 0 {package require elsewhere}");
    world.ok("run --from samples --lock tool.lock tool.tcl");
    assert_eq!(world.notes("run --lock tool.lock tool.tcl"), "");

    world.write("tool.tcl", GREET);
    world.fails(
        "run --from samples --lock tool.lock tool.tcl",
        "nothing for greeting",
    );
    world.write("tool.tcl", "package require shout 2");
    world.fails("run --from samples --lock tool.lock tool.tcl", "--refresh");
}

#[test]
#[ignore = "needs tclsh"]
fn sourced_files_and_the_scripts_own_library_are_read_too() {
    let world = World::new();
    let code = "
        set here [file dirname [file normalize [info script]]]
        lappend auto_path [file join $here lib]
        source [file join $here parts more.tcl]
        package require mine
        puts [greeting [package present extra]]";
    world.write("app/tool.tcl", code);
    world.write(
        "app/parts/more.tcl",
        "foreach name {extra} {package require $name}",
    );
    world.tcl_package("app/lib/mine", "mine", "1", "package require greeting");
    world.tcl_package("samples/extra", "extra", "4", "");

    let outcome = world.run("run --from samples app/tool.tcl");

    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    assert_eq!(outcome.ok(), "HELLO, 4!");
}

#[test]
#[ignore = "needs tclsh"]
fn a_changed_file_in_the_cache_is_put_right() {
    let world = world_with_script(GREET);
    world.ok("run --from samples tool.tcl");
    world.sh("echo 'error spoilt' | tee home/cache/run/*/shout-1.0/shout.tcl");

    assert_eq!(world.ok("run --from samples tool.tcl"), "HELLO, ADA!");
}

#[test]
#[ignore = "needs tclsh"]
fn a_name_that_the_source_lacks_is_named_before_the_script_fails() {
    let world = world_with_script("package require nowhere");

    world.fails(
        "run --from samples tool.tcl",
        "tool.tcl (the script) cannot load without nowhere",
    );
}

#[test]
fn the_interpreter_is_the_one_that_the_flag_or_the_script_names() {
    let world = world_with_script("#!/no/such/place/wish-of-mine\npackage require Tk");
    world.write("bin/wish-of-mine", "#!/bin/sh\necho wish \"$@\"");
    world.sh("chmod +x bin/*");

    assert_eq!(
        world.sh("PATH=$PWD/bin:$PATH oldstock run tool.tcl a"),
        "wish tool.tcl a"
    );
    assert_eq!(world.ok("run --interpreter echo tool.tcl a"), "tool.tcl a");
    world.fails(
        "run --interpreter ./absent tool.tcl",
        "./absent: cannot start it",
    );
}

#[test]
fn a_script_is_not_started_if_its_packages_cannot_be_had() {
    let world = world_with_script("package require shout 2");

    let outcome = world.run("run --from samples --interpreter echo --lock tool.lock tool.tcl");

    assert_eq!(outcome.stdout, "");
    assert_has(outcome.failed(), "nothing meets shout 2");
    assert!(!world.has("tool.lock"));
    world.fails("run tool.tcl", "no source is given");
    world.fails("run absent.tcl", "absent.tcl: there is no such script");
}

#[test]
fn a_lock_is_written_over_a_damaged_lock_but_over_no_other_file() {
    let world = world_with_script(GREET);
    world.ok("install --from samples --into lib tcl/shout --lock tool.lock");
    let library = world.tree("lib");

    for command in [
        "run --from samples --refresh --lock tool.tcl tool.tcl",
        "install --from samples --into lib --lock tool.tcl tcl/greeting",
        "upgrade --from samples --into lib --lock tool.tcl",
        "uninstall --into lib --lock tool.tcl shout",
    ] {
        world.fails(command, "tool.tcl: it is not a lock file");
    }
    assert_eq!(world.text("tool.tcl"), GREET);
    assert_eq!(world.tree("lib"), library);

    let lock = world.text("tool.lock");
    world.write("tool.lock", format!("<<<<<<< ours\n{lock}"));
    world.ok("upgrade --from samples --into lib --lock tool.lock");
    assert_eq!(world.text("tool.lock"), lock);
}

#[test]
fn a_lock_for_another_tcl_draws_a_warning() {
    let world = world_with_script(GREET);
    world.ok("run --from samples --interpreter true --lock tool.lock tool.tcl");

    let notes = world.notes("run --interpreter true --tcl 9.0 --lock tool.lock tool.tcl");

    assert_has(
        notes,
        "chosen for Tcl 8.6, but the interpreter is taken for 9.0",
    );
}

#[test]
fn a_package_is_not_taken_for_the_copy_that_it_carries() {
    let world = world_with_script("package require mailer; package require zip");
    write_folder(&world, "in/mailer", &["mailer 1.0", "zip 0.5"]);
    write_folder(&world, "in/zip", &["zip 2.0"]);

    let notes = world.notes("run --from in --interpreter true --lock tool.lock tool.tcl");
    assert_has(notes, "install tcl/mailer 1.0");

    world.ok("sync --from in --lock tool.lock --into lib");
    assert_eq!(world.ok("uninstall --into lib zip"), "remove tcl/zip 2.0");
}
