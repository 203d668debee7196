//! What `check` tells the author of a DOS package.

use crate::support::{World, assert_has, dos_package, zip_of};

#[track_caller]
fn assert_refused(package: Vec<u8>, message: &str) {
    let world = World::new();
    world.write("a.zip", package);
    world.fails("check --strict a.zip", message);
}

#[test]
fn the_sample_keeps_every_rule() {
    World::new().ok("check --strict samples/dos/hello.zip");
}

#[test]
fn a_long_file_name_is_refused() {
    let package = dos_package("a", "1", &[("PROGS/A/LONGFILENAME.TXT", b"")]);
    assert_refused(package, "8.3");
}

#[test]
fn each_long_file_name_is_reported_once() {
    let world = World::new();
    let members: [(&str, &[u8]); 2] = [("BIN/LONGFILENAME.1", b""), ("BIN/LONGFILENAME.2", b"")];
    world.write("long.zip", dos_package("long", "1", &members));

    let report = world.run("check long.zip").failed();
    assert_has(&report, "`BIN/LONGFILENAME.1` is not an 8.3 path");
    assert_has(&report, "`BIN/LONGFILENAME.2` is not an 8.3 path");
    assert_eq!(report.matches("is not an 8.3 path").count(), 2, "{report}");
}

#[test]
fn an_unknown_category_is_refused() {
    let package = dos_package("a", "1", &[("STUFF/A/A.COM", b"")]);
    assert_refused(package, "categor");
}

#[test]
fn a_core_folder_beside_a_category_is_refused() {
    let package = dos_package("a", "1", &[("PROGS/A/A.COM", b""), ("BIN/B.COM", b"")]);
    assert_refused(package, "core");
}

#[test]
fn a_link_to_a_missing_program_is_refused() {
    let members: [(&str, &[u8]); 2] = [
        ("PROGS/A/A.COM", b""),
        ("LINKS/A.BAT", b"PROGS\\A\\GONE.COM"),
    ];
    assert_refused(dos_package("a", "1", &members), "GONE.COM");
}

#[test]
fn a_long_package_name_is_refused() {
    let package = zip_of(&[("APPINFO/MUCHTOOLONG.LSM", b"version: 1\ndescription: x")]);
    assert_refused(package, "package name");
}

#[test]
fn the_folders_of_freedos_are_known() {
    let world = World::new();
    for top in ["APPS", "BATLINKS", "NET", "UTIL"] {
        let path = format!("{top}/TOOL.BAT");
        let members: [(&str, &[u8]); 2] = [(&path, b"@ECHO OFF"), ("DOC/TOOL/TOOL.TXT", b"")];
        world.write("tool.zip", dos_package("tool", "1", &members));
        world.ok("check --strict tool.zip");
    }
}
