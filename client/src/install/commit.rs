//! The point of no return. Before the journal is written nothing has changed; after it, whoever comes next finishes.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use oldstock_schemas::{Error, Journal, LockedPackage, RelPath, Result, Stored};
use oldstock_storage::{
    Durability, Staging, create_folders, put_in_place, read_if_present, remove_file, sync_all,
    write_atomic,
};

use super::plan::{Plan, Step};
use super::{RECORD, STATE, Target};
use crate::source::Source;

const JOURNAL: &str = ".oldstock/journal.json";
const STAGED: &str = ".oldstock/staged";

pub(super) fn staged_path(root: &Path, number: u64) -> PathBuf {
    root.join(STAGED).join(number.to_string())
}

impl Target {
    /// Carries a plan out, adding to its warnings. A plan that only removes needs no source.
    pub fn apply(&mut self, plan: &mut Plan, source: Option<&Source>) -> Result<()> {
        let outcome = self
            .prepare(plan, source)
            .and_then(|journal| journal.map_or(Ok(()), |journal| self.replay(journal)));
        if !self.options.dry_run && !self.root.join(JOURNAL).exists() {
            self.tidy();
        }
        outcome
    }

    /// Stages a plan and writes its journal; `None` if there is nothing to do.
    fn prepare(&self, plan: &mut Plan, source: Option<&Source>) -> Result<Option<Journal>> {
        let new: Vec<&LockedPackage> = plan
            .steps
            .iter()
            .filter_map(|step| {
                if let Step::Write { new, .. } = step {
                    Some(new)
                } else {
                    None
                }
            })
            .collect();
        let mut staged = Vec::new();
        if !new.is_empty() {
            let source = source.ok_or_else(|| Error::new("there is no source to install from"))?;
            source.fetch_packages(new.iter().map(|locked| &locked.package))?;
            if !self.options.dry_run {
                create_folders(&self.root.join(STAGED), 0o755)?;
            }
            staged = self.stage(&new, source, &mut plan.warnings)?;
        }
        let journal = self.reconcile(plan, staged)?;
        if self.options.dry_run
            || (journal.place.is_empty()
                && journal.remove.is_empty()
                && journal.record == self.record)
        {
            return Ok(None);
        }
        sync_all(
            &journal
                .place
                .values()
                .map(|number| staged_path(&self.root, *number))
                .chain([self.root.join(STAGED), self.root.clone()])
                .collect(),
        )?;
        self.write_state(JOURNAL, &journal)?;
        Ok(Some(journal))
    }

    fn write_state(&self, name: &str, document: &impl Stored) -> Result<()> {
        write_atomic(&self.root.join(name), Durability::Synced, |file| {
            Ok(file.write_all(&document.to_pretty_json()?)?)
        })
    }

    /// Every step may be taken twice.
    fn replay(&mut self, journal: Journal) -> Result<()> {
        let finish = |error: Error| {
            error.hint(
                "mend that and run any oldstock command on this folder, which finishes the change",
            )
        };
        let host = |path: &RelPath| path.under(&self.root);
        let waiting = |number: &u64| staged_path(&self.root, *number).exists();
        // Once a file has been placed the removals are over, and on a case-blind disk they could hit it.
        if journal.place.values().all(waiting) {
            journal
                .remove
                .iter()
                .map(host)
                .filter(|path| !path.is_dir() || path.is_symlink())
                .try_for_each(|path| remove_file(&path))
                .map_err(finish)?;
            // A folder that the user keeps something in stays.
            journal
                .prune
                .iter()
                .for_each(|folder| drop(std::fs::remove_dir(host(folder))));
        }
        for (path, number) in journal.place.iter().filter(|(_, number)| waiting(number)) {
            put_in_place(&staged_path(&self.root, *number), &host(path)).map_err(finish)?;
        }
        let touched: BTreeSet<RelPath> = journal
            .remove
            .iter()
            .chain(journal.place.keys())
            .flat_map(RelPath::ancestors)
            .collect();
        sync_all(
            &touched
                .iter()
                .map(host)
                .chain([self.root.clone()])
                .collect(),
        )?;
        if journal.record.packages.is_empty() {
            remove_file(&self.root.join(RECORD))?;
        } else {
            self.write_state(RECORD, &journal.record)?;
        }
        remove_file(&self.root.join(JOURNAL))?;
        // A journal that came back after a power cut would be taken for that of the next change.
        sync_all(&[self.root.join(STATE)].into())?;
        self.record = journal.record;
        Ok(())
    }

    /// Finishes a change whose journal was written, and clears away one whose journal was not.
    pub(super) fn recover(&mut self) -> Result<()> {
        let path = self.root.join(JOURNAL);
        if let Some(bytes) = read_if_present(&path)? {
            self.progress.note(&format!(
                "Finishing a change to {} that was cut short",
                self.root.display()
            ));
            self.replay(Journal::from_json(&bytes).map_err(|error| error.at(path.display()))?)?;
            self.has_recovered = true;
        }
        self.tidy();
        Ok(())
    }

    fn tidy(&self) {
        Staging::sweep(&self.root.join(STATE));
        let _ = std::fs::remove_dir_all(self.root.join(STAGED));
        let _ = std::fs::remove_dir(self.root.join(STATE));
    }
}
