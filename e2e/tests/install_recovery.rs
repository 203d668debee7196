//! Install folders that cannot be read or written, and changes to them that were cut short.

use crate::support::{Outcome, PROJECT, User, World, assert_has, dos_package};

const JOURNAL: &str = "c/.oldstock/journal.json";
const SETTINGS: &str = "c/TOOL/TOOL.CFG";
const UNINSTALL: &str = "uninstall --into c tool";
const UPGRADE: &str = "upgrade --from in --into c";

/// Version 1 of a DOS package in `c`, with version 2 on offer in `in`.
fn installed() -> World {
    let world = World::new();
    let first: [(&str, &[u8]); 3] = [
        ("PROGS/TOOL/TOOL.COM", b"one"),
        ("PROGS/TOOL/TOOL.CFG", b"one"),
        ("PROGS/TOOL/OLD.TXT", b"old"),
    ];
    let second: [(&str, &[u8]); 3] = [
        ("PROGS/TOOL/TOOL.COM", b"two"),
        ("PROGS/TOOL/TOOL.CFG", b"two"),
        ("PROGS/TOOL/NEW.TXT", b"new"),
    ];
    world.write("in/1.zip", dos_package("tool", "1", &first));
    world.write("in/2.zip", dos_package("tool", "2", &second));
    world.ok("install --from in --into c tool@1");
    world
}

/// Kills a command at the first step at which its journal is written. None of it has been carried out.
fn cut_short(world: &World, arguments: &str) {
    for step in 0.. {
        let mut command = world.command(arguments);
        let outcome = Outcome::of(command.env("OLDSTOCK_FAIL", format!("kill:{step}")));
        assert_eq!(outcome.code, None, "no step leaves a journal");
        if world.has(JOURNAL) {
            return;
        }
    }
}

/// Takes from a journal the fields that the first release did not write.
fn make_journal_old(world: &World) {
    let mut journal: serde_json::Value = serde_json::from_slice(&world.read(JOURNAL)).unwrap();
    let fields = journal.as_object_mut().unwrap();
    assert!(fields.remove("expected").is_some());
    fields.remove("uninstalled");
    world.write(JOURNAL, journal.to_string());
}

#[test]
fn an_edit_in_an_unreadable_folder_is_not_deleted() {
    let world = World::new();
    world.ok("install --from samples --into c greeting");
    world.write("c/greeting-1.2/greeting.tcl", "edited");
    let before = world.tree("c");

    world.sh("chmod 0 c/greeting-1.2");
    let error = User::owning(&world)
        .run("uninstall --into c greeting")
        .failed();
    assert_has(error, "Permission denied");
    world.sh("chmod 755 c/greeting-1.2");

    assert_has(world.ok("status --into c"), "changed");
    assert_eq!(world.tree("c"), before);
}

#[test]
fn every_command_stops_at_what_it_cannot_read() {
    let world = installed();
    world.ok("install --from in --into c tool@1 --lock tool.lock");
    let before = world.tree("c");

    let commands = [
        "status --into c",
        "install --from in --into c tool@1",
        "sync --from in --into c --lock tool.lock",
        "uninstall --into c tool --force",
        UNINSTALL,
        UPGRADE,
    ];
    let paths = [
        SETTINGS,
        "c/TOOL",
        "c/FDOS/PACKAGES",
        "c/FDOS/PACKAGES/TOOL.LST",
        "c/.oldstock",
    ];
    for path in paths {
        world.sh(&format!("chmod 0 {path}"));
        for command in commands {
            let error = User::owning(&world).run(command).failed();
            assert_has(error, "Permission denied");
        }
        world.sh(&format!("chmod 755 {path}"));
        assert_eq!(world.tree("c"), before, "{path}");
    }
}

#[test]
fn an_unreadable_folder_of_something_else_is_named_once() {
    let world = World::new();
    world.ok("install --from samples --into c greeting");
    world.tcl_package("c/someone-elses", "other", "1", "");
    world.sh("chmod 0 c/someone-elses");

    let outcome = User::owning(&world).run("status --into c");
    world.sh("chmod 755 c/someone-elses");
    assert_eq!(
        outcome
            .stderr
            .matches("`someone-elses` is unreadable")
            .count(),
        1,
        "{outcome:?}"
    );
    assert_has(outcome.ok(), "tcl/greeting");
}

