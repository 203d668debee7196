//! What a person at a terminal sees, and what they plainly mean.

use crate::support::{Server, World, assert_has, dos_package, zip_of};

/// The lines that a command prints on a terminal of some width.
fn on_terminal(world: &World, width: usize, arguments: &str) -> Vec<String> {
    let script =
        format!("script -qec 'stty cols {width} rows 24; oldstock {arguments} 2>notes' /dev/null");
    world
        .sh(&script)
        .lines()
        .map(|line| line.trim_end().to_owned())
        .collect()
}

/// A world that has published two versions of `dos/wordy`, whose description is long.
fn with_two_versions() -> World {
    let world = World::new();
    for version in ["1", "2"] {
        let lsm = format!(
            "Version: {version}\nKeywords: verbose\n\
             Description: Says rather more than fits on a narrow terminal's line\n"
        );
        let zip = zip_of(&[("APPINFO/WORDY.LSM", lsm.as_bytes())]);
        world.write(&format!("in/{version}/wordy.zip"), zip);
    }
    world.ok("add --publish in");
    world
}

#[test]
#[ignore = "needs script"]
fn a_terminal_gets_one_row_a_name_cut_to_its_width() {
    let world = with_two_versions();

    let listed = on_terminal(&world, 40, "list");
    assert_eq!(listed, ["dos/wordy  2  Says rather more than f..."]);
    assert_has(world.text("notes"), "--all shows 1 build more");

    let found = on_terminal(&world, 50, "search verbose");
    assert_eq!(
        found,
        ["dos/wordy  2  keyword: verbose  Says rather mor..."]
    );

    for command in ["list --all", "search verbose --all"] {
        let rows = on_terminal(&world, 50, command);
        assert_eq!(rows.len(), 2, "{rows:?}");
        assert!(rows.iter().all(|row| row.len() == 50), "{rows:?}");
    }

    let shown = on_terminal(&world, 50, "show wordy");
    assert_eq!(shown[1], "  description   Says rather more than fits on a");
    assert_eq!(shown[2], "                narrow terminal's line");
}

#[test]
fn a_pipe_gets_every_build_in_full() {
    let world = with_two_versions();
    let listed = world.ok("list");

    assert_eq!(listed.lines().count(), 2);
    assert!(listed.lines().all(|row| row.ends_with("terminal's line")));
    assert_eq!(world.ok("search verbose"), listed);
}

#[test]
fn the_commands_of_other_package_managers_lead_to_ours() {
    let world = World::new();
    for (theirs, ours) in [
        ("info", "show"),
        ("find", "search"),
        ("get", "install"),
        ("download", "fetch"),
    ] {
        let outcome = world.run(&format!("{theirs} hello"));
        assert_eq!(outcome.code, Some(2));
        assert_has(&outcome.stderr, format!("tip: `oldstock {ours}`"));
        assert!(!outcome.stderr.contains("similar"), "{}", outcome.stderr);
    }
}

#[test]
fn an_ecosystem_needs_no_flag_and_a_server_no_scheme() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");

    let listed = world.names(&format!("list DOS --from {}", server.address()));
    assert_eq!(listed, ["dos/bell 1.2+1", "dos/hello 1.0"]);
    world.fails("list hello", "`oldstock search hello`");

    // A folder of that name goes first.
    world.sh(&format!("cp -R samples/apl {}", server.address()));
    let listed = world.names(&format!("list --from {}", server.address()));
    assert_eq!(listed, ["apl/base 1 2", "apl/stats 0 3"]);
}

#[test]
fn a_file_is_installed_with_no_source() {
    let world = World::new();
    world.sh("cp samples/dos/hello.zip .");

    let changes = world.ok("install --into c hello.zip samples/dos/bell.svp");
    assert_eq!(changes, "install dos/bell 1.2+1\ninstall dos/hello 1.0");

    world.fails("install --into c ./gone.zip", "gone.zip");
    let address = world.run("install --into c file:///a.zip");
    assert_has(address.stderr, "name it with --from");
    world.write("notes.txt", "no package");
    world.fails("install --into c notes.txt", "notes.txt");
}

#[test]
fn a_file_goes_before_the_source_which_gives_what_it_needs() {
    let world = World::published();
    world.tcl_package("mine", "greeting", "0.1", "package require shout");

    let changes = world.ok("install --into lib ./mine");
    assert_eq!(changes, "install tcl/greeting 0.1\ninstall tcl/shout 1.0");
}

#[test]
fn a_rebuilt_file_replaces_what_was_installed_from_it() {
    let world = World::new();
    for content in ["first", "second"] {
        let files = [("BIN/A.TXT", content.as_bytes())];
        world.write("a.zip", dos_package("a", "1", &files));
        world.ok("install --into c a.zip");
        assert_eq!(world.text("c/FDOS/BIN/A.TXT"), content);
    }
}

#[test]
fn a_name_stays_a_name_beside_a_folder_that_has_it() {
    let world = World::published();
    world.tcl_package("shout", "other", "1", "");
    world.tcl_package("tcl/shout", "other", "1", "");

    let changes = world.ok("install --into lib shout tcl/shout");
    assert_eq!(changes, "install tcl/shout 1.0");
}
