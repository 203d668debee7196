//! `publish --to FOLDER`: comparing, mending, clearing away, and never rolling back in silence.

use std::collections::BTreeMap;

use crate::support::{Outcome, World, assert_has, dos_package};

const PUBLISH: &str = "publish stable --to site";

/// The samples, published and copied to `site/`.
fn with_site() -> World {
    let world = World::published();
    world.ok(PUBLISH);
    world
}

fn add(world: &World, repository: &str, name: &str) {
    world.write("new.zip", dos_package(name, "1", &[]));
    world.ok(&format!("add --repo {repository} --publish new.zip"));
}

/// A copy's files, apart from the signed metadata and the ledger, which depend on its past.
fn content_of(world: &World, folder: &str) -> BTreeMap<String, String> {
    let mut files = world.tree(folder);
    files.retain(|path, _| !path.starts_with("tuf/") && path != "ledger.json");
    files
}

#[track_caller]
fn assert_site_is_like_a_fresh_copy(world: &World) {
    world.sh("rm -rf fresh; oldstock publish stable --to fresh");
    assert_eq!(content_of(world, "site"), content_of(world, "fresh"));
}

fn site_has_bytes(world: &World, hash: &str) -> bool {
    world.tree("site").values().any(|found| found == hash)
}

/// Publishes a snapshot with an image that holds `hello`, and gives the image's hash.
fn publish_image(world: &World) -> String {
    let recipe = "name = 'games.img'\n[dos]\npackages = ['hello']\nmedia = '720k'\n";
    world.write("games.toml", recipe);
    world.sh(
        "oldstock snapshot create imaged --image games.toml; oldstock publish imaged --to site",
    );
    world.hash("site/channels/stable/images/games.img")
}

#[test]
fn a_rerun_changes_nothing() {
    let world = with_site();
    let before = world.tree("site");

    let notes = world.notes(PUBLISH);
    assert_has(&notes, "Sent 0 new blobs");
    assert!(!notes.contains("mended"), "{notes}");
    assert_eq!(world.tree("site"), before);
}

#[test]
fn a_takedown_leaves_no_copy_and_a_lift_brings_all_back() {
    let world = with_site();
    let image = publish_image(&world);
    let hello = world.hash("samples/dos/hello.zip");
    let before = content_of(&world, "site");

    world.ok("withdraw hello --reason asked");
    assert_has(world.notes(PUBLISH), "dos/hello");
    assert!(!site_has_bytes(&world, &hello));
    assert!(!site_has_bytes(&world, &image));
    assert!(
        !world
            .text("site/snapshots/imaged/dos/index.txt")
            .contains("hello")
    );
    world.fails("fetch --from site -o out hello", "withdrawn: asked");
    assert_site_is_like_a_fresh_copy(&world);

    world.ok("withdraw --lift hello");
    world.ok(PUBLISH);
    assert_eq!(content_of(&world, "site"), before);
}

#[test]
fn a_takedown_reaches_an_image_that_only_the_destination_still_has() {
    let world = World::new();
    world.sh("oldstock add samples/dos; oldstock snapshot create plain");
    let image = publish_image(&world);
    world.sh("oldstock publish plain; oldstock snapshot drop imaged; oldstock gc --grace 0s");
    world.ok(PUBLISH);
    assert!(site_has_bytes(&world, &image));

    world.ok("withdraw hello --reason asked");
    world.ok(PUBLISH);
    assert!(!site_has_bytes(&world, &image));
}

