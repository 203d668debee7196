//! Snapshots, channels, locks, images in releases, and bundles.

use crate::support::{Server, World, assert_has, dos_package};

/// Snapshots `one` and `two`: the second adds `extra`, changes `hello` and lacks `bell`.
fn two_snapshots() -> World {
    let world = World::new();
    world.ok("add samples");
    world.ok("snapshot create one");

    world.write("new/extra.zip", dos_package("extra", "1", &[]));
    world.write("new/hello.zip", dos_package("hello", "1.1", &[]));
    world.ok("remove bell hello");
    world.ok("add new");
    world.ok("snapshot create two");
    world
}

#[test]
fn a_diff_names_what_was_added_removed_and_changed() {
    let world = two_snapshots();

    let diff = world.json("snapshot diff one two");
    assert_eq!(diff["added"][0]["name"], "extra");
    assert_eq!(diff["removed"][0]["name"], "bell");
    assert_eq!(diff["changed"][0]["name"], "hello");
}

#[test]
fn a_merge_has_the_id_of_all_its_packages_added_at_once() {
    let world = two_snapshots();

    let merged = world.ok("snapshot merge both one two");
    assert_eq!(merged, world.ok("add --repo all --publish samples new"));
}

#[test]
fn a_filter_brings_dependencies_or_names_those_that_it_leaves_out() {
    let world = World::new();
    world.ok("add samples");
    world.ok("snapshot create one");

    let filtered = world.ok("snapshot filter one tcl greet* --ecosystem tcl");
    assert_eq!(filtered, world.ok("add --repo tcl --publish samples/tcl"));

    let notes = world.notes("snapshot filter one lone greeting --no-deps");
    assert_has(notes, "tcl/shout");
}

/// The version of `hello` in the release that `flags` choose.
fn version_of_hello(world: &World, flags: &str) -> String {
    let package = world.json(&format!("show --from repo {flags} hello"));
    package["version"].as_str().unwrap().to_owned()
}

#[test]
fn channels_promote_and_roll_back() {
    let world = two_snapshots();

    world.ok("publish one");
    world.ok("publish two --channel testing");
    assert_eq!(version_of_hello(&world, ""), "1.0");
    assert_eq!(version_of_hello(&world, "--channel testing"), "1.1");

    world.ok("publish testing");
    assert_eq!(version_of_hello(&world, ""), "1.1");
    assert_eq!(version_of_hello(&world, "--snapshot one"), "1.0");

    world.ok("publish one");
    world.ok("publish one --channel testing");
    assert_eq!(version_of_hello(&world, ""), "1.0");
    assert_eq!(version_of_hello(&world, "--snapshot two"), "1.1");
}

#[test]
fn only_a_snapshot_on_no_channel_is_dropped_and_its_name_is_never_reused() {
    let world = two_snapshots();
    world.ok("publish two");
    world.ok("publish one");

    world.fails("snapshot drop one", "points at");

    world.ok("snapshot drop two");
    world.fails(
        "list --from repo --snapshot two",
        "no snapshot called `two`",
    );

    world.ok("remove extra");
    world.fails("snapshot create two", "never reused");
}

#[test]
fn a_lock_reproduces_a_tree_offline() {
    let world = World::published();
    world.ok("install --into first --lock my.lock --layout svardos hello greeting stats");
    world.sh("rm -r repo");

    // A sync takes out what the lock lacks, and gets the rest from the cache.
    world.ok("install --from samples --into second --layout svardos bell");
    world.ok("sync --lock my.lock --into second");
    assert_eq!(world.tree("second"), world.tree("first"));

    // It also puts back a file that has gone.
    world.sh("rm second/HELLO/HELLO.COM");
    world.ok("sync --lock my.lock --into second");
    assert_eq!(world.tree("second"), world.tree("first"));

    // Without the cache it needs a source.
    world.sh("rm -r home");
    world.fails("sync --lock my.lock --into third", "--from");
}

/// A world with `disk.img` and its lock, built from the package `hello` and the file `note.txt`.
fn built_disk() -> World {
    let world = World::new();
    world.ok("add --publish samples/dos");
    world.write("note.txt", "one");
    world.write(
        "disk.toml",
        "[dos]\npackages = ['hello']\nfiles = ['note.txt']\n",
    );
    world.ok("image build disk.toml");
    world
}

