//! The list of commands.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{CommandFactory, Parser, Subcommand};
use oldstock_schemas::{Error, Limit, Limits, Result};

use crate::commands::{
    author, browse, cat, fetch, history, image, install, keys, mirror, publish, reindex, run, send,
    serve, show, snapshot, stand_in, transfer, upkeep, withdraw, working_set,
};
use crate::context::Context;
use crate::terminal::Terminal;
use crate::{logging, manpages};

const EXAMPLES: &str = "\
Examples:
  oldstock add --publish ~/packages
  oldstock serve
  oldstock install --from http://127.0.0.1:8088 --into lib tcl/mime
  oldstock image z88 --from ~/cards -o card.epr pdrom camelforth

A SPEC is [ecosystem/]name[@version]. A SOURCE is an http(s):// or s3:// address, a repository,
a copy of its public/, a bundle, a plain file or folder of packages, or git+URL[@REF].";

/// A reproducible package repository, mirror server and client for DOS, FUZIX, the Z88, Tcl and APL
#[derive(Parser)]
#[command(name = "oldstock", version, after_help = EXAMPLES, max_term_width = 110)]
pub(crate) struct Cli {
    /// Change a limit on input, such as files=200000
    #[arg(long = "limit", global = true, value_name = "NAME=N", value_parser = parse_limit, display_order = 900)]
    limits: Vec<(Limit, u64)>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Add(working_set::Add),
    Init(working_set::Init),
    Remove(working_set::Remove),
    Reset(working_set::Reset),
    Reindex(reindex::Reindex),
    Snapshot(snapshot::Snapshot),
    Publish(publish::Publish),
    Channel(publish::Channel),
    Withdraw(withdraw::Withdraw),
    Log(history::Log),
    Serve(serve::Serve),
    List(browse::List),
    Search(browse::Search),
    Show(show::Show),
    Cat(cat::Cat),
    Fetch(fetch::Fetch),
    Install(install::Install),
    Uninstall(install::Uninstall),
    Upgrade(install::Upgrade),
    Status(install::Status),
    Sync(install::Sync),
    Run(run::Run),
    Image(image::Image),
    Send(send::SendFiles),
    Inspect(author::Inspect),
    Check(author::Check),
    Pack(author::Pack),
    Push(transfer::Push),
    Mirror(mirror::Mirror),
    Adopt(mirror::Adopt),
    Rejoin(mirror::Rejoin),
    Export(transfer::Export),
    Import(transfer::Import),
    Verify(upkeep::Verify),
    Gc(upkeep::Gc),
    Key(keys::Key),
    Token(keys::Token),
    /// Stand in for FUZIX's script of this name; see its -h
    #[command(name = stand_in::NAME, disable_help_flag = true)]
    StandIn {
        #[arg(allow_hyphen_values = true)]
        flags: Vec<OsString>,
    },
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  oldstock completions bash > /etc/bash_completion.d/oldstock"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the manual pages into a folder
    #[command(after_help = "Example:\n  oldstock manpages /usr/local/share/man/man1")]
    Manpages {
        /// The folder
        folder: PathBuf,
    },
}

fn parse_limit(text: &str) -> Result<(Limit, u64)> {
    let (name, value) = text
        .split_once('=')
        .ok_or_else(|| Error::new("write it as NAME=N"))?;
    Ok((name.parse()?, value.parse().map_err(Error::invalid)?))
}

