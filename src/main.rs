//! The `oldstock` program: arguments, progress and printing.
//!
//! The work is done by the other crates. Each file of `commands/` has the flags of a few commands,
//! beside the lines that run them and say what happened.
//!
//! ```sh
//! oldstock add --publish e2e/samples
//! oldstock install --into lib tcl/greeting
//! ```

mod cli;
mod commands;
mod context;
mod inputs;
mod logging;
mod manpages;
mod other_repository;
mod places;
mod terminal;
mod windows;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser};
use oldstock_schemas::{Result, mask_password};

use crate::commands::stand_in;
use crate::terminal::Terminal;

/// glibc's allocator keeps what one thread frees from the others, which costs a large add a third more memory.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn names_the_stand_in(argument: &OsString) -> bool {
    Path::new(argument)
        .file_stem()
        .is_some_and(|name| name == stand_in::NAME)
}

/// clap repeats an argument that it refuses, and that may be an address with a password.
fn without_passwords(mut error: clap::Error) -> clap::Error {
    for kind in [
        ContextKind::InvalidValue,
        ContextKind::InvalidArg,
        ContextKind::InvalidSubcommand,
    ] {
        if let Some(ContextValue::String(text)) = error.get(kind) {
            let masked = mask_password(text);
            error.insert(kind, ContextValue::String(masked));
        }
    }
    error
}

/// What to use for a command that other package managers have.
fn advice_for(command: &str) -> Option<&'static str> {
    Some(match command {
        "info" => "`oldstock show` says what a package is",
        "find" => "`oldstock search` finds packages",
        "get" => "`oldstock install` installs packages, and `oldstock fetch` only downloads them",
        "download" => "`oldstock fetch` downloads packages",
        "ls" => "`oldstock list` lists packages",
        "rollback" => {
            "`oldstock publish SNAPSHOT` goes back to an earlier snapshot, and `oldstock log` lists them"
        }
        "update" => "`oldstock upgrade` brings installed packages up to date",
        _ => return None,
    })
}

/// clap suggests commands by their spelling, which leads from `info` to `init`.
fn with_right_command(mut error: clap::Error, arguments: &[OsString]) -> clap::Error {
    if let Some(ContextValue::String(unknown)) = error.get(ContextKind::InvalidSubcommand)
        && arguments
            .get(1)
            .is_some_and(|first| first == unknown.as_str())
        && let Some(advice) = advice_for(unknown)
    {
        error.remove(ContextKind::SuggestedSubcommand);
        let tips = ContextValue::StyledStrs(vec![advice.into()]);
        error.insert(ContextKind::Suggested, tips);
    }
    error
}

fn main() -> ExitCode {
    let terminal = Arc::new(Terminal::new());
    let outcome = if cfg!(windows) {
        run_on_large_stack(&terminal)
    } else {
        run(&terminal)
    };
    terminal.finish(outcome)
}

/// Windows gives the main thread as little as 1 MB, too little for Tcl that nests as deep as its limit lets it.
fn run_on_large_stack(terminal: &Arc<Terminal>) -> Result<()> {
    /// What the main thread has on Linux and macOS.
    const STACK_BYTES: usize = 8 << 20;

    let terminal = Arc::clone(terminal);
    let thread = std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || run(&terminal))?;
    match thread.join() {
        Ok(outcome) => outcome,
        Err(panic) => std::panic::resume_unwind(panic),
    }
}

fn run(terminal: &Arc<Terminal>) -> Result<()> {
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    if cfg!(windows) {
        arguments = windows::arguments::expand(cli::Cli::command(), arguments)?;
    }

    // The FUZIX script has flags that clap cannot express, and is also reached through a link of its name.
    match arguments.iter().take(2).position(names_the_stand_in) {
        Some(place) => {
            logging::start("off", terminal);
            stand_in::run(&arguments[place + 1..], terminal)
        }
        None => match cli::Cli::try_parse_from(&arguments) {
            Ok(cli) => cli.run(terminal.clone()),
            Err(error) => without_passwords(with_right_command(error, &arguments)).exit(),
        },
    }
}
