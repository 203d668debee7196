//! `oldstock log`.

use clap::Args;
use oldstock_indexer::{Holder, LogEntry};
use oldstock_schemas::{Label, Result, Spec, Version};

use crate::context::Context;
use crate::places::RepoArg;

/// Show who changed what, and when; for a package, also the snapshots that hold it
#[derive(Args)]
#[command(after_help = "Examples:\n  oldstock log\n  oldstock log dos/keyb")]
pub(crate) struct Log {
    /// Only what concerns this package
    spec: Option<Spec>,
    #[command(flatten)]
    repo: RepoArg,
    /// Print JSON, in which no list is shortened
    #[arg(long)]
    json: bool,
}

impl Log {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        let Some(spec) = &self.spec else {
            let entries = repository.log_entries()?;
            if self.json {
                return context.terminal.json(&entries);
            }
            return context.terminal.lines(entries.iter().flat_map(entry_lines));
        };

        let history = repository.history(spec)?;
        if self.json {
            return context.terminal.json(&history);
        }
        let mut lines: Vec<String> = history.entries.iter().flat_map(entry_lines).collect();
        lines.extend(history.snapshots.iter().map(holder_line));
        if history.snapshots.is_empty() {
            lines.push(format!("No snapshot holds {spec}"));
        }
        context.terminal.lines(lines)
    }
}

fn entry_lines(entry: &LogEntry) -> Vec<String> {
    let mut lines = vec![format!(
        "{}  {}  {}: {}",
        entry.time, entry.who, entry.action, entry.summary
    )];
    lines.extend(
        entry
            .changes
            .summary()
            .iter()
            .map(|line| format!("  {line}")),
    );
    lines
}

fn holder_line(holder: &Holder) -> String {
    let mut line = format!("Held by snapshot {}", holder.name);
    if !holder.channels.is_empty() {
        let channels: Vec<&str> = holder.channels.iter().map(Label::as_str).collect();
        line += &format!(" ({})", channels.join(", "));
    }

    let versions: Vec<&str> = holder.versions.iter().map(Version::as_str).collect();
    if versions != [""] {
        line += &format!(": {}", versions.join(", "));
    }
    line
}
