//! Source trees that are half built, rebuilt and rolled back.

use super::common::{MOTTO_SOURCE, error_count, has_path};
use crate::support::{World, assert_has};

const ADD: &str = "add --publish samples/fuzix";
const IMAGE: &str = "image fuzix -o fs.img --geometry 8,200";

const BASE: &str = "samples/fuzix/Standalone/filesystem-src";
const UTIL: &str = "samples/fuzix/Applications/util";
const EDITOR: &str = "samples/fuzix/Applications/editor/editor";

/// With the package `util`, of whose programs `cat` is built and `ls` is not.
fn half_built() -> World {
    let world = World::new();
    world.write(
        &format!("{UTIL}/fuzix-util.pkg"),
        "package util\nif-file cat\nf 0755 /bin/cat cat\nf 0755 /bin/ls ls\nl /bin/ls /bin/dir\n",
    );
    world.write(&format!("{UTIL}/cat"), "cat");
    world
}

fn fully_built_and_published() -> World {
    let world = half_built();
    world.write(&format!("{UTIL}/ls"), "ls");
    world.ok(ADD);
    world
}

const LS_IS_MISSING: &str = "fuzix-util.pkg:4: util is incomplete: the file `ls` does not exist";

#[test]
fn a_package_that_lacks_a_file_is_recorded_and_named_at_every_add() {
    let world = half_built();
    for _ in 0..2 {
        let notes = world.notes(ADD);
        assert_has(&notes, LS_IS_MISSING);
        assert_has(&notes, "; 1 incomplete");
    }
    assert_has(world.ok("show fuzix/util"), "incomplete: ls is missing");
}

#[test]
fn only_an_image_that_would_include_an_incomplete_package_fails() {
    let world = half_built();
    world.ok(ADD);

    for source in ["repo", "samples"] {
        let message = world.run(&format!("{IMAGE} --from {source}")).failed();
        assert_has(&message, LS_IS_MISSING);
        assert_has(&message, "--without util");
        assert_eq!(error_count(&message), 1, "{message}");
        assert!(!world.has("fs.img"));

        for flags in ["--without util", "--select mini"] {
            world.ok(&format!("{IMAGE} --from {source} {flags}"));
            assert!(!has_path(&world, "fs.img", "/bin/cat"));
            world.sh("rm fs.img");
        }
    }
}

#[test]
fn the_stand_in_fails_only_if_it_needs_an_incomplete_package() {
    let world = half_built();
    let stand_in = format!("cd {BASE}; oldstock build-filesystem-ng -g 8 200");

    let message = world.try_sh(&stand_in).failed();
    assert_has(&message, LS_IS_MISSING);
    assert_eq!(error_count(&message), 1, "{message}");

    world.sh(&format!("{stand_in} -p mini"));
}

#[test]
fn for_an_author_a_missing_file_is_an_error() {
    half_built().fails("check samples/fuzix", LS_IS_MISSING);
}

#[test]
fn a_real_build_supersedes_one_that_was_incomplete_or_not_built() {
    let world = half_built();
    world.ok(ADD);
    world.write(&format!("{UTIL}/ls"), "ls");
    world.write(EDITOR, "editor");

    assert_has(world.notes(ADD), "Added 2 packages (2 fuzix); 2 taken out");
    world.ok(IMAGE);
    assert!(has_path(&world, "fs.img", "/bin/dir"));
    assert!(has_path(&world, "fs.img", "/bin/editor"));
}

#[test]
fn a_changed_build_needs_replace_and_can_be_rolled_back() {
    let world = World::new();
    let first_snapshot = world.ok(ADD);
    let original = world.read(MOTTO_SOURCE);
    world.write(MOTTO_SOURCE, "rebuilt");

    let message = world.run(ADD).failed();
    assert_has(
        &message,
        "hint: put it in the old one's place with --replace",
    );
    assert!(!message.contains("version"), "{message}");

    world.ok(&format!("{ADD} --replace"));
    world.ok(IMAGE);
    world.ok("inspect fs.img --extract out");
    assert_eq!(world.text("out/bin/motto"), "rebuilt");

    world.write(MOTTO_SOURCE, original);
    assert_eq!(world.ok(&format!("{ADD} --replace")), first_snapshot);
}

#[test]
fn an_incomplete_build_takes_the_place_of_a_real_one_only_when_told_to() {
    let world = fully_built_and_published();
    world.sh(&format!("rm {UTIL}/ls"));

    world.fails(ADD, "the new one is incomplete: ls is missing");
    world.ok(IMAGE);
    assert!(has_path(&world, "fs.img", "/bin/ls"));

    world.ok(&format!("{ADD} --replace"));
    world.fails(IMAGE, LS_IS_MISSING);
}

