//! Checking a whole repository.

use std::collections::BTreeSet;

use oldstock_schemas::{BlobRef, Error, Result, Warning};
use rayon::prelude::*;

use crate::catalog::Holding;
use crate::repository::Repository;
use crate::upkeep::gc::Marks;

/// What is wrong with a repository.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct VerifyReport {
    /// How many blobs were hashed.
    pub checked: usize,
    /// The blobs that something needs and that are missing or damaged.
    pub broken: Vec<BlobRef>,
    /// What is wrong with the signed metadata.
    pub metadata_fault: Option<Error>,
    /// Every fault, those above included.
    pub errors: Vec<Error>,
    /// What needs attention but is no damage.
    pub warnings: Vec<Warning>,
}

impl Repository {
    fn verify_metadata(&self, report: &mut VerifyReport) -> Result<BTreeSet<BlobRef>> {
        let Some(metadata) = self.metadata()? else {
            // A mirror has none until its first copy is complete.
            return if self.is_mirror() {
                Ok(BTreeSet::new())
            } else {
                Err(Error::new("tuf/timestamp.json is missing").at(self.blobs.root().display()))
            };
        };
        metadata.check_signatures(&self.current_root()?)?;
        if metadata.expires < jiff::Timestamp::now() {
            report.warnings.push(
                Warning::new(format!("the signatures expired at {}", metadata.expires))
                    .hint("run `oldstock key renew` at the origin"),
            );
        }
        Ok(metadata
            .published
            .targets()
            .map(|(_, _, blob)| blob)
            .filter(|_| !self.is_mirror())
            .collect())
    }

    /// Hashes every blob, and checks the catalog and the signatures.
    pub fn verify(&self) -> Result<VerifyReport> {
        let _hold = self.hold_blobs()?;
        let mut report = VerifyReport {
            errors: self.catalog.faults()?,
            ..VerifyReport::default()
        };
        let mut whole = self
            .verify_metadata(&mut report)
            .map_err(|error| report.metadata_fault = Some(error))
            .unwrap_or_default();
        report.errors.extend(report.metadata_fault.clone());
        let (kept, partial): (Vec<_>, Vec<_>) = self
            .snapshots()?
            .into_iter()
            .partition(|snapshot| snapshot.holding == Holding::Whole);
        whole.extend(kept.iter().map(|snapshot| snapshot.blob));

        let (mut marks, mut needed, mut unreadable) =
            (Marks::new(&self.blobs), Vec::new(), Vec::new());
        unreadable.extend(marks.working_set(self, &mut |blob| needed.push(blob)).err());
        unreadable.extend(
            whole
                .into_iter()
                .filter_map(|blob| marks.snapshot(blob, &mut |blob| needed.push(blob)).err()),
        );
        let mut on_demand =
            |blob: BlobRef| needed.extend(self.blobs.path(blob.sha256).exists().then_some(blob));
        unreadable.extend(
            partial
                .iter()
                .filter_map(|snapshot| marks.snapshot(snapshot.blob, &mut on_demand).err()),
        );
        let mut spare = Vec::new();
        self.blobs.for_each(|sha256, metadata| {
            spare.extend((!marks.has(&sha256)).then_some(BlobRef {
                sha256,
                size: metadata.len(),
            }));
            Ok(())
        })?;

        report.checked = needed.len() + spare.len();
        self.progress.stage("Hashing", report.checked as u64);
        let unsound = |blobs: Vec<BlobRef>| -> Vec<BlobRef> {
            let (store, progress) = (&self.blobs, &*self.progress);
            blobs
                .into_par_iter()
                .inspect(|_| progress.advance(1))
                .filter(|blob| !store.has_sound(*blob))
                .collect()
        };
        report.broken = unsound(needed);
        if !report.broken.is_empty() {
            crate::ingest::stat_cache::StatCache::forget(self);
        }
        report.errors.extend(
            report
                .broken
                .iter()
                .map(|blob| self.blobs.fault(blob.sha256)),
        );
        let unexplained: Vec<Error> = unreadable
            .into_iter()
            .flat_map(Error::split)
            .filter(|error| !report.errors.contains(error))
            .collect();
        report.errors.extend(unexplained);
        let unneeded = |blob: BlobRef| {
            Warning::new("this blob is damaged, but nothing needs it")
                .at(self.blobs.path(blob.sha256).display())
                .hint("`oldstock gc` removes it")
        };
        report
            .warnings
            .extend(unsound(spare).into_iter().map(unneeded));
        Ok(report)
    }
}
