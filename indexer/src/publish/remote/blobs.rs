//! Which blobs a destination needs, which of them must be sent, and which must not be there.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{
    BlobRef, DetailsRef, Error, PartialMirror, Published, Result, Sha256, Warning,
};
use oldstock_storage::BlobStore;

use super::destination::select;
use super::inventory::{Inventory, snapshot_ids};
use super::ledger::Ledger;
use super::library::{Contents, Library};
use crate::publish::withdraw::widen_notices;

/// Which of the snapshots to publish this repository answers for.
pub(super) enum Stock {
    /// An origin must have these. The others are those of other publishers.
    Origin { own: BTreeSet<Sha256> },
    /// A mirror sends what it holds, and must have those that its catalog calls whole.
    Mirror {
        whole: BTreeSet<Sha256>,
        partial: Option<PartialMirror>,
    },
}

/// What the plan is made from.
pub(super) struct BlobPlanner<'a> {
    pub(super) store: &'a BlobStore,
    pub(super) library: &'a Library<'a>,
    pub(super) inventory: &'a Inventory<'a>,
    pub(super) ledger: &'a Ledger,
    pub(super) stock: &'a Stock,
    pub(super) before: &'a Published,
    pub(super) after: &'a Published,
    /// The snapshots that are no longer published, but whose blobs may be there.
    pub(super) retired: &'a BTreeSet<Sha256>,
}

#[derive(Default)]
pub(super) struct BlobPlan {
    /// All that the new metadata leads to, except what is forbidden. None of it is deleted.
    pub(super) needed: BTreeSet<Sha256>,
    /// The same of the old metadata.
    pub(super) needed_before: BTreeSet<Sha256>,
    /// What is withdrawn, with the images and repacks of it in snapshots that the notices do not cover, and
    /// the details that others have replaced.
    pub(super) forbidden: BTreeSet<Sha256>,
    pub(super) send: Vec<BlobRef>,
    /// Those of `send` that should have been there.
    pub(super) mended: Vec<BlobRef>,
    /// The blobs that will be there once those are sent.
    pub(super) available: BTreeSet<Sha256>,
    /// The snapshots that clients are to find there.
    pub(super) served: BTreeSet<Sha256>,
    /// The snapshots of which something will be missing there.
    pub(super) incomplete: BTreeSet<Sha256>,
    /// The lists of details and the lookups that will be there with all their blobs.
    pub(super) whole_details: BTreeSet<Sha256>,
    /// Set if a snapshot that is published there cannot be read, so that nothing is known to be unneeded.
    pub(super) has_blind_spot: bool,
    pub(super) warnings: Vec<Warning>,
    pub(super) errors: Vec<Error>,
}

