//! Short histories that the product has got wrong, each as a direct test.

use crate::support::{World, assert_has};

/// Writes a Tcl module with a name and a line of its own, and gives its path.
fn module(world: &World, folder: &str, name: &str) -> String {
    let path = format!("{folder}/{name}-1.0.tm");
    world.write(&path, format!("# {name} from {folder}\n"));
    path
}

/// Adds a package and publishes the working set. Gives the snapshot's ID.
fn release(world: &World, name: &str, channel: &str) -> String {
    let path = module(world, "in", name);
    world.ok(&format!("add {path} --publish --channel {channel}"))
}

fn names(world: &World, source: &str) -> Vec<String> {
    let rows = world.names(&format!("list {source}"));
    let bare = |row: &String| row.replace("tcl/", "").replace(" 1.0", "");
    rows.iter().map(bare).collect()
}

fn back_up(world: &World) {
    world.sh("cp -Rp repo backup");
}

/// Brings the mirror `copy` up to date, and then loses the origin.
fn mirror_and_restore(world: &World) {
    world.ok("mirror repo --repo copy");
    world.sh("rm -r repo; cp -Rp backup repo");
}

#[test]
fn rejoin_keeps_a_rollback_whose_bad_snapshot_was_dropped() {
    let world = World::new();
    let good = release(&world, "good", "stable");
    let bad = release(&world, "bad", "stable");
    back_up(&world);
    world.ok(&format!("publish {good}"));
    world.ok(&format!("snapshot drop {bad}"));
    mirror_and_restore(&world);

    assert_has(world.notes("rejoin copy"), "removed tcl/bad");
    assert_eq!(names(&world, "--from repo"), ["good"]);
}

#[test]
fn rejoin_keeps_a_rollback_that_was_made_after_the_restore() {
    let world = World::new();
    let first = release(&world, "one", "stable");
    release(&world, "two", "stable");
    back_up(&world);
    release(&world, "three", "stable");
    mirror_and_restore(&world);
    world.ok(&format!("publish {first}"));

    assert_has(world.notes("rejoin copy"), "removed tcl/three");
    assert_eq!(names(&world, "--from repo"), ["one"]);
}

#[test]
fn rejoin_names_a_deleted_channel_and_a_lifted_takedown() {
    let world = World::new();
    release(&world, "one", "stable");
    release(&world, "two", "testing");
    world.ok("withdraw tcl/one --reason asked");
    back_up(&world);
    world.ok("channel delete testing");
    world.ok("withdraw --lift tcl/one");
    mirror_and_restore(&world);

    let messages = world.notes("rejoin copy");
    assert_has(&messages, "Deleted the channel testing again");
    assert_has(&messages, "tcl/one 1.0 stays withdrawn");
    assert!(!world.ok("channel list").contains("testing"));
}

#[test]
fn rejoin_takes_nothing_from_a_copy_that_is_older_than_the_backup() {
    let world = World::new();
    let first = release(&world, "one", "stable");
    world.ok("withdraw tcl/one --reason asked");
    world.ok("mirror repo --repo copy");
    world.ok("withdraw --lift tcl/one");
    release(&world, "two", "stable");
    release(&world, "three", "testing");
    world.ok(&format!("snapshot drop {first}"));

    let before = world.ok("snapshot list");
    world.ok("rejoin copy");
    assert_eq!(world.ok("snapshot list"), before);
    assert_eq!(names(&world, "--from repo"), ["one", "two"]);
}

#[test]
fn a_takedown_from_both_sides_of_a_restore_can_be_lifted_at_a_static_copy() {
    let world = World::new();
    release(&world, "one", "stable");
    back_up(&world);
    world.ok("withdraw tcl/one --reason asked");
    world.ok("publish stable --to site");
    mirror_and_restore(&world);
    world.ok("withdraw tcl/one --reason again");
    world.ok("rejoin site");

    world.ok("withdraw --lift tcl/one");
    world.ok("publish stable --to site");
    assert_eq!(names(&world, "--from site"), ["one"]);
}

#[test]
fn an_old_catalog_does_not_carry_an_import_into_another_channel() {
    let world = World::new();
    release(&world, "ours", "stable");
    world.ok("publish --channel testing");
    world.sh("cp repo/catalog.sqlite old");
    let foreign = module(&world, "in", "theirs");
    world.ok(&format!("add --publish {foreign} --repo other"));
    world.ok("export stable --repo other -o other.tar");
    world.ok("import other.tar --publish --channel testing");
    world.sh("cp old repo/catalog.sqlite");

    world.fails("publish", "removed tcl/ours");
    assert_eq!(names(&world, "--from repo"), ["ours"]);
}