#[test]
fn a_folder_that_cannot_be_written_stops_a_change_before_it_begins() {
    let world = installed();
    let before = world.tree("c");

    world.sh("chmod 555 c/TOOL");
    for command in [UNINSTALL, UPGRADE, "uninstall --into c tool --dry-run"] {
        let error = User::owning(&world).run(command).failed();
        assert_has(error, "c/TOOL cannot be written to");
        assert_eq!(world.tree("c"), before);
    }
    world.sh("chmod 755 c/TOOL");
}

#[test]
fn status_and_dry_runs_work_on_a_folder_that_may_only_be_read() {
    let world = installed();
    world.sh("chmod -R a-w c");

    assert_has(
        User::owning(&world).run("status --into c --check").ok(),
        "dos/tool",
    );
    let outcome = User::owning(&world).run(&format!("{UPGRADE} --dry-run"));
    assert_has(&outcome.stderr, "you may only read this folder");
    assert_eq!(outcome.ok(), "replace dos/tool 1 with 2");
    world.sh("chmod -R u+w c");
}

#[test]
fn a_reader_is_told_of_a_journal_that_it_cannot_finish() {
    let world = installed();
    cut_short(&world, UPGRADE);
    let before = world.tree("c");
    world.sh("chmod -R a-w c");

    let outcome = User::owning(&world).run("status --into c");
    assert_has(&outcome.stderr, "a change was cut short");
    assert_has(outcome.ok(), "dos/tool");
    User::owning(&world).run("status --into c --check").failed();

    world.sh("chmod -R u+w c");
    assert_eq!(world.tree("c"), before);
}

#[test]
fn a_file_that_is_edited_after_the_cut_is_kept() {
    for command in [UNINSTALL, UPGRADE] {
        for is_old in [false, true] {
            let world = installed();
            cut_short(&world, command);
            if is_old {
                make_journal_old(&world);
            }
            world.write(SETTINGS, "edited");

            assert_has(world.notes("status --into c"), "kept `TOOL/TOOL.CFG`");
            assert_eq!(world.text(SETTINGS), "edited");
            assert!(!world.has("c/TOOL/OLD.TXT"));
            assert!(!world.has(JOURNAL));
        }
    }
}

#[test]
fn a_file_that_is_made_after_the_cut_is_kept_and_shown_as_changed() {
    let world = installed();
    cut_short(&world, UPGRADE);
    world.write("c/TOOL/NEW.TXT", "mine");

    let files = world.json("status --into c")[0]["files"].take();
    assert_eq!(files, serde_json::json!({ "TOOL/NEW.TXT": "changed" }));
    assert_eq!(world.text("c/TOOL/NEW.TXT"), "mine");
    assert_eq!(world.text(SETTINGS), "two");
}

#[test]
fn a_forced_change_overwrites_only_the_edit_that_it_saw() {
    for (later_edit, outcome) in [("first edit", "two"), ("second edit", "second edit")] {
        let world = installed();
        world.write(SETTINGS, "first edit");
        cut_short(&world, &format!("{UPGRADE} --force"));
        world.write(SETTINGS, later_edit);

        world.ok("status --into c");
        assert_eq!(world.text(SETTINGS), outcome);
    }
}

#[test]
fn a_journal_of_the_first_release_keeps_a_file_that_is_in_its_way() {
    let world = World::new();
    world.sh(&format!(
        "cp -R '{PROJECT}/e2e/stored/format-1/interrupted' c"
    ));
    world.write("c/shout-1.0/shout.tcl", "mine");

    assert_has(world.notes("status --into c"), "kept `shout-1.0/shout.tcl`");
    assert_eq!(world.text("c/shout-1.0/shout.tcl"), "mine");
    assert!(world.has("c/shout-1.0/pkgIndex.tcl"));
}

#[test]
fn a_replay_goes_through_no_link_that_has_been_made_since() {
    let world = installed();
    cut_short(&world, UPGRADE);
    world.sh("mv c/TOOL elsewhere; ln -s ../elsewhere c/TOOL");
    let before = world.tree("elsewhere");

    world.fails("status --into c", "`TOOL` is in the way");
    assert_eq!(world.tree("elsewhere"), before);
}

