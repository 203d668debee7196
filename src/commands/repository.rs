//! Filling, publishing and keeping up a repository.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use oldstock_client::{Address, Source};
use oldstock_indexer::{AddOptions, GcMode, Input, OnConflict, Opened, Publication, Repository};
use oldstock_schemas::{Error, Label, Progress, Result, SnapshotRef, Spec, Variant};

use crate::cli::{Context, parse_duration};
use crate::places::{RepoArg, TrustArgs, add_mirror};
use crate::terminal::count;

/// Put packages into a repository, making it if need be
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock add --publish packages/ hello.svp tcllib.tar.gz\n  oldstock add --variant z80 ~/FUZIX"
)]
pub(crate) struct Add {
    /// Files, folders, zips and tarballs
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    repo: RepoArg,
    /// Then snapshot, publish to stable, and print the snapshot's ID
    #[arg(long)]
    publish: bool,
    #[command(flatten)]
    build: BuildArgs,
}

#[derive(Args)]
pub(super) struct BuildArgs {
    /// Take the place of a package that has the same name and version
    #[arg(long)]
    pub(super) replace: bool,
    /// The machine that these packages were built for
    #[arg(long, value_name = "V")]
    pub(super) variant: Option<Variant>,
}

pub(super) fn report_publication(publication: &Publication, context: &Context) {
    context.terminal.warn_all(&publication.warnings);
    context.terminal.note(&format!(
        "Published snapshot {} to {}",
        publication.name, publication.channel
    ));
}

/// Adds and reports. Gives whether there is anything to publish, which there is not if all was refused.
pub(super) fn add(
    repository: &Repository,
    paths: &[PathBuf],
    mut options: AddOptions,
    context: &Context,
) -> Result<bool> {
    options.limits = context.limits.clone();
    let report = repository.add(&paths.iter().map(Input::new).collect::<Vec<_>>(), &options)?;
    context.terminal.warn_all(&report.warnings);
    report
        .errors
        .iter()
        .for_each(|error| context.terminal.error(error));
    let by_ecosystem = report
        .added
        .chunk_by(|a, b| a.ecosystem == b.ecosystem)
        .map(|run| format!("{} {}", run.len(), run[0].ecosystem));
    let mut summary = format!("Added {}", count(report.added.len(), "package"));
    if !report.added.is_empty() {
        summary += &format!(" ({})", by_ecosystem.collect::<Vec<_>>().join(", "));
    }
    let others = [
        (report.unchanged, "already there"),
        (report.copies, "found twice"),
        (report.errors.len(), "refused"),
        (report.passed_over, "passed over as not packages"),
    ];
    others
        .iter()
        .filter(|(number, _)| *number > 0)
        .for_each(|(number, what)| summary += &format!("; {number} {what}"));
    context.terminal.note(&summary);
    Ok(report.unchanged + report.added.len() > 0)
}

impl Add {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        if !self.paths.iter().any(|path| path.exists()) {
            return Error::all(
                self.paths
                    .iter()
                    .map(|path| Error::new("there is no such file or folder").at(path.display()))
                    .collect(),
            );
        }
        let (repository, mut options) =
            (self.repo.open_or_create(context)?.0, AddOptions::default());
        (options.variant, options.on_conflict) = (
            self.build.variant,
            if self.build.replace {
                OnConflict::Replace
            } else {
                OnConflict::Keep
            },
        );
        if add(&repository, &self.paths, options, context)? && self.publish {
            let publication = repository.publish_working_set(None, &Label::stable())?;
            report_publication(&publication, context);
            context.terminal.lines([publication.id])?;
        }
        Ok(())
    }
}

/// Make an empty repository, with its keys
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock init --repo /srv/oldstock")]
pub(crate) struct Init {
    #[command(flatten)]
    repo: RepoArg,
}

impl Init {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        if self.repo.open_or_create(context)?.1 == Opened::Existing {
            context.terminal.note(&format!(
                "{} is a repository already",
                self.repo.path().display()
            ));
        }
        Ok(())
    }
}