#[test]
fn an_image_lock_gives_the_same_bytes_after_a_package_has_changed() {
    let world = built_disk();
    world.write("new.zip", dos_package("hello", "2", &[]));
    world.ok("add --publish new.zip");

    world.ok("image build disk.img.lock -o again.img");
    assert_eq!(world.hash("again.img"), world.hash("disk.img"));
}

#[test]
fn an_image_lock_of_an_unknown_layout_is_refused() {
    let world = built_disk();
    let lock = world.text("disk.img.lock");
    world.write(
        "future.lock",
        lock.replace("\"layout\": 2", "\"layout\": 3"),
    );

    world.fails("image build future.lock", "layout version 3");
}

#[test]
fn an_image_lock_notices_that_a_file_has_changed() {
    let world = built_disk();
    world.write("note.txt", "two");

    world.fails("image build disk.img.lock", "`note.txt` has changed");
}

/// A release `one` with the image `card.epr`, built from a recipe, and the ready-made `old.dsk`.
fn release_with_images() -> World {
    let world = World::new();
    world.ok("add --publish samples/z88");
    world.write("note.txt", "kept with the image");
    world.write(
        "card.toml",
        "[z88]\npackages = ['greet']\nfiles = ['note.txt']\n",
    );
    world.write("old.dsk", "ready-made");

    world.ok("snapshot create one --image card.toml --image old.dsk");
    world.ok("publish one");
    // From here on, only the release has this file.
    world.sh("rm note.txt");
    world
}

#[test]
fn images_of_a_release_are_served_and_fetched() {
    let world = release_with_images();
    let server = Server::start(&world, "");

    world.sh("mkdir images");
    for name in ["card.epr", "old.dsk"] {
        world.ok(&format!(
            "image get --from {} {name} -o images/{name}",
            server.url
        ));
    }

    world.write("SHA256SUMS", server.ok("/snapshots/one/SHA256SUMS").body);
    let checked = world.sh("sha256sum -c SHA256SUMS");
    assert_eq!(checked, "images/card.epr: OK\nimages/old.dsk: OK");

    let served = server.ok("/channels/stable/images/card.epr");
    assert_eq!(served.body, world.read("images/card.epr"));
}

#[test]
fn an_image_of_a_release_is_verified_unless_it_is_ready_made() {
    let world = release_with_images();
    let server = Server::start(&world, "");
    world.ok("image get card.epr -o card.epr");

    let verified = world.ok(&format!("image verify --from {} card.epr", server.url));
    assert_has(verified, world.hash("card.epr"));

    world.fails("image verify old.dsk", "ready-made");
}

/// A world with the samples as snapshot `one`, exported to `whole.tar`.
fn exported_samples() -> World {
    let world = World::new();
    world.ok("add samples");
    world.ok("snapshot create one");
    world.ok("export one -o whole.tar");
    world
}

#[test]
fn a_bundle_is_a_source_and_gives_the_same_bytes_when_exported_again() {
    let world = exported_samples();

    world.ok("install --from whole.tar --into lib greeting");

    world.ok("import whole.tar --repo far");
    world.ok("export one --repo far -o again.tar");
    assert_eq!(world.hash("again.tar"), world.hash("whole.tar"));
}

#[test]
fn an_incremental_bundle_is_small_and_needs_its_base() {
    let world = two_snapshots();
    world.ok("export one -o whole.tar");
    let id = world.ok("export two --since one -o update.tar");
    assert!(world.read("update.tar").len() < world.read("whole.tar").len() / 4);

    world.fails(
        "import update.tar --repo far",
        "import it where that one is",
    );

    world.ok("import whole.tar --repo far");
    assert_eq!(world.ok("import update.tar --repo far --publish"), id);
    world.ok("verify --repo far");
}

#[test]
fn a_bundle_with_a_changed_blob_is_not_imported() {
    let world = exported_samples();
    world.sh("sed -i 's/toupper/tolower/' whole.tar");

    world.fails(
        "import whole.tar --repo other",
        "do not match their SHA-256",
    );
    assert_eq!(world.ok("snapshot list --repo other"), "");
}
