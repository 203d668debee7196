//! `oldstock key` and `oldstock token`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use oldstock_client::{Address, Home};
use oldstock_indexer::Role;
use oldstock_schemas::{Label, Progress, Result, TokenScope};

use crate::cli::{Context, parse_duration};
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
            let known = Home::find()?.forget(source)?;
            context.terminal.note(&if known {
                format!("Forgot {source}")
            } else {
                format!("Nothing is known of {source}")
            });
            return Ok(());
        }
        let repository = self.repo.open(context)?;
        match self.action {
            Some(KeyAction::Rotate { role, root_key }) => {
                repository.rotate_key(role, root_key.as_deref())?
            }
            Some(KeyAction::Renew { lifetime, root_key }) => {
                repository.renew(lifetime, root_key.as_deref())?
            }
            _ => {}
        }
        let report = repository.key_report()?;
        if self.json {
            return context.terminal.json(&report);
        }
        let present: Vec<String> = report.keys_present.iter().map(Role::to_string).collect();
        context.terminal.lines([
            format!("fingerprint  {}", report.fingerprint),
            format!("expires      {}", report.expires),
            format!(
                "root         version {}, expires {}",
                report.root_version, report.root_expires
            ),
            format!(
                "keys here    {}",
                if present.is_empty() {
                    "none: this is a mirror".to_owned()
                } else {
                    present.join(", ")
                }
            ),
        ])
    }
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
    /// End a token
    Revoke {
        /// Its name
        name: Label,
    },
}

impl Token {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        match self.action {
            TokenAction::Create { name, scopes } => context
                .terminal
                .lines([repository.create_token(&name, scopes.into_iter().collect())?]),
            TokenAction::Revoke { name } => repository.revoke_token(&name),
            TokenAction::List { json } => {
                let tokens = repository.tokens()?.tokens;
                let objects = tokens.iter().map(
                    |(name, token)| serde_json::json!({ "name": name, "scopes": token.scopes }),
                );
                let rows = tokens.iter().map(|(name, token)| {
                    vec![
                        name.to_string(),
                        token
                            .scopes
                            .iter()
                            .map(ToString::to_string)
                            .collect::<Vec<_>>()
                            .join(","),
                    ]
                });
                if json {
                    context.terminal.json(&objects.collect::<Vec<_>>())
                } else {
                    context.terminal.table(&rows.collect::<Vec<_>>())
                }
            }
        }
    }
}
