//! What `RUST_LOG=debug` tells, and what it keeps to itself.

use crate::support::{Outcome, Server, World, assert_has};

const PASSWORD: &str = "hunter2";

/// `ann:hunter2` in Base64, as an `Authorization` header has it.
const BASIC_CREDENTIALS: &str = "YW5uOmh1bnRlcjI";

fn run_with_debug_log(world: &World, arguments: &str) -> Outcome {
    Outcome::of(world.command(arguments).env("RUST_LOG", "debug"))
}

/// Asserts that one line of the debug log holds all of `parts`.
#[track_caller]
fn assert_logged(outcome: &Outcome, parts: &[&str]) {
    let mut lines = outcome.stderr.lines().filter(|line| line.contains("DEBUG"));
    assert!(
        lines.any(|line| parts.iter().all(|part| line.contains(part))),
        "no line has {parts:?} in:\n{}",
        outcome.stderr
    );
}

#[track_caller]
fn assert_hidden(outcome: &Outcome, secret: &str) {
    assert!(!outcome.stdout.contains(secret), "{}", outcome.stdout);
    assert!(!outcome.stderr.contains(secret), "{}", outcome.stderr);
}

#[test]
fn an_install_logs_what_it_requested_chose_and_wrote_but_no_password() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/tcl");
    let source = format!("http://ann:{PASSWORD}@{}", server.address());

    let install = run_with_debug_log(&world, &format!("install --from {source} --into lib shout"));

    assert_eq!(install.code, Some(0), "{}", install.stderr);
    assert_logged(
        &install,
        &["GET", server.address(), "tuf/timestamp.json", "200"],
    );
    assert_logged(&install, &["chose", "tcl/shout 1.0"]);
    assert_logged(&install, &["GET", &world.blob_of("shout"), "200"]);
    assert_logged(&install, &["lib/shout-1.0/pkgIndex.tcl"]);
    assert_logged(&install, &["lib/shout-1.0/shout.tcl"]);

    assert_hidden(&install, PASSWORD);
    assert_hidden(&install, BASIC_CREDENTIALS);
}

#[test]
fn an_install_that_fails_logs_the_request_but_no_password() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/tcl");
    let source = format!("http://ann:{PASSWORD}@{}/elsewhere", server.address());

    let install = run_with_debug_log(&world, &format!("install --from {source} --into lib shout"));

    assert_eq!(install.code, Some(1), "{}", install.stderr);
    assert_logged(&install, &["GET", "/elsewhere", "404"]);

    assert_hidden(&install, PASSWORD);
    assert_hidden(&install, BASIC_CREDENTIALS);
}

#[test]
fn a_push_is_logged_on_both_sides_without_its_token() {
    let world = World::new();
    world.ok("init");
    let token = world.ok("token create ci");
    let secret = token.strip_prefix("oldstock_").unwrap();

    // `Server::of` discards stderr, so a shell sends it to a file first.
    let mut serve = world.program("sh");
    serve.args(["-c", "exec oldstock serve \"$@\" 2>server.log", "sh"]);
    let server = Server::of(serve.env("RUST_LOG", "debug"));

    let arguments = format!(
        "push --to {} --token {token} samples/dos/hello.zip",
        server.url
    );
    let push = run_with_debug_log(&world, &arguments);

    assert_eq!(push.code, Some(0), "{}", push.stderr);
    assert_logged(&push, &["POST", "/api/v1/packages", "hello.zip"]);
    assert_hidden(&push, secret);

    let server_log = world.text("server.log");
    assert_has(&server_log, "/api/v1/packages");
    assert!(!server_log.contains(secret), "{server_log}");
}

#[test]
fn nothing_is_logged_unless_it_is_asked_for() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/tcl");

    let notes = world.notes(&format!("install --from {} --into lib shout", server.url));

    assert!(!notes.contains("DEBUG"), "{notes}");
}

#[test]
fn a_filter_names_levels_and_parts_and_survives_a_mistake() {
    let world = World::new();
    world.ok("add --publish samples");
    let log_with = |filter: &str| {
        let script =
            format!("RUST_LOG='{filter}' oldstock install --into lib greeting --dry-run 2>&1");
        world.sh(&script)
    };

    let log = log_with("debug, oldstock_formats=off");
    assert_has(&log, "DEBUG oldstock_client");
    assert!(!log.contains("oldstock_formats"), "{log}");

    assert_has(log_with("oldstock_client="), "DEBUG oldstock_client");

    let log = log_with("oldstock_client=loud,oldstock_formats=debug");
    assert_has(&log, "RUST_LOG: ignoring \"oldstock_client=loud\"");
    assert_has(&log, "DEBUG oldstock_formats");
    assert!(!log.contains("DEBUG oldstock_client"), "{log}");
}
