//! A publish says what it changes, and never undoes what something else has done.

use super::common::{archive, listed, publish, stable, strings, write_package};
use crate::support::{Server, World, assert_has, dos_package};

/// `stable` has `one` and `two` from a bundle, and the working set is empty.
fn imported() -> World {
    let world = archive("one two");
    world.sh("oldstock export stable -o release.tar; rm -r repo in
        oldstock import --publish release.tar");
    world
}

/// `stable` is back at `one` alone, and the working set has `two` as well.
fn rolled_back() -> World {
    let world = World::new();
    let first = publish(&world, "one");
    publish(&world, "two");
    assert_has(
        world.notes(&format!("publish {first}")),
        "removed dos/two 1",
    );
    world
}

#[test]
fn a_publish_names_what_it_adds_changes_and_removes() {
    let world = archive("one two");
    write_package(&world, "two", "2");
    write_package(&world, "three", "1");
    world.sh("rm in/one.zip; oldstock add --sync in");

    let notes = world.notes("publish");

    assert_has(&notes, "added   dos/three 1");
    assert_has(&notes, "changed dos/two 1 -> 2");
    assert_has(&notes, "removed dos/one 1");
    assert_eq!(stable(&world), ["three", "two"]);
}

#[test]
fn a_long_list_of_additions_is_shortened_but_every_removal_is_named() {
    let world = archive("keep");
    let names: Vec<String> = (10..70).map(|number| format!("p{number}")).collect();
    for name in &names {
        write_package(&world, name, "1");
    }

    let added = world.notes("add --publish in");
    assert_has(&added, "added   dos/p10 1");
    assert!(!added.contains("dos/p69"), "{added}");

    world.ok(&format!("remove {}", names.join(" ")));
    let removed = world.notes("publish");
    for name in &names {
        assert_has(&removed, format!("removed dos/{name} 1"));
    }
}

#[test]
fn a_dry_run_names_the_changes_and_makes_none() {
    let world = archive("one two");
    write_package(&world, "three", "1");
    world.sh("rm in/one.zip");
    let before = world.tree("repo/public");

    let notes = world.notes("add --sync --publish --dry-run in");

    assert_has(&notes, "Would publish");
    assert_has(&notes, "added   dos/three 1");
    assert_has(&notes, "removed dos/one 1");
    assert_eq!(world.tree("repo/public"), before);
    assert_eq!(listed(&world, "--repo repo"), ["one", "two"]);
}

#[test]
fn a_dry_run_makes_no_repository() {
    let world = World::new();
    write_package(&world, "one", "1");

    assert_has(
        world.notes("add --publish --dry-run in"),
        "added   dos/one 1",
    );
    assert!(!world.has("repo"));
}

#[test]
fn an_unpublished_package_is_called_so() {
    let world = archive("one");
    write_package(&world, "two", "1");

    assert_has(world.notes("add in"), "Nothing was published");
    world.fails("install --into c two", "is not published");

    world.ok("publish");
    world.ok("install --into c two");
}

#[test]
fn an_imported_release_is_not_replaced_by_the_working_set() {
    let world = imported();
    write_package(&world, "three", "1");

    let error = world.run("add --publish in").failed();

    for part in ["removed dos/one 1", "oldstock reset stable", "--force"] {
        assert_has(&error, part);
    }
    assert_eq!(stable(&world), ["one", "two"]);
}

#[test]
fn reset_carries_on_from_an_imported_release() {
    let world = imported();

    world.ok("reset stable");
    publish(&world, "three");

    assert_eq!(stable(&world), ["one", "three", "two"]);
}

#[test]
fn a_rollback_outlasts_the_nightly_add() {
    let world = rolled_back();

    for _night in 0..2 {
        let error = world.run("add --publish in").failed();
        assert_has(&error, "was rolled back");
        assert_has(&error, "added   dos/two 1");
    }
    assert_eq!(stable(&world), ["one"]);
}

#[test]
fn force_publishes_over_a_rollback_and_the_channel_then_follows_again() {
    let world = rolled_back();

    assert_has(world.notes("publish --force"), "added   dos/two 1");
    publish(&world, "three");

    assert_eq!(stable(&world), ["one", "three", "two"]);
}

#[test]
fn promoting_what_the_working_set_made_does_not_stop_the_next_publish() {
    let world = archive("one");
    write_package(&world, "two", "1");
    world.sh("oldstock add --publish --channel testing in; oldstock publish testing");

    publish(&world, "three");

    assert_eq!(stable(&world), ["one", "three", "two"]);
}

#[test]
fn a_filtered_release_is_not_replaced_by_the_working_set() {
    let world = archive("one two");
    world.sh("oldstock snapshot filter stable small --exclude two; oldstock publish small");

    world.fails("publish", "did not come from the working set");
    assert_eq!(stable(&world), ["one"]);
}

#[test]
fn the_api_stops_as_the_command_does() {
    let world = rolled_back();
    let token = world.ok("token create ci --scope upload,publish");
    let header = format!("Authorization: Bearer {token}");
    let server = Server::start(&world, "");
    let post =
        |query: &str| server.request(&format!("POST /api/v1/publish{query}"), &[&header], b"");

    let refused = post("");
    assert_eq!(refused.status, 409);
    assert_has(refused.text(), "added   dos/two 1");
    assert_has(refused.text(), "oldstock reset stable");

    assert_has(post("?force=true&dry_run=true").text(), "added   dos/two 1");
    assert_eq!(stable(&world), ["one"]);

    assert_eq!(post("?force=true").status, 200);
    assert_eq!(stable(&world), ["one", "two"]);
}

#[test]
fn push_stops_as_add_does() {
    let world = rolled_back();
    write_package(&world, "three", "1");
    let token = world.ok("token create ci --scope upload,publish");
    let server = Server::start(&world, "");
    let push = format!(
        "push in/three.zip --publish --to {} --token {token}",
        server.url
    );

    world.fails(&push, "was rolled back");
    assert_eq!(stable(&world), ["one"]);

    assert_has(world.notes(&format!("{push} --force")), "added   dos/two 1");
    assert_eq!(stable(&world), ["one", "three", "two"]);
}

#[test]
fn a_catalog_that_is_behind_is_caught_up() {
    let world = archive("one");
    world.sh("mkdir old; cp repo/catalog.sqlite* old");
    publish(&world, "two");
    world.sh("rm repo/catalog.sqlite*; cp old/* repo");

    assert_has(world.notes("verify"), "the catalog was behind");

    write_package(&world, "three", "1");
    world.ok("add --publish in/three.zip");
    assert_eq!(stable(&world), ["one", "three", "two"]);
}

#[test]
fn remove_says_what_it_works_on() {
    let world = archive("one two");

    let notes = world.notes("remove one");

    assert_has(&notes, "from the working set of the repository repo");
    assert_has(&notes, "oldstock uninstall");
    world.fails("remove --repo nowhere one", "oldstock uninstall");
}

#[test]
fn a_build_that_is_not_offered_says_so() {
    let world = World::new();
    for content in ["first", "second"] {
        let package = dos_package("tool", "1", &[("BIN/TOOL.COM", content.as_bytes())]);
        world.write(&format!("{content}.zip"), package);
    }
    // Both have one date, so the greater hash is offered.
    let mut builds = ["first.zip", "second.zip"];
    builds.sort_by_key(|file| world.hash(file));
    let [loser, winner] = builds;
    world.ok(&format!("add --publish {winner}"));

    let notes = world.notes(&format!("add --publish {loser}"));
    assert_has(&notes, "added but not offered");
    assert_has(&notes, "--replace");
    assert_eq!(world.json("show tool")["sha256"], world.hash(winner));

    world.ok(&format!("add --publish --replace {loser}"));
    assert_eq!(world.json("show tool")["sha256"], world.hash(loser));
}

#[test]
fn channels_are_listed_and_deleted() {
    let world = rolled_back();
    let id = world.ok("publish --channel testing");

    let channels = world.json("channel list");
    assert_eq!(strings(&channels, "name"), ["stable", "testing"]);
    assert_eq!(strings(&channels, "standing"), ["rolled-back", "follows"]);

    world.ok("channel delete testing");
    world.fails("list --channel testing", "testing");
    world.fails("channel delete testing", "there is no channel");
    assert_eq!(listed(&world, &format!("--snapshot {id}")), ["one", "two"]);
}

#[test]
fn a_filter_excludes_even_a_dependency_and_says_what_then_lacks_it() {
    let world = World::published();

    let notes = world.notes("snapshot filter stable small tcl/greeting --exclude shout");

    assert_has(notes, "tcl/shout");
    assert_eq!(
        strings(&world.json("snapshot show small")["packages"], "name"),
        ["greeting"]
    );
}

#[test]
fn a_snapshot_with_a_channels_name_is_not_taken_for_the_channel() {
    let world = archive("one");
    world.ok("snapshot create stable");
    publish(&world, "two");

    world.fails("publish stable --to site", "both a snapshot and a channel");
    assert_eq!(stable(&world), ["one", "two"]);

    world.sh("oldstock snapshot drop stable; oldstock publish stable --to site");
    assert_eq!(listed(&world, "--from site"), ["one", "two"]);
}

#[test]
fn a_package_that_leaves_is_named_with_what_depends_on_it() {
    let world = World::published();
    let dependant = "tcl/greeting 1.2 needs shout";

    assert_has(
        world.notes("withdraw shout --reason why --dry-run"),
        dependant,
    );

    world.ok("remove shout");
    assert_has(world.notes("publish"), dependant);
}

#[test]
fn a_publish_says_that_it_rolls_back_or_makes_a_channel() {
    let world = World::new();
    let first = publish(&world, "one");
    publish(&world, "two");

    assert_has(world.notes("publish --channel stabel"), "stabel is new");
    assert_has(
        world.notes(&format!("publish {first}")),
        "stable is rolled back",
    );
}