impl BlobPlanner<'_> {
    pub(super) fn plan(&self) -> Result<BlobPlan> {
        let mut plan = BlobPlan::default();
        let expected = self.read_before(&mut plan)?;

        let mut snapshots = BTreeMap::new();
        for id in snapshot_ids(self.after) {
            match self.library.contents(id)? {
                Some(contents) => {
                    snapshots.insert(id, contents);
                }
                None => self.note_unreadable(id, &mut plan)?,
            }
        }
        plan.forbidden = self.forbidden(&snapshots)?;

        let mut wanted = BTreeSet::new();
        for (&id, contents) in &snapshots {
            let allowed = contents
                .blobs()
                .filter(|blob| !plan.forbidden.contains(&blob.sha256));
            let allowed: Vec<BlobRef> = allowed.collect();
            plan.needed.extend(allowed.iter().map(|blob| blob.sha256));
            if self.is_served(id, contents, &plan)? {
                plan.served.insert(id);
                wanted.extend(allowed);
            }
        }

        let details = self.plan_details(&mut plan)?;
        wanted.extend(details.values().flatten());

        self.compare(wanted, &expected, &mut plan)?;
        self.check_details(&details, &mut plan);
        for (&id, contents) in &snapshots {
            self.check_completeness(id, contents, &mut plan)?;
        }
        Ok(plan)
    }

    /// Gives the blobs of each list of details and each lookup that is to be there, by its hash.
    fn plan_details(&self, plan: &mut BlobPlan) -> Result<BTreeMap<Sha256, Vec<BlobRef>>> {
        let mut wanted = BTreeMap::new();
        let mut replaced = BTreeSet::new();
        // Many snapshots share one lookup.
        let mut seen = BTreeSet::new();
        for (id, signed) in &self.after.details {
            let old = self.before.details.get(id);
            for old_list in old.into_iter().flat_map(DetailsRef::lists) {
                if !signed.lists().any(|list| list == old_list) {
                    replaced.extend(self.library.details(old_list)?.iter().map(|it| it.sha256));
                }
            }

            let is_served = plan.served.contains(id);
            for list in signed.lists() {
                if !seen.insert((list, is_served)) {
                    continue;
                }
                let mut blobs = self.library.details(list)?;
                blobs.retain(|blob| !plan.forbidden.contains(&blob.sha256));
                plan.needed.extend(blobs.iter().map(|blob| blob.sha256));
                if is_served {
                    wanted.insert(list.blob().sha256, blobs);
                }
            }
        }

        // A takedown may be why they were replaced, and a client that still looks for them does without.
        plan.forbidden.extend(replaced.difference(&plan.needed));
        Ok(wanted)
    }

    fn was_complete(&self, id: Sha256) -> bool {
        let was_published = self.before.targets().any(|(_, _, blob)| blob.sha256 == id);
        was_published && !self.ledger.incomplete.contains(&id)
    }

    fn must_have(&self, id: Sha256) -> bool {
        match self.stock {
            Stock::Origin { own } => own.contains(&id),
            Stock::Mirror { whole, .. } => whole.contains(&id),
        }
    }

    /// Gives the blobs that the old metadata promises.
    fn read_before(&self, plan: &mut BlobPlan) -> Result<BTreeSet<Sha256>> {
        let mut expected = BTreeSet::new();
        for id in snapshot_ids(self.before) {
            let Some(contents) = self.library.contents(id)? else {
                continue;
            };
            let is_complete = self.was_complete(id);
            for blob in contents.blobs() {
                if self.before.withdrawn.covers(blob.sha256) {
                    continue;
                }
                plan.needed_before.insert(blob.sha256);
                if is_complete {
                    expected.insert(blob.sha256);
                }
            }
        }

        for list in BTreeSet::from_iter(self.before.blob_lists()) {
            for blob in self.library.details(list)? {
                plan.needed_before.insert(blob.sha256);
                if self.ledger.details.contains(&list.blob().sha256) {
                    expected.insert(blob.sha256);
                }
            }
        }
        Ok(expected)
    }

    fn note_unreadable(&self, id: Sha256, plan: &mut BlobPlan) -> Result<()> {
        let cause = format!("snapshot {} cannot be read, here or there", id.short());
        if self.must_have(id) {
            return Err(Error::new(cause).hint("run `oldstock verify`"));
        }

        if self.was_complete(id) {
            plan.has_blind_spot = true;
            let hint = "until its publisher runs `publish --to` with --repair, only withdrawn blobs are deleted there";
            plan.warnings.push(Warning::new(cause).hint(hint));
        } else {
            plan.incomplete.insert(id);
        }
        Ok(())
    }

    /// The notices name the images and repacks of the snapshots that we had at the time. The destination may have more.
    fn forbidden(&self, snapshots: &BTreeMap<Sha256, Contents>) -> Result<BTreeSet<Sha256>> {
        let notices = &self.after.withdrawn;
        let mut forbidden = BTreeSet::new();
        if notices.is_empty() {
            return Ok(forbidden);
        }

        let foreign = snapshots.keys().filter(|id| self.is_foreign(**id));
        for &id in self.retired.iter().chain(foreign) {
            if let Some(release) = self.library.release(id)? {
                forbidden.extend(widen_notices(notices, &release).blobs());
            }
        }

        // A build that stays may share a file with one that is withdrawn.
        for (_, contents) in snapshots.iter().filter(|(id, _)| !self.is_foreign(**id)) {
            for blob in contents.blobs() {
                forbidden.remove(&blob.sha256);
            }
        }
        forbidden.extend(notices.blobs());
        Ok(forbidden)
    }

    fn is_foreign(&self, id: Sha256) -> bool {
        matches!(self.stock, Stock::Origin { own } if !own.contains(&id))
    }

    /// The blobs without which a snapshot is of no use. A partial mirror promises only its own ecosystems.
    fn essentials(&self, contents: &Contents, plan: &BlobPlan) -> Vec<BlobRef> {
        let mut blobs: Vec<BlobRef> = match self.stock {
            Stock::Mirror {
                partial: Some(partial),
                ..
            } => {
                let packages = contents.packages_of(|it| partial.ecosystems.contains(it));
                packages.chain(contents.documents.iter().copied()).collect()
            }
            _ => contents.blobs().collect(),
        };
        blobs.retain(|blob| !plan.forbidden.contains(&blob.sha256));
        blobs
    }

    fn is_served(&self, id: Sha256, contents: &Contents, plan: &BlobPlan) -> Result<bool> {
        if self.must_have(id) || self.is_foreign(id) || self.was_complete(id) {
            return Ok(true);
        }
        for blob in self.essentials(contents, plan) {
            if !self.is_here(blob)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_here(&self, blob: BlobRef) -> Result<bool> {
        Ok(self.store.find(blob.sha256)? == Some(blob.size) || self.library.is_in_dry_run(blob)?)
    }

    fn compare(
        &self,
        wanted: BTreeSet<BlobRef>,
        expected: &BTreeSet<Sha256>,
        plan: &mut BlobPlan,
    ) -> Result<()> {
        plan.available = wanted.iter().map(|blob| blob.sha256).collect();
        let inventory = self.inventory;
        let lacking = select(Vec::from_iter(wanted), |blob| {
            let is_expected = expected.contains(&blob.sha256);
            Ok(!inventory.has(&blob.sha256.blob_path(), *blob, is_expected)?)
        })?;

        for blob in lacking {
            if !self.is_here(blob)? {
                plan.available.remove(&blob.sha256);
                continue;
            }
            plan.send.push(blob);
            if expected.contains(&blob.sha256) {
                plan.mended.push(blob);
            }
        }
        Ok(())
    }

    /// Clients can do without details, so missing ones hold nothing back. `details` has the blobs of each list.
    fn check_details(&self, details: &BTreeMap<Sha256, Vec<BlobRef>>, plan: &mut BlobPlan) {
        for (list, blobs) in details {
            if blobs.iter().all(|it| plan.available.contains(&it.sha256)) {
                plan.whole_details.insert(*list);
            }
        }

        if plan.whole_details.len() < details.len() {
            let cause = "some details of packages are missing there, and are not here either";
            let hint = "run `oldstock verify`";
            plan.warnings.push(Warning::new(cause).hint(hint));
        }
    }

    /// Fails if a snapshot would be published there with something missing that we should have.
    fn check_completeness(
        &self,
        id: Sha256,
        contents: &Contents,
        plan: &mut BlobPlan,
    ) -> Result<()> {
        let is_missing = |blob: &BlobRef| {
            !plan.available.contains(&blob.sha256) && !self.after.withdrawn.covers(blob.sha256)
        };
        if plan.served.contains(&id) && !contents.blobs().any(|blob| is_missing(&blob)) {
            return Ok(());
        }
        let lost: Vec<BlobRef> = self
            .essentials(contents, plan)
            .into_iter()
            .filter(is_missing)
            .collect();
        plan.incomplete.insert(id);

        let Some(first) = lost.first() else {
            return Ok(());
        };
        if !plan.served.contains(&id) {
            return Ok(());
        }

        let place = format!("snapshot {}", self.after.name_of(contents.documents[0]));
        let is_new_there = !snapshot_ids(self.before).contains(&id);
        if !self.must_have(id) {
            let cause = format!(
                "{} of its blobs are missing there, and are not here either",
                lost.len()
            );
            plan.warnings.push(Warning::new(cause).at(place));
        } else if is_new_there {
            return Err(self.store.fault(first.sha256).at(place));
        } else {
            // It is published there already, so holding the rest back would help nobody.
            plan.errors.push(self.store.fault(first.sha256).at(place));
        }
        Ok(())
    }
}
