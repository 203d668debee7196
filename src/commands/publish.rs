//! `oldstock publish` and `oldstock channel`.

use clap::{Args, Subcommand};
use oldstock_indexer::{Publication, PublishOptions, Repository, Standing};
use oldstock_schemas::{Label, Result, SnapshotRef};

use crate::context::Context;
use crate::places::{DryRunArg, RepoArg};
use crate::terminal::count;

/// Says what a publish did or, in a dry run, would do.
pub(super) fn report_publication(
    repository: &Repository,
    publication: &Publication,
    context: &Context,
) {
    context.terminal.warn_all(&publication.warnings);

    let is_dry_run = repository.is_dry_run();
    let verb = if is_dry_run {
        "Would publish"
    } else {
        "Published"
    };
    context.note(format!(
        "{verb} snapshot {} to {}",
        publication.name, publication.channel
    ));
    if publication.changes.is_empty() {
        context.note("  no package or image changes");
    } else if is_dry_run {
        context.note_details(publication.changes.lines());
    } else {
        context.note_details(publication.changes.summary());
    }

    let verb = if is_dry_run { "Would drop" } else { "Dropped" };
    for name in &publication.dropped {
        context.note(format!(
            "{verb} snapshot {name}, as keep-auto-snapshots says"
        ));
    }
    if let Some(collected) = &publication.collected
        && collected.blobs > 0
    {
        context.note(format!(
            "Freed {} ({} bytes)",
            count(collected.blobs, "blob"),
            collected.bytes
        ));
    }
}

/// Point a channel at the working set or at a snapshot; an older snapshot rolls the channel back
#[derive(Args)]
#[command(after_help = "Examples:
  oldstock publish --dry-run
  oldstock publish 2026.12 --channel testing
  oldstock publish testing --to s3://archive/oldstock")]
pub(crate) struct Publish {
    /// A snapshot's name or ID, or a channel to promote [default: the working set]
    snapshot: Option<SnapshotRef>,
    #[command(flatten)]
    repo: RepoArg,
    /// The channel
    #[arg(long, value_name = "C", default_value = "stable")]
    channel: Label,
    /// Also bring a folder or bucket up to date
    #[arg(long, value_name = "FOLDER|s3://…")]
    to: Vec<String>,
    /// Publish even if that undoes what something else has done to the channel
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    mode: DryRunArg,
}

impl Publish {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.mode.open(&self.repo, context)?;
        if !self.only_copies(&repository)? {
            self.move_channel(&repository, context)?;
        }

        for destination in &self.to {
            if !self.mode.dry_run {
                let sent = repository.publish_to(destination, &self.channel)?;
                context.note(format!("Sent {} to {destination}", count(sent, "new blob")));
            }
        }
        self.mode.finish(context);
        Ok(())
    }

    /// A mirror cannot move a channel, but can pass on what its origin has signed.
    fn only_copies(&self, repository: &Repository) -> Result<bool> {
        if self.to.is_empty() || !repository.is_mirror() {
            return Ok(false);
        }
        let Some(snapshot) = &self.snapshot else {
            return Ok(true);
        };
        let blob = repository.find_snapshot(snapshot)?.blob;
        Ok(repository.published()?.channels.get(&self.channel) == Some(&blob))
    }

    fn move_channel(&self, repository: &Repository, context: &Context) -> Result<()> {
        let mut options = PublishOptions::to(self.channel.clone());
        options.force = self.force;
        let publication = repository.publish_with(self.snapshot.as_ref(), &options)?;
        report_publication(repository, &publication, context);

        if self.snapshot.is_none() && !self.mode.dry_run {
            context.terminal.lines([publication.id])?;
        }
        Ok(())
    }
}

/// List and delete channels
#[derive(Args)]
#[command(after_help = "Examples:\n  oldstock channel list\n  oldstock channel delete testing")]
pub(crate) struct Channel {
    #[command(flatten)]
    repo: RepoArg,
    #[command(subcommand)]
    action: ChannelAction,
}

#[derive(Subcommand)]
enum ChannelAction {
    /// List the channels, with their snapshots and how they got there
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Delete a channel; its snapshot stays
    Delete {
        /// The channel
        #[arg(value_name = "C")]
        channel: Label,
    },
}

fn describe(standing: Option<Standing>) -> &'static str {
    match standing {
        Some(Standing::Follows) => "follows the working set",
        Some(Standing::RolledBack) => "rolled back",
        Some(Standing::Foreign) => "not from the working set",
        _ => "",
    }
}

impl Channel {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        match self.action {
            ChannelAction::List { json: true } => context.terminal.json(&repository.channels()?),
            ChannelAction::List { json: false } => {
                let mut rows = Vec::new();
                for channel in repository.channels()? {
                    rows.push(vec![
                        channel.name.to_string(),
                        channel.snapshot.to_string(),
                        channel.id.to_string(),
                        describe(channel.standing).to_owned(),
                    ]);
                }
                context.terminal.table(&rows)
            }
            ChannelAction::Delete { channel } => {
                let snapshot = repository.delete_channel(&channel)?;
                context.note(format!(
                    "Deleted the channel {channel}; its snapshot {snapshot} stays published"
                ));
                Ok(())
            }
        }
    }
}
