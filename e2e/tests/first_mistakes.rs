//! The mistakes of a first day, each of which must lose nothing and lead to the right command.

use crate::support::{Server, World, assert_has, dos_package, free_port};

#[test]
fn an_image_is_not_written_over_a_package_or_a_document() {
    let world = World::published();
    world.write("mine/game.svp", dos_package("game", "1", &[]));
    world.write("mine/NOTES.TXT", "my notes");
    world.write("mine/all.tar.xz", "packages");
    world.write("mine/old.arj", "packages");
    world.ok("image dos -o mine/disk.img --lock mine/disk.lock hello");
    let before = world.tree("mine");

    for output in [
        "game.svp",
        "NOTES.TXT",
        "disk.lock",
        "all.tar.xz",
        "old.arj",
    ] {
        for command in ["dos hello", "z88 greet", "fuzix --select mini"] {
            world.fails(
                &format!("image {command} -o mine/{output}"),
                "would be lost",
            );
        }
    }
    world.fails(
        "image build mine/disk.lock -o mine/game.svp",
        "would be lost",
    );
    assert_eq!(world.tree("mine"), before);

    // Nothing is lost with the same bytes.
    world.ok("image dos -o twice.zip hello");
    world.ok("image dos -o twice.zip hello");

    // Anything else that is named may be a draft of the image, or a script's temporary file.
    world.write("draft.bin", "something");
    world.write("empty.txt", "");
    for output in ["draft.bin", "empty.txt"] {
        world.ok(&format!("image dos -o {output} hello"));
        assert_eq!(world.hash(output), world.hash("mine/disk.img"));
    }
}

#[test]
fn a_file_in_the_place_of_a_name_is_told_apart() {
    let world = World::published();
    world.write("mine/game.svp", dos_package("game", "1", &[]));
    world.write("game.svp", dos_package("game", "1", &[]));

    for arguments in [
        "dos game.svp",
        "dos mine/game.svp",
        "dos ./mine/game.svp",
        "z88 ./mine",
    ] {
        let outcome = world.run(&format!("image {arguments} -o out.img"));
        assert_eq!(outcome.code, Some(2), "{arguments}");
        assert_has(outcome.stderr, "an image takes packages by name");
    }
    world.fails("image dos -o out.img hello.zip", "if you mean a file");
    world.fails("install --into c mine/gone.svp", "no such file");

    // A folder does not turn a spec into a path.
    world.write("dos/hello", "");
    world.ok("image dos -o out.img dos/hello");
    world.fails("install --into c dos/gone.svp", "no package is called");
}

#[test]
fn an_ecosystem_may_be_listed_with_its_slash() {
    let world = World::published();
    assert_eq!(world.ok("list dos/"), world.ok("list dos"));
}

#[test]
fn a_second_source_is_said_to_add_no_packages() {
    let world = World::published();
    world.write("mine/game.svp", dos_package("game", "1", &[]));

    world.fails(
        "image dos -o out.img --from repo --from mine game",
        "Several sources count as mirrors of one",
    );
    world.ok("mirror repo --repo copy");
    let notes = world.notes("list --from repo --from copy");
    assert!(!notes.contains("Several sources"), "{notes}");
}

#[test]
fn a_repository_that_may_be_made_by_mistake_is_named() {
    let world = World::new();
    let add_in = |folder: &str| {
        world.sh(&format!(
            "unset OLDSTOCK_REPO; samples=$PWD/samples; cd {folder}; oldstock add $samples/tcl 2>&1"
        ))
    };
    world.sh("mkdir -p site/a/b");

    assert!(!add_in("site").contains("second repository"));
    assert_has(add_in("site/a/b"), "site/oldstock-repo is not changed");

    world.ok("add --publish samples");
    let mirror = "mirror repo --repo my-miror";
    assert_has(world.notes(mirror), "Created the mirror my-miror");
    assert!(!world.notes(mirror).contains("Created"));
}

#[test]
fn a_lock_whose_source_is_down_leads_to_a_mirror() {
    let world = World::published();
    world.ok("image dos -o disk.img --lock disk.lock hello");
    world.ok("install --into lib --lock lib.lock greeting");
    world.sh("rm -r home");

    let down = format!("http://127.0.0.1:{}", free_port());
    for command in [
        "image build disk.lock -o again.img",
        "sync --lock lib.lock --into again",
    ] {
        world.fails(
            &format!("{command} --from {down}"),
            "name a mirror with --from",
        );
    }
}

#[test]
fn a_mirror_that_was_never_finished_is_told_from_a_wrong_address() {
    let world = World::published();
    world.ok("mirror repo --repo copy");
    world.sh("rm -r copy/public/tuf");

    world.fails("list --from copy", "was cut short, run that again");
}

