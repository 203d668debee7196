//! `oldstock withdraw`.

use clap::{ArgGroup, Args};
use oldstock_indexer::Repository;
use oldstock_schemas::{Reason, Result, Spec, Withdrawal};

use crate::context::Context;
use crate::places::{DryRunArg, RepoArg};

/// Take a package's bytes down everywhere, with a signed notice
#[derive(Args)]
#[command(
    group = ArgGroup::new("action").required(true),
    after_help = "Examples:
  oldstock withdraw dos/keyb@2.01 --reason 'its author has asked us to'
  oldstock withdraw --lift dos/keyb"
)]
pub(crate) struct Withdraw {
    /// The packages, or images/NAME; without a version, every version
    #[arg(value_name = "SPEC", required_unless_present = "list")]
    specs: Vec<Spec>,
    #[command(flatten)]
    repo: RepoArg,
    /// Why; everyone who asks for it is told this
    #[arg(long, value_name = "TEXT", group = "action")]
    reason: Option<Reason>,
    /// Lift the takedown, so that the packages are given out again
    #[arg(long, group = "action")]
    lift: bool,
    /// List what is withdrawn
    #[arg(long, group = "action", conflicts_with = "specs")]
    list: bool,
    /// Print the list as JSON
    #[arg(long, requires = "list")]
    json: bool,
    #[command(flatten)]
    mode: DryRunArg,
}

impl Withdraw {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.mode.open(&self.repo, context)?;
        if self.list {
            return list(&repository, self.json, context);
        }

        let (report, verb) = match &self.reason {
            Some(reason) => (
                repository.withdraw(&self.specs, reason)?,
                self.mode.verb("Withdrew", "Would withdraw"),
            ),
            None => (
                repository.lift(&self.specs)?,
                self.mode
                    .verb("Lifted the withdrawal of", "Would lift the withdrawal of"),
            ),
        };
        for notice in &report.notices {
            context.note(format!("{verb} {notice} [{}]", notice.sha256.short()));
            context.note_details(parts_of(notice));
        }
        context.warn_each(&report.warnings);

        if self.lift {
            context.note("A channel that has been published to since gets a package back at its next publish, and an image only with `oldstock snapshot create --image`");
        }
        if !self.mode.dry_run {
            context.note("Mirrors and replicas follow at their next update; a folder or bucket needs `oldstock publish --to DESTINATION --send-only`");
        }
        self.mode.finish(context);
        Ok(())
    }
}

/// What goes with a package.
fn parts_of(notice: &Withdrawal) -> Vec<String> {
    let attachments = notice
        .attachments
        .iter()
        .map(|hash| format!("with its attachment [{}]", hash.short()));
    let images = notice
        .images
        .iter()
        .map(|(hash, name)| format!("with the image {name} [{}]", hash.short()));
    attachments.chain(images).collect()
}

fn list(repository: &Repository, as_json: bool, context: &Context) -> Result<()> {
    let notices = repository.published()?.withdrawn;
    if as_json {
        return context.terminal.json(&notices);
    }

    let mut rows = Vec::new();
    for notice in notices.iter() {
        let day = notice
            .date
            .split_once('T')
            .map_or(&*notice.date, |(day, _)| day);
        rows.push(vec![
            notice.to_string(),
            notice.sha256.short(),
            day.to_owned(),
            notice.reason.to_string(),
        ]);
    }
    context.terminal.table(&rows)
}
