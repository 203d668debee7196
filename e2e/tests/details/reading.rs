//! Where each ecosystem's details come from.

use serde_json::{Value, json};

use crate::support::{Server, World, assert_has, zip_of};

/// The details of a package in `in/`, which must be the same from the folder, a release and the API.
#[track_caller]
fn details_of(world: &World, spec: &str) -> Value {
    let from_folder = world.json(&format!("show --from in {spec}"))["details"].take();

    let server = Server::start(world, "--add in");
    let from_release = world.json(&format!("show --from {} {spec}", server.url));
    assert_eq!(from_release["details"], from_folder);
    let from_api = server.ok(&format!("/api/v1/packages/{spec}")).json();
    assert_eq!(from_api[0], from_release);
    from_folder
}

#[test]
fn a_dos_package_has_those_of_its_lsm() {
    let world = World::new();
    let lsm = b"Begin3\r\nTitle: Which Way\r\nVersion: 2\r\nDescription: Finds programs along\r\n\
                \t\tthe PATH.\r\nKeywords: find, <b>locate</b>\r\nAuthor: Ren\x82e \x1b[31m\r\n\
                Maintained-by: -\r\nPrimary-site: www.example.org/which\r\nCopying-policy: GPL\r\nEnd\r\n";
    world.write("in/which.zip", zip_of(&[("APPINFO/WHICH.LSM", lsm)]));

    let expected = json!({
        "title": "Which Way",
        "summary": "Finds programs along the PATH.",
        "authors": ["Renée [31m"],
        "license": "GPL",
        "sites": ["http://www.example.org/which"],
        "keywords": ["find", "<b>locate</b>"],
    });
    assert_eq!(details_of(&world, "dos/which"), expected);

    // The record, and with it the snapshot's ID, keeps the first line alone.
    assert_eq!(
        world.json("show which")["description"],
        "Finds programs along"
    );
    let shown = world.ok("show which");
    assert_has(&shown, "description   Finds programs along the PATH.\n");
    assert_has(&shown, "licence       GPL\n");
}

#[test]
fn a_tcl_package_has_those_of_its_documentation() {
    let world = World::new();
    let heading = "# Copyright (c) 2003 Ada Byron\n#\n# Adds numbers up. It is quick.\n";
    world.tcl_package("in/sum", "sum", "1", heading);
    world.write("in/sum/LICENSE", "The MIT License (MIT)\n");

    let expected = json!({
        "summary": "Adds numbers up.",
        "long-description": "Adds numbers up. It is quick.",
        "authors": ["Ada Byron"],
        "license": "MIT",
    });
    assert_eq!(details_of(&world, "tcl/sum"), expected);
}

#[test]
fn teapot_metadata_goes_before_a_manual_page() {
    let world = World::new();
    let block = "# @@ Meta Begin\n# Package sum 1\n# Meta summary Adds\n# Meta author Ada Byron\n\
                 # Meta license BSD\n# @@ Meta End\n";
    world.tcl_package("in/sum", "sum", "1", block);
    let page = "[manpage_begin sum n 1]\n[copyright {1999 Another}]\n[keywords total]\n\
                [description]\nIt adds [term numbers].\n[manpage_end]\n";
    world.write("in/sum/sum.man", page);

    let expected = json!({
        "long-description": "It adds numbers.",
        "authors": ["Ada Byron"],
        "license": "BSD",
        "keywords": ["total"],
    });
    assert_eq!(details_of(&world, "tcl/sum"), expected);
}

#[test]
fn an_apl_package_has_those_of_its_metadata() {
    let world = World::new();
    world.write("in/sum/_control_.apl", "");
    world.write(
        "in/sum/_metadata_",
        "package_name: sum\npackage_prefix: sum\npackage_version: 1\ndescription: Adds\n\
         author: Ada\nemail: ada@example.org\nauthor-1: Charles\nkeyword: total\nlicense: MIT\n\
         home_repository: https://example.org/sum\n",
    );

    let expected = json!({
        "authors": ["Ada <ada@example.org>", "Charles"],
        "license": "MIT",
        "sites": ["https://example.org/sum"],
        "keywords": ["total"],
    });
    assert_eq!(details_of(&world, "apl/sum"), expected);
}

#[test]
fn a_fuzix_package_has_those_of_its_manual_page() {
    let world = World::new();
    let statements = "package sum\nf 0755 /bin/sum sum\nf 0644 /usr/man/man1/sum.1 sum.1\n";
    world.write("in/Applications/sum/fuzix-sum.pkg", statements);
    world.write("in/Applications/sum/sum", "#!/bin/sh\n");
    let page = ".TH sum 1\n.SH NAME\nsum \\- add numbers\n.SH AUTHOR\nAda Byron\n";
    world.write("in/Applications/sum/sum.1", page);

    let expected = json!({ "summary": "add numbers", "authors": ["Ada Byron"] });
    assert_eq!(details_of(&world, "fuzix/sum"), expected);
}

#[test]
fn a_z88_card_has_those_of_its_help() {
    // The sample's only DOR is at the start of its only bank, whose middle is blank.
    const HELP_LINK: usize = 39;
    const HELP: usize = 0x2000;
    const LINK_TO_HELP: [u8; 3] = [0x00, 0xe0, 0x3f];

    let world = World::new();
    let mut card = world.read("samples/z88/twice.epr");
    let text = b"\x7fSays it \x01Btwice\x01B.\x7f(C) 1988 Ada Byron\0";
    card[HELP..][..text.len()].copy_from_slice(text);
    card[HELP_LINK..][..LINK_TO_HELP.len()].copy_from_slice(&LINK_TO_HELP);
    world.write("in/twice.epr", card);

    let expected = json!({
        "long-description": "Twice: Says it twice. (C) 1988 Ada Byron",
        "authors": ["Ada Byron"],
    });
    assert_eq!(details_of(&world, "z88/twice"), expected);
}
