//! The files in packages, through `oldstock cat` and on the web.

use crate::support::{Server, World, assert_has, dos_package};

const BOX_IN_CP437: &[u8] = b"\xda\xc4\xc4\xbf Men\x81\r\n\xc0\xc4\xc4\xd9\r\n\x1a";
const BOX: &str = "┌──┐ Menü\n└──┘";

/// A repository with the samples, and a package `guide` that has documents.
fn world_with_guide() -> World {
    let world = World::new();
    let files: [(&str, &[u8]); 4] = [
        ("DOC/GUIDE/README.TXT", BOX_IN_CP437),
        ("DOC/GUIDE/PAGE.HTM", b"<script>alert(1)</script>"),
        (
            "DOC/GUIDE/SITES.TXT",
            b"(http://a.example/b). javascript://c",
        ),
        ("NLS/GUIDE.RU", b"\x8f\xe0\xa8\xa2\xa5\xe2"),
    ];
    world.write("samples/guide.zip", dos_package("guide", "1", &files));
    world.ok("add --publish samples");
    world
}

#[test]
fn cat_prints_a_text_in_its_own_code_page() {
    let world = world_with_guide();

    assert_eq!(world.ok("cat guide"), BOX);
    assert_eq!(world.ok("cat guide DOC/GUIDE/README.TXT"), BOX);
    assert_eq!(world.ok("cat guide guide.ru"), "Привет");
    assert_eq!(world.ok("cat guide guide.ru --code-page 437"), "Åα¿óÑΓ");
}

#[test]
fn cat_gives_the_bytes_of_a_program_or_when_asked() {
    let world = world_with_guide();
    world.sh("oldstock cat --raw guide readme.txt >text; oldstock cat bell bell.com >program");

    assert_eq!(world.read("text"), BOX_IN_CP437);
    let program = world.read("samples/dos/src/bell/BIN/BELL.COM");
    assert_eq!(world.read("program"), program);
    world.fails("cat bell bell.com --code-page 437", "it is not text");
}

#[test]
fn cat_reads_every_file_that_show_lists_in_every_ecosystem() {
    let world = World::new();
    world.write("note.txt", "on the card");
    world.ok("image z88 --from samples/z88 -o samples/notes.epr --file note.txt");
    world.ok("add --publish samples");

    for spec in [
        "dos/hello",
        "fuzix/basefs",
        "z88/notes",
        "tcl/shout",
        "apl/stats",
    ] {
        let package = world.json(&format!("show {spec}"));
        for file in package["files"].as_array().unwrap() {
            world.ok(&format!("cat {spec} {}", file.as_str().unwrap()));
        }
    }

    let motd = world.text("samples/fuzix/Standalone/filesystem-src/motd");
    assert_eq!(world.ok("cat basefs /etc/motd"), motd.trim_end());
    assert_eq!(world.ok("cat z88/notes note.txt"), "on the card");
}

#[test]
fn cat_says_what_it_cannot_find() {
    let world = World::published();

    world.fails("cat hello nothing.txt", "has no file `nothing.txt`");
    world.fails("cat hello", "has no readme");
}

#[test]
fn cat_with_repo_reads_the_working_set() {
    let world = World::new();
    world.ok("add samples/dos");

    assert_has(world.ok("cat --repo repo bell"), "BELL rings the bell once");
}

#[test]
fn a_page_has_the_text_that_cat_prints() {
    let world = world_with_guide();
    let server = Server::start(&world, "");

    assert_has(server.ok("/packages/dos/guide").text(), BOX);
    let russian = "/files/dos/guide/NLS/GUIDE.RU";
    assert_has(server.ok(russian).text(), "Привет");
    let overruled = server.ok(&format!("{russian}?code-page=437"));
    assert_has(overruled.text(), "Åα¿óÑΓ");

    let program = server.ok("/files/dos/bell/BIN/BELL.COM");
    assert_has(program.text(), "This file is not text");
    assert_eq!(server.get("/files/dos/guide/NLS/NONE").status, 404);
}

#[test]
fn a_file_is_never_served_as_html_and_only_web_addresses_are_links() {
    let world = world_with_guide();
    let server = Server::start(&world, "");

    let raw = server.ok("/raw/dos/guide/DOC/GUIDE/PAGE.HTM");
    assert_eq!(raw.body, b"<script>alert(1)</script>");
    assert_eq!(raw.header("content-type"), Some("application/octet-stream"));
    assert_eq!(raw.header("content-disposition"), Some("attachment"));
    assert_eq!(raw.header("x-content-type-options"), Some("nosniff"));

    let sites = server.ok("/files/dos/guide/DOC/GUIDE/SITES.TXT").text();
    assert_has(&sites, "(<a href=\"http://a.example/b\"");
    assert_has(&sites, "</a>). javascript://c</pre>");
}

#[test]
fn each_build_has_its_own_files() {
    let world = World::new();
    for version in ["1", "2"] {
        let readme = format!("This is release {version}");
        let package = dos_package("tool", version, &[("DOC/README", readme.as_bytes())]);
        world.write(&format!("tools/{version}.zip"), package);
    }
    let server = Server::start(&world, "--add tools");

    let old_page = server.ok("/packages/dos/tool@1").text();
    let old_file = format!(
        "/files/dos/tool/DOC/README?build={}",
        &world.hash("tools/1.zip")[..12]
    );
    assert_has(old_page, &old_file);
    assert_has(server.ok(&old_file).text(), "This is release 1");
    assert_has(server.ok("/raw/dos/tool/DOC/README").text(), "release 2");
    assert_eq!(server.get("/raw/dos/tool/DOC/README?build=0").status, 404);
}

#[test]
fn the_files_of_a_withdrawn_package_are_gone_at_once() {
    let world = world_with_guide();
    let server = Server::start(&world, "");
    let paths = [
        "/packages/dos/guide",
        "/files/dos/guide",
        "/raw/dos/guide/NLS/GUIDE.RU",
    ];
    for path in paths {
        server.ok(path);
    }

    world.ok("withdraw guide --reason mistake");
    for path in paths {
        assert_eq!(server.get(path).status, 410, "{path}");
    }
}
