//! APL installs.

use crate::support::{World, assert_has};

/// Writes a package whose control file holds nothing but the usual guard.
fn write_package(world: &World, folder: &str, metadata: &str) {
    let sample = world.text("samples/apl/base/_control_.apl");
    let guard = sample.lines().next().unwrap();
    world.write(&format!("{folder}/_control_.apl"), guard);
    world.write(&format!("{folder}/_metadata_"), metadata);
}

#[test]
fn an_install_names_the_folder_to_give_to_the_manager() {
    let world = World::new();
    let notes = world.notes("install --from samples --into lib apl/stats");
    assert_has(notes, world.path("lib").to_str().unwrap());
}

#[test]
fn an_install_is_flat_with_bare_dependency_names() {
    let world = World::new();
    world.ok("install --from samples --into lib apl/stats");

    let files = [
        "base/_control_.apl",
        "base/_metadata_",
        "base/base.apl",
        "stats/_control_.apl",
        "stats/_metadata_",
        "stats/stats.apl",
    ];
    assert_eq!(world.paths("lib"), files);
    assert_has(world.text("lib/stats/_metadata_"), "depends_on: base\n");
}

#[test]
fn a_dependency_is_uninstalled_only_with_what_needs_it() {
    let world = World::new();
    world.ok("install --from samples --into lib apl/stats");

    world.fails("uninstall --into lib base", "stats");
    world.ok("uninstall --into lib base stats");
    assert!(world.tree("lib").is_empty());
}

#[test]
fn the_resolver_keeps_to_constraints() {
    let world = World::new();
    let too_new = "package_name: base\npackage_prefix: base\npackage_version: 2 0\n";
    write_package(&world, "samples/base2", too_new);

    world.ok("install --from samples --into lib stats");
    assert_eq!(
        world.names("status --into lib"),
        ["apl/base 1 2", "apl/stats 0 3"]
    );
    world.fails("install --from samples --into lib base@2", "stats");
}

#[test]
fn the_resolver_names_what_is_missing() {
    let world = World::new();
    let metadata = "package_name: lonely\npackage_prefix: lo\ndepends_on: absent\n";
    write_package(&world, "samples/lonely", metadata);

    world.fails("install --from samples --into lib lonely", "absent");
}

#[test]
fn a_prefix_is_never_empty() {
    let world = World::new();
    write_package(&world, "empty", "package_name: empty\npackage_prefix:\n");

    world.fails("add empty", "prefix");
}

#[test]
fn a_prefix_is_never_shared() {
    let world = World::new();
    let prefix_of_stats = "package_name: mine\npackage_prefix: st\n";
    write_package(&world, "lib/mine", prefix_of_stats);

    world.fails("install --from samples --into lib stats", "prefix");
    assert_eq!(
        world.paths("lib"),
        ["mine/_control_.apl", "mine/_metadata_"]
    );
}
