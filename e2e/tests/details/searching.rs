//! One search for the command line, the API and the pages; and groups.

use serde_json::{Value, json};

use super::common::write_package;
use crate::support::{Server, World};

/// What a row of either kind of JSON says of a hit.
fn hits(rows: &Value) -> Vec<Value> {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| json!([row["name"], row["summary"], row["matches"]]))
        .collect()
}

#[test]
fn the_command_line_the_api_and_the_page_agree() {
    let world = World::new();
    write_package(&world, "alpha");
    let server = Server::start(&world, "--add samples --add in");

    let searches = [
        ("greetings", "greeting", "name"),
        ("alphaish", "alpha", "keyword"),
        ("numbres", "base", "description"),
        ("/etc/motd", "basefs", "file"),
    ];
    for (query, first, field) in searches {
        let from_api = server.ok(&format!("/api/v1/search?q={query}")).json();
        let packages = from_api["packages"].as_array().unwrap();
        assert_eq!(packages[0]["name"], first, "{query}");
        assert_eq!(packages[0]["matches"][0]["field"], field, "{query}");

        for source in [format!("--from {}", server.url), "--repo repo".to_owned()] {
            let from_command = world.json(&format!("search {source} {query}"));
            assert_eq!(hits(&from_command), hits(&from_api["packages"]), "{query}");
        }

        let page = server.ok(&format!("/search?q={query}")).text();
        let mut places = Vec::new();
        for package in packages {
            let ecosystem = package["ecosystem"].as_str().unwrap();
            let name = package["name"].as_str().unwrap();
            places.push(
                page.find(&format!("packages/{ecosystem}/{name}\""))
                    .unwrap(),
            );
        }
        assert!(places.is_sorted(), "{query}");
    }
}

#[test]
fn a_search_and_a_list_keep_to_an_ecosystem_or_a_group() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");

    assert_eq!(
        world.names("search hello --ecosystem z88"),
        ["z88/greet 1.0"]
    );
    assert_eq!(world.names("search hello --group PROGS"), ["dos/hello 1.0"]);
    assert_eq!(world.names("list --group core"), ["dos/bell 1.2+1"]);

    for (path, name) in [
        ("search?q=hello&ecosystem=z88", "greet"),
        ("search?q=hello&group=progs", "hello"),
        ("packages?group=core", "bell"),
    ] {
        let page = server.ok(&format!("/api/v1/{path}")).json();
        assert_eq!(page["packages"].as_array().unwrap().len(), 1, "{path}");
        assert_eq!(page["packages"][0]["name"], name, "{path}");
    }

    world.fails("list --group game", "there are core, progs");
    world.fails("search hello --ecosystem cpm", "there are apl, dos");
}

#[test]
fn groups_are_listed_with_counts() {
    let world = World::new();
    write_package(&world, "alpha");
    let server = Server::start(&world, "--add samples --add in");

    let expected = "core   dos  2 packages\nprogs  dos  1 package";
    assert_eq!(world.ok("list --group"), expected);
    let groups = server.ok("/api/v1/groups").json();
    assert_eq!(
        groups[0],
        json!({ "ecosystem": "dos", "name": "core", "count": 2 })
    );
    assert_eq!(world.json("list --group"), groups);
}
