//! APL installs.

use crate::support::{World, assert_has};

fn package(world: &World, folder: &str, metadata: &str) {
    world.write(&format!("{folder}/_metadata_"), metadata);
    world.write(
        &format!("{folder}/_control_.apl"),
        world
            .text("samples/apl/base/_control_.apl")
            .lines()
            .next()
            .unwrap(),
    );
}

#[test]
fn an_install_is_flat_with_bare_dependency_names() {
    let world = World::new();
    assert_has(
        world.notes("install --from samples --into lib apl/stats"),
        world.path("lib").to_str().unwrap(),
    );
    let files = "base/_control_.apl base/_metadata_ base/base.apl stats/_control_.apl stats/_metadata_ stats/stats.apl";
    assert_eq!(world.paths("lib").join(" "), files);
    assert_has(world.text("lib/stats/_metadata_"), "depends_on: base\n");
    world.fails("uninstall --into lib base", "stats");
    world.ok("uninstall --into lib base stats");
    assert!(world.tree("lib").is_empty());
}

#[test]
fn the_resolver_keeps_to_constraints_and_names_what_is_missing() {
    let world = World::new();
    package(
        &world,
        "samples/base2",
        "package_name: base\npackage_prefix: base\npackage_version: 2 0\n",
    );
    package(
        &world,
        "samples/lonely",
        "package_name: lonely\npackage_prefix: lo\ndepends_on: absent\n",
    );
    world.ok("install --from samples --into lib stats");
    assert_eq!(
        world.names("status --into lib"),
        ["apl/base 1 2", "apl/stats 0 3"]
    );
    world.fails("install --from samples --into lib base@2", "stats");
    world.fails("install --from samples --into lib lonely", "absent");
}

#[test]
fn a_prefix_is_never_empty_and_never_shared() {
    let world = World::new();
    package(&world, "empty", "package_name: empty\npackage_prefix:\n");
    world.fails("add empty", "prefix");
    package(
        &world,
        "lib/mine",
        "package_name: mine\npackage_prefix: st\n",
    );
    world.fails("install --from samples --into lib stats", "prefix");
    assert_eq!(
        world.paths("lib"),
        ["mine/_control_.apl", "mine/_metadata_"]
    );
}
