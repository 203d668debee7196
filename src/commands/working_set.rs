//! Changing the working set: `init`, `add`, `remove` and `reset`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use oldstock_client::Home;
use oldstock_formats::{ChangeKind, identifies_by_provides};
use oldstock_indexer::{
    AddOptions, AddReport, Input, OnConflict, Opened, PublishOptions, Repository,
};
use oldstock_schemas::{ErrorKind, Label, Result, Silent, SnapshotRef, Spec, Variant};
use oldstock_storage::Staging;

use super::first_add::is_worth_adding;
use super::publish::report_publication;
use crate::context::Context;
use crate::inputs::{FetchArg, Inputs};
use crate::places::{DryRunArg, RepoArg};
use crate::terminal::count;

const UNINSTALL_HINT: &str =
    "to remove a package that is installed in a folder, use `oldstock uninstall --into DIR`";

/// Make an empty repository, with its keys
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock init --repo /srv/oldstock")]
pub(crate) struct Init {
    #[command(flatten)]
    repo: RepoArg,
}

impl Init {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let (_, opened) = self.repo.open_or_create(context)?;
        if opened == Opened::Existing {
            context.note(format!(
                "{} is a repository already",
                self.repo.path().display()
            ));
        }
        Ok(())
    }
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

/// Put packages into a repository's working set, making the repository if need be
#[derive(Args)]
#[command(after_help = "Examples:
  oldstock add --publish packages/ hello.svp tcllib.tar.gz
  oldstock add --sync --publish --dry-run packages/
  oldstock add https://packages.example/hello.zip git+https://code.example/mime.git@v1.2
  oldstock add --variant z80 ~/FUZIX")]
pub(crate) struct Add {
    /// Files, folders and archives; the http(s) addresses of files; git+URL[@REF]
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    repo: RepoArg,
    /// Then publish the working set, and print the snapshot's ID
    #[arg(long)]
    publish: bool,
    #[command(flatten)]
    build: BuildArgs,
    /// Also take out what came from these paths and is no longer there
    #[arg(long)]
    sync: bool,
    /// The channel to publish to
    #[arg(long, value_name = "C", default_value = "stable", requires = "publish")]
    channel: Label,
    /// Publish even if that undoes a rollback or an import on the channel
    #[arg(long, requires = "publish")]
    force: bool,
    #[command(flatten)]
    mode: DryRunArg,
    #[command(flatten)]
    fetch: FetchArg,
}

impl Add {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let gathered = Inputs::gather(&self.paths, self.fetch.timeout, context);
        let inputs = &gathered.list;
        if !is_worth_adding(inputs, &self.repo, context) {
            return Ok(());
        }

        if !self.mode.dry_run {
            let (repository, _) = self.repo.open_or_create(context)?;
            return self.add_to(&repository, inputs, context);
        }
        if Repository::exists(&self.repo.path()) {
            return self.add_to(&self.mode.open(&self.repo, context)?, inputs, context);
        }

        // An empty repository elsewhere stands in for the one that would be made.
        context.note(format!(
            "Would create the repository {}",
            self.repo.path().display()
        ));
        let staging = Staging::new(&Home::find()?.temporary_folder())?;
        let (repository, _) = Repository::open_or_create(&staging.fresh_path(), Arc::new(Silent))?;
        self.add_to(&repository.dry_run()?, inputs, context)
    }

    fn add_to(&self, repository: &Repository, inputs: &[Input], context: &Context) -> Result<()> {
        let mut options = AddOptions::default();
        options.variant.clone_from(&self.build.variant);
        options.sync = self.sync;
        if self.build.replace {
            options.on_conflict = OnConflict::Replace;
        }

        // The report holds every new record, so it is not kept through the publish.
        if !add(repository, inputs, options, context)?.found_any() {
            return Ok(());
        }

        if self.publish {
            let mut options = PublishOptions::to(self.channel.clone());
            options.force = self.force;
            let publication = repository.publish_with(None, &options)?;
            report_publication(repository, &publication, context);
            if !self.mode.dry_run {
                context.terminal.lines([publication.id])?;
            }
        } else {
            context.note("Nothing was published: `oldstock publish` releases the working set");
        }
        self.mode.finish(context);
        Ok(())
    }
}

