//! The web pages and the reading half of the API.

use std::collections::BTreeSet;

use crate::support::{Server, World, assert_has, sha256, zip_of};

fn links_of(page: &str) -> impl Iterator<Item = String> {
    page.split(" href=\"")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap().replace("&amp;", "&"))
}

#[test]
fn every_link_works_under_a_base_path_and_markup_stays_text() {
    let world = World::published();
    let lsm = b"Begin3\nVersion: 1<i>\nDescription: <script>alert(1)</script> \"&' \x1b[2J\nEnd\n";
    world.write(
        "evil.zip",
        zip_of(&[("APPINFO/EVIL.LSM", lsm), ("BIN/<I>.COM", b"")]),
    );
    world.tcl_package("odd", "{<i>\"odd\" ?#%}", "1", "");
    world.write("card.toml", "[z88]\npackages = [\"greet\", \"twice\"]\n");
    world.sh("oldstock add evil.zip odd; oldstock snapshot create two --image card.toml; oldstock publish two");
    let server = Server::start(&world, "--base-url https://archive.example/old");
    let starts = [
        "/old/",
        "/old/search?q=alert",
        "/old/search?q=a%E2%92%B6b+%E0%A4%95%E0%A4%BF%E0%A4%A4",
        "/old/search?q=%22%3E%3Cscript%3E+NEAR(*",
        "/old/build/dos?p=%3Ci%3E&go=1",
    ];
    let (mut pending, mut seen) = (starts.map(str::to_owned).to_vec(), BTreeSet::new());
    while let Some(path) = pending.pop() {
        let answer = server.ok(&path);
        if answer
            .header("content-type")
            .is_some_and(|kind| kind.contains("html") || kind.contains("xml"))
        {
            let page = answer.text();
            assert!(
                !page.contains("<script") && !page.contains("<i>") && !page.contains('\x1b'),
                "{path}:\n{page}"
            );
            for link in links_of(&page)
                .map(|link| link.replace("https://archive.example", ""))
                .filter(|link| link != "data:,")
            {
                assert!(link.starts_with("/old/"), "{link} on {path}");
                pending.extend(seen.insert(link.clone()).then_some(link));
            }
        }
    }
    for page in [
        "/old/images/card.epr",
        "/old/feed.xml",
        "/old/packages/dos/evil",
        "/old/snapshots/two",
    ] {
        assert!(seen.contains(page), "nothing links to {page}");
    }
    assert_has(
        server.ok("/old/packages/dos/evil").text(),
        "&lt;script&gt;alert(1)",
    );
    assert_has(
        server.ok("/old/").text(),
        "repo http://archive.example/old/channels/stable/dos",
    );
    assert!(!world.ok("show evil").contains('\x1b'));
}

#[test]
fn search_covers_names_provided_names_descriptions_and_files() {
    let world = World::new();
    world.write(
        "samples/two/pkgIndex.tcl",
        "package ifneeded main 1 {}\npackage ifneeded main::alias 1 {}",
    );
    let server = Server::start(&world, "--add samples");
    for (words, name) in [
        ("sho", "shout"),
        ("alias", "main"),
        ("mean+numbers", "stats"),
        ("motd", "basefs"),
    ] {
        assert_eq!(
            server.ok(&format!("/api/v1/search?q={words}")).json()["packages"][0]["name"],
            name
        );
        assert_eq!(
            world.json(&format!("search {}", words.replace('+', " ")))[0]["name"],
            name
        );
    }
}

#[test]
fn every_route_of_the_openapi_document_answers() {
    let world = World::new();
    let (id, server) = (world.ok("add --publish samples"), Server::start(&world, ""));
    let document = server.ok("/api/v1/openapi.json").json();
    for (path, methods) in document["paths"].as_object().unwrap() {
        let path = path
            .replace("{ecosystem}", "dos")
            .replace("{name}", "hello")
            .replace("{snapshot}", &id);
        for (method, operation) in methods.as_object().unwrap() {
            let status = server
                .request(&format!("{} {path}", method.to_uppercase()), &[], b"")
                .status;
            assert_eq!(status == 200, method == "get", "{method} {path}");
            let described = &operation["responses"];
            assert!(
                described
                    .get(status.to_string())
                    .or(described.get("default"))
                    .is_some(),
                "{method} {path}: {status}"
            );
        }
    }
}

#[test]
fn the_builder_gives_the_command_lines_bytes_and_a_recipe_for_them() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");
    let cases = [
        (
            "z88",
            "p=greet&p=twice&card=128k",
            "greet twice --card 128k",
        ),
        ("dos", "p=hello&media=360k", "hello --media 360k"),
        (
            "fuzix",
            "select=mini&p=motto&geometry=64,1440",
            "--select mini --with motto --geometry 64,1440",
        ),
    ];
    for (kind, query, flags) in cases {
        world.ok(&format!("image {kind} -o own {flags}"));
        let recipe = server
            .ok(&format!("/build/{kind}/recipe.toml?{query}"))
            .body;
        world.write("recipe.toml", &recipe);
        world.ok("image build recipe.toml -o again");
        let (page, api) = (
            server.ok(&format!("/build/{kind}/image?{query}")),
            server.request("POST /api/v1/images", &[], &recipe),
        );
        assert_eq!(
            [sha256(&page.body), sha256(&api.body), world.hash("again")],
            [(); 3].map(|()| world.hash("own")),
            "{kind}"
        );
        assert_has(
            server.ok(&format!("/build/{kind}?{query}&go=Build")).text(),
            "% full",
        );
    }
}

#[test]
fn the_builder_is_bounded_reads_no_file_and_can_be_turned_off() {
    let world = World::published();
    let (bounded, off) = (
        Server::start(&world, "--max-image 1"),
        Server::start(&world, "--no-builder"),
    );
    let build = |server: &Server, recipe: &str| {
        server.request("POST /api/v1/images", &[], recipe.as_bytes())
    };
    assert_has(
        build(&bounded, "[dos]\npackages = ['hello']").text(),
        "allowed here",
    );
    assert_has(
        build(&bounded, "[z88]\nfiles = ['repo/keys/root.pk8']").text(),
        "may not name files",
    );
    assert_eq!(
        (
            build(&off, "[z88]\npackages = ['greet']").status,
            off.get("/build").status
        ),
        (403, 403)
    );
}
