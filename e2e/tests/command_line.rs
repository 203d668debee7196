//! What every command has in common.

use crate::support::{World, assert_has};

#[test]
fn wrong_usage_is_exit_2_and_a_near_name_is_suggested() {
    let world = World::published();
    for wrong in [
        "",
        "instal",
        "install hello",
        "list --channel a --snapshot b",
        "image z88 -o x --card 3k greet",
    ] {
        assert_eq!(world.run(wrong).code, Some(2), "{wrong}");
    }
    world.fails("install --into lib greting", "did you mean tcl/greeting");
    assert!(!world.has("lib"));
}

#[test]
fn every_listing_has_json() {
    let world = World::published();
    world.sh("oldstock install --into lib hello; oldstock token create ci");
    let listings = "list, search hello, show hello, status --into lib, snapshot list, snapshot show stable, \
        snapshot diff stable stable, token list, key, image list, inspect samples/z88/greet.epr, check samples, gc";
    for listing in listings.split(", ") {
        let value = world.json(listing);
        assert!(value.is_array() || value.is_object(), "{listing}");
    }
    let row = world.json("list --ecosystem tcl")[0].take();
    ["ecosystem", "name", "version", "description", "sha256"]
        .iter()
        .for_each(|key| assert!(row[key].is_string()));
    assert!(row["size"].is_u64());
    assert_eq!(
        row["provides"],
        serde_json::json!([{ "name": "greeting", "version": "1.2" }])
    );
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let (world, (reader, writer)) = (World::new(), std::io::pipe().unwrap());
    drop(reader);
    let output = world
        .command("list --from samples")
        .stdout(writer)
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
#[ignore = "needs script, from util-linux"]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    let world = World::new();
    let shown = |setting: &str| {
        world
            .try_sh(&format!(
                "TERM=xterm {setting} script -qc 'oldstock list' /dev/null"
            ))
            .stdout
    };
    assert_has(shown(""), "\x1b[1;31merror");
    assert!(shown("NO_COLOR=1").starts_with("error: "));
}

#[test]
fn completions_manual_pages_and_examples() {
    let world = World::new();
    assert_has(
        world.sh("source <(oldstock completions bash); complete -p oldstock"),
        "_oldstock",
    );
    world.ok("manpages man");
    assert_has(world.text("man/oldstock-image-z88.1"), "\\-\\-card");
    assert_has(world.ok("install --help"), "oldstock install --from");
}