#[test]
fn a_rollback_gets_no_advice_on_how_to_write_versions() {
    let world = World::published();
    world.ok("snapshot create before");
    world.write("new.zip", dos_package("hello", "2.0", &[]));
    world.ok("add --publish new.zip");

    let notes = world.notes("publish before");
    assert_has(&notes, "must remove the package and install it again");
    assert!(!notes.contains("always work"), "{notes}");
}

#[test]
fn a_bootable_disk_says_where_the_programs_off_its_path_are() {
    let world = World::new();
    let packages: [(&str, &[&str]); 5] = [
        ("kernel", &["BIN/KERNEL.SYS"]),
        ("shell", &["COMMAND.COM"]),
        ("tool", &["BIN/TOOL.EXE", "PROGS/TOOL/SETUP.EXE"]),
        ("pong", &["GAMES/PONG/EDITOR/ED.EXE", "GAMES/PONG/PONG.EXE"]),
        ("words", &["GAMES/WORDS/WORDS.TXT"]),
    ];
    for (name, paths) in packages {
        let files: Vec<(&str, &[u8])> = paths.iter().map(|path| (*path, &b"code"[..])).collect();
        world.write(&format!("in/{name}.zip"), dos_package(name, "1", &files));
    }

    let image = "image dos --from in -o out.img --bootable kernel shell tool words";
    let notes = world.notes(image);
    assert!(!notes.contains("PATH"), "{notes}");
    assert_has(
        world.notes(&format!("{image} pong")),
        "CD to their folder first: \\GAMES\\PONG\n",
    );

    world.write("AUTOEXEC.BAT", "PATH \\GAMES\\PONG");
    let notes = world.notes(&format!("{image} pong --file AUTOEXEC.BAT"));
    assert!(!notes.contains("PATH"), "{notes}");
}

#[test]
fn a_sync_names_what_is_missing_from_a_renamed_folder() {
    let world = World::new();
    world.write("mine/tool.zip", dos_package("tool", "1", &[]));
    world.write("mine/games/pong.zip", dos_package("pong", "1", &[]));
    world.write("once/other.zip", dos_package("other", "1", &[]));
    world.ok("add mine once");
    world.sh("mv mine ours; rm -r ours/games once");

    let notes = world.notes("add --sync ours");
    assert_has(&notes, "may have been renamed to this one");
    assert_has(&notes, "dos/pong 1");
    assert!(!notes.contains("dos/other"), "{notes}");

    world.ok("remove pong");
    assert!(!world.notes("add --sync ours").contains("renamed"));
}

#[test]
fn a_sync_of_one_part_of_a_renamed_folder_says_nothing_of_the_others() {
    let world = World::new();
    world.write("site/tools/tool.zip", dos_package("tool", "1", &[]));
    world.write("site/games/pong.zip", dos_package("pong", "1", &[]));
    world.ok("add site");
    world.sh("mv site moved");

    let notes = world.notes("add --sync moved/tools");
    assert!(!notes.contains("pong"), "{notes}");
}

#[test]
fn a_mistyped_repository_is_told_from_the_one_beside_it() {
    let world = World::published();
    world.ok("mirror repo --repo my-mirror");
    world.ok("init --repo library");

    assert_has(
        world.notes("mirror repo --repo my-miror"),
        "my-mirror is not changed",
    );
    assert_has(
        world.notes("add --repo libary samples/tcl"),
        "library is not changed",
    );

    world.sh("rm -r libary");
    for meant in ["library2", "archive", "repos"] {
        let notes = world.notes(&format!("init --repo {meant}"));
        assert!(!notes.contains("second repository"), "{notes}");
    }
}

#[test]
fn a_forgotten_argument_of_an_image_is_pointed_out() {
    let world = World::published();
    assert_has(
        world.notes("image dos -o bell hello"),
        "dos/bell 1.2+1 is not on the disk",
    );
    assert!(!world.notes("image dos -o hello hello").contains("warning"));

    world.write(
        "in/dos.zip",
        dos_package(
            "dos",
            "1",
            &[("BIN/KERNEL.SYS", b"1"), ("COMMAND.COM", b"2")],
        ),
    );
    assert_has(
        world.notes("image dos --from in -o out.img --bootable"),
        "holds only DOS",
    );
}

#[test]
fn a_second_server_and_a_guessed_command_get_advice() {
    let world = World::published();
    let server = Server::start(&world, "");
    world.fails(
        &format!("serve --listen {}", server.address()),
        "another server has this port",
    );

    assert_has(world.run("rollback").stderr, "`oldstock publish SNAPSHOT`");
}
