//! `oldstock key` and `oldstock token`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use oldstock_client::{Address, Home};
use oldstock_indexer::{KeyReport, Repository, Role};
use oldstock_schemas::{Label, Result, TokenScope};

use crate::context::{Context, parse_duration};
use crate::places::RepoArg;

/// Show the root fingerprint, and rotate or renew signatures
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock key\n  oldstock key rotate timestamp --root-key /media/usb/root.pk8"
)]
pub(crate) struct Key {
    #[command(flatten)]
    repo: RepoArg,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    action: Option<KeyAction>,
}

#[derive(Subcommand)]
enum KeyAction {
    /// Show the fingerprint, and when the signatures expire (the default)
    Show,
    /// Replace a key; clients follow by themselves
    Rotate {
        /// root, targets, snapshot or timestamp
        role: Role,
        /// Where the root key is, if it is kept offline; a new root key is written there
        #[arg(long, value_name = "FILE")]
        root_key: Option<PathBuf>,
    },
    /// Sign what is published afresh
    Renew {
        /// How long the signatures last [default: metadata-days of oldstock.toml]
        #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
        lifetime: Option<Duration>,
        /// Renew the root too, with this key
        #[arg(long, value_name = "FILE")]
        root_key: Option<PathBuf>,
    },
    /// As a client, forget the root and versions that have been seen of a source
    Forget {
        /// The source
        source: Address,
    },
}

impl Key {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        if let Some(KeyAction::Forget { source }) = &self.action {
            return forget(source, context);
        }

        let repository = self.repo.open(context)?;
        match self.action {
            Some(KeyAction::Rotate { role, root_key }) => {
                repository.rotate_key(role, root_key.as_deref())?
            }
            Some(KeyAction::Renew { lifetime, root_key }) => {
                repository.renew(lifetime, root_key.as_deref())?
            }
            Some(KeyAction::Show | KeyAction::Forget { .. }) | None => {}
        }

        let report = repository.key_report()?;
        if self.json {
            return context.terminal.json(&report);
        }
        context.terminal.lines([
            format!("fingerprint  {}", report.fingerprint),
            format!(
                "expires      {} (the signatures on what is published)",
                report.expires
            ),
            format!(
                "root         version {}, expires {}",
                report.root_version, report.root_expires
            ),
            format!("keys here    {}", keys_here(&repository, &report)),
        ])
    }
}

fn forget(source: &Address, context: &Context) -> Result<()> {
    if Home::find()?.forget(source)? {
        context.note(format!("Forgot {source}"));
    } else {
        context.note(format!("Nothing is known of {source}"));
    }
    Ok(())
}

fn keys_here(repository: &Repository, report: &KeyReport) -> String {
    if let Some(why) = &report.keys_unreadable {
        return format!("unknown: {why}");
    }
    if repository.is_mirror() {
        return "none: this is a mirror".to_owned();
    }
    if report.keys_present.is_empty() {
        return "none: they are lost; restore keys/, or run `oldstock adopt`".to_owned();
    }

    let roles: Vec<String> = report.keys_present.iter().map(Role::to_string).collect();
    roles.join(", ")
}

/// Manage the bearer tokens that may write through the API
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock token create ci --scope upload,publish")]
pub(crate) struct Token {
    #[command(flatten)]
    repo: RepoArg,
    #[command(subcommand)]
    action: TokenAction,
}

#[derive(Subcommand)]
enum TokenAction {
    /// Make a token and print it; it cannot be shown again
    Create {
        /// A name to know it by
        name: Label,
        /// What it allows: upload, publish
        #[arg(
            long = "scope",
            value_name = "SCOPE",
            value_delimiter = ',',
            default_value = "upload"
        )]
        scopes: Vec<TokenScope>,
    },
    /// List the tokens
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Revoke a token, with immediate effect
    Revoke {
        /// Its name
        name: Label,
    },
}

impl Token {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        match self.action {
            TokenAction::Create { name, scopes } => {
                let secret = repository.create_token(&name, scopes.into_iter().collect())?;
                context.terminal.lines([secret])
            }
            TokenAction::Revoke { name } => repository.revoke_token(&name),
            TokenAction::List { json } => list_tokens(&repository, json, context),
        }
    }
}

fn list_tokens(repository: &Repository, as_json: bool, context: &Context) -> Result<()> {
    let mut objects = Vec::new();
    let mut rows = Vec::new();
    for (name, token) in repository.tokens()?.tokens {
        let scopes: Vec<String> = token.scopes.iter().map(TokenScope::to_string).collect();
        rows.push(vec![name.to_string(), scopes.join(",")]);
        objects.push(serde_json::json!({ "name": name, "scopes": token.scopes }));
    }

    if as_json {
        context.terminal.json(&objects)
    } else {
        context.terminal.table(&rows)
    }
}
