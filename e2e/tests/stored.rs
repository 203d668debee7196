//! What users have stored opens for ever.
//!
//! `e2e/stored/format-1` is never changed: a new format gets a folder beside it.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use crate::support::{Outcome, PROJECT, Server, World, assert_has, files_of};

/// A world with a copy of all that was stored in format 1.
fn format_1() -> World {
    let world = World::new();
    world.sh(&format!("cp -R '{PROJECT}'/e2e/stored/format-1/* ."));
    world
}

#[test]
fn a_repository_opens_verifies_and_extends() {
    let world = format_1();
    let first_id = world.json("snapshot list")[0]["id"].take();
    assert!(!world.notes("verify").contains("rebuilt"));
    assert_eq!(
        world.names("list --repo repo").len(),
        13,
        "one package is in no snapshot"
    );

    world.tcl_package("new", "new", "1", "");
    world.ok("key renew");
    world.ok("add --publish new");
    world.ok("key rotate targets");
    world.ok("gc --grace 0");
    world.ok("verify");
    assert_eq!(world.names("list").len(), 14);

    // None of that has changed the stored release.
    world.ok("image verify card.epr");
    assert_eq!(world.json("snapshot show first")["id"], first_id);
    world.ok("export first -o again.tar");
    assert_eq!(world.hash("again.tar"), world.hash("first.tar"));
}

#[test]
fn a_dry_run_leaves_an_old_catalog_as_it_is() {
    let world = format_1();
    let before = world.hash("repo/catalog.sqlite");
    world.tcl_package("new", "new", "1", "");

    for command in ["reindex", "add --publish new", "reset first", "gc"] {
        world.ok(&format!("{command} --dry-run"));
        assert_eq!(world.hash("repo/catalog.sqlite"), before, "{command}");
    }

    // The one snapshot is in use, so this is refused.
    world.fails("snapshot drop first --dry-run", "first");
    assert_eq!(world.hash("repo/catalog.sqlite"), before);
}

#[test]
fn a_bundle_imports() {
    let world = format_1();

    world.ok("import first.tar --repo other --publish");
    world.ok("verify --repo other");
}

#[test]
fn a_token_still_allows_a_push() {
    let world = format_1();
    world.ok("key renew");
    world.tcl_package("new", "new", "1", "");
    let server = Server::start(&world, "");

    let token = world.text("token.txt");
    world.ok(&format!("push new --to {} --token {token}", server.url));
}

/// Runs a command whose source is the address that the stored pin is for.
///
/// A proxy setting makes `server` answer for that address.
fn run_at_pinned_address(world: &World, server: &Server, arguments: &str) -> Outcome {
    let mut command = world.command(arguments);
    command.args(["--from", "http://stored.invalid"]);
    command.env("http_proxy", &server.url);
    Outcome::of(&mut command)
}

#[test]
fn a_clients_pin_refuses_another_repository() {
    let world = format_1();
    world.ok("add --repo other --publish samples");
    let other = Server::start(&world, "--repo other");

    let message = run_at_pinned_address(&world, &other, "list").failed();
    assert_has(message, "wrong root");
}

#[test]
fn a_clients_pin_install_record_and_lock_still_hold() {
    let world = format_1();
    world.ok("key renew");
    let server = Server::start(&world, "--repo repo");

    run_at_pinned_address(&world, &server, "sync --lock install.lock --into again").ok();
    assert_eq!(world.tree("again"), world.tree("drive"));

    world.ok("status --into drive --check");
    run_at_pinned_address(&world, &server, "install --into drive bell").ok();
    world.ok("uninstall --into drive bell hello greeting shout stats base");
    assert!(world.tree("drive").is_empty());
}

#[test]
fn a_journal_is_finished() {
    let world = format_1();

    world.ok("status --into interrupted --check");
    assert_eq!(world.tree("interrupted"), world.tree("drive"));
}

/// What the recipes give that layout version 2 builds in another way. Their locks keep the old bytes.
const LAYOUT_2: &[(&str, &str)] = &[
    (
        "dos-cd",
        "aabb0d8f1c37c1994da6dad2a81aad5b6e2b351b4ea76da0d0be1ee7d91b5b3d",
    ),
    (
        "dos-disk",
        "226c0cd9422aa7e3d0f6d3e488341e688076f1393fd0408f2d5a25b82565b98b",
    ),
    (
        "dos-floppy",
        "f0a769275a3ea860559e93fe51dc575e57c131236c6ebc7bd85ff2b06ae07a37",
    ),
    (
        "z88-files",
        "132271f861e9b0880aece04ba00cda85eaa94c81e2646fc081066a3db43a6c26",
    ),
];

