//! The web pages, the image builder and the reading half of the API.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::support::{Answer, Mock, Server, World, assert_has, sha256, wait_until, zip_of};

/// The targets of the links in a page or feed.
fn links_of(page: &str) -> Vec<String> {
    let mut links = Vec::new();
    for rest in page.split(" href=\"").skip(1) {
        let (link, _) = rest.split_once('"').unwrap();
        links.push(link.replace("&amp;", "&"));
    }
    links
}

fn is_markup(answer: &Answer) -> bool {
    let content_type = answer.header("content-type");
    content_type.is_some_and(|kind| kind.contains("html") || kind.contains("xml"))
}

/// A DOS package with markup and a terminal escape in its fields, files and file names.
fn package_with_markup() -> Vec<u8> {
    let markup = "<script>alert(1)</script> \"&' <i> \x1b[2J";
    let mut lsm = format!("Begin3\nVersion: 1<i>\nDescription: {markup}\n  and more {markup}\n");
    for field in ["Author", "Maintained-by", "Keywords", "Copying-policy"] {
        lsm += &format!("{field}: {markup}\n");
    }
    lsm += "Primary-site: javascript://%0aalert(1)\nAlternate-site: data:text/html,<i>\nEnd\n";

    zip_of(&[
        ("APPINFO/EVIL.LSM", lsm.as_bytes()),
        ("BIN/<I>.COM", b""),
        ("DOC/README.TXT", markup.as_bytes()),
        ("DOC/<i> \"#?%2F&.HTM", markup.as_bytes()),
    ])
}

/// Follows every link from `starts` on a server at `https://archive.example/old`, and gives them all.
///
/// Each must work and stay under the base path, and no page may hold a package's markup as markup.
fn crawl(server: &Server, starts: &[&str]) -> BTreeSet<String> {
    let mut pending: Vec<String> = starts.iter().map(|&path| path.to_owned()).collect();
    let mut linked = BTreeSet::new();

    while let Some(path) = pending.pop() {
        let answer = server.ok(&path);
        if !is_markup(&answer) {
            continue;
        }

        let page = answer.text();
        for forbidden in ["<script", "<i>", "\x1b"] {
            assert!(!page.contains(forbidden), "{path}:\n{page}");
        }

        for link in links_of(&page) {
            // This is the pages' empty icon.
            if link == "data:," {
                continue;
            }

            let link = link.replace("https://archive.example", "");
            assert!(link.starts_with("/old/"), "{link} on {path}");
            if linked.insert(link.clone()) {
                pending.push(link);
            }
        }
    }
    linked
}

#[test]
fn every_link_works_under_a_base_path_and_markup_stays_text() {
    let world = World::published();
    world.write("evil.zip", package_with_markup());
    world.tcl_package("odd", "{<i>\"odd\" ?#%}", "1", "");
    world.write("card.toml", "[z88]\npackages = [\"greet\", \"twice\"]\n");
    world.ok("add evil.zip odd");
    world.ok("snapshot create two --image card.toml");
    world.ok("publish two");
    let server = Server::start(
        &world,
        "--base-url https://archive.example/old --title <i>title --introduction <script>text",
    );

    let starts = [
        "/old/",
        "/old/search?q=alert",
        "/old/search?q=a%E2%92%B6b+%E0%A4%95%E0%A4%BF%E0%A4%A4",
        "/old/search?q=%22%3E%3Cscript%3E+NEAR(*",
        "/old/build/dos?p=%3Ci%3E&go=1",
    ];
    let linked = crawl(&server, &starts);

    let expected = [
        "/old/images/card.epr",
        "/old/feed.xml",
        "/old/packages/dos/evil",
        "/old/files/dos/evil/DOC/README.TXT",
        "/old/raw/dos/evil/DOC/%3Ci%3E%20%22%23%3F%252F%26.HTM",
        "/old/files/fuzix/basefs/etc/motd",
        "/old/snapshots/two",
    ];
    for page in expected {
        assert!(linked.contains(page), "nothing links to {page}");
    }

    let package_page = server.ok("/old/packages/dos/evil").text();
    assert_has(package_page, "&lt;script&gt;alert(1)");

    // The DOS tools have no TLS, so their line has plain HTTP.
    let home_page = server.ok("/old/").text();
    assert_has(
        home_page,
        "repo http://archive.example/old/channels/stable/dos",
    );
}

#[test]
fn a_description_cannot_steer_a_terminal() {
    let world = World::new();
    world.write("evil.zip", package_with_markup());
    world.ok("add --publish evil.zip");

    assert!(!world.ok("show evil").contains('\x1b'));
}

#[test]
fn search_covers_names_provided_names_descriptions_and_files() {
    let world = World::new();
    let index = "package ifneeded main 1 {}\npackage ifneeded main::alias 1 {}";
    world.write("samples/two/pkgIndex.tcl", index);
    let server = Server::start(&world, "--add samples");

    let searches = [
        ("sho", "shout"),
        ("alias", "main"),
        ("mean numbers", "stats"),
        ("motd", "basefs"),
    ];
    for (words, best_match) in searches {
        let query = words.replace(' ', "+");
        let from_api = server.ok(&format!("/api/v1/search?q={query}")).json();
        assert_eq!(from_api["packages"][0]["name"], best_match);

        let from_command = world.json(&format!("search {words}"));
        assert_eq!(from_command[0]["name"], best_match);
    }
}

