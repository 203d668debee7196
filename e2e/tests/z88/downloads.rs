//! A package as an `.epr` file, from `fetch` and from the server.

use super::common::greet;
use crate::support::{Server, World, assert_has};

#[test]
fn fetch_gives_the_tar_and_mentions_the_card() {
    let world = World::published();
    assert_has(world.notes("fetch -o out greet"), "--epr");
    assert_eq!(world.paths("out"), ["greet-1.0.tar"]);
}

#[test]
fn fetch_gives_the_card_as_it_was_added() {
    let world = World::published();
    assert_eq!(world.ok("fetch --epr -o out greet"), "out/greet.epr");
    assert!(world.read("out/greet.epr") == greet(&world));
}

#[test]
fn an_installer_set_and_a_package_of_files_get_a_card_each() {
    let world = World::new();
    world.ok("image z88 --from samples -o in/set.app greet");
    world.write("in/kit.bas", "kit");
    world.write("in/kit.toml", "z88-files = ['kit.bas']");

    world.ok("fetch --from in --epr -o out set kit");
    assert_has(world.ok("inspect out/set.epr"), "Greet");
    assert_has(world.ok("inspect out/kit.epr"), "/kit.bas (3 bytes)");
}

#[test]
fn a_card_replaces_another_file_only_by_force() {
    let world = World::published();
    world.write("greet.epr", "mine");

    world.fails("fetch --epr twice greet", "other content");
    assert!(!world.has("twice.epr"));
    world.ok("fetch --epr --force greet");
    assert!(world.read("greet.epr") == greet(&world));
}

#[test]
fn only_a_z88_package_has_a_card() {
    let world = World::published();
    world.fails("fetch --epr dos/hello", "not a Z88 package");
}

fn card_path(world: &World, spec: &str) -> String {
    let package = world.json(&format!("show {spec}"));
    let hash = package["sha256"].as_str().unwrap();
    let name = package["name"].as_str().unwrap();
    format!("/cards/{hash}/{name}.epr")
}

#[test]
fn the_server_gives_a_card_until_it_is_withdrawn() {
    let world = World::published();
    let server = Server::start(&world, "--no-builder");
    let path = card_path(&world, "z88/greet");
    assert!(server.ok(&path).body == greet(&world));

    world.ok("withdraw z88/greet --reason no-licence");
    assert_eq!(server.get(&path).status, 410);
}

#[test]
fn the_server_has_no_card_for_anything_else() {
    let world = World::published();
    let server = Server::start(&world, "");

    for path in [
        card_path(&world, "dos/hello"),
        card_path(&world, "tcl/greeting"),
        card_path(&world, "z88/greet").replace(".epr", ".html"),
        format!("/cards/{}/a.epr", "0".repeat(64)),
        "/cards/a.epr".to_owned(),
    ] {
        assert_eq!(server.get(&path).status, 404, "{path}");
    }
}
