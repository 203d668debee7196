//! Moving packages and releases between machines: `export`, `import` and `push`.

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use oldstock_client::{Address, Home, Http, PushOptions, push};
use oldstock_indexer::ExportOptions;
use oldstock_mirror::import;
use oldstock_schemas::{Error, Label, Progress, Result, Sha256, SnapshotRef};
use oldstock_storage::{Durability, Staging, write_atomic};

use super::publish::report_publication;
use super::working_set::BuildArgs;
use crate::context::{Context, parse_duration};
use crate::places::RepoArg;
use crate::terminal::count;

const WRITE_BUFFER: usize = 1 << 18;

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
    /// Put in what has been withdrawn too, while the repository still keeps it
    #[arg(long)]
    with_withdrawn: bool,
}

impl Export {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        let id = repository.find_snapshot(&self.snapshot)?.blob.sha256;
        let mut options = ExportOptions::default();
        options.since = self.since;
        options.with_withdrawn = self.with_withdrawn;

        let mut blobs = 0;
        write_atomic(&self.output, Durability::Synced, |file| {
            let mut out = BufWriter::with_capacity(WRITE_BUFFER, file);
            let report = repository.export_with(&self.snapshot, &options, &mut out)?;
            for notice in report.withdrawn.iter() {
                context.terminal.warn(&notice.error().at("left out"));
            }
            blobs = report.blobs;
            Ok(out.flush()?)
        })?;

        context.note(format!(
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
        // A mistyped path should not leave a new repository behind.
        fs_err::metadata(&self.bundle)?;
        let (repository, _) = self.repo.open_or_create(context)?;

        let progress = context.terminal.clone();
        let (name, id) = import(
            &repository,
            &self.bundle,
            self.name.as_ref(),
            self.snapshot,
            progress,
        )?;
        context.note(format!("Imported snapshot {name}"));

        if self.publish {
            let publication = repository.publish(&SnapshotRef::Name(name), &self.channel)?;
            report_publication(&repository, &publication, context);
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
    /// Then publish the server's working set to stable
    #[arg(long)]
    publish: bool,
    #[command(flatten)]
    build: BuildArgs,
    /// Publish even if that undoes a rollback or an import on stable
    #[arg(long, requires = "publish")]
    force: bool,
    /// How long an upload may make no progress
    #[arg(long, value_name = "DURATION", env = "OLDSTOCK_TIMEOUT", default_value = "30s", value_parser = parse_duration)]
    timeout: Duration,
}

impl Push {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let Address::Web(url) = &self.to else {
            return Err(Error::new("--to needs an http:// or https:// address")
                .hint("for a folder use `oldstock add`"));
        };
        let server = Http::new(url, self.timeout)?;
        let staging = Staging::new(&Home::find()?.temporary_folder())?;

        let mut options = PushOptions::default();
        options.token = self.token;
        options.replace = self.build.replace;
        options.variant = self.build.variant;
        options.publish = self.publish;
        options.force = self.force;
        let report = push(&server, &self.paths, &staging, &options)?;

        context.terminal.warn_all(&report.warnings);
        context.report_errors(&report.errors);
        context.note(format!(
            "Added {}; {} already there",
            count(report.added, "package"),
            report.unchanged
        ));
        if report.published.is_some() {
            context.note("Published the working set to stable");
            context.note_details(report.summary);
        } else {
            context.note("Nothing was published: --publish releases the server's working set");
        }
        context.terminal.lines(report.published)
    }
}
