//! `oldstock verify` and `oldstock gc`.

use std::time::Duration;

use clap::Args;
use oldstock_client::Address;
use oldstock_indexer::{GcMode, Repository, VerifyReport};
use oldstock_mirror::{repair, source_into};
use oldstock_schemas::Result;

use crate::context::{Context, parse_duration};
use crate::places::{DryRunArg, RepoArg, TrustArgs, add_mirror};
use crate::terminal::count;

/// Hash every blob, and check the catalog, the signatures and the keys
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
            self.repair(&repository, context)?
        };

        context.warn_each(&report.warnings);
        context.report_errors(&report.errors);
        context.note(format!(
            "Checked {}, the catalog and the signatures: {}",
            count(report.checked, "blob"),
            count(report.errors.len(), "fault")
        ));
        Ok(())
    }

    fn repair(&self, repository: &Repository, context: &Context) -> Result<VerifyReport> {
        let mut source = source_into(
            repository,
            &[],
            &self.trust.options(context),
            context.terminal.clone(),
        )?;
        for address in &self.repair_from {
            // A bad package there only matters if it is needed, and then the report says what is still missing.
            add_mirror(&mut source, address.clone(), context)?;
        }

        let (mended, report) = repair(repository, &source)?;
        context.note(format!("Repaired {}", count(mended, "fault")));
        Ok(report)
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
    /// Keep what was added, dropped or superseded more recently than this [default: grace-hours of oldstock.toml, else 24h]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    grace: Option<Duration>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Gc {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let dry_run = self.dry_run;
        let repository = DryRunArg { dry_run }.open(&self.repo, context)?;
        let grace = self.grace.unwrap_or(repository.settings().grace());
        let mode = if self.dry_run {
            GcMode::DryRun
        } else {
            GcMode::Remove
        };
        let report = repository.gc(grace, mode)?;

        context.note(format!(
            "{} {} ({} bytes) and {}; {} within the grace period",
            if self.dry_run {
                "Would remove"
            } else {
                "Removed"
            },
            count(report.blobs, "blob"),
            report.bytes,
            count(report.metadata_files, "old metadata file"),
            report.waiting
        ));
        if self.json {
            context.terminal.json(&report)?;
        }
        Ok(())
    }
}
