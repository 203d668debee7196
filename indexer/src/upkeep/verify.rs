//! Checking a whole repository.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::Timestamp;
use oldstock_schemas::{BlobList, BlobRef, Error, Published, Result, Warning, Withdrawals};
use oldstock_storage::BlobFault;
use rayon::prelude::*;
use tough::schema::Root;

use crate::catalog::snapshots::{Holding, NamedSnapshot};
use crate::catalog::state::{RepositoryKind, Seen};
use crate::ingest::stat_cache::StatCache;
use crate::repository::Repository;
use crate::store::marks::Marks;
use crate::tuf::keys::{KeyCondition, Role};
use crate::tuf::sign::unusable_key;

/// Signatures that have less time than this left are warned of.
const EXPIRY_NOTICE: Duration = Duration::from_hours(30 * 24);

/// A warning if signatures that last until `expires` have run out, or will within 30 days.
pub fn expiry_warning(expires: Timestamp) -> Option<Warning> {
    let left = expires.duration_since(Timestamp::now());
    let cause = if left.is_negative() {
        format!("the signatures expired at {expires}")
    } else if left.unsigned_abs() < EXPIRY_NOTICE {
        format!("the signatures expire within 30 days, at {expires}")
    } else {
        return None;
    };
    let hint =
        "run `oldstock key renew` at the origin; if that is gone, take over with `oldstock adopt`";
    Some(Warning::new(cause).hint(hint))
}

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

/// One run of `verify`.
struct Verifier<'a> {
    repository: &'a Repository,
    notices: Withdrawals,
    marks: Marks<'a>,
    /// The blobs that must be sound.
    needed: BTreeSet<BlobRef>,
    /// Those of them that hold details or lookups.
    details: BTreeSet<BlobRef>,
    /// Why some snapshots and indexes could not be followed.
    unreadable: Vec<Error>,
    report: VerifyReport,
}

impl Repository {
    /// Hashes every blob, and checks the catalog, the signatures and the keys.
    pub fn verify(&self) -> Result<VerifyReport> {
        let _hold = self.hold_blobs()?;
        let mut verifier = Verifier {
            repository: self,
            notices: self.catalog.withdrawals()?,
            marks: Marks::new(&self.blobs),
            needed: BTreeSet::new(),
            details: BTreeSet::new(),
            unreadable: Vec::new(),
            report: VerifyReport::default(),
        };

        verifier.report.errors = self.catalog.faults()?;
        if let Err(fault) = verifier.check_metadata() {
            verifier.report.errors.push(fault.clone());
            verifier.report.metadata_fault = Some(fault);
        }
        verifier.find_needed_blobs()?;
        verifier.check_blobs()?;
        Ok(verifier.report)
    }
}