/// Adds, and says what that did.
pub(super) fn add(
    repository: &Repository,
    inputs: &[Input],
    mut options: AddOptions,
    context: &Context,
) -> Result<AddReport> {
    options.limits = context.limits.clone();
    let report = repository.add(inputs, &options)?;

    context.terminal.warn_all(&report.warnings);
    context.terminal.warn_shortened(
        &report.surprises,
        "`oldstock list --repo R` lists each version's offered build first",
    );
    context.report_errors(&report.errors);
    for notice in &report.withdrawn {
        context.note(format!(
            "Left out {notice}, which has been withdrawn: {}",
            notice.reason
        ));
    }

    let verb = if repository.is_dry_run() {
        "Would add"
    } else {
        "Added"
    };
    context.note(format!("{verb} {}", summarize(&report)));
    for change in report.changes.iter() {
        if repository.is_dry_run() || change.kind() != ChangeKind::Added {
            context.note(format!("  in the working set: {change}"));
        }
    }
    Ok(report)
}

fn summarize(report: &AddReport) -> String {
    let mut summary = count(report.added.len(), "package");

    let mut by_ecosystem = Vec::new();
    for packages in report.added.chunk_by(|a, b| a.ecosystem == b.ecosystem) {
        by_ecosystem.push(format!("{} {}", packages.len(), packages[0].ecosystem));
    }
    if !by_ecosystem.is_empty() {
        summary += &format!(" ({})", by_ecosystem.join(", "));
    }

    let others = [
        (report.removed.len(), "taken out"),
        (report.unchanged, "already there"),
        (report.incomplete, "incomplete"),
        (report.copies, "found twice"),
        (report.withdrawn.len(), "withdrawn"),
        (report.refused, "refused"),
        (report.passed_over, "passed over as not packages"),
    ];
    for (number, what) in others {
        if number > 0 {
            summary += &format!("; {number} {what}");
        }
    }
    summary
}

/// Take packages out of a repository's working set; for an installed package, see `uninstall`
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
            .open(context)
            .and_then(|repository| repository.remove(&self.specs, self.variant.as_ref()));
        let removed = removed.map_err(|error| match error.kind() {
            ErrorKind::NotFound => {
                error.details([format!("`remove` works on a repository; {UNINSTALL_HINT}")])
            }
            _ => error,
        })?;

        let repository = self.repo.path();
        for package in &removed {
            context.note(format!(
                "Removed {package} [{}] from the working set of the repository {}",
                package.sha256.short(),
                repository.display()
            ));

            // A Tcl folder may be listed under a name of which it only carries a copy.
            if identifies_by_provides(&package.ecosystem) && package.provides.len() > 1 {
                let provides = package.provides.iter();
                let names: Vec<String> = provides
                    .map(|it| format!("{} {}", it.name, it.version))
                    .collect();
                context.note(format!("  it provided {}", names.join(", ")));
            }
        }
        context.note("The next publish leaves it out; `oldstock reset stable` undoes this");
        context.note(format!("  hint: {UNINSTALL_HINT}"));
        Ok(())
    }
}

/// Make the working set equal to a snapshot or a channel; no channel moves
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock reset stable")]
pub(crate) struct Reset {
    /// A snapshot's name or ID, or a channel
    #[arg(value_name = "SNAPSHOT|CHANNEL")]
    snapshot: SnapshotRef,
    #[command(flatten)]
    repo: RepoArg,
    #[command(flatten)]
    mode: DryRunArg,
}

impl Reset {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let report = self.mode.open(&self.repo, context)?.reset(&self.snapshot)?;

        let verb = self.mode.verb("Reset", "Would reset");
        context.note(format!(
            "{verb} the working set to snapshot {}",
            report.snapshot
        ));
        context.note_details(report.changes.summary());
        self.mode.finish(context);
        Ok(())
    }
}
