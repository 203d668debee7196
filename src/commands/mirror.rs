//! Following an origin, taking over from one, and rejoining after a restore: `mirror`, `adopt` and `rejoin`.

use std::path::PathBuf;

use clap::Args;
use oldstock_client::Address;
use oldstock_indexer::{AdoptOptions, Repository};
use oldstock_mirror::{MirrorOptions, mirror, rejoin};
use oldstock_schemas::{
    Ecosystem, Error, Label, Progress, ReleaseRef, Result, Retention, SnapshotRef, Warning,
};

use crate::context::{Context, parse_duration};
use crate::places::{RepoArg, TrustArgs};
use crate::terminal::count;

fn parse_retention(text: &str) -> Result<Retention> {
    if text == "forever" {
        return Ok(Retention::Forever);
    }
    match parse_duration(text) {
        Ok(duration) => Ok(duration.into()),
        Err(error) => Err(
            Error::new("write a duration such as 24h or 90d, or the word forever").caused_by(error),
        ),
    }
}

#[derive(Args)]
pub(super) struct MirrorArgs {
    /// Mirror only this channel [default: all that is published]
    #[arg(long = "channel", value_name = "C")]
    channels: Vec<Label>,
    /// Mirror only this snapshot
    #[arg(long = "snapshot", value_name = "NAME|ID")]
    snapshots: Vec<SnapshotRef>,
    /// Mirror only the packages and images of this ecosystem
    #[arg(long = "ecosystem", value_name = "E")]
    ecosystems: Vec<Ecosystem>,
    /// How long to keep what the origin drops or withdraws [default: as last given, at first 90d]
    #[arg(long, value_name = "DURATION|forever", value_parser = parse_retention)]
    keep_dropped: Option<Retention>,
    #[command(flatten)]
    pub(super) trust: TrustArgs,
}

impl MirrorArgs {
    pub(super) fn options(&self, sources: Vec<Address>, context: &Context) -> MirrorOptions {
        let channels = self.channels.iter().cloned().map(ReleaseRef::Channel);
        let snapshots = self.snapshots.iter().cloned().map(ReleaseRef::Snapshot);

        let mut options = MirrorOptions::default();
        options.sources = sources;
        options.releases = channels.chain(snapshots).collect();
        options.ecosystems = self.ecosystems.iter().cloned().collect();
        options.keep_dropped = self.keep_dropped;
        options.source_options = self.trust.options(context);
        options
    }

    /// Whether a flag is given that means something only to a mirror.
    pub(super) fn has_selection(&self) -> bool {
        !self.ecosystems.is_empty() || self.keep_dropped.is_some()
    }
}

/// Copy another repository with its signatures, or take in an FD-REPOv1 site
#[derive(Args)]
#[command(after_help = "Examples:
  oldstock mirror https://origin.example --repo /srv/oldstock --trust FINGERPRINT
  oldstock mirror https://origin.example --repo dos-only --ecosystem dos --keep-dropped forever")]
pub(crate) struct Mirror {
    /// The source; give several for mirrors of one, and the newest is followed
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<Address>,
    #[command(flatten)]
    repo: RepoArg,
    #[command(flatten)]
    what: MirrorArgs,
}

impl Mirror {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let options = self.what.options(self.sources, context);
        let folder = self.repo.path();
        let is_new = !Repository::exists(&folder);
        let report = mirror(&folder, &options, context.terminal.clone())?;

        if is_new {
            context.note(format!("Created the mirror {}", folder.display()));
            self.repo.warn_of_other_repository(context)?;
        }
        for line in report.moves().into_iter().chain(report.losses()) {
            context.note(line);
        }
        context.report_errors(&report.errors);
        if report.was_unsigned {
            context.note(
                "The upstream is an unsigned FD-REPOv1 site: only its CRCs were checked. \
                 Its packages are signed with this repository's keys.",
            );
        } else if !options.ecosystems.is_empty() {
            let names: Vec<&str> = options.ecosystems.iter().map(Ecosystem::as_str).collect();
            context.note(format!(
                "This is a partial mirror: it holds only {}",
                names.join(", ")
            ));
        }