#[test]
fn an_old_catalog_does_not_bring_back_what_came_and_went() {
    let world = World::new();
    release(&world, "one", "stable");
    world.ok("publish --channel testing");
    world.sh("cp repo/catalog.sqlite old");
    release(&world, "brief", "testing");
    world.ok("remove tcl/brief");
    release(&world, "two", "stable");
    world.sh("cp old repo/catalog.sqlite");

    assert_eq!(names(&world, "--repo repo"), ["one", "two"]);
    world.ok("publish");
}

#[test]
fn an_old_catalog_does_not_bring_back_what_only_one_channel_had() {
    let world = World::new();
    release(&world, "one", "testing");
    release(&world, "removed", "stable");
    world.sh("cp repo/catalog.sqlite old");
    world.ok("remove tcl/removed");
    release(&world, "two", "testing");
    release(&world, "three", "stable");
    world.sh("cp old repo/catalog.sqlite");

    world.ok("publish");
    assert_eq!(names(&world, "--from repo"), ["one", "three", "two"]);
}

#[test]
fn an_old_catalog_does_not_let_a_nightly_add_undo_a_rollback() {
    let world = World::new();
    let good = release(&world, "good", "stable");
    world.sh("cp repo/catalog.sqlite old");
    release(&world, "bad", "stable");
    world.ok(&format!("publish {good}"));
    world.sh("cp old repo/catalog.sqlite");

    world.fails("add --publish in", "oldstock reset stable");
    assert_eq!(names(&world, "--from repo"), ["good"]);
}

#[test]
fn a_lift_brings_back_the_content_that_was_withdrawn_last() {
    // In both orders, so that the hashes cannot decide it.
    for folders in [["a", "b"], ["b", "a"]] {
        let world = World::new();
        let mut last = String::new();
        for folder in folders {
            world.ok(&format!("add {}", module(&world, folder, "twice")));
            last = world.ok("list --repo repo");
            world.ok("withdraw tcl/twice --reason asked");
        }

        world.ok("withdraw --lift tcl/twice");
        assert_eq!(world.ok("list --repo repo"), last);
    }
}

#[test]
fn a_sync_leaves_what_was_added_by_hand_after_it_had_left_the_folder() {
    let world = World::new();
    module(&world, "in", "stays");
    let path = module(&world, "in", "moves");
    world.ok("add --sync in");
    world.sh(&format!("mkdir download; mv {path} download"));
    world.ok("add --sync in");
    world.ok("add download");
    world.sh("rm -r download");

    world.ok("add --sync in");
    assert_eq!(names(&world, "--repo repo"), ["moves", "stays"]);
}

#[test]
fn a_mirror_that_is_held_back_takes_no_new_snapshot_for_dropped() {
    let world = World::new();
    release(&world, "one", "stable");
    world.ok("mirror repo --repo copy --keep-dropped 0");
    let whole = release(&world, "two", "stable");
    release(&world, "lost", "stable");
    world.sh(&format!("rm repo/public/{}", world.blob_of("tcl/lost")));

    let messages = world.run("mirror repo --repo copy").failed();
    assert_has(&messages, "held back");
    assert!(!messages.contains("dropped"), "{messages}");
    world.ok(&format!("export {whole} --repo copy -o whole.tar"));
}

#[test]
fn a_kept_snapshot_outlasts_the_lifting_of_a_takedown_whose_bytes_never_came() {
    let world = World::new();
    release(&world, "one", "stable");
    let kept = release(&world, "gone", "stable");
    world.ok("withdraw tcl/gone --reason asked");
    world.ok("mirror repo --repo copy");
    release(&world, "two", "stable");
    world.ok(&format!("snapshot drop {kept}"));
    world.ok("withdraw --lift tcl/gone");
    world.ok("mirror repo --repo copy");

    world.ok("verify --repo copy");
    let messages = world.notes(&format!("export {kept} --repo copy -o kept.tar"));
    assert_has(messages, "tcl/gone");
    assert_eq!(names(&world, "--from kept.tar"), ["one"]);

    world.ok("adopt --repo copy");
    world.ok("verify --repo copy");
}

#[test]
fn a_takedown_that_is_over_does_not_excuse_a_later_loss() {
    let world = World::new();
    let kept = release(&world, "back", "stable");
    let blob = world.blob_of("tcl/back");
    world.ok("mirror repo --repo copy");
    world.ok("withdraw tcl/back --reason asked");
    release(&world, "two", "stable");
    world.ok(&format!("snapshot drop {kept}"));
    world.ok("mirror repo --repo copy");
    world.ok("withdraw --lift tcl/back");
    world.ok("mirror repo --repo copy");
    world.ok("verify --repo copy");

    world.sh(&format!("rm copy/public/{blob}"));
    world.fails("verify --repo copy", "missing");
}
