//! What the Tcl tests share.

use serde_json::Value;

use crate::support::{Outcome, World, noise};

/// Runs Tcl code that sees the core's own library, and otherwise only `folder`.
pub(super) fn tclsh(world: &World, folder: &str, code: &str) -> Outcome {
    let set_path = format!("set auto_path [list $tcl_library [file normalize {folder}]]");
    world.try_sh(&format!(
        "tclsh8.6 /dev/stdin <<'END'\n{set_path}\n{code}\nEND"
    ))
}

/// Requires a package from `lib/`, and gives the version that loads.
#[track_caller]
pub(super) fn load(world: &World, name: &str) -> String {
    tclsh(world, "lib", &format!("puts [package require {name}]")).ok()
}

/// Writes a folder with a script for each `NAME VERSION`. No two folders have the same content.
pub(super) fn write_folder(world: &World, folder: &str, provides: &[&str]) {
    let mut index = String::new();
    for provide in provides {
        let file = provide.replace("::", "_").replace(' ', "-") + ".tcl";
        index += &format!("package ifneeded {provide} [list source [file join $dir {file}]]\n");

        let script = format!("# {folder}\npackage provide {provide}\n");
        world.write(&format!("{folder}/{file}"), script);
    }
    world.write(&format!("{folder}/pkgIndex.tcl"), index);
}

/// A name and version that a package provides.
pub(super) struct Provided {
    pub(super) name: String,
    pub(super) version: String,
}

/// What each package of a `list --json` provides.
pub(super) fn provided_by_each(listing: &Value) -> Vec<Vec<Provided>> {
    let mut packages = Vec::new();
    for package in listing.as_array().unwrap() {
        let mut provided = Vec::new();
        for provide in package["provides"].as_array().unwrap() {
            provided.push(Provided {
                name: provide["name"].as_str().unwrap().to_owned(),
                version: provide["version"].as_str().unwrap().to_owned(),
            });
        }
        packages.push(provided);
    }
    packages
}

/// Choices that are the same on every run.
pub(super) struct Random(std::vec::IntoIter<u8>);

impl Random {
    pub(super) fn new(seed: u64) -> Self {
        Self(noise(seed, 200_000).into_iter())
    }

    pub(super) fn below(&mut self, bound: usize) -> usize {
        usize::from(self.0.next().unwrap()) % bound
    }

    pub(super) fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.below(choices.len())]
    }
}
