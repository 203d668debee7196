//! The tutorial, whose commands must print what it shows.

use std::collections::BTreeMap;

use super::pages::{code_blocks, text_of};
use super::svardos;
use crate::dos_boot::assert_boots;
use crate::support::{Server, World, assert_has};

const PAGE: &str = "docs/tutorial.md";

/// In the output that the tutorial shows, this stands for any text within a line.
const ELLIPSIS: char = '…';

/// One command of the tutorial.
struct Step {
    command: String,
    shown_output: Vec<String>,
}

fn steps() -> Vec<Step> {
    let mut steps = Vec::new();
    for line in code_blocks(PAGE, "console").concat().lines() {
        if let Some(command) = line.strip_prefix("$ ") {
            steps.push(Step {
                command: command.to_owned(),
                shown_output: Vec::new(),
            });
        } else {
            let step = steps.last_mut().unwrap();
            step.shown_output.push(line.to_owned());
        }
    }
    steps
}

fn line_fits(shown: &str, printed: &str) -> bool {
    let Some((start, shown_rest)) = shown.split_once(ELLIPSIS) else {
        return shown == printed;
    };
    let Some(printed_rest) = printed.strip_prefix(start) else {
        return false;
    };

    // The ellipsis stands for at least one character.
    (1..=printed_rest.len())
        .filter_map(|length| printed_rest.get(length..))
        .any(|end| line_fits(shown_rest, end))
}

fn output_fits(shown: &[String], printed: &str) -> bool {
    shown.len() == printed.lines().count()
        && std::iter::zip(shown, printed.lines()).all(|(shown, printed)| line_fits(shown, printed))
}

/// Someone who follows the tutorial.
struct Reader {
    world: World,
    /// What runs in the second terminal.
    server: Option<Server>,
    /// For each address that the tutorial gives a server, the one that it really has here.
    addresses: BTreeMap<String, String>,
}

impl Reader {
    /// Does what the tutorial says in words: copies the samples, and downloads two packages.
    fn new() -> Self {
        let world = World::new();
        world.sh("cp -R samples packages");

        assert_has(text_of(PAGE), svardos::ADDRESS);
        svardos::write_stand_ins(&world);
        Self {
            world,
            server: None,
            addresses: BTreeMap::new(),
        }
    }

    fn follow(&mut self, step: &Step) {
        if let Some(arguments) = step.command.strip_prefix("oldstock serve") {
            self.serve(arguments, &step.shown_output);
        } else if let Some(drives) = step.command.strip_prefix("qemu-system-i386 ") {
            assert_boots(&self.world, drives);
        } else {
            self.run(step);
        }
    }

    /// Starts a server in place of the one that is running, on a free port instead of the tutorial's.
    fn serve(&mut self, arguments: &str, shown_output: &[String]) {
        let (arguments, listen) = arguments.split_once("--listen ").unwrap();
        let shown_address = format!("http://{listen}");
        assert_eq!(shown_output, [format!("listening on {shown_address}")]);

        self.server = None;
        let mut command = self.world.command(&format!("serve {arguments}"));
        let server = Server::of(command.env_remove("OLDSTOCK_REPO"));

        self.addresses.insert(shown_address, server.url.clone());
        self.server = Some(server);
    }

    fn run(&self, step: &Step) {
        let command = self.with_real_addresses(&step.command);
        let script = format!("unset OLDSTOCK_REPO; {command} 2>&1");
        let printed = self.world.sh(&script);

        let shown = step.shown_output.iter();
        let shown: Vec<String> = shown.map(|line| self.with_real_addresses(line)).collect();
        assert!(
            output_fits(&shown, &printed),
            "{PAGE} should show:\n$ {}\n{printed}",
            step.command
        );
    }

    fn with_real_addresses(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for (shown, real) in &self.addresses {
            text = text.replace(shown, real);
        }
        text
    }
}

#[test]
#[ignore = "needs qemu and nasm"]
fn the_tutorial_prints_what_it_shows() {
    let mut reader = Reader::new();
    for step in steps() {
        reader.follow(&step);
    }

    let world = &reader.world;
    assert_eq!(world.hash("again.img"), world.hash("boot.img"));

    // The reader had the packages in the cache, but someone else needs the mirror.
    let mirror = reader.server.as_ref().unwrap();
    world.sh(&format!(
        "OLDSTOCK_HOME=stranger oldstock image build boot.lock --from {} -o third.img",
        mirror.url
    ));
    assert_eq!(world.hash("third.img"), world.hash("boot.img"));
}

#[test]
fn only_an_ellipsis_may_differ_from_what_is_printed() {
    let shown = ["Wrote … files (… bytes)".to_owned()];
    assert!(output_fits(&shown, "Wrote 2 files (10 bytes)"));

    for printed in [
        "Wrote 2 files ( bytes)",
        "Wrote 2 files (10 bytes) again",
        "Read 2 files (10 bytes)",
        "Wrote 2 files (10 bytes)\nwarning: one more line",
        "",
    ] {
        assert!(!output_fits(&shown, printed), "{printed}");
    }
}