impl Cli {
    pub(crate) fn run(self, terminal: Arc<Terminal>) -> Result<()> {
        let default_filter = match &self.command {
            Command::Serve(serve) => serve.default_log_filter(),
            _ => "off",
        };
        logging::start(default_filter, &terminal);

        let mut limits = Limits::default();
        for (limit, value) in self.limits {
            limits.set(limit, value);
        }
        let context = &Context { terminal, limits };

        match self.command {
            Command::Add(command) => command.run(context),
            Command::Init(command) => command.run(context),
            Command::Remove(command) => command.run(context),
            Command::Reset(command) => command.run(context),
            Command::Reindex(command) => command.run(context),
            Command::Channel(command) => command.run(context),
            Command::Withdraw(command) => command.run(context),
            Command::Log(command) => command.run(context),
            Command::Adopt(command) => command.run(context),
            Command::Rejoin(command) => command.run(context),
            Command::Snapshot(command) => command.run(context),
            Command::Publish(command) => command.run(context),
            Command::Serve(command) => command.run(context),
            Command::List(command) => command.run(context),
            Command::Search(command) => command.run(context),
            Command::Show(command) => command.run(context),
            Command::Cat(command) => command.run(context),
            Command::Fetch(command) => command.run(context),
            Command::Install(command) => command.run(context),
            Command::Uninstall(command) => command.run(context),
            Command::Upgrade(command) => command.run(context),
            Command::Status(command) => command.run(context),
            Command::Sync(command) => command.run(context),
            Command::Run(command) => command.run(context),
            Command::Image(command) => command.run(context),
            Command::Send(command) => command.run(context),
            Command::Inspect(command) => command.run(context),
            Command::Check(command) => command.run(context),
            Command::Pack(command) => command.run(context),
            Command::Push(command) => command.run(context),
            Command::Mirror(command) => command.run(context),
            Command::Export(command) => command.run(context),
            Command::Import(command) => command.run(context),
            Command::Verify(command) => command.run(context),
            Command::Gc(command) => command.run(context),
            Command::Key(command) => command.run(context),
            Command::Token(command) => command.run(context),
            Command::StandIn { flags } => stand_in::run(&flags, &context.terminal),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "oldstock", &mut script);
                context.terminal.raw(&script)
            }
            Command::Manpages { folder } => manpages::write_all(Cli::command(), &folder),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REQUIRED: &str = " (required)";

    /// Every way to spell an argument.
    fn spellings(argument: &clap::Arg) -> Vec<String> {
        if argument.is_positional() {
            return vec![format!("<{}>", argument.get_id())];
        }

        let value = if argument.get_action().takes_values() {
            "="
        } else {
            ""
        };
        let mut spellings = Vec::new();
        spellings.extend(argument.get_short().map(|short| format!("-{short}{value}")));
        let aliases = argument.get_all_aliases().into_iter().flatten();
        for long in argument.get_long().into_iter().chain(aliases) {
            spellings.push(format!("--{long}{value}"));
        }
        spellings
    }

    fn describe(command: &clap::Command, parent: &str, lines: &mut Vec<String>) {
        let path = format!("{parent}{} ", command.get_name());
        lines.push(path.trim_end().to_owned());

        for argument in command.get_arguments() {
            let required = if argument.is_required_set() {
                REQUIRED
            } else {
                ""
            };
            for spelling in spellings(argument) {
                lines.push(format!("{path}{spelling}{required}"));
            }
        }
        for subcommand in command.get_subcommands() {
            describe(subcommand, &path, lines);
        }
    }

    /// Scripts depend on every line of that file: add to it, and never take from it. An argument may become optional.
    #[test]
    fn commands_and_flags_are_those_that_have_been_released() {
        Cli::command().debug_assert();
        let mut lines = Vec::new();
        describe(&Cli::command(), "", &mut lines);

        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/e2e/stored/command-line.txt");
        let released = std::fs::read_to_string(path).unwrap();
        let mut gone: Vec<&str> = released.lines().collect();
        gone.retain(|old| {
            !lines
                .iter()
                .any(|new| new == old || new == old.trim_end_matches(REQUIRED))
        });
        assert!(
            gone.is_empty(),
            "these have been released, and must stay: {gone:?}"
        );

        let current = lines.join("\n") + "\n";
        if std::env::var_os("OLDSTOCK_BLESS").is_some() {
            std::fs::write(path, &current).unwrap();
        }
        let recorded = std::fs::read_to_string(path).unwrap();
        assert_eq!(
            recorded, current,
            "record what is new with OLDSTOCK_BLESS=1"
        );
    }
}
