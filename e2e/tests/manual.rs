//! The manual's examples, run as they are written.

use crate::support::{PROJECT, Server, World, assert_has};

/// The shell blocks of a page.
fn examples(page: &str) -> Vec<String> {
    let text = std::fs::read_to_string(format!("{PROJECT}/{page}")).unwrap();
    text.split("```sh\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().to_owned())
        .collect()
}

#[test]
#[ignore = "needs curl, tclsh and tcllib"]
fn the_examples_work() {
    // The others need a FUZIX tree or another site, or are this very test run.
    let can_run = |example: &String| {
        !["build-filesystem-ng", ".example", "e2e/run"]
            .iter()
            .any(|part| example.contains(part))
    };
    let pages = [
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
    ]
    .map(|name| format!("docs/{name}.md"));
    for page in pages.iter().map(String::as_str).chain(["README.md"]) {
        let world = World::new();
        let server = Server::start(&world, "--add samples");
        let script: String = examples(page).into_iter().filter(can_run).collect();
        assert_has(&script, "oldstock ");
        let outcome = world.try_sh(&format!(
            "ln -s . e2e; set -x\n{}",
            script.replace("http://127.0.0.1:8088", &server.url)
        ));
        assert_eq!(outcome.code, Some(0), "{page}:\n{}", outcome.stderr);
    }
}