#[test]
fn every_route_of_the_openapi_document_answers() {
    let world = World::new();
    let id = world.ok("add --publish samples");
    let server = Server::start(&world, "");

    let document = server.ok("/api/v1/openapi.json").json();
    for (template, methods) in document["paths"].as_object().unwrap() {
        let path = template
            .replace("{ecosystem}", "dos")
            .replace("{name}", "hello")
            .replace("{snapshot}", &id);

        for (method, operation) in methods.as_object().unwrap() {
            let line = format!("{} {path}", method.to_uppercase());
            let status = server.request(&line, &[], b"").status;
            // The other methods need a token or a body, and are sent neither.
            assert_eq!(status == 200, method == "get", "{line}");

            let responses = operation["responses"].as_object().unwrap();
            let is_described =
                responses.contains_key(&status.to_string()) || responses.contains_key("default");
            assert!(is_described, "{line}: {status}");
        }
    }
}

fn post_recipe(server: &Server, recipe: &str) -> Answer {
    server.request("POST /api/v1/images", &[], recipe.as_bytes())
}

/// One image, as the builder's form and as the command line ask for it.
struct ImageCase {
    kind: &'static str,
    query: &'static str,
    flags: &'static str,
}

#[test]
fn the_builder_gives_the_command_lines_bytes_and_a_recipe_for_them() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");

    let cases = [
        ImageCase {
            kind: "z88",
            query: "p=greet&p=twice&card=128k",
            flags: "greet twice --card 128k",
        },
        ImageCase {
            kind: "dos",
            query: "p=hello&media=360k",
            flags: "hello --media 360k",
        },
        ImageCase {
            kind: "fuzix",
            query: "select=mini&p=motto&geometry=64,1440",
            flags: "--select mini --with motto --geometry 64,1440",
        },
    ];
    for ImageCase { kind, query, flags } in cases {
        world.ok(&format!("image {kind} -o own {flags}"));
        let expected = world.hash("own");

        let from_form = server.ok(&format!("/build/{kind}/image?{query}"));
        assert_eq!(sha256(&from_form.body), expected, "{kind}");

        let recipe = server
            .ok(&format!("/build/{kind}/recipe.toml?{query}"))
            .text();
        let from_api = post_recipe(&server, &recipe);
        assert_eq!(sha256(&from_api.body), expected, "{kind}");

        world.write("recipe.toml", recipe);
        world.ok("image build recipe.toml -o again");
        assert_eq!(world.hash("again"), expected, "{kind}");

        let page = server.ok(&format!("/build/{kind}?{query}&go=Build"));
        assert_has(page.text(), "% full");
    }
}

#[test]
fn the_builder_refuses_an_image_over_its_size_limit() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/dos --max-image 1");

    let answer = post_recipe(&server, "[dos]\npackages = ['hello']");
    assert_has(answer.text(), "allowed here");
}

#[test]
fn the_builder_reads_no_file_of_the_server() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/z88 --max-image 1");

    let answer = post_recipe(&server, "[z88]\nfiles = ['repo/keys/root.pk8']");
    assert_has(answer.text(), "may not name files");
}

#[test]
fn the_builder_can_be_turned_off() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/z88 --no-builder");

    let answer = post_recipe(&server, "[z88]\npackages = ['greet']");
    assert_eq!(answer.status, 403);
    assert_eq!(server.get("/build").status, 403);
}

#[test]
fn max_builds_bounds_the_builds_at_once_while_downloads_go_on() {
    const THIRD_RECIPE: &str = "[dos]\npackages = ['hello']\nmedia = '360k'";

    // A build on an on-demand mirror lasts until the origin has sent its packages. This origin holds
    // back those of the Z88 for as long as `gate` is locked.
    let world = World::published();
    let held_blobs = [world.blob_of("z88/greet"), world.blob_of("z88/twice")];
    let gate = Arc::new(Mutex::new(()));
    let origin = Mock::new(world.path("repo/public"), {
        let held_blobs = held_blobs.clone();
        let gate = Arc::clone(&gate);
        move |request, right| {
            if held_blobs.contains(&request.path) {
                drop(gate.lock());
            }
            right
        }
    });
    let flags = format!(
        "--repo copy --mirror {} --on-demand --max-builds 2",
        origin.url
    );
    let server = Server::start(&world, &flags);

    std::thread::scope(|scope| {
        let closed_gate = gate.lock();
        let builds = [
            scope.spawn(|| post_recipe(&server, "[z88]\npackages = ['greet']")),
            scope.spawn(|| post_recipe(&server, "[z88]\npackages = ['twice']")),
        ];
        for blob in &held_blobs {
            wait_until("both builds have begun", || {
                !origin.requests(blob).is_empty()
            });
        }

        let third = post_recipe(&server, THIRD_RECIPE);
        assert_eq!(third.status, 503);
        assert_has(third.text(), "other images are being built");
        server.ok("/channels/stable/dos/hello.zip");

        drop(closed_gate);
        for build in builds {
            assert_eq!(build.join().unwrap().status, 200);
        }
    });

    assert_eq!(post_recipe(&server, THIRD_RECIPE).status, 200);
}