/// Take packages out of the working set; snapshots keep them
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock remove dos/keyb@2.01 tcl/mime")]
pub(crate) struct Remove {
    /// The packages; without a version, every version
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<Spec>,
    #[command(flatten)]
    repo: RepoArg,
    /// Only this variant
    #[arg(long, value_name = "V")]
    variant: Option<Variant>,
}

impl Remove {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let removed = self
            .repo
            .open(context)?
            .remove(&self.specs, self.variant.as_ref())?;
        removed.iter().for_each(|package| {
            context
                .terminal
                .note(&format!("Removed {package} [{}]", package.sha256.short()))
        });
        Ok(())
    }
}

/// Sign a snapshot and point a channel at it; an older one rolls the channel back
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock publish 2026.12 --channel testing\n  oldstock publish testing --to s3://archive/oldstock"
)]
pub(crate) struct Publish {
    /// A snapshot's name or ID, or a channel to promote
    snapshot: SnapshotRef,
    #[command(flatten)]
    repo: RepoArg,
    /// The channel
    #[arg(long, value_name = "C", default_value = "stable")]
    channel: Label,
    /// Also bring a folder or bucket up to date
    #[arg(long, value_name = "FOLDER|s3://…")]
    to: Vec<String>,
}

impl Publish {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        report_publication(&repository.publish(&self.snapshot, &self.channel)?, context);
        for destination in &self.to {
            let sent = repository.publish_to(destination, &self.channel)?;
            context.terminal.note(&format!(
                "Sent {} to {destination}",
                count(sent, "new blob")
            ));
        }
        Ok(())
    }
}

/// Hash every blob, and check the catalog and the signatures
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock verify --repair-from https://mirror.example")]
pub(crate) struct Verify {
    #[command(flatten)]
    repo: RepoArg,
    /// Fetch what is missing or damaged from here
    #[arg(long, value_name = "SOURCE")]
    repair_from: Vec<Address>,
    #[command(flatten)]
    trust: TrustArgs,
}

impl Verify {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        let report = if self.repair_from.is_empty() {
            repository.verify()?
        } else {
            let mut source = Source::stored(
                repository.blobs().clone(),
                repository.temporary_folder(),
                self.trust.options(context),
                context.terminal.clone(),
            );
            self.repair_from
                .into_iter()
                .try_for_each(|address| add_mirror(&mut source, address, context).map(drop))?;
            let (mended, report) = oldstock_mirror::repair(&repository, &source)?;
            context
                .terminal
                .note(&format!("Repaired {}", count(mended, "fault")));
            report
        };
        report
            .warnings
            .iter()
            .for_each(|warning| context.terminal.warn(warning));
        report
            .errors
            .iter()
            .for_each(|error| context.terminal.error(error));
        context.terminal.note(&format!(
            "Checked {}, the catalog and the signatures: {}",
            count(report.checked, "blob"),
            count(report.errors.len(), "fault")
        ));
        Ok(())
    }
}

/// Remove blobs that nothing refers to, and superseded metadata
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock gc --grace 7d --dry-run")]
pub(crate) struct Gc {
    #[command(flatten)]
    repo: RepoArg,
    /// Only say what would go
    #[arg(long)]
    dry_run: bool,
    /// Spare what was added, dropped or superseded more recently than this
    #[arg(long, value_name = "DURATION", default_value = "24h", value_parser = parse_duration)]
    grace: Duration,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Gc {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let (mode, verb) = if self.dry_run {
            (GcMode::DryRun, "Would remove")
        } else {
            (GcMode::Remove, "Removed")
        };
        let report = self.repo.open(context)?.gc(self.grace, mode)?;
        let (blobs, files) = (
            count(report.blobs, "blob"),
            count(report.metadata_files, "old metadata file"),
        );
        context.terminal.note(&format!(
            "{verb} {blobs} ({} bytes) and {files}; {} within the grace period",
            report.bytes, report.waiting
        ));
        if self.json {
            context.terminal.json(&report)
        } else {
            Ok(())
        }
    }
}
