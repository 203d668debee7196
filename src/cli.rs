//! The commands, and what they all share.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};
use oldstock_schemas::{Error, Limit, Limits, Result};

use crate::commands::{
    author, browse, image, install, keys, repository, serve, snapshot, stand_in, transfer,
};
use crate::terminal::Terminal;

const EXAMPLES: &str = "\
Examples:
  oldstock add --publish ~/packages
  oldstock serve
  oldstock install --from http://127.0.0.1:8088 --into lib tcl/mime
  oldstock image z88 --from ~/cards -o card.epr pdrom camelforth

A SPEC is [ecosystem/]name[@version]. A SOURCE is an http(s):// or s3:// address, a repository,
a copy of its public/, a bundle, or a plain file or folder of packages.";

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
    Add(repository::Add),
    Init(repository::Init),
    Remove(repository::Remove),
    Snapshot(snapshot::Snapshot),
    Publish(repository::Publish),
    Serve(serve::Serve),
    List(browse::List),
    Search(browse::Search),
    Show(browse::Show),
    Fetch(browse::Fetch),
    Install(install::Install),
    Uninstall(install::Uninstall),
    Upgrade(install::Upgrade),
    Status(install::Status),
    Sync(install::Sync),
    Image(image::Image),
    Inspect(author::Inspect),
    Check(author::Check),
    Pack(author::Pack),
    Push(transfer::Push),
    Mirror(transfer::Mirror),
    Export(transfer::Export),
    Import(transfer::Import),
    Verify(repository::Verify),
    Gc(repository::Gc),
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

/// What every command is given.
pub(crate) struct Context {
    pub(crate) terminal: Arc<Terminal>,
    pub(crate) limits: Limits,
}

fn parse_limit(text: &str) -> Result<(Limit, u64)> {
    let (name, value) = text
        .split_once('=')
        .ok_or_else(|| Error::new("write it as NAME=N"))?;
    Ok((name.parse()?, value.parse().map_err(Error::new)?))
}

/// `90s`, `15m`, `24h`, `7d`, `1h 30m`; a bare number is seconds.
pub(crate) fn parse_duration(text: &str) -> Result<Duration> {
    let invalid = || Error::new("write a duration such as 90s, 15m, 24h or 7d");
    let span: jiff::Span = text
        .parse()
        .or_else(|_| format!("{text}s").parse())
        .map_err(|_| invalid())?;
    span.to_duration(jiff::SpanRelativeTo::days_are_24_hours())
        .ok()
        .and_then(|duration| duration.try_into().ok())
        .ok_or_else(invalid)
}

impl Cli {
    pub(crate) fn run(self, terminal: Arc<Terminal>) -> Result<()> {
        let mut limits = Limits::default();
        self.limits
            .into_iter()
            .for_each(|(limit, value)| limits.set(limit, value));
        let context = &Context { terminal, limits };
        match self.command {
            Command::Add(command) => command.run(context),
            Command::Init(command) => command.run(context),
            Command::Remove(command) => command.run(context),
            Command::Snapshot(command) => command.run(context),
            Command::Publish(command) => command.run(context),
            Command::Serve(command) => command.run(context),
            Command::List(command) => command.run(context),
            Command::Search(command) => command.run(context),
            Command::Show(command) => command.run(context),
            Command::Fetch(command) => command.run(context),
            Command::Install(command) => command.run(context),
            Command::Uninstall(command) => command.run(context),
            Command::Upgrade(command) => command.run(context),
            Command::Status(command) => command.run(context),
            Command::Sync(command) => command.run(context),
            Command::Image(command) => command.run(context),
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
            Command::Manpages { folder } => {
                oldstock_storage::create_folders(&folder, 0o755)?;
                clap_mangen::generate_to(Cli::command(), &folder)
                    .map_err(|error| Error::from(error).at(folder.display()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn describe(command: &clap::Command, path: &str, lines: &mut Vec<String>) {
        let path = format!("{path}{} ", command.get_name());
        lines.push(path.trim_end().to_owned());
        for argument in command.get_arguments() {
            let short = argument.get_short().map(|short| format!("-{short}"));
            let long = argument
                .get_long()
                .into_iter()
                .chain(argument.get_all_aliases().unwrap_or_default())
                .map(|long| format!("--{long}"));
            let names: Vec<String> = short
                .into_iter()
                .chain(long)
                .chain(
                    argument
                        .is_positional()
                        .then(|| format!("<{}>", argument.get_id())),
                )
                .collect();
            let value = if argument.get_action().takes_values() && !argument.is_positional() {
                "="
            } else {
                ""
            };
            lines.extend(names.iter().map(|name| {
                format!(
                    "{path}{name}{value}{}",
                    if argument.is_required_set() {
                        " (required)"
                    } else {
                        ""
                    }
                )
            }));
        }
        command
            .get_subcommands()
            .for_each(|subcommand| describe(subcommand, &path, lines));
    }

    /// Scripts depend on every line of that file: add to it, and never take from it.
    #[test]
    fn commands_and_flags_are_those_that_have_been_released() {
        Cli::command().debug_assert();
        let (mut lines, path) = (
            Vec::new(),
            concat!(env!("CARGO_MANIFEST_DIR"), "/e2e/stored/command-line.txt"),
        );
        describe(&Cli::command(), "", &mut lines);
        let released = std::fs::read_to_string(path).unwrap_or_default();
        let gone: Vec<&str> = released
            .lines()
            .filter(|line| !lines.iter().any(|current| current == line))
            .collect();
        assert!(
            gone.is_empty(),
            "these have been released, and must stay: {gone:?}"
        );
        if std::env::var_os("OLDSTOCK_BLESS").is_some() {
            std::fs::write(path, lines.join("\n") + "\n").unwrap();
        }
        assert_eq!(
            std::fs::read_to_string(path).unwrap(),
            lines.join("\n") + "\n",
            "record what is new with OLDSTOCK_BLESS=1"
        );
    }
}
