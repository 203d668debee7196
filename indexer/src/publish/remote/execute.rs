//! Carrying a plan out, in an order that is safe to cut off anywhere.

use oldstock_schemas::{PartialMirror, Progress, Result, Warning};
use oldstock_storage::Precondition;

use super::ledger::{self, StoredLedger};
use super::plan::{PartialNote, Plan};
use super::site::tuf_path;
use super::update::{FolderUpdater, make_copies};
use crate::tuf::metadata::TIMESTAMP;

/// What carrying a plan out needs.
pub(super) struct Executor<'a> {
    pub(super) updater: FolderUpdater<'a>,
    pub(super) ledger: &'a StoredLedger,
    pub(super) progress: &'a dyn Progress,
}

impl Executor<'_> {
    /// Clients can read after each step, and a publish that is cut off after any of them is finished by the next.
    pub(super) fn execute(&self, plan: &Plan) -> Result<Option<Warning>> {
        let FolderUpdater {
            destination, store, ..
        } = self.updater;
        destination.sweep();
        self.ledger.begin(destination, &plan.ledger_during)?;

        // First all that the new metadata will point at.
        self.progress
            .stage("Uploading", plan.blobs.send.len() as u64);
        destination.put_blobs(store, &plan.blobs.send, self.progress)?;
        make_copies(destination, store, &plan.target_copies)?;
        let copied = plan.target_copies.iter().map(|copy| &copy.path);
        destination.sync(&Vec::from_iter(
            plan.new_paths.iter().chain(copied).cloned(),
        ))?;
        if let PartialNote::Write(bytes) = &plan.partial_note {
            destination.write_if(PartialMirror::FILE, bytes, Precondition::None)?;
        }

        // A publish that was killed may have left a root or the timestamp in place, but unsynced.
        destination.sync(&[tuf_path(TIMESTAMP)])?;
        for write in &plan.metadata_writes {
            destination.write_unless_raced(
                &write.path,
                &write.bytes,
                write.precondition.clone(),
            )?;
        }

        // Only the publisher whose timestamp has gone in gets this far.
        self.updater.update(&plan.folders)?;
        let mut unneeded: Vec<String> = plan.collection.delete.keys().cloned().collect();
        if matches!(plan.partial_note, PartialNote::Remove) {
            unneeded.push(PartialMirror::FILE.to_owned());
        }
        destination.delete(&unneeded)?;
        destination.sync(&unneeded)?;

        ledger::finish(destination, &plan.ledger_during, &plan.ledger_after)
    }
}