#[test]
fn a_takedown_reaches_what_an_earlier_version_left_of_a_dropped_snapshot() {
    let world = with_site();
    world.sh("cp -R site/snapshots left; rm left/*/snapshot-id");
    add(&world, "repo", "new");
    world.sh("oldstock snapshot drop 'auto-*' --keep-last 1; oldstock gc --grace 0s; oldstock publish --to site
        cp -R left/* site/snapshots; rm site/ledger.json");

    world.ok("withdraw hello --reason asked");
    world.ok(&format!("{PUBLISH} --grace 0s"));
    assert!(!site_has_bytes(
        &world,
        &world.hash("samples/dos/hello.zip")
    ));
    assert_site_is_like_a_fresh_copy(&world);
}

#[test]
fn a_publish_that_is_killed_leaves_a_site_that_works_and_is_finished_by_a_rerun() {
    let world = World::new();
    world.sh("oldstock add --publish samples/dos; oldstock publish stable --to before
        oldstock key rotate targets; oldstock key rotate timestamp; oldstock withdraw bell --reason asked");
    add(&world, "repo", "new");
    world.sh("oldstock snapshot drop 'auto-*' --keep-last 1
        cp -a before after; oldstock publish stable --to after --grace 0s");

    let publish = format!("{PUBLISH} --grace 0s");
    // Most steps come in long runs of one kind, so only every seventh is tried.
    for step in (0..).step_by(7) {
        world.sh("rm -rf site home; cp -a before site");
        let mut killed = world.command(&publish);
        killed.env("OLDSTOCK_FAIL", format!("kill:{step}"));
        if let Some(code) = Outcome::of(&mut killed).code {
            assert_eq!(code, 0);
            assert!(step > 0, "no kill has landed");
            return;
        }

        world.ok("fetch --from site -o out hello");
        world.ok(&publish);
        assert_eq!(world.tree("site"), world.tree("after"), "step {step}");
    }
}

#[test]
fn a_lock_is_told_why_its_package_is_gone_and_the_cache_lets_go_of_it() {
    let world = with_site();
    let cached = format!("home/cache/{}", world.blob_of("hello"));
    world.ok("install --from site --into first --lock my.lock hello");
    world.ok("withdraw hello --reason asked");
    world.ok(PUBLISH);

    assert!(world.has(&cached));
    world.ok("list --from site");
    assert!(!world.has(&cached));
    world.fails(
        "sync --from site --lock my.lock --into second",
        "withdrawn: asked",
    );
}

#[test]
fn what_is_gone_here_is_removed_by_name_and_its_blobs_after_the_grace_period() {
    let world = World::published();
    let bell = format!("site/{}", world.blob_of("bell"));
    world.sh("oldstock snapshot create first; oldstock publish first --channel testing --to site
        oldstock remove bell; oldstock publish; oldstock channel delete testing
        oldstock snapshot drop first; oldstock snapshot drop 'auto-*' --keep-last 1; oldstock gc --grace 0s");

    let notes = world.notes(PUBLISH);
    for name in ["removed dos/bell", "channel testing", "snapshot first"] {
        assert_has(&notes, name);
    }
    assert!(!world.has("site/channels/testing") && !world.has("site/snapshots/first"));
    assert!(!world.has("site/channels/stable/dos/bell.zip"));
    assert!(world.has(&bell));

    world.ok(&format!("{PUBLISH} --grace 0s"));
    assert_site_is_like_a_fresh_copy(&world);
    assert_eq!(world.paths("site/tuf"), world.paths("fresh/tuf"));
}

#[test]
fn the_owners_own_files_are_left_alone() {
    let world = with_site();
    let own = [
        "index.html",
        "blobs/README",
        "channels/stable/README",
        "channels/stable/dos/.htaccess",
        "snapshots/holiday/images/beach.jpg",
    ];
    for path in own {
        world.write(&format!("site/{path}"), "mine");
    }

    world.ok(&format!("{PUBLISH} --repair --grace 0s"));
    for path in own {
        assert_eq!(world.text(&format!("site/{path}")), "mine");
    }
}

#[test]
fn a_repository_that_is_its_own_destination_keeps_what_is_unpublished() {
    let world = World::published();
    world.write("new.zip", dos_package("new", "1", &[]));
    world.ok("add new.zip");

    world.ok("publish stable --to repo/public --grace 0s");
    assert!(world.has("repo/public/channels/stable/dos/index.gz"));
    world.ok("verify");
}

#[test]
fn a_rerun_mends_emptied_wrong_missing_and_stray_files() {
    let world = with_site();
    let blob = world.blob_of("hello");
    world.sh(&format!(
        "cd site; rm {blob} ledger.json; : >channels/stable/dos/index.gz; : >snapshots/*/dos/index.txt
        sed -i s/hello/jello/ channels/stable/dos/index.txt; echo old >channels/stable/dos/old.zip"
    ));

    let notes = world.notes(PUBLISH);
    for path in [&blob, "stable/dos/index.gz", "stable/dos/old.zip"] {
        assert_has(&notes, path);
    }
    assert_site_is_like_a_fresh_copy(&world);
}

#[test]
fn repair_finds_a_blob_that_has_rotted() {
    let world = with_site();
    let blob = format!("site/{}", world.blob_of("hello"));
    world.write(&blob, vec![0; world.read(&blob).len()]);

    world.ok(&format!("{PUBLISH} --repair"));
    assert_site_is_like_a_fresh_copy(&world);
}

#[test]
fn a_blob_that_is_lost_in_both_places_is_an_error() {
    let world = with_site();
    let blob = world.blob_of("hello");
    world.sh(&format!("rm site/{blob} repo/public/{blob}"));
    world.fails("publish stable --to site", "this blob is missing");
    world.fails("publish stable --to other", "this blob is missing");
    assert!(!world.has("other"));
}

#[test]
fn a_rerun_mends_damaged_metadata() {
    let world = with_site();
    world.ok("list --from site");
    for damage in [
        ": >site/tuf/timestamp.json",
        "rm site/tuf/timestamp.json",
        "rm site/tuf/*.targets.json",
        ": >site/ledger.json",
        "for file in site/tuf/*.snapshot.json; do : >$file; done",
        ": >site/tuf/1.root.json",
    ] {
        world.sh(damage);
        world.ok(PUBLISH);
        assert_eq!(world.names("list --from site").len(), 12, "{damage}");
    }
}

#[test]
fn a_rerun_mends_a_rotation_whose_roots_went_in_without_the_timestamp() {
    let world = with_site();
    world.sh("oldstock key rotate targets; oldstock key rotate timestamp; cp repo/public/tuf/[2-4].root.json site/tuf");
    world.fails("list --from site", "signatures do not verify");

    world.ok(PUBLISH);
    assert_eq!(world.names("list --from site").len(), 12);
}

