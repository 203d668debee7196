//! Installing into a folder that is drive C:.

use crate::support::{World, assert_has, dos_package};

/// Runs a batch file with the folder `drive_c` as drive C:, and gives what it wrote to OUT.TXT.
///
/// `setup` is a DOSBox command to run first.
pub(crate) fn dosbox(world: &World, setup: &str, drive_c: &str, batch: &str) -> String {
    world.write(&format!("{drive_c}/GO.BAT"), format!("{batch}\r\n"));
    world.sh(&format!(
        "SDL_VIDEODRIVER=dummy SDL_AUDIODRIVER=dummy timeout 120 dosbox \
         -c 'mount c {drive_c}' -c '{setup}' -c c: -c 'call GO.BAT' -c exit"
    ));
    world.text(&format!("{drive_c}/OUT.TXT"))
}

#[test]
#[ignore = "needs dosbox"]
fn an_installed_program_runs_through_its_link() {
    let world = World::new();
    for (layout, dosdir) in [("fdnpkg", "FDOS"), ("svardos", "SVARDOS")] {
        world.ok(&format!(
            "install --from samples --into {layout} --layout {layout} hello"
        ));

        let batch =
            format!("SET PATH=Z:\\;C:\\{dosdir}\\LINKS\r\nCOMMAND /C HELLO to you > C:\\OUT.TXT");
        let output = dosbox(&world, "rem", layout, &batch);
        assert_has(output, "Hello from Oldstock to you");
    }
}

#[test]
fn the_record_is_the_list_that_fdnpkg_writes() {
    let world = World::new();
    world.ok("install --from samples --into c --dosdir C:\\DOS --sources hello");

    assert_eq!(
        world.text("c/DOS/PACKAGES/HELLO.LST"),
        "C:\\DOS\\source\\hello\\hello.asm\r\n\
         c:\\hello\\hello.com\r\n\
         C:\\DOS\\links\\hello.bat\r\n\
         C:\\DOS\\appinfo\\hello.lsm\r\n"
    );
}

#[test]
fn the_svardos_record_is_the_lsm_that_pkg_writes() {
    let world = World::new();
    world.ok("install --from samples --into c --layout svardos bell");

    let crc = crc32fast::hash(&world.read("c/SVARDOS/BELL.COM"));
    let record = world.text("c/SVARDOS/APPINFO/BELL.LSM");
    assert_has(record, format!("C:\\SVARDOS\\bell.com?{crc:08X}\r\n"));
}

#[test]
fn a_link_becomes_a_batch_file_that_passes_its_arguments_on() {
    let world = World::new();
    world.ok("install --from samples --into c --dosdir C:\\DOS --sources hello");

    let link = world.text("c/DOS/LINKS/HELLO.BAT");
    assert_has(link, "c:\\HELLO\\HELLO.COM %1 %2");
}

/// A drive `c/` with names in lower case, on which FDNPKG sends PROGS to `%DOSDIR%\apps`.
fn world_with_fdnpkg() -> World {
    let world = World::new();
    world.write("c/autoexec.bat", "SET DOSDIR=C:\\FREEDOS\r\n");
    world.write(
        "c/freedos/bin/fdnpkg.cfg",
        "dir progs %DOSDIR%\\apps\r\ndir links %DOSDIR%\\links\r\ninstallsources 0\r\n",
    );
    world
}

#[track_caller]
fn assert_on_drive(world: &World, path: &str) {
    let paths = world.paths("c");
    assert!(paths.contains(&path.to_owned()), "no {path} in {paths:?}");
}

#[test]
fn the_drives_own_settings_and_letter_case_are_honoured() {
    let world = world_with_fdnpkg();

    world.ok("install --from samples --into c hello");
    assert_on_drive(&world, "freedos/APPS/HELLO/HELLO.COM");

    world.ok("uninstall --into c HELLO");
    let left: Vec<String> = world.tree("c").into_keys().collect();
    assert_eq!(left, ["autoexec.bat", "freedos/bin/fdnpkg.cfg"]);
}

#[test]
fn dir_moves_a_category_with_its_links_and_records() {
    let world = World::new();
    world.ok("install --from samples --into c --dir PROGS=C:/Apps hello");

    assert_on_drive(&world, "APPS/HELLO/HELLO.COM");
    assert!(!world.has("c/HELLO"));
    let link = world.text("c/FDOS/LINKS/HELLO.BAT");
    assert_has(link, "C:\\Apps\\HELLO\\HELLO.COM %1");
    let record = world.text("c/FDOS/PACKAGES/HELLO.LST");
    assert_has(record, "C:\\Apps\\hello\\hello.com\r\n");
}

