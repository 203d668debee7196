//! Taking over from an origin that is gone, or that has lost its keys.

use super::common::{archive, listed, publish, snapshots, stable, write_package};
use crate::support::assert_has;

#[test]
fn a_mirror_becomes_an_origin_with_all_its_snapshots() {
    let world = archive("one");
    world.ok("install --into c one --lock c.lock");
    publish(&world, "two");
    let names = snapshots(&world, "repo");
    world.sh("oldstock mirror repo --repo copy; rm -r repo");

    let adoption = world.run("adopt --repo copy");
    assert_has(&adoption.stderr, "--trust");
    adoption.ok();

    assert_eq!(snapshots(&world, "copy"), names);
    write_package(&world, "three", "1");
    world.sh(
        "oldstock add --repo copy --publish in/three.zip; oldstock verify --repo copy
        rm -r home/cache; oldstock sync --from copy --lock c.lock --into d",
    );
    assert_eq!(listed(&world, "--from copy"), ["one", "three", "two"]);
}

#[test]
fn a_client_accepts_the_new_keys_only_when_told_to() {
    let world = archive("one");
    world.ok("mirror repo --repo copy");
    let client = "OLDSTOCK_HOME=client oldstock list --from copy";
    world.sh(client);

    let fingerprint = world.ok("adopt --repo copy");

    assert_has(world.try_sh(client).failed(), "wrong root");
    world.sh(&format!("{client} --trust {fingerprint}; {client}"));
}

#[test]
fn a_forgotten_mirror_job_cannot_overwrite_an_adopted_repository() {
    let world = archive("one");
    world.sh("oldstock mirror repo --repo copy; oldstock adopt --repo copy");
    publish(&world, "two");

    world.run("mirror repo --repo copy").failed();

    assert_eq!(listed(&world, "--from copy"), ["one"]);
}

#[test]
fn an_origin_that_lost_its_keys_keeps_its_working_set() {
    let world = archive("one");
    write_package(&world, "two", "1");
    world.sh("oldstock add in; rm -r repo/keys");
    world.fails("verify", "the keys are missing");
    world.fails("publish", "oldstock adopt");

    world.sh("oldstock adopt; oldstock publish; oldstock verify");

    assert_eq!(stable(&world), ["one", "two"]);
}

#[test]
fn keys_that_work_are_not_thrown_away() {
    let world = archive("one");
    let before = world.tree("repo/keys");

    world.fails("adopt", "its keys work");

    assert_eq!(world.tree("repo/keys"), before);
}

#[test]
fn a_partial_mirror_is_not_adopted_as_if_it_were_whole() {
    let world = archive("one");
    world
        .sh("oldstock add --publish samples/tcl; oldstock mirror repo --repo copy --ecosystem dos");

    world.fails("adopt --repo copy", "does not hold all that is published");
}

#[test]
fn a_takedown_outlasts_an_adoption() {
    let world = archive("one two");
    world.sh(
        "oldstock mirror repo --repo copy; oldstock withdraw one --reason disputed
        oldstock mirror repo --repo copy; oldstock adopt --repo copy",
    );

    assert_has(world.notes("add --repo copy --publish in"), "disputed");
    assert_eq!(listed(&world, "--from copy"), ["two"]);
}

#[test]
fn verify_notices_a_missing_key_and_rotation_replaces_it() {
    let world = archive("one");
    world.sh("rm repo/keys/targets.pk8");

    world.fails("verify", "oldstock key rotate targets");

    world.sh("oldstock key rotate targets; oldstock verify");
    assert_eq!(stable(&world), ["one"]);
}

#[test]
fn verify_notices_an_outdated_key() {
    for role in ["root", "targets", "snapshot", "timestamp"] {
        let world = archive("one");
        let key = format!("repo/keys/{role}.pk8");
        world.sh(&format!(
            "cp {key} old.pk8; oldstock key rotate {role}; cp old.pk8 {key}"
        ));

        world.fails("verify", &key);
    }
}
