//! Roots, rotation, rollback and expiry.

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
