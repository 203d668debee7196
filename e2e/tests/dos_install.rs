//! Installing into a folder that is drive C:.

use crate::support::{World, assert_has, dos_package, zip_of};

/// Runs a batch file on `drive`, and gives what it wrote to OUT.TXT.
pub(crate) fn dosbox(world: &World, mount: &str, drive: &str, batch: &str) -> String {
    world.write(&format!("{drive}/GO.BAT"), format!("{batch}\r\n"));
    world.sh(&format!(
        "SDL_VIDEODRIVER=dummy SDL_AUDIODRIVER=dummy timeout 120 dosbox -c 'mount c {drive}' -c '{mount}' -c c: -c 'call GO.BAT' -c exit"
    ));
    world.text(&format!("{drive}/OUT.TXT"))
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
        assert_has(
            dosbox(&world, "rem", layout, &batch),
            "Hello from Oldstock to you",
        );
    }
}

#[test]
fn the_records_are_those_of_the_native_tools() {
    let world = World::new();
    world.ok("install --from samples --into fd --dosdir C:\\DOS --sources hello");
    let record = world.text("fd/DOS/PACKAGES/HELLO.LST");
    let expected = "C:\\DOS\\source\\hello\\hello.asm\r\nc:\\hello\\hello.com\r\nC:\\DOS\\links\\hello.bat\r\nC:\\DOS\\appinfo\\hello.lsm\r\n";
    assert_eq!(record, expected);
    assert_has(
        world.text("fd/DOS/LINKS/HELLO.BAT"),
        "c:\\HELLO\\HELLO.COM %1 %2",
    );

    world.ok("install --from samples --into sv --layout svardos bell");
    let crc = crc32fast::hash(&world.read("sv/SVARDOS/BELL.COM"));
    assert_has(
        world.text("sv/SVARDOS/APPINFO/BELL.LSM"),
        format!("C:\\SVARDOS\\bell.com?{crc:08X}\r\n"),
    );
}

#[test]
fn the_drives_own_settings_and_letter_case_are_honoured() {
    let world = World::new();
    world.write("c/autoexec.bat", "SET DOSDIR=C:\\FREEDOS\r\n");
    world.write(
        "c/freedos/bin/fdnpkg.cfg",
        "dir progs %DOSDIR%\\apps\r\ndir links %DOSDIR%\\links\r\ninstallsources 0\r\n",
    );
    world.ok("install --from samples --into c hello");
    assert!(
        world.has("c/freedos/APPS/HELLO/HELLO.COM"),
        "{:?}",
        world.paths("c")
    );
    world.ok("uninstall --into c HELLO");
    assert_eq!(
        world.tree("c").into_keys().collect::<Vec<_>>(),
        ["autoexec.bat", "freedos/bin/fdnpkg.cfg"]
    );
}

#[test]
fn what_a_native_tool_installed_is_listed_upgraded_and_removed() {
    let world = World::new();
    world.write(
        "c/FDOS/APPINFO/HELLO.LSM",
        "Begin3\r\nVersion: 0.9\r\nDescription: Old\r\nEnd\r\n",
    );
    world.write("c/HELLO/OLD.COM", "old");
    world.write(
        "c/FDOS/PACKAGES/HELLO.LST",
        "c:\\hello\\old.com\r\nC:\\FDOS\\appinfo\\hello.lsm\r\n",
    );
    assert_eq!(world.names("status --into c"), ["dos/hello 0.9"]);
    assert_eq!(
        world.ok("upgrade --from samples --into c"),
        "replace dos/hello 0.9 with 1.0"
    );
    assert!(!world.has("c/HELLO/OLD.COM"));
    world.ok("uninstall --into c hello");
    assert_eq!(world.tree("c").len(), 0);
}

#[test]
fn files_of_the_user_and_of_other_packages_are_never_lost() {
    let world = World::new();
    world.write(
        "in/a1.zip",
        dos_package("a", "1", &[("BIN/A.CFG", b"one"), ("BIN/A.COM", b"one")]),
    );
    world.write(
        "in/a2.zip",
        dos_package("a", "2", &[("BIN/A.CFG", b"two"), ("BIN/A.COM", b"two")]),
    );
    world.write(
        "in/b.zip",
        dos_package("b", "1", &[("bin/a.com", b"rival")]),
    );
    world.write(
        "in/c.zip",
        dos_package("c", "1", &[("BIN/MINE.TXT", b"theirs")]),
    );
    world.ok("install --from in --into c a@1");
    world.write("c/FDOS/BIN/A.CFG", "edited");
    world.write("c/FDOS/BIN/mine.txt", "mine");
    let before = world.tree("c");
    world.fails("install --from in --into c b", "belongs to dos/a");
    world.fails("install --from in --into c c", "no package owns");
    world.fails("upgrade --from in --into c", "you have changed");
    assert_eq!(world.tree("c"), before);
    assert_eq!(
        world.json("status --into c")[0]["files"]["FDOS/BIN/A.CFG"],
        "changed"
    );
    assert_has(world.notes("uninstall --into c a"), "kept `FDOS/BIN/A.CFG`");
    assert_eq!(world.paths("c"), ["FDOS/BIN/A.CFG", "FDOS/BIN/mine.txt"]);
}

#[test]
fn check_gives_a_message_for_each_rule() {
    let world = World::new();
    world.ok("check --strict samples/dos/hello.zip");
    let cases: [(&str, Vec<u8>); 5] = [
        (
            "8.3",
            dos_package("a", "1", &[("PROGS/A/LONGFILENAME.TXT", b"")]),
        ),
        ("categor", dos_package("a", "1", &[("STUFF/A/A.COM", b"")])),
        (
            "core",
            dos_package("a", "1", &[("PROGS/A/A.COM", b""), ("BIN/B.COM", b"")]),
        ),
        (
            "GONE.COM",
            dos_package(
                "a",
                "1",
                &[
                    ("PROGS/A/A.COM", b""),
                    ("LINKS/A.BAT", b"PROGS\\A\\GONE.COM"),
                ],
            ),
        ),
        (
            "package name",
            zip_of(&[("APPINFO/MUCHTOOLONG.LSM", b"version: 1\ndescription: x")]),
        ),
    ];
    for (message, package) in cases {
        world.write("a.zip", package);
        world.fails("check --strict a.zip", message);
    }
}
