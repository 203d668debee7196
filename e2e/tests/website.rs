//! Browsing, the builder's form and the player's routes, as a browser with no script sees them.

use crate::support::{Server, World, assert_has, dos_package, noise, sha256, zip_with};

/// What a page says, without its tags and with single spaces.
fn words_of(server: &Server, path: &str) -> String {
    let page = server.get(path).text();
    let mut text = String::new();
    for piece in page.split('<') {
        let (_tag, after) = piece.split_once('>').unwrap_or(("", piece));
        text += after;
        text.push(' ');
    }
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_lacks(text: impl AsRef<str>, part: &str) {
    let text = text.as_ref();
    assert!(!text.contains(part), "`{part}` is in:\n{text}");
}

#[test]
fn a_package_page_has_its_details_and_the_commands_for_dos() {
    let world = World::new();
    let lsm = "Version: 2\nDescription: Draws mazes\nAuthor: Ada Example\nKeywords: puzzle\n\
        Copying-policy: Public domain\nPrimary-site: ftp://maze.example/pub\n";
    world.write("maze/APPINFO/MAZE.LSM", lsm);
    world.write("maze/GAMES/MAZE/MAZE.COM", "");
    world.ok("pack maze -o maze.zip");
    let server = Server::start(&world, "--add maze.zip");

    let words = words_of(&server, "/packages/dos/maze");
    let expected = [
        "Author Ada Example",
        "Licence Public domain",
        "Keywords puzzle",
        "Group games",
        "fdnpkg install maze",
        "pkgnet pull maze pkg install maze.svp",
    ];
    for part in expected {
        assert_has(&words, part);
    }
    let page = server.ok("/packages/dos/maze").text();
    assert_has(page, "href=\"ftp://maze.example/pub\"");
}

#[test]
fn only_a_build_that_a_recipe_can_name_has_the_add_button() {
    let world = World::new();
    for content in ["a", "b"] {
        let package = dos_package("tool", "1", &[("BIN/TOOL.COM", content.as_bytes())]);
        world.write(&format!("tools/{content}.zip"), package);
    }
    let server = Server::start(&world, "--add tools");

    let builds = server.ok("/api/v1/packages/dos/tool").json();
    for (place, has_button) in [(0, true), (1, false)] {
        let hash = &builds[place]["sha256"].as_str().unwrap()[..12];
        let page = server.ok(&format!("/packages/dos/tool?build={hash}"));
        assert_eq!(page.text().contains("Add to a DOS disk"), has_button);
    }

    let dropped = server.ok("/packages/dos/tool?build=000000000000");
    assert_has(dropped.text(), "does not have the build that you asked for");
}

#[test]
fn a_z88_page_offers_the_card_itself() {
    let world = World::published();
    let server = Server::start(&world, "");

    let package = world.json("show z88/greet");
    let card = format!("/cards/{}/greet.epr", package["sha256"].as_str().unwrap());
    assert_has(server.ok("/packages/z88/greet").text(), card);
}

#[test]
fn groups_have_counts_and_narrow_a_list_and_a_search() {
    let world = World::published();
    let server = Server::start(&world, "");

    assert_has(words_of(&server, "/"), "core (1) progs (1)");
    let progs = words_of(&server, "/packages/dos?group=progs");
    assert_has(&progs, "hello");
    assert_lacks(&progs, "bell");

    let search = "/search?q=greeting";
    assert_has(words_of(&server, search), "Tcl");
    let in_dos = server.ok(&format!("{search}&ecosystem=dos")).text();
    assert_has(&in_dos, "/packages/dos/hello");
    assert_lacks(&in_dos, "/packages/tcl/greeting");
    let in_core = words_of(&server, &format!("{search}&ecosystem=dos&group=core"));
    assert_has(in_core, "Nothing matches");

    for path in ["/search", "/api/v1/search", "/api/v1/packages"] {
        let answer = server.get(&format!("{path}?q=hello&group=prog"));
        assert_eq!(answer.status, 404, "{path}");
        assert_has(answer.text(), "there is no group `prog`");
    }
}

#[test]
fn the_home_page_the_feed_and_the_changes_say_what_is_new_and_updated() {
    let world = World::new();
    world.ok("add samples/dos");
    world.ok("snapshot create one");
    world.ok("publish one");

    // The old version stays beside the new one, which is an update all the same.
    world.write("more/hello.zip", dos_package("hello", "1.1", &[]));
    world.write("more/fresh.zip", dos_package("fresh", "3", &[]));
    world.ok("add more");
    world.ok("remove bell");
    world.ok("snapshot create two");
    world.ok("publish two");
    let server = Server::start(&world, "");

    let home = words_of(&server, "/");
    assert_has(&home, "Since one: 1 new, 1 updated, 1 removed.");
    assert_has(&home, "new fresh 3");
    assert_has(&home, "updated hello 1.0 to 1.1");

    let feed = server.ok("/feed.xml").text();
    assert_has(
        &feed,
        "1 new: dos/fresh 3. 1 updated: dos/hello 1.0 to 1.1.",
    );
    assert_has(&feed, "<title>one: 2 new</title>");

    let changes = words_of(&server, "/diff?from=one&to=two");
    assert_has(changes, "updated dos/ hello 1.0 to 1.1");
    let reversed = words_of(&server, "/diff?from=two&to=one");
    assert_has(reversed, "downgraded dos/ hello 1.1 to 1.0");

    assert_lacks(&home, "not the latest");
    world.ok("publish one");
    let rolled_back = server.ok("/").text();
    assert_has(&rolled_back, "not the latest snapshot, which is two.");
    assert_has(&rolled_back, "/diff?from=two&amp;to=one");

    world.ok("withdraw fresh --reason mistake");
    assert_lacks(server.ok("/feed.xml").text(), "fresh");
}

#[test]
fn an_operator_names_the_site_in_its_settings_or_by_flags() {
    let world = World::published();
    let settings =
        "format = 1\ntitle = 'Attic'\nintroduction = '''One.\n\nSee https://a.example.'''";
    world.write("repo/oldstock.toml", settings);

    let from_settings = Server::start(&world, "");
    let home = from_settings.ok("/").text();
    assert_has(&home, "<title>Attic</title>");
    assert_has(&home, "<p>One.</p><p>See <a href=\"https://a.example\"");
    assert_has(from_settings.ok("/feed.xml").text(), "Attic releases");

    let from_flags = Server::start(&world, "--title Cellar");
    assert_has(words_of(&from_flags, "/"), "Cellar One.");
}

#[test]
fn an_error_gives_a_hint_for_the_web() {
    let world = World::published();
    let server = Server::start(&world, "");

    assert_eq!(server.get("/packages/dos/helol").status, 404);
    let mistyped = words_of(&server, "/packages/dos/helol");
    assert_has(
        mistyped,
        "Did you mean one of these? Name Version Kind Description hello",
    );

    let mistakes = [
        "/packages/dos/nothing",
        "/packages?channel=nightly",
        "/files/dos/hello/NONE",
        "/build/dos?p=nothing",
        "/build/z88?p=greet&p=twice&card=16k",
    ];
    for path in mistakes {
        assert_has(server.get(path).text(), "class=\"problem\"");
        let words = words_of(&server, path);
        assert_lacks(&words, "`oldstock");
        assert_lacks(&words, " --");
    }
}

#[test]
fn searching_in_the_builder_builds_no_empty_disk_and_keeps_the_selection() {
    let world = World::published();
    let server = Server::start(&world, "");

    let nothing_chosen = words_of(&server, "/build/dos?filter=rings&go=Build");
    assert_has(&nothing_chosen, "Nothing is on it yet");
    assert_has(&nothing_chosen, "Rings the bell");
    assert_lacks(&nothing_chosen, "Download");
    assert_lacks(&nothing_chosen, "Prints a greeting");

    let shared = format!("{}/build/dos?p=hello&amp;p=bell&amp;media=720k", server.url);
    let added = "/build/dos?p=hello&filter=rings&media=720k&add.bell=Add";
    assert_has(words_of(&server, added), &shared);

    let removed = words_of(&server, "/build/dos?p=hello&p=bell&remove.hello=Remove");
    assert_has(removed, "/build/dos?p=bell ");
}

#[test]
fn the_builder_gives_installed_sizes() {
    let world = World::new();
    let members: [(&str, &[u8]); 3] = [
        ("APPINFO/ROOMY.LSM", b"Version: 1\n"),
        ("PROGS/ROOMY/ZEROS.DAT", &[0; 500 << 10]),
        ("SOURCE/ROOMY/NOISE.C", &noise(1, 50 << 10)),
    ];
    let deflated = zip::write::SimpleFileOptions::default();
    world.write("roomy.zip", zip_with(&members, deflated));
    let server = Server::start(&world, "--add roomy.zip");

    assert_has(words_of(&server, "/build/dos"), "501 KiB");
    assert_has(
        words_of(&server, "/build/dos?p=roomy&media=720k"),
        "roomy 502 KiB",
    );

    let too_small = words_of(&server, "/build/dos?p=roomy&media=360k");
    assert_has(&too_small, "Remove a package, or change a setting");
    assert_lacks(&too_small, "Download");
}

#[test]
fn a_switch_of_the_form_goes_into_the_recipe() {
    let world = World::published();
    let server = Server::start(&world, "");

    assert_has(server.ok("/build/dos").text(), "name=\"bootable\"");
    let recipe = server.ok("/build/dos/recipe.toml?p=bell&bootable=true");
    assert_has(recipe.text(), "bootable = true");

    let from_form = server.ok("/build/dos/dos.img?p=bell&no-docs=true");
    world.ok("image dos -o own.img --no-docs bell");
    assert_eq!(sha256(&from_form.body), world.hash("own.img"));
    assert_eq!(server.get("/build/dos?p=bell&no-docs=maybe").status, 400);
}

#[test]
fn the_name_of_a_download_counts_as_on_the_command_line() {
    let world = World::published();
    let server = Server::start(&world, "");

    let cd = server.ok("/build/dos/games.iso?p=hello");
    world.ok("image dos -o games.iso hello");
    assert_eq!(sha256(&cd.body), world.hash("games.iso"));
    assert_has(cd.header("content-disposition").unwrap(), "games.iso");

    let from_address = server.get("/build/z88/greet.app?p=greet");
    let recipe = br#"{"format": 1, "name": "greet.app", "z88": {"packages": ["greet"]}}"#;
    let from_api = server.request("POST /api/v1/images", &[], recipe);
    for answer in [from_address, from_api] {
        assert_eq!(answer.status, 400);
        assert_has(answer.text(), "would not be a RAM application");
    }
}

#[test]
fn the_builder_warns_of_a_takedown_only_where_the_image_may_have_lost_a_package() {
    let world = World::published();
    world.ok("withdraw dos/bell --reason asked");
    world.ok("withdraw fuzix/motto --reason asked");
    let server = Server::start(&world, "");

    let disk = words_of(&server, "/build/dos?p=hello");
    assert_has(&disk, "Download dos.img");
    assert_lacks(&disk, "withdrawn");

    let filesystem = words_of(&server, "/build/fuzix?geometry=64,1440");
    assert_has(filesystem, "not in this image: fuzix/motto");
}

#[test]
fn a_mistyped_setting_is_named_on_the_page_and_refused_for_a_file() {
    let world = World::published();
    let server = Server::start(&world, "");

    let complaint = "no setting `bootabel`; it has media, layout, bootable";
    let page = server.ok("/build/dos?p=bell&bootabel=true");
    assert_has(page.text(), complaint);
    for file in ["dos.img", "recipe.toml", "image.lock"] {
        let answer = server.get(&format!("/build/dos/{file}?p=bell&bootabel=true"));
        assert_eq!(answer.status, 400, "{file}");
        assert_has(answer.text(), complaint);
    }

    let from_form = "/build/dos?p=bell&add.hello=Add&remove.bell=Remove&media=720k&no-docs=true\
        &go=Build&filter=a&listed=a&group=core&page=1&channel=stable&for-z88=p%3Dgreet";
    assert_lacks(server.ok(from_form).text(), "no setting");
}

#[test]
fn the_builder_says_how_to_use_each_medium() {
    let world = World::published();
    let server = Server::start(&world, "");

    let cases = [
        ("dos?p=hello", "imgmount a dos.img -t floppy"),
        (
            "dos?p=hello&media=3m",
            "imgmount c dos.img -size 512,63,16,6",
        ),
        ("dos?p=hello&media=iso", "imgmount d dos.iso -t iso"),
        ("z88?p=greet", "mame z88 -cart2 card.epr"),
        ("fuzix?geometry=64,1440&go=Build", "dd if=fuzix.dsk"),
    ];
    for (selection, command) in cases {
        assert_has(words_of(&server, &format!("/build/{selection}")), command);
    }
}

#[test]
fn without_the_player_there_is_no_run_button() {
    let world = World::published();
    let server = Server::start(&world, "");

    for path in ["/packages/dos/hello", "/packages", "/build/dos?p=hello"] {
        assert_lacks(server.ok(path).text(), "/run/");
    }
    for path in ["/run/dos/hello", "/player/player.js"] {
        assert_eq!(server.get(path).status, 404, "{path}");
    }
    world.fails("serve --listen 127.0.0.1:0 --player samples", "npm install");
}

/// Files of the right names in `player/`, which are enough for pages that no browser runs.
fn write_player_files(world: &World) {
    for file in ["emulators.js", "wdosbox.js", "wdosbox.wasm", "notes.txt"] {
        world.write(&format!("player/dist/{file}"), file);
    }
}

#[test]
fn the_player_mounts_a_disk_under_the_letter_that_its_links_name() {
    let world = World::published();
    write_player_files(&world);
    let server = Server::start(&world, "--player player");

    let cases = [
        ("", 'A'),
        ("layout=svardos", 'A'),
        ("media=3m", 'C'),
        ("media=iso", 'C'),
    ];
    for (setting, letter) in cases {
        let page = server.ok(&format!("/run/disk?p=hello&{setting}")).text();
        assert_has(&page, format!("MOUNT {letter} DRIVE"));
        assert_has(&page, "\\HELLO\\HELLO.COM\n");
    }
}

#[test]
fn a_32_bit_program_gets_the_dpmi_host_on_its_path() {
    let world = World::new();
    let host = dos_package("cwsdpmi", "7", &[("PROGS/CWSDPMI/CWSDPMI.EXE", b"MZ")]);
    world.write("samples/dos/cwsdpmi.zip", host);
    let game = dos_package("game", "1", &[("GAMES/GAME/G.EXE", b"MZ CWSDPMI.EXE")]);
    world.write("samples/dos/game.zip", game);
    write_player_files(&world);
    let server = Server::start(&world, "--add samples/dos --player player");

    let page = server.ok("/run/dos/game").text();
    assert_has(&page, "SET PATH=%PATH%;C:\\CWSDPMI\n");
    assert_has(&page, "\\GAMES\\GAME\\G.EXE\n");
    assert_lacks(server.ok("/run/dos/hello").text(), "CWSDPMI");
}

#[test]
fn the_player_serves_only_its_own_files_and_starts_only_what_is_on_the_drive() {
    let world = World::published();
    write_player_files(&world);
    let server = Server::start(&world, "--player player --no-builder");

    let wasm = server.ok("/player/wdosbox.wasm");
    assert_eq!(wasm.header("content-type"), Some("application/wasm"));
    assert_eq!(server.get("/player/notes.txt").status, 404);

    let page = server.ok("/run/dos/hello");
    assert_has(page.text(), "CD \\HELLO\n\\HELLO\\HELLO.COM\n");
    let policy = page.header("content-security-policy").unwrap();
    assert_has(policy, "connect-src 'self'");

    assert_eq!(server.get("/run/dos/hello?program=FORMAT.COM").status, 404);
    assert_lacks(server.ok("/packages/tcl/shout").text(), "/run/");
}