impl Verifier<'_> {
    fn check_metadata(&mut self) -> Result<()> {
        let repository = self.repository;
        let is_origin = repository.kind()? == RepositoryKind::Origin;
        let Some(metadata) = repository.tuf.metadata()? else {
            // A mirror has none until its first copy is complete.
            if !is_origin && repository.catalog.seen()? == Seen::Nothing {
                return Ok(());
            }
            return Err(
                Error::new("tuf/timestamp.json is missing").at(repository.blobs.root().display())
            );
        };

        let root = repository.tuf.newest_root()?;
        metadata.check_signatures(&root)?;
        self.report
            .warnings
            .extend(expiry_warning(metadata.expires.min(root.expires)));

        self.follow_details(&metadata.published)?;
        if is_origin {
            for (_, _, snapshot) in metadata.published.targets() {
                self.follow(snapshot);
            }
            if let Err(error) = self.check_keys(&root) {
                self.report
                    .warnings
                    .push(error.at("the keys were not checked"));
            }
        }
        Ok(())
    }

    /// A mirror has only the details and lookups that its source had, of the snapshots that it was asked for.
    fn follow_details(&mut self, published: &Published) -> Result<()> {
        let store = &self.repository.blobs;
        let is_mirror = self.repository.is_mirror();

        // For each kind of list, the number of snapshots that are here without it.
        let mut lacking = BTreeMap::<&str, usize>::new();
        for (snapshot, details) in &published.details {
            for list in details.lists() {
                // The `gc` of an earlier version takes an origin's lookups for unused.
                let may_be_absent = is_mirror || matches!(list, BlobList::Lookup(_));
                if may_be_absent && store.find(list.blob().sha256)?.is_none() {
                    if store.find(*snapshot)?.is_some() {
                        *lacking.entry(list.subject()).or_default() += 1;
                    }
                } else if let Err(error) = self.marks.list(list)
                    && error.find_source::<BlobFault>().is_none()
                {
                    // A list that is missing or damaged is reported as a blob.
                    self.unreadable.push(error);
                }
            }
        }
        self.details.extend(self.marks.take_new());
        self.needed.extend(&self.details);

        let hint = if is_mirror {
            "`oldstock mirror` fetches them, if its source has them"
        } else {
            "`oldstock key renew` writes them again"
        };
        for (subject, count) in lacking {
            let cause = format!("{subject} are missing for {count} of the snapshots");
            self.report.warnings.push(Warning::new(cause).hint(hint));
        }
        Ok(())
    }

    /// Fails only if the keys cannot be looked at, as by a user who may just read the repository.
    fn check_keys(&mut self, root: &Root) -> Result<()> {
        let keys = &self.repository.keys;
        if keys.present()?.is_empty() {
            self.report
                .errors
                .extend(self.repository.require_keys().err());
            return Ok(());
        }

        for role in keys.unusable(root)? {
            self.report.errors.push(unusable_key(keys, role));
        }

        // The root key may be kept offline, and a rotation that was cut short leaves the new one beside it.
        let root_key = keys.file(Role::Root);
        if root_key.condition(Role::Root, root)? == KeyCondition::Outdated
            && root_key.successor().condition(Role::Root, root)? != KeyCondition::Current
        {
            let error = Error::new("this is not the current root key; it may be from before a rotation")
                .at(root_key.path().display())
                .hint("put the current one here, or move this one away; if it is lost, run `oldstock adopt --force`");
            self.report.errors.push(error);
        }
        Ok(())
    }

    fn follow(&mut self, snapshot: BlobRef) {
        if let Err(error) = self.marks.snapshot(snapshot) {
            self.unreadable.push(error);
        }
    }

    fn find_needed_blobs(&mut self) -> Result<()> {
        let repository = self.repository;
        if let Err(error) = repository
            .catalog
            .each_record(|_, _, record| self.marks.record(record))
        {
            self.unreadable.push(error);
        }

        let (whole, partial): (Vec<NamedSnapshot>, Vec<NamedSnapshot>) = repository
            .snapshots()?
            .into_iter()
            .partition(|snapshot| snapshot.holding == Holding::Whole);
        for snapshot in whole.iter().filter(|snapshot| snapshot.is_published) {
            self.follow(snapshot.blob);
        }
        self.needed.extend(self.marks.take_new());

        let unrecovered = repository.unrecovered_takedowns()?;
        for snapshot in whole.iter().filter(|snapshot| !snapshot.is_published) {
            self.follow(snapshot.blob);
        }
        for blob in self.marks.take_new() {
            if !unrecovered.covers(blob.sha256) {
                self.needed.insert(blob);
            }
        }

        // Of a partial snapshot, what has been fetched must be sound.
        for snapshot in &partial {
            self.follow(snapshot.blob);
        }
        for blob in self.marks.take_new() {
            if repository.blobs.find(blob.sha256)?.is_some() {
                self.needed.insert(blob);
            }
        }
        self.need_mirrored_ecosystems(&partial)?;

        self.needed.retain(|blob| !self.notices.covers(blob.sha256));
        Ok(())
    }

    /// A mirror of some ecosystems must have all of those.
    fn need_mirrored_ecosystems(&mut self, snapshots: &[NamedSnapshot]) -> Result<()> {
        let repository = self.repository;
        let Some(partial) = repository.partial_mirror()? else {
            return Ok(());
        };
        if repository.mirror_record()?.on_demand {
            return Ok(());
        }

        let mut marks = Marks::new(&repository.blobs);
        for named in snapshots.iter().filter(|snapshot| snapshot.is_published) {
            // What cannot be read has been noted when the whole snapshot was followed.
            let Ok(mut snapshot) = repository.documents().snapshot(named.blob.sha256) else {
                continue;
            };
            snapshot
                .indexes
                .retain(|ecosystem, _| partial.ecosystems.contains(ecosystem));
            for index in snapshot.indexes.into_values().flatten() {
                if let Err(error) = marks.index(index) {
                    tracing::debug!(%error, "an index is left to the check of its snapshot");
                }
            }
        }
        self.needed.extend(marks.take_new());
        Ok(())
    }

    fn check_blobs(&mut self) -> Result<()> {
        let store = &self.repository.blobs;
        let mut spare = Vec::new();
        for stored in store.list() {
            let stored = stored?;
            if let Some(notice) = self.notices.of_blob(stored.sha256) {
                let warning = Warning::new(format!(
                    "{notice} is withdrawn, but this blob is still in public/"
                ))
                .at(store.path(stored.sha256).display())
                .hint("`oldstock gc` moves it out");
                self.report.warnings.push(warning);
            } else if !self.marks.has(stored.sha256) {
                spare.push(BlobRef {
                    sha256: stored.sha256,
                    size: stored.size,
                });
            }
        }

        self.report.checked = self.needed.len() + spare.len();
        self.repository
            .progress
            .stage("Hashing", self.report.checked as u64);
        self.report.broken = self.unsound(self.needed.iter().copied().collect());
        if !self.report.broken.is_empty() && self.repository.is_writable() {
            StatCache::forget(&StatCache::folder(self.repository.root()));
        }

        for blob in &self.report.broken {
            let mut fault = store.fault(blob.sha256);
            if self.details.contains(blob) {
                fault = self.repository.explain_bad_details(fault);
            }
            self.report.errors.push(fault);
        }
        for error in self.unreadable.drain(..).flat_map(Error::split) {
            // A broken index has just been reported as a blob.
            if !self.report.errors.contains(&error) {
                self.report.errors.push(error);
            }
        }
        for blob in self.unsound(spare) {
            let warning = Warning::new("this blob is damaged, but nothing needs it")
                .at(store.path(blob.sha256).display())
                .hint("`oldstock gc` removes it");
            self.report.warnings.push(warning);
        }
        Ok(())
    }

    fn unsound(&self, blobs: Vec<BlobRef>) -> Vec<BlobRef> {
        let store = &self.repository.blobs;
        let progress = &*self.repository.progress;
        let checked = blobs.into_par_iter().inspect(|_| progress.advance(1));
        checked.filter(|blob| !store.has_sound(*blob)).collect()
    }
}
