//! Reading the working set's blobs again.

use crate::support::{World, assert_has, zip_of};

/// Changes one row of the catalog.
fn run_sql(world: &World, statement: &str) {
    let script = format!(
        "import sqlite3
catalog = sqlite3.connect('repo/catalog.sqlite')
assert catalog.execute('''{statement} ''').rowcount == 1
catalog.commit()"
    );
    world.write("change.py", script);
    world.sh("python3 change.py");
}

/// Makes the catalog look as if an older reader had filled it: `change` is the SET clause of an UPDATE.
fn misread(world: &World, name: &str, change: &str) {
    run_sql(
        world,
        &format!("UPDATE packages SET {change} WHERE name = '{name}'"),
    );
}

const NO_DEPENDENCIES: &str = "record = json_set(record, '$.requires', json_array())";

fn renamed(name: &str) -> String {
    format!("name = '{name}', record = json_set(record, '$.name', '{name}')")
}

#[test]
fn what_this_version_has_added_reads_as_before() {
    let world = World::new();
    world.write("samples/dos/bell.zip", zip_of(&[("BELL.ASM", b"nop")]));
    world.write("samples/tcl/a/b-1.0.tm", "package provide a::b 1.0");
    world.ok("add --variant z80 samples/fuzix");
    let id = world.ok("add --publish samples");

    let outcome = world.run("reindex");
    assert_has(&outcome.stderr, "Changed 0 records; 17 read as before");
    assert_eq!(outcome.ok(), "");
    assert_eq!(world.ok("publish"), id);
    assert!(!world.ok("log").contains("reindex"));
}

#[test]
#[ignore = "needs python3"]
fn a_wrong_record_is_corrected_and_the_change_is_shown() {
    let world = World::new();
    let right = world.ok("add --publish --repo other samples");
    world.ok("add samples");
    misread(&world, "stats", NO_DEPENDENCIES);
    misread(&world, "shout", &renamed("whisper"));
    let wrong = world.ok("publish");
    world.sh("rm -r samples");

    let expected = "\
        apl/stats 0 3\n  requires: + base _ 1 < 2\n\
        tcl/whisper 1.0\n  is now tcl/shout 1.0";
    assert_eq!(world.ok("reindex --dry-run"), expected);
    assert_eq!(world.ok("publish"), wrong);

    assert_eq!(world.ok("reindex"), expected);
    assert_has(world.ok("log"), "reindex");
    assert_has(world.ok("list"), "whisper");
    assert_eq!(world.ok("publish"), right);
    assert_has(world.ok(&format!("list --snapshot {wrong}")), "whisper");

    assert_eq!(world.json("reindex"), serde_json::json!([]));
    world.ok("verify");
}

#[test]
#[ignore = "needs python3"]
fn a_variant_and_the_sources_of_a_dos_package_are_kept() {
    let world = World::new();
    world.write("samples/dos/bell.zip", zip_of(&[("BELL.ASM", b"nop")]));
    world.ok("add --variant xt samples/dos/bell.svp");
    let right = world.json("show --repo repo bell");
    misread(
        &world,
        "bell",
        "record = json_set(record, '$.description', 'x')",
    );

    let changed = world.json("reindex");
    assert_eq!(changed[0]["after"][0], "dos/bell 1.2+1 (xt)");
    assert_eq!(world.json("show --repo repo bell"), right);
}

#[test]
#[ignore = "needs python3"]
fn a_package_whose_new_name_is_taken_keeps_its_old_record() {
    let world = World::new();
    world.tcl_package("a", "t", "1", "# a");
    world.tcl_package("b", "t", "1", "# b");
    world.ok("add a");
    misread(&world, "t", &renamed("u"));
    world.ok("add b");

    world.fails("reindex", "tcl/u 1 keeps its old record");
    assert_eq!(world.names("list --repo repo"), ["tcl/t 1", "tcl/u 1"]);
}

#[test]
#[ignore = "needs python3"]
fn a_package_that_cannot_be_read_keeps_its_record_and_the_others_change() {
    let world = World::new();
    world.ok("add samples/apl");
    misread(&world, "stats", NO_DEPENDENCIES);
    let blob = world.blob_of("base");
    world.write(&format!("repo/public/{blob}"), "rotten");

    let outcome = world.run("reindex");
    assert_has(&outcome.stdout, "requires: + base");
    let error = outcome.failed();
    assert_has(&error, "apl/base 1 2 keeps its old record");
    assert_has(&error, "this blob is damaged");
    assert_eq!(world.names("list --repo repo").len(), 2);
}

#[test]
fn the_placeholder_of_a_refused_package_reads_as_before() {
    let world = World::new();
    let file = "samples/fuzix/Applications/motto/fuzix-motto.pkg";
    world.write(file, world.text(file) + "nonsense\n");
    world.fails("add samples/fuzix", "nonsense");

    assert_has(
        world.notes("reindex"),
        "Changed 0 records; 4 read as before",
    );
}

#[test]
fn a_mirror_has_nothing_to_reindex() {
    let world = World::published();
    world.ok("mirror repo --repo copy");

    world.fails("reindex --repo copy", "no working set");
}

#[test]
fn a_module_keeps_the_name_that_its_folders_gave_it() {
    let world = World::new();
    world.tcl_package("box", "box", "1", "");
    let index = world.text("box/pkgIndex.tcl") + "::tcl::tm::path add $dir\n";
    world.write("box/pkgIndex.tcl", index);
    world.write("box/tools/nail-1.2.tm", "proc nail {} {}");
    world.ok("add box");
    let names = ["tcl/box 1", "tcl/tools::nail 1.2"];
    assert_eq!(world.names("list --repo repo"), names);

    assert_eq!(world.ok("reindex"), "");
    assert_eq!(world.names("list --repo repo"), names);
}

/// A working set of the packages `a` and `b`, each of which holds its own copy of `inner`.
fn world_with_inner_packages() -> World {
    let world = World::new();
    for name in ["a", "b"] {
        world.tcl_package(&format!("in/{name}"), name, "1", "");
        world.tcl_package(
            &format!("in/{name}/inner"),
            "inner",
            "1",
            &format!("# {name}"),
        );
    }
    world.ok("add in");
    world
}

#[test]
#[ignore = "needs python3"]
fn a_package_that_was_overlooked_inside_others_is_found_once() {
    let world = world_with_inner_packages();
    let right = world.ok("publish");
    run_sql(
        &world,
        "DELETE FROM origins WHERE sha256 IN (SELECT sha256 FROM packages WHERE name = 'inner')",
    );
    run_sql(&world, "DELETE FROM packages WHERE name = 'inner'");

    let changes = world.ok("reindex");
    assert_eq!(changes.matches("also holds tcl/inner 1").count(), 1);
    assert_eq!(world.ok("publish"), right);
    assert_eq!(world.ok("reindex"), "");

    // It is known to have come from where its holder did.
    world.sh("rm -r in/*/inner");
    world.ok("add --sync --replace in");
    assert_eq!(world.names("list --repo repo"), ["tcl/a 1", "tcl/b 1"]);
}

#[test]
fn an_inner_package_that_was_removed_does_not_come_back() {
    let world = world_with_inner_packages();
    world.ok("remove inner");

    assert_eq!(world.ok("reindex"), "");
    assert_eq!(world.names("list --repo repo"), ["tcl/a 1", "tcl/b 1"]);
}
