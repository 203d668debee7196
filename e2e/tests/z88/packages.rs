//! What counts as one Z88 package, and what `check` says of it.

use super::common::{
    APPLICATION_TYPE, BANK, CONTIGUOUS_PAGES, EVEN_PARTS, descriptor, greet, replace, with_banks,
};
use crate::support::{World, assert_has, zip_of};

/// What `check` prints for Greet with another type, and a need for RAM.
fn check_with(application_type: u8, pages: u8) -> String {
    let world = World::new();
    let mut card = greet(&world);
    card[APPLICATION_TYPE] = application_type;
    card[CONTIGUOUS_PAGES] = pages;
    world.write("demo.epr", card);

    let outcome = world.run("check demo.epr");
    outcome.stdout + &outcome.stderr
}

#[test]
fn check_notices_an_application_that_cannot_get_its_ram() {
    const GOOD: u8 = 1;
    const BAD: u8 = 2;
    const UGLY_POPDOWN: u8 = 12;

    assert_has(check_with(GOOD, 68), "marked good but asks for 68 pages");
    assert_has(check_with(BAD, 161), "160 at most");
    for (application_type, pages) in [(GOOD, 0), (BAD, 160), (UGLY_POPDOWN, 68)] {
        let printed = check_with(application_type, pages);
        assert!(!printed.contains("pages"), "{printed}");
    }
}

/// With a program of two banks in `build/`, as `demo.epr` and as an Installer set.
fn world_with_build() -> World {
    let world = World::new();
    let card = with_banks(greet(&world), 2);
    world.write("build/demo.epr", &card);
    world.write("build/demo.app", descriptor(2));
    world.write("build/demo.ap0", &card[BANK..]);
    world.write("build/demo.ap1", &card[..BANK]);
    world.write("alone/demo.epr", &card);
    world
}

/// Asserts that `build/` holds the package that the card alone is, and that nothing is odd.
#[track_caller]
fn assert_one_package(world: &World) {
    assert_eq!(
        world.json("list --from build"),
        world.json("list --from alone")
    );

    let notes = world.notes("add build");
    assert!(
        !notes.contains("warning") && !notes.contains("passed over"),
        "{notes}"
    );
}

#[test]
fn the_forms_that_z88card_leaves_are_one_package() {
    let world = world_with_build();
    world.ok("image z88 --from alone -o build/demo-oz5.app --compress demo");

    assert_one_package(&world);
    world.sh("oldstock add --repo other build/*");
    assert_eq!(world.names("list --repo other"), ["z88/demo"]);
}

#[test]
fn the_forms_that_z88dk_leaves_are_one_package() {
    let world = world_with_build();
    world.write("build/demo.63", world.read("build/demo.ap0"));
    world.ok("image z88 --from alone -o build/demo.a5p demo");
    assert_one_package(&world);
}

#[test]
fn a_zip_of_several_forms_is_one_package() {
    let world = world_with_build();
    let files = ["demo.epr", "demo.app", "demo.ap0", "demo.ap1"];
    let contents = files.map(|name| world.read(&format!("build/{name}")));
    let members: Vec<(&str, &[u8])> = files
        .into_iter()
        .zip(contents.iter().map(Vec::as_slice))
        .collect();
    world.write("demo.zip", zip_of(&members));

    assert_eq!(
        world.json("list --from demo.zip"),
        world.json("list --from alone")
    );
}

#[test]
fn a_form_from_another_build_is_named() {
    let world = world_with_build();
    let mut part = world.read("build/demo.ap0");
    replace(&mut part, b"Hello", b"Howdy");
    world.write("build/demo.ap0", part);

    assert_has(world.notes("add build"), "demo.app is another build");
}

#[test]
fn a_damaged_form_is_named() {
    let world = world_with_build();
    world.sh("rm build/demo.ap1");
    assert_has(
        world.notes("add build"),
        "demo.app is left out: its .ap1 is missing",
    );
}

#[test]
fn another_program_under_the_same_stem_is_refused() {
    let world = world_with_build();
    world.write("build/demo.ap0", world.read("samples/z88/twice.epr"));
    world.fails("add build", "holds other applications");
}

#[test]
fn a_card_keeps_the_even_bank_that_its_installer_set_asks_for() {
    let world = world_with_build();
    let mut app_file = descriptor(2);
    app_file[EVEN_PARTS] = 0b10;
    world.write("build/demo.app", app_file);

    world.ok("image z88 --from build -o out/demo.app demo");
    assert_eq!(world.read("out/demo.app")[EVEN_PARTS], 0b10);
}

const KIT: &[(&str, &[u8])] = &[
    ("hangman.bas", b"\x0d\x00\xff"),
    ("doc/rules.txt", b"Guess"),
];

/// With the files of [`KIT`] in `folder/kit/` and in `zipped/kit.zip`, each beside a sidecar.
fn world_with_kit() -> World {
    let world = World::new();
    for (name, content) in KIT {
        world.write(&format!("folder/kit/{name}"), content);
    }
    world.write("folder/kit.toml", "version = '2'\nz88-files = ['kit']");
    world.write("zipped/kit.zip", zip_of(KIT));
    world.write("zipped/kit.toml", "version = '2'\nz88-files = ['kit.zip']");
    world
}

