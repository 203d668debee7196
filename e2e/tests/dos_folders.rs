//! DOS packages that are kept as folders, as FreeDOS keeps them in git.

use crate::support::{World, assert_has, zip_of};

/// Writes the folder `NAME`, with all that a repository has beside the package.
fn write_repository(world: &World, name: &str) {
    for (path, content) in [
        (".gitlab-ci.yml", "jobs"),
        (".github/workflows/build.yml", "jobs"),
        (".git/HEAD", "main"),
        ("LICENSE", name),
        ("README.md", "about"),
        (
            "appinfo/NAME.lsm",
            "Begin3\nVersion: 1.0\nDescription: A tool\nEnd\n",
        ),
        ("BIN/NAME.COM", "program"),
        ("doc/NAME/NAME.txt", "manual"),
        ("doc/NAME/.gitkeep", ""),
        ("source/NAME/A long name.asm", "source"),
        ("source/NAME/Makefile", "rules"),
    ] {
        world.write(&format!("{name}/{}", path.replace("NAME", name)), content);
    }
}

fn world_with_a_repository() -> World {
    let world = World::new();
    write_repository(&world, "tool");
    world
}

#[test]
#[ignore = "needs zip and unzip"]
fn a_folder_its_download_and_its_package_are_one_package() {
    let world = world_with_a_repository();
    let notes = world.notes("pack tool");
    assert_has(notes, "left out: LICENSE, README.md");
    world.sh("cp -r tool tool-main; zip -qr tool-main.zip tool-main");

    for input in ["tool", "tool-main.zip"] {
        world.ok(&format!("check --strict {input}"));
        let package = &world.json(&format!("inspect {input}"))[0];
        assert_eq!(package["sha256"], world.hash("tool.zip"), "{input}");
    }

    assert_eq!(
        world.sh("unzip -Z1 tool.zip"),
        "APPINFO/TOOL.LSM\nBIN/TOOL.COM\nDOC/TOOL/TOOL.TXT\nSOURCE/TOOL/SOURCES.ZIP"
    );
    let sources = world.sh("unzip -qj tool.zip SOURCE/TOOL/SOURCES.ZIP; unzip -Z1 SOURCES.ZIP");
    assert_eq!(sources, "A long name.asm\nMakefile");
}

#[test]
fn two_repositories_install_side_by_side() {
    let world = world_with_a_repository();
    write_repository(&world, "other");
    world.ok("add --publish tool other");

    world.ok("install --from repo --into c --sources tool other");
    assert!(world.has("c/FDOS/BIN/TOOL.COM") && world.has("c/FDOS/BIN/OTHER.COM"));
    world.ok("install --from tool --into d tool");
    assert!(world.has("d/FDOS/DOC/TOOL/TOOL.TXT"));
}

#[test]
fn the_samples_folder_gives_the_bytes_of_its_package() {
    let world = World::new();
    let package = &world.json("inspect samples/dos/src/hello")[0];
    assert_eq!(package["sha256"], world.hash("samples/dos/hello.zip"));
}

#[test]
fn a_program_at_the_top_is_named_as_left_out_unless_dos_needs_it_there() {
    let world = world_with_a_repository();
    world.write("tool/SETUP.EXE", "lost");
    world.write("tool/COMMAND.COM", "shell");

    assert_has(world.notes("add tool"), "these are left out: SETUP.EXE\n");
    assert_has(world.ok("show --repo repo tool"), "COMMAND.COM");
}

#[test]
fn a_long_name_outside_source_is_refused() {
    let world = world_with_a_repository();
    world.write("tool/doc/tool/screenshot.png", "");
    world.fails("add tool", "`doc/tool/screenshot.png` is not an 8.3 path");
}

#[test]
#[ignore = "needs zip"]
fn a_folder_beside_the_package_made_from_it_is_no_second_build() {
    let world = world_with_a_repository();
    world
        .sh("mkdir in; mv tool in; cd in/tool; zip -qr ../tool.zip appinfo BIN doc -x '*.gitkeep'");

    let notes = world.notes("add in");
    assert!(!notes.contains("warning"), "{notes}");
    assert_eq!(world.names("list --repo repo"), ["dos/tool 1.0"]);
    assert_eq!(
        world.json("list --repo repo")[0]["sha256"],
        world.hash("in/tool.zip")
    );

    // The second time, what is known of the zip comes from the cache.
    world.write("in/tool/BIN/tool.COM", "rebuilt");
    assert_has(
        world.notes("add in"),
        "in/tool: it has other files than in/tool.zip",
    );
    assert_eq!(world.names("list --repo repo"), ["dos/tool 1.0"]);

    world.write(
        "in/tool/appinfo/tool.lsm",
        "Begin3\nVersion: 1.1\nDescription: A tool\nEnd\n",
    );
    world.ok("add in");
    assert_eq!(
        world.names("list --repo repo"),
        ["dos/tool 1.1", "dos/tool 1.0"]
    );
}

