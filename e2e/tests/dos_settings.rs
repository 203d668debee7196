//! The settings of the DOS tools: following those that a drive will have, and writing some.

use crate::support::{World, assert_has, dos_package};

const OUR_FDNPKG: &str = "c/FDOS/BIN/FDNPKG.CFG";
const TOOL_SETTINGS: &[u8] = b"installsources 0\r\ndir util c:\\util\r\n";

/// A release in `in/` with a program in UTIL, and tools that bring settings.
fn world() -> World {
    let world = World::new();
    world.write("in/hello.zip", world.read("samples/dos/hello.zip"));
    world.write(
        "in/prog.zip",
        dos_package("prog", "1", &[("UTIL/PROG/PROG.COM", b"x")]),
    );
    world.write(
        "in/tool16.zip",
        dos_package("tool16", "1", &[("BIN/fdnpkg16.cfg", TOOL_SETTINGS)]),
    );
    world.write(
        "in/tool.zip",
        dos_package("tool", "1", &[("BIN/FDNPKG.CFG", TOOL_SETTINGS)]),
    );
    world
}

/// The files of a drive, without Oldstock's own record.
fn files(world: &World, drive: &str) -> Vec<(String, String)> {
    let all = world.tree(drive).into_iter();
    all.filter(|(path, _)| !path.starts_with(".oldstock/"))
        .collect()
}

#[test]
fn a_fresh_svardos_drive_gets_settings_that_match() {
    let world = world();
    let notes =
        world.notes("install --from in --into c --layout svardos --dir progs=C:\\APPS hello");

    assert_has(notes, "Wrote c/SVARDOS/PKG.CFG");
    let settings = world.text("c/SVARDOS/PKG.CFG");
    assert_has(&settings, "\r\nBOOTDRIVE C\r\nDIR BIN C:\\SVARDOS\r\n");
    assert_has(&settings, "\r\nDIR PROGS C:\\APPS\r\n");
    assert_eq!(settings.matches("DIR PROGS").count(), 1, "{settings}");
}

#[test]
fn our_settings_follow_later_flags_and_go_with_the_last_package() {
    let world = world();
    world.ok("install --from in --into c hello");
    assert_has(world.text(OUR_FDNPKG), "DIR GAMES c:\\games\r\n");

    world.ok("install --from in --into c --dir util=C:\\TOOLS prog");
    assert_has(world.text(OUR_FDNPKG), "DIR UTIL C:\\TOOLS\r\n");

    world.ok("uninstall --into c prog");
    assert!(world.has(OUR_FDNPKG));
    world.ok("uninstall --into c hello");
    assert_eq!(world.sh("find c -mindepth 1"), "");
}

#[test]
fn the_same_install_again_changes_nothing_but_brings_lost_settings_back() {
    let world = world();
    let install = "install --from in --into c --layout fdnpkg --sources --dir progs=C:\\APPS hello";
    world.ok(install);
    let before = world.tree("c");

    let notes = world.notes(install);
    assert!(
        notes.contains("Nothing to change") && !notes.contains("Wrote"),
        "{notes}"
    );

    world.sh(&format!("rm {OUR_FDNPKG}"));
    assert_has(world.notes(install), "Wrote");
    assert_eq!(world.tree("c"), before);
}

#[test]
fn settings_that_the_user_has_edited_are_followed_and_kept() {
    let world = world();
    world.ok("install --from in --into c hello");
    let edited = format!("{}DIR UTIL C:\\MINE\r\n", world.text(OUR_FDNPKG));
    world.write(OUR_FDNPKG, &edited);

    world.ok("install --from in --into c prog");
    assert!(world.has("c/MINE/PROG/PROG.COM"));
    world.fails("install --from in --into c tool", "no package owns");

    world.ok("uninstall --into c hello prog");
    assert_eq!(world.text(OUR_FDNPKG), edited);
}

#[test]
fn one_command_places_files_as_two_do_and_as_an_image_does() {
    for tool in ["tool", "tool16"] {
        let world = world();
        world.ok(&format!(
            "install --from in --into one prog {tool} --lock one.lock"
        ));
        world.ok(&format!("install --from in --into two {tool}"));
        world.ok("install --from in --into two prog");
        world.ok("sync --from in --into synced --lock one.lock");
        world.ok(&format!(
            "image dos --from in -o disk.img --media 4m prog {tool}"
        ));
        world.ok("inspect disk.img --extract image");

        assert!(world.has("one/UTIL/PROG/PROG.COM"), "{tool}");
        for other in ["two", "synced", "image"] {
            assert_eq!(files(&world, "one"), files(&world, other), "{tool} {other}");
        }
    }
}

#[test]
fn our_settings_make_way_for_those_of_a_package() {
    let world = world();
    world.ok("install --from in --into c hello");
    world.ok("install --from in --into c tool prog");
    assert_eq!(world.read(OUR_FDNPKG), TOOL_SETTINGS);
    assert!(world.has("c/UTIL/PROG/PROG.COM"));

    world.ok("install --from in --into d hello");
    world.ok("install --from in --into d tool16");
    assert!(!world.has("d/FDOS/BIN/FDNPKG.CFG"));
}

#[test]
fn a_lock_brings_the_settings_with_it() {
    let world = world();
    world.ok("install --from in --into c hello");
    world.ok("install --from in --into c --dir util=C:\\TOOLS prog --lock c.lock");

    world.ok("sync --from in --into d --lock c.lock");
    assert_eq!(files(&world, "d"), files(&world, "c"));
}

