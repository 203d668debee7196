//! `oldstock publish` and `oldstock channel`.

use std::collections::BTreeMap;
use std::time::Duration;

use clap::{Args, Subcommand};
use oldstock_indexer::{
    Publication, PublishOptions, PublishToOptions, PublishToReport, Repository, Standing,
};
use oldstock_schemas::{Label, Result, SnapshotRef};

use crate::context::Context;
use crate::context::parse_duration;
use crate::places::{DryRunArg, RepoArg};
use crate::terminal::count;

/// Up to this many files that are deleted at a destination are named one by one.
const MOST_NAMED_FILES: usize = 10;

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

    let channel = &publication.channel;
    if publication.is_new_channel && *channel != Label::stable() {
        context.note(format!("The channel {channel} is new"));
    }
    if !is_dry_run
        && !publication.changes.is_empty()
        && publication.standing == Some(Standing::RolledBack)
    {
        context.note(format!(
            "{channel} is rolled back: the working set is not published over it until `oldstock reset {channel}` or --force"
        ));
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

/// Says what has changed at a destination or, in a dry run, would.
fn report_copy(
    destination: &str,
    report: &PublishToReport,
    options: &PublishToOptions,
    context: &Context,
) {
    context.terminal.warn_all(&report.warnings);

    let verb = if options.dry_run {
        "Would send"
    } else {
        "Sent"
    };
    context.note(format!(
        "{verb} {} to {destination}",
        count(report.sent, "new blob")
    ));

    let mut lines = Vec::new();
    for (channel, changes) in &report.channels {
        let named = if options.dry_run {
            changes.lines()
        } else {
            changes.summary()
        };
        lines.extend(named.iter().map(|line| format!("{channel}: {line}")));
    }
    for channel in &report.deleted_channels {
        lines.push(format!("deleted channel {channel}"));
    }
    for snapshot in &report.dropped {
        lines.push(format!("dropped snapshot {snapshot}"));
    }
    for notice in &report.withdrawn {
        lines.push(format!("withdrew {notice}"));
    }
    for notice in &report.lifted {
        lines.push(format!("lifted the takedown of {notice}"));
    }
    for snapshot in &report.left_out {
        lines.push(format!(
            "left out snapshot {snapshot}, which this mirror does not hold"
        ));
    }
    for channel in &report.left_out_channels {
        lines.push(format!(
            "left out channel {channel}, whose snapshot this mirror does not hold"
        ));
    }
    lines.extend(report.mended.iter().map(|path| format!("mended {path}")));
    lines.extend(describe_removed(&report.removed));

    if report.deleted_blobs > 0 {
        let blobs = count(report.deleted_blobs, "blob");
        lines.push(format!("deleted {blobs}, withdrawn or no longer needed"));
    }
    if report.waiting_blobs > 0 {
        let blobs = count(report.waiting_blobs, "unneeded blob");
        lines.push(format!("kept {blobs} until the grace period is over"));
    }
    context.note_details(lines);
    context.report_errors(&report.errors);
}

/// Names the deleted files or, if they are many, counts them for each release.
fn describe_removed(paths: &[String]) -> Vec<String> {
    if paths.len() <= MOST_NAMED_FILES {
        return paths.iter().map(|path| format!("deleted {path}")).collect();
    }

    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for path in paths {
        // A release's folder is `channels/NAME` or `snapshots/NAME`.
        let folder: Vec<&str> = path.split('/').take(2).collect();
        *counts.entry(folder.join("/")).or_default() += 1;
    }
    counts
        .into_iter()
        .map(|(folder, files)| format!("deleted {} from {folder}", count(files, "file")))
        .collect()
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
    /// Only send what is published already, and move no channel
    #[arg(long, requires = "to", conflicts_with_all = ["snapshot", "channel"])]
    send_only: bool,
    /// Read every file at the destination, and send again what is missing or wrong
    #[arg(long, requires = "to")]
    repair: bool,
    /// How long a blob stays at the destination after nothing needs it [default: as in the repository]
    #[arg(long, value_name = "DURATION", requires = "to", value_parser = parse_duration)]
    grace: Option<Duration>,
    /// How long a bucket may stay silent
    #[arg(long, value_name = "DURATION", env = "OLDSTOCK_TIMEOUT", default_value = "60s", value_parser = parse_duration)]
    timeout: Duration,
    /// Publish even if that undoes a rollback, an import or another publisher's change, here or at the destination
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    mode: DryRunArg,
}

impl Publish {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.mode.open(&self.repo, context)?;

        let mut options = PublishToOptions::default();
        options.channel = self.channel.clone();
        options.repair = self.repair;
        options.force = self.force;
        options.dry_run = self.mode.dry_run;
        options.grace = self.grace;
        options.timeout = self.timeout;

        if !self.send_only && !self.only_copies(&repository)? {
            for destination in &self.to {
                repository.check_destination(destination, &options)?;
            }
            self.move_channel(&repository, context)?;
        }

        // One destination that is down must not keep a takedown from the others.
        for destination in &self.to {
            match repository.publish_to_with(destination, &options) {
                Ok(report) => report_copy(destination, &report, &options, context),
                Err(error) => context.report_errors(&[error]),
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
