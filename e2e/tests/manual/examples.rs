//! The manual's examples, run as they are written.

use super::pages::{code_blocks, text_of};
use super::svardos;
use crate::dos_boot::assert_boots;
use crate::support::{Server, World, assert_has};

const DEFAULT_ADDRESS: &str = "http://127.0.0.1:8088";

/// The others need a FUZIX tree or another site, or are this very test run.
fn can_run(example: &str) -> bool {
    !["build-filesystem-ng", ".example", "e2e/run"]
        .iter()
        .any(|part| example.contains(part))
}

/// The shell blocks of a page that can be run, as one script.
fn script_of(page: &str) -> String {
    let examples = code_blocks(page, "sh").into_iter();
    let script: String = examples.filter(|example| can_run(example)).collect();
    assert_has(&script, "oldstock ");
    script
}

/// Runs a page's script while the samples are served, and expects it to succeed.
fn run(world: &World, page: &str, script: &str) {
    let server = Server::start(world, "--add samples");
    let script = script.replace(DEFAULT_ADDRESS, &server.url);

    let outcome = world.try_sh(&format!("ln -s . e2e; set -x\n{script}"));
    assert_eq!(outcome.code, Some(0), "{page}:\n{}", outcome.stderr);
}

#[test]
#[ignore = "needs curl, tclsh and tcllib"]
fn the_examples_work() {
    for name in [
        "commands",
        "inputs",
        "dos",
        "fuzix",
        "z88",
        "tcl",
        "apl",
        "everyday",
        "releases",
        "static-hosts",
        "search",
        "server",
        "website",
    ] {
        let page = format!("docs/{name}.md");
        run(&World::new(), &page, &script_of(&page));
    }
}

#[test]
#[ignore = "needs qemu and nasm"]
fn the_readme_leads_to_a_floppy_that_boots_and_to_a_mirror() {
    const PAGE: &str = "README.md";
    const FLOPPY: &str = "-drive if=floppy,format=raw,file=boot.img";

    let world = World::new();
    svardos::write_stand_ins(&world);

    let script = script_of(PAGE);
    assert_has(&script, svardos::ADDRESS);
    run(&world, PAGE, &script.replace(svardos::ADDRESS, "."));

    assert_has(text_of(PAGE), format!("qemu-system-i386 {FLOPPY}"));
    assert_boots(&world, FLOPPY);

    // The origin's server has ended, and the client starts with an empty cache.
    let mirror = Server::start(&world, "--repo my-mirror");
    world.sh(&format!(
        "OLDSTOCK_HOME=stranger oldstock image dos --from {} -o again.img --bootable hello",
        mirror.url
    ));
    assert_eq!(world.hash("again.img"), world.hash("boot.img"));
}