#[test]
fn a_dry_run_names_the_changes_and_writes_nothing() {
    let world = with_site();
    let before = world.tree("site");
    world.ok("remove bell");

    assert_has(
        world.notes("publish --to site --dry-run"),
        "removed dos/bell",
    );
    assert_eq!(world.tree("site"), before);
    world.ok("publish stable --to new --dry-run");
    assert!(!world.has("new"));
}

#[test]
fn a_destination_with_other_keys_is_refused_and_untouched() {
    let world = with_site();
    let before = world.tree("site");
    add(&world, "other", "new");

    for flags in ["", "--force --repair"] {
        world.fails(&format!("{PUBLISH} --repo other {flags}"), "other keys");
    }
    assert_eq!(world.tree("site"), before);
}

/// A site that has moved on by `change` since `backup/` was made.
fn with_newer_site(change: impl FnOnce(&World)) -> World {
    let world = with_site();
    world.sh("cp -R repo backup");
    change(&world);
    world.ok(PUBLISH);
    world
}

#[test]
fn a_restored_repository_rolls_a_newer_site_back_only_by_force() {
    let world = with_newer_site(|world| add(world, "repo", "new"));
    let before = world.tree("site");

    let message = world.run(&format!("{PUBLISH} --repo backup")).failed();
    for part in [
        "removed dos/new",
        "restored",
        "oldstock rejoin site",
        "--force",
    ] {
        assert_has(&message, part);
    }
    assert_eq!(world.tree("site"), before);

    world.ok("list --from site");
    assert_has(
        world.notes(&format!("{PUBLISH} --repo backup --force")),
        "removed dos/new",
    );
    assert_eq!(world.names("list --from site").len(), 12);
}

#[test]
fn a_restored_repository_publishes_again_after_a_rejoin() {
    let world = with_newer_site(|world| {
        add(world, "repo", "new");
        world.ok("key rotate timestamp");
    });
    world.fails(&format!("{PUBLISH} --repo backup --force"), "newer keys");

    world.ok("rejoin site --repo backup");
    world.ok(&format!("{PUBLISH} --repo backup"));
    assert_eq!(world.names("list --from site").len(), 13);
}

#[test]
fn not_even_force_lifts_a_takedown_that_the_repository_never_knew() {
    let world = with_newer_site(|world| {
        world.ok("withdraw hello --reason asked");
    });
    let publish = format!("{PUBLISH} --repo backup");
    world.fails(&publish, "is withdrawn there: asked");

    assert_has(
        world.notes(&format!("{publish} --force")),
        "stays withdrawn",
    );
    assert!(!site_has_bytes(
        &world,
        &world.hash("samples/dos/hello.zip")
    ));
}

#[test]
fn a_mirror_sends_its_origins_signatures_but_never_older_ones() {
    let world = World::published();
    world.sh("oldstock mirror repo --repo mirror; oldstock publish --repo mirror --to site");
    assert_eq!(
        world.read("site/tuf/timestamp.json"),
        world.read("repo/public/tuf/timestamp.json")
    );
    assert_site_is_like_a_fresh_copy(&world);

    add(&world, "repo", "new");
    world.ok(PUBLISH);
    world.fails("publish --repo mirror --to site --force", "no newer");
    assert_eq!(world.names("list --from site").len(), 13);
}

#[test]
fn a_mirror_sends_only_the_releases_that_it_holds() {
    let world = World::published();
    world.sh(
        "oldstock snapshot filter stable small 'tcl/*'; oldstock publish small --channel testing
        oldstock mirror repo --repo mirror --channel testing",
    );

    assert_has(world.notes("publish --repo mirror --to site"), "auto-");
    assert!(!world.has("site/channels/stable"));
    world.ok("install --from site --channel testing --into lib greeting");
}

#[test]
fn a_mirror_takes_a_working_channel_away_only_by_force() {
    let world = with_site();
    world.ok("publish stable --channel testing");
    add(&world, "repo", "new");
    world.ok("mirror repo --repo mirror --channel testing");

    let publish = "publish --repo mirror --to site";
    world.fails(publish, "the channel stable would stop working there");
    world.ok("list --from site");

    world.ok(&format!("{publish} --force"));
    assert!(!world.has("site/channels/stable"));
    world.ok(publish);
}

#[test]
fn one_destination_that_fails_holds_back_no_other() {
    let world = World::published();
    world.sh(
        "oldstock add --repo other --publish samples/tcl; oldstock publish --repo other --to taken",
    );
    world.fails("publish stable --to taken --to site", "other keys");
    world.ok("list --from site");
}

#[test]
fn a_partial_mirror_says_so_at_its_destination_until_it_is_whole() {
    let world = World::published();
    world.sh("oldstock mirror repo --repo mirror --ecosystem tcl; oldstock publish --repo mirror --to site");
    world.ok("install --from site --into lib greeting");
    world.fails("install --from site --into c hello", "holds only tcl");
    assert!(!world.has("site/channels/stable/dos"));

    world.sh("oldstock mirror repo --repo full; oldstock publish --repo full --to site");
    assert_site_is_like_a_fresh_copy(&world);
}
