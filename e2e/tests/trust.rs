//! Roots, rotation, rollback and expiry.

use std::sync::Arc;

use oldstock_client::{Address, Expiry, Source, SourceOptions};
use oldstock_schemas::Silent;
use oldstock_storage::BlobStore;

use crate::support::{PROJECT, Server, World, assert_has, wait_until};

#[test]
fn the_first_root_is_pinned_and_another_is_refused() {
    let world = World::published();
    let fingerprint = world.hash("repo/public/tuf/1.root.json");
    world.sh("cp -R repo/public site; oldstock add --repo other --publish samples");
    world.fails(
        &format!("list --from site --trust {}", "0".repeat(64)),
        "wrong root",
    );
    assert_has(world.notes("list --from site"), &fingerprint);
    world.sh("rm -r site; cp -R other/public site");
    world.fails("list --from site", &format!("not the {fingerprint} pinned"));
    world.ok(&format!(
        "list --from site --trust {}",
        world.hash("other/public/tuf/1.root.json")
    ));
}

#[test]
fn older_and_altered_metadata_are_refused() {
    let world = World::published();
    world.sh("cp -R repo/public old; oldstock remove bell; oldstock add --publish samples/tcl; cp -R repo/public site
        oldstock list --from site; rm -r site; cp -R old site");
    world.fails("list --from site", "older than what has been seen");
    world.sh("oldstock key forget site; oldstock list --from site; sed -i s/stable/stabel/ site/tuf/*.targets.json");
    world.fails(
        "list --from site --channel stabel",
        "signatures do not verify",
    );
}

#[test]
fn expired_metadata_stops_channels_but_not_ids_or_locks_and_a_server_renews_it() {
    let world = World::new();
    let id = world.ok("add --publish samples");
    world.sh("oldstock install --into first --lock my.lock hello; oldstock key renew --lifetime 1s; rm -r home");
    wait_until("the signatures expire", || {
        world.run("list").code == Some(1)
    });
    world.fails("list", "oldstock key renew");
    world.sh(&format!(
        "oldstock list --snapshot {id}; oldstock sync --lock my.lock --into second"
    ));
    let server = Server::start(&world, "");
    assert_eq!(
        world.names(&format!("list --from {}", server.url)).len(),
        12
    );
}

#[test]
fn clients_follow_every_rotation_with_the_root_key_offline() {
    let world = World::published();
    world.sh("oldstock list; mkdir usb; mv repo/keys/root.pk8 usb; oldstock add --publish samples; oldstock key renew");
    world.fails("key rotate targets", "--root-key");
    for role in ["root", "targets", "snapshot", "timestamp"] {
        let key = if role == "root" {
            "usb/root.pk8".to_owned()
        } else {
            format!("repo/keys/{role}.pk8")
        };
        let old = world.hash(&key);
        world.ok(&format!("key rotate {role} --root-key usb/root.pk8"));
        assert_ne!(world.hash(&key), old);
        assert_eq!(world.names("list").len(), 12);
    }
    assert!(!world.has("repo/keys/root.pk8"));
    world.ok("verify");
}

#[test]
#[ignore = "needs python-tuf"]
fn python_tuf_accepts_the_repository_before_and_after_rotation() {
    let world = World::new();
    let (id, server) = (world.ok("add --publish samples"), Server::start(&world, ""));
    let client = format!(
        "python3 '{PROJECT}/e2e/tests/tuf_client.py' {} repo/public/tuf/1.root.json state",
        server.url
    );
    assert_eq!(world.sh(&client), id);
    world.sh("oldstock key rotate root; oldstock key rotate timestamp; oldstock remove bell");
    let next = world.ok("add --publish samples/tcl");
    assert_eq!(world.sh(&client), next);
}

#[test]
fn a_transitional_root_does_not_let_an_older_timestamp_in() {
    let world = World::published();
    world.sh(
        "cp -R repo/public old; oldstock remove bell; oldstock add --publish samples/tcl
        cp -R repo/public site; oldstock list --from site; oldstock key rotate timestamp
        rm -r site; cp -R old site; cp repo/public/tuf/2.root.json site/tuf",
    );
    world.fails("list --from site", "older than what has been seen");
    world.fails("list --from site", "oldstock rejoin");
}

#[test]
fn the_end_of_a_rotation_does_not_let_an_older_timestamp_of_the_new_key_in() {
    let world = World::published();
    world.sh(
        "oldstock key rotate timestamp; cp -R repo/public old; oldstock key renew
        cp -R repo/public site; rm site/tuf/3.root.json; oldstock list --from site
        rm -r site; cp -R old site",
    );
    world.fails("list --from site", "older than what has been seen");
}

#[test]
fn replacing_the_timestamp_key_recovers_from_a_version_that_ran_ahead() {
    let world = World::published();
    world.sh(
        "cp -R repo ahead; for _ in 1 2 3 4; do oldstock key renew --repo ahead; done
        cp -R ahead/public site; oldstock list --from site
        oldstock key rotate timestamp; rm -r site; cp -R repo/public site",
    );
    assert_eq!(world.names("list --from site").len(), 12);
}

#[test]
fn a_forked_root_is_refused() {
    let world = World::published();
    world.sh("cp -R repo fork; oldstock key rotate targets; cp -R repo/public site; oldstock list --from site
        oldstock key rotate targets --repo fork; oldstock key rotate snapshot --repo fork
        rm -r site; cp -R fork/public site");
    world.fails("list --from site", "root keys are not those");
}

/// A source with no pins, as a mirror has.
fn source_of(world: &World, folders: &[&str], trust: Option<&str>) -> Source {
    let mut options = SourceOptions::default();
    options.trust = trust.map(|fingerprint| fingerprint.parse().unwrap());
    let store = BlobStore::new(world.path("store"));
    let mut source = Source::stored(store, world.path("tmp"), options, Arc::new(Silent));
    for folder in folders {
        source.add(Address::Public(world.path(folder))).unwrap();
    }
    source
}

#[test]
fn of_several_mirrors_the_newest_is_taken_and_then_preferred() {
    let world = World::published();
    world.sh("cp -R repo/public old; oldstock key renew");
    let source = source_of(&world, &["gone", "old", "repo/public"], None);

    let older = source.signed(Expiry::Enforce).unwrap();
    let newest = source.newest_signed(Expiry::Enforce).unwrap();
    assert_eq!(newest.version, older.version + 1);
    assert_eq!(
        source.peek().unwrap(),
        world.read("repo/public/tuf/timestamp.json")
    );
}

#[test]
fn mirrors_of_different_repositories_are_refused_unless_a_fingerprint_picks() {
    let world = World::published();
    world.ok("add --repo other --publish samples/tcl");
    let folders = ["repo/public", "other/public"];

    let unpicked = source_of(&world, &folders, None).newest_signed(Expiry::Enforce);
    assert_has(unpicked.unwrap_err().cause(), "different fingerprints");

    let fingerprint = world.hash("other/public/tuf/1.root.json");
    let picked = source_of(&world, &folders, Some(&fingerprint)).newest_signed(Expiry::Enforce);
    assert_eq!(picked.unwrap().fingerprint.to_string(), fingerprint);
}