#[test]
fn dir_wins_over_the_drives_own_settings() {
    let world = world_with_fdnpkg();
    world.ok("install --from samples --into c --dir progs=%DOSDIR%\\mine hello");

    assert_on_drive(&world, "freedos/MINE/HELLO/HELLO.COM");
}

#[test]
fn dir_is_remembered_for_later_installs() {
    let world = World::new();
    world.ok("install --from samples --into c --dir progs=C:\\APPS bell");
    world.ok("install --from samples --into c hello");

    assert_on_drive(&world, "APPS/HELLO/HELLO.COM");
}

#[test]
fn a_dir_that_cannot_be_followed_is_refused_before_writing() {
    let world = World::new();
    for (mapping, message) in [
        ("progs", "does not map a category to an absolute path"),
        ("progs=APPS", "does not map a category to an absolute path"),
        ("doc=C:\\TEXTS", "the DOS tools do not let DOC be moved"),
        ("bin=C:\\TOOLS", "the DOS tools do not let BIN be moved"),
        ("progs=D:\\APPS", "is not on drive C:"),
        ("progs=C:\\APPLICATIONS", "is not an 8.3 path"),
    ] {
        let install = format!("install --from samples --into c --dir {mapping} hello");

        world.fails(&install, message);
        assert!(world.paths("c").is_empty(), "{mapping}");
    }
}

#[test]
fn what_a_native_tool_installed_is_listed_upgraded_and_removed() {
    let world = World::new();
    world.write("c/HELLO/OLD.COM", "old");
    world.write(
        "c/FDOS/APPINFO/HELLO.LSM",
        "Begin3\r\nVersion: 0.9\r\nDescription: Old\r\nEnd\r\n",
    );
    world.write(
        "c/FDOS/PACKAGES/HELLO.LST",
        "c:\\hello\\old.com\r\nC:\\FDOS\\appinfo\\hello.lsm\r\n",
    );
    assert_eq!(world.names("status --into c"), ["dos/hello 0.9"]);

    let changes = world.ok("upgrade --from samples --into c");
    assert_eq!(changes, "replace dos/hello 0.9 with 1.0");
    assert!(!world.has("c/HELLO/OLD.COM"));

    world.ok("uninstall --into c hello");
    assert_eq!(world.tree("c").len(), 0);
}

/// A drive `c/` with version 1 of `a`, on which the user has edited A.CFG and added mine.txt.
///
/// The folder `in/` also has version 2.
fn world_with_the_users_changes() -> World {
    let world = World::new();
    let first = dos_package("a", "1", &[("BIN/A.CFG", b"one"), ("BIN/A.COM", b"one")]);
    let second = dos_package("a", "2", &[("BIN/A.CFG", b"two"), ("BIN/A.COM", b"two")]);
    world.write("in/a1.zip", first);
    world.write("in/a2.zip", second);

    world.ok("install --from in --into c a@1");
    world.write("c/FDOS/BIN/A.CFG", "edited");
    world.write("c/FDOS/BIN/mine.txt", "mine");
    world
}

#[track_caller]
fn assert_fails_and_changes_nothing(world: &World, command: &str, message: &str) {
    let before = world.tree("c");
    world.fails(command, message);
    assert_eq!(world.tree("c"), before);
}

#[test]
fn an_install_does_not_replace_the_file_of_another_package() {
    let world = world_with_the_users_changes();
    let rival = dos_package("b", "1", &[("bin/a.com", b"rival")]);
    world.write("in/b.zip", rival);

    assert_fails_and_changes_nothing(&world, "install --from in --into c b", "belongs to dos/a");
}

#[test]
fn an_install_does_not_replace_a_file_of_the_user() {
    let world = world_with_the_users_changes();
    let rival = dos_package("c", "1", &[("BIN/MINE.TXT", b"theirs")]);
    world.write("in/c.zip", rival);

    assert_fails_and_changes_nothing(&world, "install --from in --into c c", "no package owns");
}

#[test]
fn an_upgrade_does_not_replace_an_edited_file() {
    let world = world_with_the_users_changes();
    assert_fails_and_changes_nothing(&world, "upgrade --from in --into c", "you have changed");
}

#[test]
fn status_names_an_edited_file() {
    let status = world_with_the_users_changes().json("status --into c");
    assert_eq!(status[0]["files"]["FDOS/BIN/A.CFG"], "changed");
}

#[test]
fn an_uninstall_keeps_edited_files_and_those_of_the_user() {
    let world = world_with_the_users_changes();

    assert_has(world.notes("uninstall --into c a"), "kept `FDOS/BIN/A.CFG`");
    assert_eq!(world.paths("c"), ["FDOS/BIN/A.CFG", "FDOS/BIN/mine.txt"]);
}
