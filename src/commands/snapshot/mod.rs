//! `oldstock snapshot`.

mod create;
mod show;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use oldstock_indexer::{Filter, OnConflict, Repository, SnapshotPattern};
use oldstock_schemas::{Ecosystem, Error, Label, Result, SnapshotRef};

use crate::context::Context;
use crate::places::{DryRunArg, RepoArg};

/// Make, compare and drop snapshots
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock snapshot create 2026.12 --image games.toml\n  oldstock snapshot diff stable 2026.12\n  oldstock snapshot filter 2026.12 mail 'tcl/mime'\n  oldstock snapshot drop 'auto-*' --keep-last 30"
)]
pub(crate) struct Snapshot {
    #[command(flatten)]
    repo: RepoArg,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Snapshot the working set, and print the ID
    Create {
        /// Its name, which is never reused
        name: Label,
        /// A .toml recipe to build into the snapshot, or a ready-made image
        #[arg(long = "image", value_name = "RECIPE|FILE")]
        images: Vec<PathBuf>,
    },
    /// List the snapshots, oldest first
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// List a snapshot's packages and images
    Show {
        /// Its name or ID, or a channel
        snapshot: SnapshotRef,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// List what is added, removed and changed between two
    Diff {
        /// The earlier one
        from: SnapshotRef,
        /// The later one
        to: SnapshotRef,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Make a snapshot of all that several have, and print its ID
    Merge {
        /// The new snapshot's name
        name: Label,
        /// The snapshots to merge
        #[arg(required = true, value_name = "SNAPSHOT")]
        sources: Vec<SnapshotRef>,
        /// Of two packages with one name and version, take the later snapshot's
        #[arg(long)]
        replace: bool,
    },
    /// Make a snapshot of some of another's packages, with their dependencies, and print its ID
    Filter {
        /// The snapshot to take from
        source: SnapshotRef,
        /// The new snapshot's name
        name: Label,
        /// Names to keep, with * and ?, such as 'struct*' or 'dos/k*'
        #[arg(value_name = "PATTERN")]
        patterns: Vec<String>,
        /// Keep only this ecosystem
        #[arg(long = "ecosystem", value_name = "E")]
        ecosystems: Vec<Ecosystem>,
        /// Leave out dependencies
        #[arg(long)]
        no_deps: bool,
        /// Leave out these names, even where another package depends on them
        #[arg(long = "exclude", value_name = "PATTERN")]
        excluded: Vec<String>,
    },
    /// Drop snapshots that no channel points at
    Drop {
        /// Names or IDs, or names with * and ?, such as 'auto-*'
        #[arg(id = "snapshot", required = true, value_name = "PATTERN")]
        patterns: Vec<SnapshotPattern>,
        /// Keep this many of the matching snapshots: those made or published most recently
        #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
        keep_last: usize,
        #[command(flatten)]
        mode: DryRunArg,
    },
}

impl Snapshot {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = &match &self.action {
            Action::Drop { mode, .. } => mode.open(&self.repo, context)?,
            _ => self.repo.open(context)?,
        };
        match self.action {
            Action::Create { name, images } => {
                create::finish(repository, repository.draft()?, &name, &images, context)
            }
            Action::List { json } => show::list(repository, json, context),
            Action::Show { snapshot, json } => show::contents(repository, &snapshot, json, context),
            Action::Diff { from, to, json } => show::diff(repository, &from, &to, json, context),
            Action::Merge {
                name,
                sources,
                replace,
            } => {
                let on_conflict = if replace {
                    OnConflict::Replace
                } else {
                    OnConflict::Keep
                };
                let draft = repository.draft_merged(&sources, on_conflict)?;
                create::finish(repository, draft, &name, &[], context)
            }
            Action::Filter {
                source,
                name,
                patterns,
                ecosystems,
                no_deps,
                excluded,
            } => {
                if patterns.is_empty() && ecosystems.is_empty() && excluded.is_empty() {
                    return Err(Error::new("nothing says what to keep")
                        .hint("give a PATTERN, --ecosystem or --exclude"));
                }

                let mut filter = Filter::default();
                filter.patterns = patterns;
                filter.ecosystems = ecosystems;
                filter.excluded = excluded;
                filter.without_dependencies = no_deps;
                let draft = repository.draft_filtered(&source, &filter)?;
                create::finish(repository, draft, &name, &[], context)
            }
            Action::Drop {
                patterns,
                keep_last,
                mode,
            } => drop_snapshots(repository, &patterns, keep_last, mode, context),
        }
    }
}

fn drop_snapshots(
    repository: &Repository,
    patterns: &[SnapshotPattern],
    keep_last: usize,
    mode: DryRunArg,
    context: &Context,
) -> Result<()> {
    let report = repository.drop_snapshots(patterns, keep_last)?;

    for snapshot in &report.dropped {
        context.note(format!(
            "{} snapshot {}",
            mode.verb("Dropped", "Would drop"),
            snapshot.name
        ));
    }
    for reason in &report.spared {
        context.note(format!("Spared one: {}", reason.cause()));
    }
    if report.dropped.is_empty() {
        context.note("Nothing to drop");
    }
    mode.finish(context);
    Ok(())
}
