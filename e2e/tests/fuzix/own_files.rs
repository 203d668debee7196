//! `--file`, which adds the user's own files and folders.

use super::common::{MOTTO_SOURCE, SMALL_IMAGE, error_count};
use crate::support::{World, assert_has};

fn world_with_own_files() -> World {
    let world = World::new();
    world.write("note", "a note");
    world.write("mine/.profile", "PS1=x");
    world.write("mine/src/run", "#!/bin/sh");
    world.write("mine/src/program", b"\xa8\x80\x01");
    world.sh("mkdir mine/empty; chmod 777 note");
    world
}

/// The path, type and mode of each row of an image's listing.
fn modes(world: &World) -> String {
    world.sh("oldstock inspect fs.img | cut -f1-3 --output-delimiter=' '")
}

#[test]
fn files_and_folders_go_where_they_are_sent_with_modes_that_suit_them() {
    let world = world_with_own_files();
    world.ok(&format!(
        "{SMALL_IMAGE} -o fs.img --file note --file note=/bin/ --file note=etc/secret:600 --file mine=/usr/me"
    ));

    let modes = modes(&world);
    let expected = [
        "/note f 0644",
        "/bin/note f 0755",
        "/etc/secret f 0600",
        "/usr d 0755",
        "/usr/me/.profile f 0644",
        "/usr/me/empty d 0755",
        "/usr/me/src/program f 0755",
        "/usr/me/src/run f 0755",
    ];
    for row in expected {
        assert!(
            modes.lines().any(|line| line == row),
            "no `{row}` in:\n{modes}"
        );
    }

    world.ok("inspect fs.img --extract out");
    assert_eq!(world.tree("out/usr/me"), world.tree("mine"));
}

#[test]
fn a_file_of_a_package_is_replaced_by_name_and_its_other_names_are_kept() {
    let world = world_with_own_files();
    let notes = world.notes(&format!("{SMALL_IMAGE} -o fs.img --file note=/bin/motto"));
    assert_has(notes, "/bin/motto of motto is replaced by note=/bin/motto");

    world.ok("inspect fs.img --extract out");
    assert_eq!(world.text("out/bin/motto"), "a note");
    assert_eq!(world.read("out/bin/saying"), world.read(MOTTO_SOURCE));
}

#[test]
fn a_replaced_file_keeps_its_mode() {
    let world = world_with_own_files();
    world.ok(&format!(
        "{SMALL_IMAGE} -o fs.img --file mine/src/run=/etc/motd"
    ));
    assert_has(modes(&world), "/etc/motd f 0644");
}

#[test]
fn a_lock_holds_the_files_that_a_folder_had() {
    let world = world_with_own_files();
    world.ok(&format!(
        "{SMALL_IMAGE} -o fs.img --file mine --lock fs.lock"
    ));
    world.write("mine/later", "not in the lock");

    world.ok("image build fs.lock --from samples -o again.img");
    assert_eq!(world.hash("again.img"), world.hash("fs.img"));
}

#[test]
fn a_file_that_has_no_proper_place_is_one_error() {
    let cases = [
        ("note=/bin", "/bin is a directory"),
        ("note=/dev/null", "/dev/null is a device"),
        (
            "mine=/etc/motd",
            "/etc/motd, from basefs, is not a directory",
        ),
        (
            "note=/a --file mine/.profile=/a",
            "/a also comes from note=/a",
        ),
        ("note=/a/../b", "no `.` or `..`"),
        (
            "note=/a-name-that-is-one-byte-too-long",
            "longer than the 30 bytes",
        ),
        ("note=/a:999", "not an octal mode"),
        ("absent", "absent"),
    ];

    let world = world_with_own_files();
    for (file, cause) in cases {
        let message = world
            .run(&format!("{SMALL_IMAGE} -o fs.img --file {file}"))
            .failed();
        assert_has(&message, cause);
        assert_eq!(error_count(&message), 1, "{message}");
        assert!(!world.has("fs.img"));
    }
}