#[test]
fn each_pkg_gets_the_settings_and_records_that_it_reads() {
    let world = world();
    world.write(
        "in/old.svp",
        dos_package("pkg", "20230208", &[("BIN/PKG.EXE", b"old")]),
    );
    world.write(
        "in/new.svp",
        dos_package("pkg", "20240824", &[("BIN/PKG.EXE", b"new")]),
    );

    world.ok("install --from in --into old --layout svardos pkg@20230208");
    world.ok("install --from in --into old hello");
    for path in [
        "CFG/PKG.CFG",
        "BIN/PKG.EXE",
        "PACKAGES/PKG.LST",
        "PACKAGES/HELLO.LST",
    ] {
        assert!(world.has(&format!("old/SVARDOS/{path}")), "{path}");
    }

    world.ok("install --from in --into new --layout svardos pkg hello");
    assert!(world.has("new/SVARDOS/PKG.CFG") && world.has("new/SVARDOS/PKG.EXE"));
    assert!(!world.has("new/SVARDOS/PACKAGES"));

    world.ok("upgrade --from in --into old");
    assert!(world.has("old/SVARDOS/PKG.CFG") && !world.has("old/SVARDOS/CFG"));
}

#[test]
fn nothing_on_a_floppy_names_drive_c() {
    let world = world();
    for layout in ["fdnpkg", "svardos"] {
        world.ok(&format!(
            "image dos --from in -o disk.img --layout {layout} hello prog"
        ));
        world.ok(&format!("inspect disk.img --extract {layout}"));

        for path in world.paths(layout) {
            let text = world.text(&format!("{layout}/{path}")).to_uppercase();
            assert!(!text.contains("C:\\"), "{path}: {text}");
        }
    }
    assert_has(
        world.text("svardos/SVARDOS/PKG.CFG"),
        "BOOTDRIVE A\r\nDIR BIN A:\\SVARDOS\r\n",
    );
    assert_has(
        world.text("fdnpkg/FDOS/PACKAGES/HELLO.LST"),
        "A:\\hello\\hello.com\r\n",
    );
}

#[test]
fn a_floppy_that_is_made_to_name_drive_c_draws_a_warning() {
    let world = world();
    let notes = world.notes("image dos --from in -o disk.img --dosdir C:\\DOS hello");
    assert_has(notes, "under DOS deletes files there");

    let notes = world.notes("image dos --from in -o disk.img tool prog");
    assert_has(notes, "FDOS/BIN/FDNPKG.CFG: it names another drive");
    world.ok("inspect disk.img --extract out");
    assert_has(
        world.text("out/FDOS/PACKAGES/PROG.LST"),
        "A:\\util\\prog\\prog.com",
    );
}

#[test]
fn a_settings_file_given_to_an_image_is_followed() {
    let world = world();
    world.write("PKG.CFG", "DIR UTIL A:\\MINE\r\n");
    world.ok("image dos --from in -o disk.img --file PKG.CFG=SVARDOS/PKG.CFG prog");
    world.ok("inspect disk.img --extract out");
    assert_eq!(
        world.paths("out"),
        [
            "MINE/PROG/PROG.COM",
            "SVARDOS/APPINFO/PROG.LSM",
            "SVARDOS/PKG.CFG"
        ]
    );

    let notes =
        world.notes("image dos --from in -o disk.img --file PKG.CFG=FDOS/BIN/FDNPKG.CFG prog tool");
    assert_has(notes, "takes the place of the one in tool");
    assert_has(world.ok("inspect disk.img"), "MINE/PROG/PROG.COM");

    let notes = world.notes("image dos --from in -o disk.img --layout svardos --file PKG.CFG prog");
    assert_has(
        notes,
        "your PKG.CFG is not where this disk's package tool looks",
    );
}

#[test]
fn an_edit_wins_over_an_earlier_dir_and_goes_into_the_lock() {
    let world = world();
    world.ok("install --from in --into c --dir util=C:\\FUN hello");
    world.write(OUR_FDNPKG, world.text(OUR_FDNPKG).replace("FUN", "PLAY"));

    world.ok("install --from in --into c prog --lock c.lock");
    assert!(world.has("c/PLAY/PROG/PROG.COM"));

    world.ok("sync --from in --into d --lock c.lock");
    assert_has(world.text("d/FDOS/BIN/FDNPKG.CFG"), "DIR UTIL C:\\PLAY\r\n");
}

#[test]
fn a_drive_keeps_settings_when_the_package_that_brought_them_goes() {
    let world = world();
    world.ok("install --from in --into c tool hello");
    world.ok("uninstall --into c tool");
    assert_has(world.text(OUR_FDNPKG), "DIR PROGS c:\\\r\n");
}

#[test]
fn a_change_of_pkg_keeps_the_path_and_names_what_the_old_one_cannot_see() {
    let world = world();
    world.write(
        "in/old.svp",
        dos_package("pkg", "20230208", &[("BIN/PKG.EXE", b"old")]),
    );
    world.ok("install --from in --into c --layout svardos hello");
    assert_has(
        world.notes("install --from in --into c pkg"),
        "cannot read the records of hello",
    );

    world.write(
        "in/new.svp",
        dos_package("pkg", "20240824", &[("BIN/PKG.EXE", b"new")]),
    );
    world.ok("upgrade --from in --into c");
    assert_eq!(world.text("c/SVARDOS/BIN/PKG.EXE"), "new");
    assert_has(
        world.notes("install --from in --into c prog"),
        "PATH %PATH%;C:\\SVARDOS\\BIN;",
    );

    assert_has(
        world.notes("image dos --from in -o disk.img pkg"),
        "--layout svardos",
    );
}

#[test]
fn dosdir_starts_at_the_top_of_its_drive() {
    let world = world();
    world.ok("install --from in --into c --dosdir C:DOS hello");
    assert_has(world.text("c/DOS/PACKAGES/HELLO.LST"), "C:\\DOS\\appinfo");
}