/// These are the golden tests of each layout version of each image writer.
#[test]
fn every_recipe_and_lock_gives_its_pinned_bytes() {
    let world = format_1();
    world.ok("key renew");

    let files = world.paths("images");
    let names: Vec<&str> = files
        .iter()
        .filter_map(|file| file.strip_suffix(".toml"))
        .collect();
    assert_eq!(names.len(), 9);

    for name in names {
        let lock_file = format!("images/{name}.lock");
        let lock: Value = serde_json::from_slice(&world.read(&lock_file)).unwrap();

        let locked = lock["output"]["sha256"].as_str().unwrap();
        let changed = LAYOUT_2.iter().find(|(recipe, _)| *recipe == name);
        let newest = changed.map_or(locked, |(_, hash)| hash);

        let recipe = format!("images/{name}.toml --snapshot first");
        for (input, expected) in [(lock_file, locked), (recipe, newest)] {
            world.sh(&format!(
                "umask 077; TZ=Asia/Kathmandu oldstock image build {input} -o image"
            ));
            assert_eq!(world.hash("image"), expected, "{input}");
        }
    }
}

/// A stored file with a format version in its text.
struct VersionedFile {
    path: &'static str,
    /// A command that reads it.
    command: &'static str,
    /// What messages call it.
    what: &'static str,
}

const VERSIONED_FILES: [VersionedFile; 8] = [
    VersionedFile {
        path: "repo/oldstock.toml",
        command: "verify",
        what: "repository",
    },
    VersionedFile {
        path: "repo/keys/tokens.json",
        command: "token list",
        what: "token list",
    },
    VersionedFile {
        path: "drive/.oldstock/installed.json",
        command: "status --into drive",
        what: "install record",
    },
    VersionedFile {
        path: "interrupted/.oldstock/journal.json",
        command: "status --into interrupted",
        what: "install journal",
    },
    VersionedFile {
        path: "install.lock",
        command: "sync --lock install.lock --into new",
        what: "lock file",
    },
    VersionedFile {
        path: "images/z88-card.lock",
        command: "image build images/z88-card.lock",
        what: "image lock",
    },
    VersionedFile {
        path: "images/z88-card.toml",
        command: "image build images/z88-card.toml",
        what: "recipe",
    },
    VersionedFile {
        path: "first.tar",
        command: "import first.tar",
        what: "bundle",
    },
];

#[test]
fn a_newer_format_is_refused_by_name() {
    /// Makes the version 7, in TOML or in JSON.
    const SED_SCRIPT: &str = r#"s/(format"? ?[:=] ?)1/\17/"#;

    for VersionedFile {
        path,
        command,
        what,
    } in VERSIONED_FILES
    {
        let world = format_1();
        world.sh(&format!("LC_ALL=C sed -Ei '{SED_SCRIPT}' {path}"));

        world.fails(command, &format!("this {what} has format version 7"));
    }
}

#[test]
fn a_newer_catalog_is_refused_by_name() {
    /// The low byte of `user_version` in the header of an SQLite file.
    const VERSION_OFFSET: usize = 63;

    let world = format_1();
    let mut catalog = world.read("repo/catalog.sqlite");
    catalog[VERSION_OFFSET] = 7;
    world.write("repo/catalog.sqlite", catalog);

    world.fails("verify", "this catalog has format version 7");
}

#[test]
fn the_json_schemas_are_current() {
    let mut generated = BTreeMap::new();
    for (name, schema) in oldstock_formats::json_schemas() {
        let text = serde_json::to_string_pretty(&schema).unwrap() + "\n";
        generated.insert(format!("{name}.json"), text.into_bytes());
    }

    let folder = Path::new(PROJECT).join("schemas/json");
    if std::env::var_os("OLDSTOCK_BLESS").is_some() {
        for (file, content) in &generated {
            std::fs::write(folder.join(file), content).unwrap();
        }
    }

    assert!(
        files_of(&folder) == generated,
        "write them again with OLDSTOCK_BLESS=1 cargo test --workspace"
    );
}