#[test]
fn an_installed_drive_is_no_package() {
    let world = World::new();
    for layout in ["fdnpkg", "svardos"] {
        world.ok(&format!(
            "install --from samples --into {layout} --layout {layout} --dosdir C:\\SYS hello"
        ));
        world.fails(&format!("add {layout}"), "holds no package");
        world.fails(&format!("add {layout}/SYS"), "holds no package");
    }

    // A package that lies on the drive is still found.
    world.write(
        "fdnpkg/SYS/CACHE/BELL.SVP",
        world.read("samples/dos/bell.svp"),
    );
    world.ok("add fdnpkg");
    assert_eq!(world.names("list --repo repo"), ["dos/bell 1.2+1"]);
}

#[test]
fn a_folder_with_several_lsms_is_passed_over_with_a_warning() {
    let world = world_with_a_repository();
    world.write("tool/appinfo/second.lsm", "Version: 2\n");
    world.sh("mv tool samples");
    assert_has(
        world.notes("add samples"),
        "tool: its APPINFO has several LSM files",
    );
}

#[test]
fn zips_that_are_passed_over_for_one_reason_draw_one_warning() {
    let world = World::new();
    for number in 0..30 {
        let zip = zip_of(&[
            ("FDOS/APPINFO/A.LSM", b"Some prose."),
            ("FDOS/BIN/A.COM", b""),
        ]);
        world.write(&format!("samples/others/p{number}.zip"), zip);
    }

    let notes = world.notes("add samples");
    assert_eq!(notes.matches("FDOS/APPINFO").count(), 1, "{notes}");
    assert_has(&notes, "and 20 more");
    assert!(notes.lines().count() < 25, "{notes}");
}

#[test]
fn the_first_publish_warns_of_versions_that_fdnpkg_cannot_order() {
    let world = world_with_a_repository();
    let notes = world.notes("add --publish samples");
    assert_has(notes, "it will offer no update of them: bell 1.2+1\n");

    let notes = world.notes("add --publish tool");
    assert!(!notes.contains("FDNPKG"), "{notes}");
}

#[test]
fn installing_from_a_folder_says_what_is_left_out_or_stale() {
    let world = World::new();
    write_repository(&world, "tool");
    world.write("tool/SETUP.EXE", "lost");
    assert_has(
        world.notes("install --from tool --into c tool"),
        "left out: SETUP.EXE",
    );

    world.sh("mkdir in; mv tool in; oldstock pack in/tool -o in/tool.zip");
    world.write("in/tool/BIN/tool.COM", "rebuilt");
    assert_has(
        world.notes("image dos --from in -o disk.img tool"),
        "it has other files than",
    );
}

#[test]
fn a_changed_folder_needs_a_new_version_or_replace() {
    let world = world_with_a_repository();
    world.ok("add tool");
    world.ok("add tool");

    world.write("tool/BIN/tool.COM", "rebuilt");
    world.fails("add tool", "--replace");
    world.ok("add --replace --publish tool");
    world.ok("install --into c tool");
    assert_eq!(world.text("c/FDOS/BIN/TOOL.COM"), "rebuilt");
}

#[test]
fn a_repository_or_an_install_inside_a_package_is_no_part_of_it() {
    let world = world_with_a_repository();
    world.tcl_package("script", "script", "1", "");

    for (name, install) in [("tool", "c"), ("script", "../lib")] {
        let before = world.json(&format!("inspect {name}"));
        world.sh(&format!(
            "cd {name}; oldstock add --publish .; oldstock install --into {install} {name}"
        ));
        assert!(world.has(&format!("{name}/repo/keys")));
        assert_eq!(world.json(&format!("inspect {name}")), before);
    }
}

#[test]
fn pack_may_write_beside_the_folders_but_not_into_them() {
    let world = world_with_a_repository();
    world.sh("cd tool; oldstock pack .; cp tool.zip ../first.zip; oldstock pack .");
    assert_eq!(world.hash("tool/tool.zip"), world.hash("first.zip"));

    world.fails("pack tool -o tool/new/tool.zip", "packed next time");
    world.ok("install --from tool --into c tool");
    world.fails("pack c/FDOS", "part of an installed drive");
}