#[test]
fn a_journal_that_cannot_finish_changes_nothing_until_that_is_mended() {
    let world = installed();
    cut_short(&world, UPGRADE);
    let before = world.tree("c");

    world.sh("chmod 555 c/TOOL");
    let error = User::owning(&world).run("status --into c").failed();
    assert_has(&error, "c/TOOL cannot be written to");
    assert_has(&error, "oldstock status --into c --abandon");
    assert_eq!(world.tree("c"), before);

    world.sh("chmod 755 c/TOOL");
    assert_eq!(world.names("status --into c --check"), ["dos/tool 2"]);
}

#[test]
fn a_damaged_journal_can_be_abandoned() {
    let world = installed();
    let before = world.tree("c");
    cut_short(&world, UPGRADE);
    world.write(JOURNAL, "{");
    world.fails(UPGRADE, "--abandon");

    assert_has(world.notes("status --into c --abandon"), "gave up a change");
    assert_eq!(world.tree("c"), before);
}

#[test]
fn a_change_that_is_abandoned_at_any_step_can_be_made_anew() {
    let world = installed();
    world.sh(&format!("cp -a c before; oldstock {UPGRADE}"));
    let upgraded = world.paths("c");

    let mut abandoned = 0;
    for step in 0.. {
        world.sh("rm -r c; cp -a before c");
        let mut command = world.command(UPGRADE);
        if Outcome::of(command.env("OLDSTOCK_FAIL", format!("kill:{step}"))).code == Some(0) {
            break;
        }
        if !world.has(JOURNAL) {
            continue;
        }

        abandoned += 1;
        let is_begun = world.tree("c/TOOL") != world.tree("before/TOOL");
        let status = world.json("status --into c --abandon")[0].take();
        assert_eq!(status["ours"], true, "step {step}");
        if is_begun && status["version"] == "1" {
            assert_has(world.ok("status --into c"), "unfinished");
            world.run("status --into c --check").failed();
        }

        world.ok(UPGRADE);
        assert_eq!(world.names("status --into c --check"), ["dos/tool 2"]);
        assert_eq!(world.paths("c"), upgraded, "step {step}");
        assert_eq!(world.text(SETTINGS), "two");
    }
    assert!(abandoned > 5);
}

#[test]
fn a_first_install_that_is_abandoned_halfway_can_be_removed_or_finished() {
    let world = World::new();
    let install = "install --from samples --into c hello";
    cut_short(&world, install);
    for step in 0.. {
        let mut replay = world.command("status --into c");
        let outcome = Outcome::of(replay.env("OLDSTOCK_FAIL", format!("kill:{step}")));
        assert_eq!(outcome.code, None);
        if !world.paths("c").is_empty() {
            break;
        }
    }

    assert_has(world.ok("status --into c --abandon"), "unfinished");
    world.sh("cp -a c copy; oldstock uninstall --into copy hello");
    assert_eq!(world.tree("copy").len(), 0);
    assert_eq!(world.ok(install), "reinstall dos/hello 1.0");
    world.ok("status --into c --check");
}

#[test]
fn a_repeated_uninstall_still_refuses_a_mistyped_name() {
    for is_old in [false, true] {
        for (names, code) in [("tool", 0), ("tool tol", 1), ("tool@2", 1)] {
            let world = installed();
            cut_short(&world, UNINSTALL);
            if is_old {
                make_journal_old(&world);
            }

            let outcome = world.run(&format!("uninstall --into c {names}"));
            assert_eq!(outcome.code, Some(code), "{names}: {}", outcome.stderr);
            assert!(world.tree("c").is_empty());
        }
    }
}

#[test]
fn an_installed_package_that_has_been_withdrawn_is_warned_of() {
    let world = World::published();
    world.ok("install --into c hello");
    world.ok("withdraw hello --reason infected");
    let warning = "dos/hello 1.0 has been withdrawn: infected";
    assert_has(world.notes("upgrade --into c"), warning);

    // A later release no longer has the package's record.
    world.tcl_package("new", "new", "1", "");
    world.ok("add --publish new");
    assert_has(world.notes("install --into c greeting"), warning);

    world.ok("uninstall --into c hello");
    assert!(!world.notes("upgrade --into c").contains("withdrawn"));
}