#[test]
fn a_package_that_is_no_longer_built_is_named() {
    let world = fully_built_and_published();
    world.sh(&format!("rm {UTIL}/cat"));

    let notes = world.notes(&format!("{ADD} --replace"));
    assert_has(notes, "fuzix/util was built, and now is not");
}

#[test]
fn sync_takes_out_a_package_that_vanished_from_its_variant_only() {
    let world = half_built();
    world.ok(&format!("{ADD} --variant z80"));
    world.ok(&format!("{ADD} --variant 6809"));
    world.sh(&format!("rm -r {UTIL}"));

    world.ok(&format!("{ADD} --variant z80 --replace --sync"));
    world.ok(&format!("{IMAGE} --cpu z80"));
    assert!(!has_path(&world, "fs.img", "/bin/cat"));
    world.fails(&format!("{IMAGE} --cpu 6809"), LS_IS_MISSING);
}

#[test]
fn the_hint_for_the_issue_file_is_a_command_that_makes_it() {
    let world = World::new();
    world.write(
        "samples/fuzix/version.mk",
        "export VERSION = 0.5\nexport SUBVERSION = \"\"\n",
    );
    world.write(&format!("{BASE}/templates/issue"), "Fuzix XXX\n");
    world.sh(&format!(
        "cd {BASE}; mkdir etc-files; sed -i 's,motd motd,issue etc-files/issue,' fuzix-basefs.pkg"
    ));

    let image = format!("{IMAGE} --from samples");
    let message = world.run(&image).failed();
    assert_eq!(error_count(&message), 1, "{message}");
    let (_, command) = message
        .split_once("in Standalone/filesystem-src with: ")
        .unwrap();

    world.sh(&format!("cd {BASE}; {command}"));
    world.ok(&image);
    assert_eq!(
        world.text(&format!("{BASE}/etc-files/issue")),
        "Fuzix 0.5\n"
    );
}

#[test]
fn a_missing_basefs_is_one_error() {
    // In the first case commands fail for want of it, and in the second two packages require it.
    for (statement, flags) in [("", "--without motto"), ("require-pkg basefs", "")] {
        let world = World::new();
        let text = format!(
            "package ttys\n{statement}\nn 20666 1 /dev/a\nn 20666 2 /dev/b\nl /dev/a /dev/c\n"
        );
        world.write("samples/fuzix/Applications/fuzix-ttys.pkg", text);
        world.sh(&format!("rm -r {BASE}"));

        let message = world
            .run(&format!("{IMAGE} --from samples {flags}"))
            .failed();
        assert_has(&message, "basefs in Standalone/filesystem-src");
        assert_eq!(error_count(&message), 1, "{message}");
    }
}

#[test]
fn packages_are_counted_as_refused_and_not_their_lines() {
    let world = World::new();
    world.write(
        "tree/fuzix-a.pkg",
        "package a\nbad\nworse\nworst\npackage b\npackage c\nbad\n",
    );

    let message = world.run("add tree").failed();
    assert_eq!(error_count(&message), 4, "{message}");
    assert_has(&message, "Added 1 package (1 fuzix); 2 refused");
}

#[test]
fn the_package_of_another_platform_is_no_news_until_it_is_chosen() {
    let world = World::new();
    world.write(
        "samples/fuzix/Kernel/platform/platform-box/fuzix-box.pkg",
        "package platform-box\ndisable-pkg platform-box\nf 0755 /bin/box box\n",
    );

    for command in [
        ADD,
        "check samples/fuzix",
        &format!("{IMAGE} --platform other"),
    ] {
        let notes = world.notes(command);
        assert!(!notes.contains("warning:"), "{notes}");
        assert!(!notes.contains("incomplete"), "{notes}");
    }
    world.fails(
        &format!("{IMAGE} --platform box"),
        "the file `box` does not exist",
    );
}

#[test]
fn a_selection_names_what_it_enables_and_is_not_built() {
    let world = World::new();
    world.sh(&format!(
        "echo 'enable-pkg editor' >>{BASE}/fuzix-basefs.pkg"
    ));

    let notes = world.notes(&format!("{IMAGE} --from samples --select mini"));
    assert_has(notes, "mini enables editor, which is not built");
}

#[test]
fn a_package_that_is_left_under_its_old_name_is_one_error() {
    let world = fully_built_and_published();
    world.sh(&format!("sed -i s/util/tools/ {UTIL}/fuzix-util.pkg"));
    world.ok(ADD);

    let message = world.run(IMAGE).failed();
    assert_has(&message, "tools and util both come from this line");
    assert_eq!(error_count(&message), 1, "{message}");

    world.ok(&format!("{ADD} --sync"));
    world.ok(IMAGE);
}