        context.note(format!(
            "Mirrored {}; fetched {} ({} bytes); root fingerprint {}",
            count(report.snapshots, "snapshot"),
            count(report.fetched, "file"),
            report.bytes,
            report.fingerprint
        ));
        Ok(())
    }
}

/// Make a mirror, or an origin that has lost its keys, an origin with new keys, and print its fingerprint
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock adopt --repo /srv/oldstock")]
pub(crate) struct Adopt {
    #[command(flatten)]
    repo: RepoArg,
    /// Adopt even if the repository's keys still work, or it lacks files of some snapshots
    #[arg(long)]
    force: bool,
}

impl Adopt {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let mut options = AdoptOptions::default();
        options.force = self.force;
        let adoption = self.repo.open(context)?.adopt(&options)?;
        self.repo.forget_pin();

        for channel in &adoption.channels_left_out {
            let warning = Warning::new(format!(
                "left out the channel {channel}, whose snapshot is not whole here"
            ));
            context.terminal.warn(&warning);
        }
        for name in &adoption.left_out {
            context.terminal.warn(&Warning::new(format!(
                "left out snapshot {name}, which is not whole here"
            )));
        }
        for name in &adoption.unpublished {
            context.note(format!(
                "Snapshot {name} is kept unpublished; `oldstock publish {name}` releases it"
            ));
        }

        let fingerprint = adoption.fingerprint;
        context.note(format!(
            "{} is now an origin, with {} and {}. Snapshot IDs and locks stay valid.",
            self.repo.path().display(),
            count(adoption.published.snapshots.len(), "snapshot"),
            count(adoption.published.channels.len(), "channel")
        ));
        context.note(format!(
            "Its root fingerprint was {}, and is now {fingerprint}. Tell its users:",
            adoption.old_fingerprint
        ));
        context.note(format!(
            "  A client accepts it once, with `oldstock list --from ADDRESS --trust {fingerprint}`."
        ));
        context.note(format!("  A mirror starts in a new folder, with `oldstock mirror ADDRESS --repo NEW --trust {fingerprint}`."));
        context
            .note("Stop any job that mirrors into this repository, and back up its keys/ folder.");
        context.terminal.lines([fingerprint])
    }
}

/// After a restore from an older backup, take back what was published since, and get mirrors and clients following again
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock rejoin https://mirror.example s3://archive/oldstock")]
pub(crate) struct Rejoin {
    /// The repository's mirrors and static copies; the newest is used. Give none only if none is left
    #[arg(value_name = "SOURCE")]
    sources: Vec<Address>,
    #[command(flatten)]
    repo: RepoArg,
    /// Where the root key is, if it is kept offline and another key was replaced after the backup
    #[arg(long, value_name = "FILE")]
    root_key: Option<PathBuf>,
    #[command(flatten)]
    trust: TrustArgs,
}

impl Rejoin {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        let options = self.trust.options(context);
        let report = rejoin(
            &repository,
            &self.sources,
            &options,
            self.root_key.as_deref(),
            context.terminal.clone(),
        )?;

        for name in &report.recovered {
            context.note(format!("Recovered snapshot {name}"));
        }
        for notice in &report.withdrawn {
            context.note(format!("Withdrew {notice} again: {}", notice.reason));
        }
        for (channel, changes) in &report.moved {
            context.note(format!(
                "The channel {channel} has moved on to where it was"
            ));
            context.note_details(changes.summary());
        }
        for channel in &report.deleted_channels {
            context.note(format!("Deleted the channel {channel} again"));
        }
        if !report.working_set.is_empty() {
            context.note("The working set has followed");
            context.note_details(report.working_set.summary());
        }
        context.warn_each(&report.warnings);

        if self.sources.is_empty() {
            let warning = Warning::new("no source was given, so whatever was published or withdrawn after the backup is undone")
                .hint("if a mirror or static copy is left, run this again with its address before that updates");
            context.terminal.warn(&warning);
        }
        context.note(
            "Signed with a version that nobody has seen: mirrors and clients follow by themselves",
        );
        Ok(())
    }
}