/// The files on the card that is made of some packages of `source`.
#[track_caller]
fn files_on_card(world: &World, source: &str, specs: &str) -> Vec<String> {
    world.ok(&format!("image z88 --from {source} -o card.epr {specs}"));
    world.ok("inspect card.epr --extract out");
    world.paths("out")
}

#[test]
fn a_package_of_files_goes_into_the_file_area() {
    let world = world_with_kit();
    world.ok("add --publish folder");

    assert_eq!(
        files_on_card(&world, "repo", "kit@2"),
        ["doc/rules.txt", "hangman.bas"]
    );
    assert_eq!(world.tree("out"), world.tree("folder/kit"));
}

#[test]
fn a_folder_a_zip_and_the_stored_tar_are_the_same_package() {
    let world = world_with_kit();
    let inside: &[(&str, &[u8])] = &[("kit.toml", b"version = '2'\nz88-files = ['.']")];
    world.write("inside.zip", zip_of(&[KIT, inside].concat()));
    let tar = world.ok("fetch --from folder -o fetched kit");

    let expected = world.json("list --from folder");
    for source in [
        "zipped",
        "zipped/kit.zip",
        "zipped/kit.toml",
        "inside.zip",
        &tar,
    ] {
        assert_eq!(
            world.json(&format!("list --from {source}")),
            expected,
            "{source}"
        );
    }
}

#[test]
fn a_card_may_require_a_package_of_files() {
    let world = world_with_kit();
    world.write("folder/greet.epr", greet(&world));
    world.write("folder/greet.toml", "requires = ['kit']");

    assert_eq!(
        files_on_card(&world, "folder", "greet"),
        ["doc/rules.txt", "hangman.bas"]
    );
}

#[test]
fn an_entry_renames_one_file_of_a_zip() {
    let world = world_with_kit();
    world.write(
        "zipped/kit.zip",
        zip_of(&[("a.bas", b"a"), ("read me.text", b"b")]),
    );
    world.fails("add zipped", "read me.text` is not a Z88 file name");

    world.write(
        "zipped/kit.toml",
        "z88-files = ['kit.zip/read me.text=kit.txt', 'kit.zip=games']",
    );
    assert_eq!(
        files_on_card(&world, "zipped", "kit"),
        ["games/a.bas", "kit.txt"]
    );
}

#[test]
fn a_changed_file_of_a_package_is_noticed_by_the_next_add() {
    let world = world_with_kit();
    world.ok("add folder");
    world.write("folder/kit/more.bas", "more");

    world.ok("add --replace --publish folder");
    assert!(files_on_card(&world, "repo", "kit").contains(&"more.bas".to_owned()));
}

#[test]
fn a_mistake_in_a_sidecar_for_files_is_reported() {
    let world = world_with_kit();
    for (text, cause) in [
        ("z88-files = ['kat']", "`kat`, which is not there"),
        ("z88-files = ['../zipped']", "leads outside"),
        ("z88-files = []", "leads to no file"),
        ("z88-files = ['kit'", "kit.toml"),
        ("z88-files = ['kit']\nversoin = '1'", "versoin"),
        ("z88-files = ['kit']\ntop = true", "has no banks"),
        (
            "z88-files = ['kit', 'kit/doc/rules.txt=HANGMAN.BAS']",
            "two files are called",
        ),
    ] {
        world.write("folder/kit.toml", text);
        world.fails("add folder", cause);
    }
}

#[test]
fn a_card_cannot_list_files_in_its_own_sidecar() {
    let world = world_with_kit();
    world.write("folder/kit.epr", greet(&world));
    world.fails("add folder", "a package with no card");
}

#[test]
fn a_card_in_a_zip_that_a_sidecar_takes_up_is_named() {
    let world = world_with_kit();
    world.write("zipped/kit.zip", zip_of(&[("greet.epr", &greet(&world))]));
    assert_has(
        world.notes("add zipped"),
        "greet.epr in kit.zip does not become a package",
    );

    world.write("zipped/kit.txt", "text");
    world.write("zipped/kit.toml", "z88-files = ['kit.txt']");
    assert_has(world.notes("check zipped"), "kit.zip is not read");
}

#[test]
fn other_toml_files_are_passed_over_and_leave_their_zip_alone() {
    let world = World::new();
    world.write("in/kit.toml", "files = ['kit.zip']\n[broken");
    world.write("in/kit.zip", zip_of(&[("greet.epr", &greet(&world))]));

    assert_eq!(world.names("list --from in"), ["z88/greet"]);
}

#[test]
fn an_image_never_replaces_a_package_that_goes_into_it() {
    let world = World::new();
    world.ok("image z88 --from samples -o in/set.app greet");
    world.write("in/banks.63", world.read("samples/z88/greet.epr"));
    world.write("in/CARD.EPR", world.read("samples/z88/twice.epr"));
    let before = world.tree("in");

    for arguments in [
        "in/CARD.EPR card banks",
        "in/set.app set card",
        "in/set.app set card --compress",
        "in/banks.epr --banks banks card",
    ] {
        world.fails(
            &format!("image z88 --from in -o {arguments}"),
            "would be lost",
        );
    }
    assert_eq!(world.tree("in"), before);

    // Another form of a program may be written beside it, and written again.
    world.ok("image z88 --from in -o in/card.app card");
    world.ok("image z88 --from in -o in/card.app card");
}
