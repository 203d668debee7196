//! `reindex`.

use clap::Args;
use oldstock_indexer::{ReindexReport, Reindexed};
use oldstock_schemas::Result;

use crate::context::Context;
use crate::places::{DryRunArg, RepoArg};
use crate::terminal::count;

/// Read the working set's packages again with this version's readers, and show what changed
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock reindex --dry-run\n  oldstock reindex && oldstock publish"
)]
pub(crate) struct Reindex {
    #[command(flatten)]
    repo: RepoArg,
    #[command(flatten)]
    mode: DryRunArg,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Reindex {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.mode.open(&self.repo, context)?;
        let report = repository.reindex(&context.limits)?;

        context.terminal.warn_all(&report.warnings);
        context.report_errors(&report.errors);
        if self.json {
            context.terminal.json(&report.changed)?;
        } else {
            let lines = report.changed.iter().flat_map(describe);
            context.terminal.lines(lines)?;
        }

        context.note(self.summarize(&report));
        if !report.changed.is_empty() && !self.mode.dry_run {
            context.note("Nothing was published: `oldstock publish` releases the working set");
        }
        self.mode.finish(context);
        Ok(())
    }

    fn summarize(&self, report: &ReindexReport) -> String {
        let mut summary = format!(
            "{} {}; {} read as before",
            self.mode.verb("Changed", "Would change"),
            count(report.changed.len(), "record"),
            report.unchanged
        );
        if !report.errors.is_empty() {
            summary += &format!("; {} could not be read again", report.errors.len());
        }
        summary
    }
}

/// A package, and below it what changed.
fn describe(package: &Reindexed) -> Vec<String> {
    let mut lines = vec![package.before.clone()];
    let mut after = package.after.iter();

    if let Some(successor) = after.next()
        && *successor != package.before
    {
        lines.push(format!("  is now {successor}"));
    }
    lines.extend(package.differences.iter().map(|line| format!("  {line}")));
    lines.extend(after.map(|other| format!("  also holds {other}")));
    lines
}
