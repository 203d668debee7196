//! Snapshots, channels, locks, images in releases, and bundles.

use crate::support::{Server, World, assert_has, dos_package};

/// Snapshots `one` and `two`: the second adds `extra`, changes `hello` and lacks `bell`.
fn two_snapshots() -> World {
    let world = World::new();
    world.write("new/extra.zip", dos_package("extra", "1", &[]));
    world.write("new/hello.zip", dos_package("hello", "1.1", &[]));
    world.sh("oldstock add samples; oldstock snapshot create one
        oldstock remove bell hello; oldstock add new; oldstock snapshot create two");
    world
}

#[test]
fn diff_merge_and_filter() {
    let world = two_snapshots();
    let diff = world.json("snapshot diff one two");
    assert_eq!(
        ["added", "removed", "changed"].map(|kind| diff[kind][0]["name"].as_str().unwrap()),
        ["extra", "bell", "hello"]
    );
    assert_eq!(
        world.ok("snapshot merge both one two"),
        world.ok("add --repo all --publish samples new")
    );
    assert_eq!(
        world.ok("snapshot filter one tcl greet* --ecosystem tcl"),
        world.ok("add --repo tcl --publish samples/tcl")
    );
    assert_has(
        world.notes("snapshot filter one lone greeting --no-deps"),
        "tcl/shout",
    );
}

#[test]
fn channels_promote_and_roll_back_and_names_are_never_reused() {
    let world = two_snapshots();
    let version =
        |release: &str| world.json(&format!("show --from repo {release} hello"))["version"].take();
    world.sh("oldstock publish one; oldstock publish two --channel testing");
    assert_eq!([version(""), version("--channel testing")], ["1.0", "1.1"]);
    world.ok("publish testing");
    assert_eq!([version(""), version("--snapshot one")], ["1.1", "1.0"]);
    world.sh("oldstock publish one; oldstock publish one --channel testing");
    assert_eq!([version(""), version("--snapshot two")], ["1.0", "1.1"]);
    world.fails("snapshot drop one", "points at");
    world.sh("oldstock snapshot drop two; oldstock remove extra");
    world.fails(
        "list --from repo --snapshot two",
        "no snapshot called `two`",
    );
    world.fails("snapshot create two", "never reused");
}

#[test]
fn a_lock_reproduces_a_tree_offline() {
    let world = World::published();
    world.ok("install --into first --lock my.lock --layout svardos hello greeting stats");
    world.sh("rm -r repo");
    world.ok("install --from samples --into second --layout svardos bell");
    world.ok("sync --lock my.lock --into second");
    assert_eq!(world.tree("second"), world.tree("first"));
    world.sh("rm second/HELLO/HELLO.COM; oldstock sync --lock my.lock --into second; rm -r home");
    assert_eq!(world.tree("second"), world.tree("first"));
    world.fails("sync --lock my.lock --into third", "--from");
}

#[test]
fn an_image_lock_gives_the_same_bytes_or_says_why_not() {
    let world = World::published();
    world.write("note.txt", "one");
    world.write(
        "disk.toml",
        "[dos]\npackages = ['hello']\nfiles = ['note.txt']\n",
    );
    world.write("new.zip", dos_package("hello", "2", &[]));
    world.sh("oldstock image build disk.toml; oldstock add --publish new.zip; oldstock image build disk.img.lock -o again.img");
    assert_eq!(world.hash("again.img"), world.hash("disk.img"));
    world.write(
        "future.lock",
        world
            .text("disk.img.lock")
            .replace("\"layout\": 1", "\"layout\": 2"),
    );
    world.fails("image build future.lock", "layout version 2");
    world.write("note.txt", "two");
    world.fails("image build disk.img.lock", "`note.txt` has changed");
}

#[test]
fn images_of_a_release_are_served_fetched_and_verified() {
    let world = World::published();
    world.write("note.txt", "kept with the image");
    world.write(
        "card.toml",
        "[z88]\npackages = ['greet']\nfiles = ['note.txt']\n",
    );
    world.write("old.dsk", "ready-made");
    world.sh("oldstock snapshot create one --image card.toml --image old.dsk; oldstock publish one; rm note.txt");
    let server = Server::start(&world, "");
    world.sh(&format!(
        "mkdir images; for name in card.epr old.dsk; do oldstock image get --from {} $name -o images/$name; done",
        server.url
    ));
    world.write("SHA256SUMS", server.ok("/snapshots/one/SHA256SUMS").body);
    assert_eq!(
        world.sh("sha256sum -c SHA256SUMS"),
        "images/card.epr: OK\nimages/old.dsk: OK"
    );
    assert_eq!(
        server.ok("/channels/stable/images/card.epr").body,
        world.read("images/card.epr")
    );
    assert_has(
        world.ok(&format!("image verify --from {} card.epr", server.url)),
        world.hash("images/card.epr"),
    );
    world.fails("image verify old.dsk", "ready-made");
}

#[test]
fn bundles_are_reproducible_incremental_and_verified() {
    let world = two_snapshots();
    let id = world.ok("export two --since one -o update.tar");
    world.ok("export one -o whole.tar");
    assert!(world.read("update.tar").len() < world.read("whole.tar").len() / 4);
    world.ok("install --from whole.tar --into lib greeting");
    world.fails(
        "import update.tar --repo far",
        "import it where that one is",
    );
    world.sh("oldstock import whole.tar --repo far; oldstock export one --repo far -o again.tar");
    assert_eq!(world.hash("again.tar"), world.hash("whole.tar"));
    assert_eq!(world.ok("import update.tar --repo far --publish"), id);
    world.ok("verify --repo far");

    world.sh("sed -i 's/toupper/tolower/' whole.tar");
    world.fails(
        "import whole.tar --repo other",
        "do not match their SHA-256",
    );
    assert_eq!(world.ok("snapshot list --repo other"), "");
}
