//! Makes the list of ecosystems from the `mod` lines of `src/ecosystems/mod.rs`.
//!
//! A macro could declare the modules and list them too, but rustfmt does not look into modules
//! that a macro declares, and would pass over most of this crate.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

const MODULES: &str = "src/ecosystems/mod.rs";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={MODULES}");

    let mut entries = Vec::new();
    for line in fs::read_to_string(MODULES)?.lines() {
        if let Some(module) = declared_module(line) {
            entries.push(format!("{module}::FORMAT"));
        }
    }

    let out_dir = env::var_os("OUT_DIR").ok_or("cargo has not set OUT_DIR")?;
    let list = format!("&[{}]", entries.join(", "));
    fs::write(PathBuf::from(out_dir).join("ecosystems.rs"), list)?;
    Ok(())
}

/// The name in a line such as `pub(crate) mod dos;`.
fn declared_module(line: &str) -> Option<&str> {
    let (declaration, _) = line.split_once(';')?;
    let words: Vec<&str> = declaration.split_whitespace().collect();
    match words[..] {
        ["mod", name] | ["pub(crate)" | "pub", "mod", name] => Some(name),
        _ => None,
    }
}
