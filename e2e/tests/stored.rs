//! What users have stored opens for ever. `e2e/stored/format-1` is never changed: a new format gets a folder beside it.

use crate::support::{Outcome, PROJECT, Server, World, assert_has};

fn format_1() -> World {
    let world = World::new();
    world.sh(&format!("cp -R '{PROJECT}'/e2e/stored/format-1/* ."));
    world
}

#[test]
fn a_repository_opens_verifies_and_extends() {
    let world = format_1();
    let id = world.json("snapshot list")[0]["id"].take();
    assert!(!world.notes("verify").contains("rebuilt"));
    assert_eq!(
        world.names("list --repo repo").len(),
        13,
        "one package is in no snapshot"
    );
    world.tcl_package("new", "new", "1", "");
    world.sh("oldstock key renew; oldstock add --publish new; oldstock key rotate targets; oldstock gc --grace 0; oldstock verify
        oldstock image verify card.epr; oldstock export first -o again.tar");
    assert_eq!(
        (
            world.names("list").len(),
            world.json("snapshot show first")["id"].take()
        ),
        (14, id)
    );
    assert_eq!(world.hash("again.tar"), world.hash("first.tar"));
    world.sh("oldstock import first.tar --repo other --publish; oldstock verify --repo other");
    let server = Server::start(&world, "");
    world.ok(&format!(
        "push new --to {} --token {}",
        server.url,
        world.text("token.txt")
    ));
}

#[test]
fn a_clients_pin_install_record_and_lock_still_hold() {
    let world = format_1();
    world.sh("oldstock key renew; oldstock add --repo other --publish samples");
    // The pin is for one address, at which a proxy setting puts the server.
    let at_pinned_address = |repo: &str, arguments: &str| {
        let server = Server::start(&world, &format!("--repo {repo}"));
        Outcome::of(
            world
                .command(arguments)
                .args(["--from", "http://stored.invalid"])
                .env("http_proxy", &server.url),
        )
    };
    assert_has(at_pinned_address("other", "list").failed(), "wrong root");
    at_pinned_address("repo", "sync --lock install.lock --into again").ok();
    assert_eq!(world.tree("again"), world.tree("drive"));
    world.ok("status --into drive --check");
    at_pinned_address("repo", "install --into drive bell").ok();
    world.ok("uninstall --into drive bell hello greeting shout stats base");
    assert!(world.tree("drive").is_empty());
}

#[test]
fn a_journal_is_finished() {
    let world = format_1();
    world.ok("status --into interrupted --check");
    assert_eq!(world.tree("interrupted"), world.tree("drive"));
}

/// These are the golden tests of layout version 1 of each image writer.
#[test]
fn every_recipe_and_lock_gives_its_pinned_bytes() {
    let world = format_1();
    let recipes: Vec<String> = world
        .paths("images")
        .iter()
        .filter_map(|path| Some(path.strip_suffix(".toml")?.to_owned()))
        .collect();
    assert_eq!(recipes.len(), 9);
    world.ok("key renew");
    for name in recipes {
        let lock: serde_json::Value =
            serde_json::from_slice(&world.read(&format!("images/{name}.lock"))).unwrap();
        for input in [
            format!("{name}.lock"),
            format!("{name}.toml --snapshot first"),
        ] {
            world.sh(&format!(
                "umask 077; TZ=Asia/Kathmandu oldstock image build images/{input} -o image"
            ));
            assert_eq!(lock["output"]["sha256"], world.hash("image"), "{input}");
        }
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let cases = [
        ("repo/oldstock.toml", "verify", "repository"),
        ("repo/keys/tokens.json", "token list", "token list"),
        (
            "drive/.oldstock/installed.json",
            "status --into drive",
            "install record",
        ),
        (
            "interrupted/.oldstock/journal.json",
            "status --into interrupted",
            "install journal",
        ),
        (
            "install.lock",
            "sync --lock install.lock --into new",
            "lock file",
        ),
        (
            "images/z88-card.lock",
            "image build images/z88-card.lock",
            "image lock",
        ),
        (
            "images/z88-card.toml",
            "image build images/z88-card.toml",
            "recipe",
        ),
        ("first.tar", "import first.tar", "bundle"),
    ];
    for (file, command, what) in cases {
        let world = format_1();
        world.sh(&format!(
            "LC_ALL=C sed -Ei 's/(format\"? ?[:=] ?)1/\\17/' {file}"
        ));
        world.fails(command, &format!("this {what} has format version 7"));
    }
    let world = format_1();
    world.sh("printf '\\7' | dd of=repo/catalog.sqlite bs=1 seek=63 conv=notrunc");
    world.fails("verify", "this catalog has format version 7");
}

#[test]
fn the_json_schemas_are_current() {
    let folder = std::path::Path::new(PROJECT).join("schemas/json");
    let file = |(name, schema)| {
        (
            format!("{name}.json"),
            (serde_json::to_string_pretty(&schema).unwrap() + "\n").into_bytes(),
        )
    };
    let generated: std::collections::BTreeMap<_, _> = oldstock_formats::json_schemas()
        .into_iter()
        .map(file)
        .collect();
    if std::env::var_os("OLDSTOCK_BLESS").is_some() {
        generated
            .iter()
            .for_each(|(name, bytes)| std::fs::write(folder.join(name), bytes).unwrap());
    }
    assert!(
        crate::support::files_of(&folder) == generated,
        "write them again with OLDSTOCK_BLESS=1 cargo test --workspace"
    );
}
