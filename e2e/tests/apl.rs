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

/// A stand-in for the manager, with the one file that a user has to know of.
fn write_manager(world: &World) {
    let metadata = "package_name: apl-packager\npackage_prefix: pkg\n";
    write_package(world, "samples/manager", metadata);
    world.write("samples/manager/boot/gnu-apl-linux.apl", "⍝ boot");
}

#[test]
fn a_first_install_says_how_to_get_the_manager_and_load_the_package() {
    let world = World::new();
    write_package(&world, "hello", "package_name: hello\npackage_prefix: he\n");
    let library = world.path("lib").display().to_string();

    let notes = world.notes("install --from hello --into lib hello");
    assert_has(&notes, "is not in this folder yet");
    assert_has(&notes, format!("--into {library} apl/apl-packager\n"));
    assert_has(&notes, format!("  packages_directory: {library}\n"));
    assert_has(
        &notes,
        format!("  )COPY {library}/apl-pkg/boot/gnu-apl-linux.apl\n  ]pkg load hello\n"),
    );
}

#[test]
fn once_the_manager_is_there_the_advice_says_so_and_loads_no_dependency_by_name() {
    let world = World::new();
    write_manager(&world);
    world.ok("install --from samples --into lib apl-packager");

    let notes = world.notes("install --from samples --into lib stats");
    assert_has(&notes, "(apl-packager) is in this folder");
    assert!(notes.ends_with(".apl\n  ]pkg load stats\n"), "{notes}");

    let (_, copied) = notes.split_once(")COPY ").unwrap();
    assert!(world.has(copied.lines().next().unwrap()));
}

#[test]
fn a_cycle_of_dependencies_is_loaded_by_one_of_its_names() {
    let world = World::new();
    for (name, other) in [("a", "b"), ("b", "a")] {
        let metadata =
            format!("package_name: {name}\npackage_prefix: {name}\ndepends_on: {other}\n");
        write_package(&world, &format!("samples/{name}"), &metadata);
    }

    let notes = world.notes("install --from samples --into lib apl/a stats");
    assert!(
        notes.ends_with(".apl\n  ]pkg load stats\n  ]pkg load a\n"),
        "{notes}"
    );
}

#[test]
fn metadata_in_latin_1_draws_a_warning_only_where_a_value_depends_on_it() {
    let world = World::new();
    write_package(&world, "p", "");
    let head = b"package_name: p\npackage_prefix: p\n# caf\xe9\n".as_slice();

    world.write("p/_metadata_", head);
    world.ok("check --strict p");

    world.write("p/_metadata_", [head, b"author: Ren\xe9e\n"].concat());
    assert_has(
        world.notes("add p"),
        "p/_metadata_:4: it is not UTF-8, so it was read as ISO-8859-1\n  author: Renée",
    );
}
