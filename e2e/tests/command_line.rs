//! What every command has in common.

use serde_json::json;

use crate::support::{World, assert_has};

#[test]
fn wrong_usage_is_exit_2() {
    let world = World::new();
    let mistakes = [
        "",
        "instal",
        "install hello",
        "list --channel a --snapshot b",
        "image z88 -o x --card 3k greet",
    ];
    for arguments in mistakes {
        assert_eq!(world.run(arguments).code, Some(2), "{arguments}");
    }
}

#[test]
fn a_near_name_is_suggested_and_nothing_is_installed() {
    let world = World::published();

    world.fails("install --into lib greting", "did you mean tcl/greeting");
    assert!(!world.has("lib"));
}

#[test]
fn every_listing_has_json() {
    let world = World::published();
    world.ok("install --into lib hello");
    world.ok("token create ci");

    let listings = [
        "list",
        "search hello",
        "show hello",
        "status --into lib",
        "snapshot list",
        "snapshot show stable",
        "snapshot diff stable stable",
        "token list",
        "key",
        "image list",
        "inspect samples/z88/greet.epr",
        "check samples",
        "gc",
    ];
    for listing in listings {
        let value = world.json(listing);
        assert!(value.is_array() || value.is_object(), "{listing}");
    }
}

#[test]
fn a_listed_package_has_its_json_fields() {
    let world = World::published();
    let listing = world.json("list --ecosystem tcl");
    let package = &listing[0];

    for field in ["ecosystem", "name", "version", "description", "sha256"] {
        assert!(package[field].is_string(), "{field}");
    }
    assert!(package["size"].is_u64());
    assert_eq!(
        package["provides"],
        json!([{ "name": "greeting", "version": "1.2" }])
    );
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let world = World::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);

    let mut list = world.command("list --from samples");
    let output = list.stdout(writer).output().unwrap();

    assert_eq!(output.status.code(), Some(0));
    assert_eq!(output.stderr, b"");
}

/// What a terminal shows of a command that fails. `variables` are set for it.
fn error_on_a_terminal(world: &World, variables: &str) -> String {
    let script = format!("TERM=xterm {variables} script -qc 'oldstock list' /dev/null");
    world.try_sh(&script).stdout
}

#[test]
#[ignore = "needs script, from util-linux"]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    let world = World::new();

    assert_has(error_on_a_terminal(&world, ""), "\x1b[1;31merror");
    assert!(error_on_a_terminal(&world, "NO_COLOR=1").starts_with("error: "));
}

#[test]
fn bash_loads_the_completions() {
    let world = World::new();
    let registered = world.sh("source <(oldstock completions bash); complete -p oldstock");
    assert_has(registered, "_oldstock");
}

#[test]
fn a_subcommand_has_its_own_manual_page() {
    let world = World::new();
    world.ok("manpages man");

    let page = world.text("man/oldstock-image-z88.1");
    assert_has(&page, "\\-\\-card");
    assert_has(&page, "\n.SH EXAMPLES\n.nf\n");
    assert_has(&page, concat!("Oldstock ", env!("CARGO_PKG_VERSION")));
}

#[test]
fn the_usual_media_are_completed() {
    let world = World::new();
    assert_has(world.ok("completions bash"), "360k 720k 1.2m 1.44m");
}

#[test]
fn help_has_examples() {
    let world = World::new();
    assert_has(world.ok("install --help"), "oldstock install --from");
}
