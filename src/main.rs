//! The `oldstock` program: arguments, progress and printing.

mod cli;
mod commands;
mod places;
mod terminal;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;

use crate::commands::stand_in;
use crate::terminal::Terminal;

fn main() -> ExitCode {
    let arguments: Vec<OsString> = std::env::args_os().collect();
    let terminal = Arc::new(Terminal::new());
    // The FUZIX script has flags that clap cannot express, and is also reached through a link of its name.
    let is_stand_in = |argument: &OsString| {
        Path::new(argument)
            .file_stem()
            .is_some_and(|name| name == stand_in::NAME)
    };
    let outcome = match arguments.iter().take(2).position(is_stand_in) {
        Some(at) => stand_in::run(&arguments[at + 1..], &terminal),
        None => cli::Cli::parse_from(arguments).run(terminal.clone()),
    };
    terminal.finish(outcome)
}
