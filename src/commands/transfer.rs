//! Moving packages and releases between machines.

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use oldstock_client::{Address, Home, Http, PushOptions, push};
use oldstock_mirror::{MirrorOptions, import, mirror};
use oldstock_schemas::{Error, Label, Progress, ReleaseRef, Result, Sha256, SnapshotRef};
use oldstock_storage::{Durability, Staging, write_atomic};

use super::repository::report_publication;
use crate::cli::Context;
use crate::places::{RepoArg, TrustArgs};
use crate::terminal::count;

#[derive(Args)]
pub(super) struct MirrorArgs {
    /// Mirror only this channel [default: all that is published]
    #[arg(long = "channel", value_name = "C")]
    channels: Vec<Label>,
    /// Mirror only this snapshot
    #[arg(long = "snapshot", value_name = "NAME|ID")]
    snapshots: Vec<SnapshotRef>,
    #[command(flatten)]
    pub(super) trust: TrustArgs,
}

impl MirrorArgs {
    pub(super) fn options(&self, sources: Vec<Address>, context: &Context) -> MirrorOptions {
        let mut options = MirrorOptions::default();
        options.releases = self
            .channels
            .iter()
            .cloned()
            .map(ReleaseRef::Channel)
            .chain(self.snapshots.iter().cloned().map(ReleaseRef::Snapshot))
            .collect();
        (options.sources, options.source_options) = (sources, self.trust.options(context));
        options
    }
}

/// Copy another repository with its signatures, or take in an FD-REPOv1 site
#[derive(Args)]
#[command(
    after_help = "Example:\n  oldstock mirror https://origin.example --repo /srv/oldstock --trust FINGERPRINT"
)]
pub(crate) struct Mirror {
    /// The source; give several for mirrors of one
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<Address>,
    #[command(flatten)]
    repo: RepoArg,
    #[command(flatten)]
    what: MirrorArgs,
}

impl Mirror {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let report = mirror(
            &self.repo.path(),
            &self.what.options(self.sources, context),
            context.terminal.clone(),
        )?;
        report
            .errors
            .iter()
            .for_each(|error| context.terminal.error(error));
        if report.was_unsigned {
            context.terminal.note("The upstream is an unsigned FD-REPOv1 site: only its CRCs were checked. Its packages are signed with this repository's keys.");
        }
        let (snapshots, files) = (
            count(report.snapshots, "snapshot"),
            count(report.fetched, "file"),
        );
        context.terminal.note(&format!(
            "Mirrored {snapshots}; fetched {files} ({} bytes); root fingerprint {}",
            report.bytes, report.fingerprint
        ));
        Ok(())
    }
}

/// Write a snapshot as one reproducible tar, a bundle
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock export 2026.12 --since 2026.06 -o update.tar")]
pub(crate) struct Export {
    /// Its name or ID, or a channel
    snapshot: SnapshotRef,
    /// The bundle
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Leave out what this snapshot has
    #[arg(long, value_name = "SNAPSHOT")]
    since: Option<SnapshotRef>,
    #[command(flatten)]
    repo: RepoArg,
}

impl Export {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let (repository, mut blobs) = (self.repo.open(context)?, 0);
        let id = repository.find_snapshot(&self.snapshot)?.blob.sha256;
        write_atomic(&self.output, Durability::Synced, |file| {
            let mut out = BufWriter::with_capacity(1 << 18, file);
            blobs = repository.export(&self.snapshot, self.since.as_ref(), &mut out)?;
            Ok(out.flush()?)
        })?;
        context.terminal.note(&format!(
            "Wrote {} with {}",
            self.output.display(),
            count(blobs, "blob")
        ));
        context.terminal.lines([id])
    }
}

/// Verify a bundle, store its snapshot, and print the ID
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock import update.tar --publish")]
pub(crate) struct Import {
    /// The bundle
    bundle: PathBuf,
    #[command(flatten)]
    repo: RepoArg,
    /// The snapshot's name here [default: the one that it came with]
    #[arg(long)]
    name: Option<Label>,
    /// Insist on this snapshot ID
    #[arg(long, value_name = "ID")]
    snapshot: Option<Sha256>,
    /// Then publish it, signed with this repository's keys
    #[arg(long)]
    publish: bool,
    /// The channel to publish to
    #[arg(long, value_name = "C", default_value = "stable", requires = "publish")]
    channel: Label,
}

impl Import {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        fs_err::metadata(&self.bundle)?;
        let repository = self.repo.open_or_create(context)?.0;
        let (name, id) = import(
            &repository,
            &self.bundle,
            self.name.as_ref(),
            self.snapshot,
            context.terminal.clone(),
        )?;
        context.terminal.note(&format!("Imported snapshot {name}"));
        if self.publish {
            report_publication(
                &repository.publish(&SnapshotRef::Name(name), &self.channel)?,
                context,
            );
        }
        context.terminal.lines([id])
    }
}

/// Upload packages to a server
#[derive(Args)]
#[command(
    after_help = "Example:\n  OLDSTOCK_TOKEN=… oldstock push --to https://origin.example --publish hello.svp"
)]
pub(crate) struct Push {
    /// Files, folders, zips and tarballs
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The server
    #[arg(long, value_name = "URL")]
    to: Address,
    /// A token from `oldstock token create`
    #[arg(long, env = "OLDSTOCK_TOKEN", hide_env_values = true)]
    token: String,
    /// Then publish to stable
    #[arg(long)]
    publish: bool,
    #[command(flatten)]
    build: super::repository::BuildArgs,
}

impl Push {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let Address::Web(url) = &self.to else {
            return Err(Error::new("--to needs an http:// or https:// address")
                .hint("for a folder use `oldstock add`"));
        };
        let (server, staging) = (
            Http::new(url, Duration::from_secs(30))?,
            Staging::new(&Home::find()?.temporary_folder())?,
        );
        let mut options = PushOptions::default();
        (
            options.token,
            options.replace,
            options.publish,
            options.variant,
        ) = (
            self.token,
            self.build.replace,
            self.publish,
            self.build.variant,
        );
        let report = push(&server, &self.paths, &staging, &options)?;
        context.terminal.warn_all(&report.warnings);
        report
            .errors
            .iter()
            .for_each(|error| context.terminal.error(error));
        context.terminal.note(&format!(
            "Added {}; {} already there",
            count(report.added, "package"),
            report.unchanged
        ));
        context.terminal.lines(report.published)
    }
}
