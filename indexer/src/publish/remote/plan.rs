//! All that one publish does to a destination, worked out before anything is written.

use std::collections::BTreeSet;
use std::time::Duration;

use oldstock_schemas::{PartialMirror, Published, RelPath, Result, Sha256, Stored, Unportable};
use oldstock_storage::BlobStore;

use super::blobs::{BlobPlan, BlobPlanner, Stock};
use super::collect::{Collection, Collector};
use super::destination::{Destination, DestinationKind, select};
use super::inventory::{History, Inventory, Scrutiny, snapshot_ids, tuf_files};
use super::ledger::{Ledger, digest_of};
use super::library::Library;
use super::releases::{FolderPlan, FolderPlanner};
use super::site::{MetadataWrite, tuf_path};
use super::update::BlobCopy;
use crate::tuf::metadata::{Metadata, target_files};

/// What the plan is made from.
pub(super) struct Planner<'a> {
    pub(super) store: &'a BlobStore,
    pub(super) library: &'a Library<'a>,
    pub(super) inventory: &'a Inventory<'a>,
    /// It is `None` if the destination has no ledger yet.
    pub(super) ledger: Option<&'a Ledger>,
    pub(super) stock: &'a Stock,
    /// The destination's metadata, if it has any that can be read.
    pub(super) before: Option<&'a Metadata>,
    pub(super) after: &'a Metadata,
    pub(super) grace: Duration,
}

/// What happens to `partial.json`.
pub(super) enum PartialNote {
    Unchanged,
    Write(Vec<u8>),
    Remove,
}

pub(super) struct Plan {
    pub(super) blobs: BlobPlan,
    /// The snapshots, under the names by which other TUF clients ask for them.
    pub(super) target_copies: Vec<BlobCopy>,
    /// What the new metadata needs and the old does not. A publish that was cut short may have left it unsynced.
    pub(super) new_paths: Vec<String>,
    pub(super) partial_note: PartialNote,
    pub(super) metadata_writes: Vec<MetadataWrite>,
    pub(super) folders: Vec<FolderPlan>,
    pub(super) collection: Collection,
    pub(super) ledger_during: Ledger,
    pub(super) ledger_after: Ledger,
}

impl Plan {
    /// The names of releases and images that not every disk can hold.
    pub(super) fn unportable_names(&self) -> Result<Vec<Unportable>> {
        let mut paths: Vec<RelPath> = Vec::new();
        for plan in self.folders.iter().filter(|plan| plan.snapshot.is_some()) {
            paths.push(plan.folder.parse()?);
            for image in plan.files.keys().filter(|it| it.starts_with("images/")) {
                paths.push(plan.path_of(image).parse()?);
            }
        }
        Ok(Unportable::find(&paths))
    }
}

fn blob_paths<'a>(hashes: impl IntoIterator<Item = &'a Sha256>) -> BTreeSet<String> {
    hashes.into_iter().map(Sha256::blob_path).collect()
}

/// The snapshots that the destination has published or been sent, and is not to publish.
fn retired_snapshots(
    ledger: &Ledger,
    history: &History,
    before: &Published,
    after: &Published,
) -> BTreeSet<Sha256> {
    let mut known = snapshot_ids(before);
    known.extend(&ledger.retired);
    known.extend(&history.snapshots);
    &known - &snapshot_ids(after)
}

/// The paths of the blobs and files of `tuf/` that some metadata needs.
fn needed_paths(metadata: Option<&Metadata>, blobs: &BTreeSet<Sha256>) -> BTreeSet<String> {
    let mut paths = blob_paths(blobs);
    if let Some(metadata) = metadata {
        paths.extend(tuf_files(metadata.version, &metadata.published));
    }
    paths
}

impl Planner<'_> {
    pub(super) fn plan(&self, metadata_writes: Vec<MetadataWrite>) -> Result<Plan> {
        let no_ledger = Ledger::default();
        let ledger = self.ledger.unwrap_or(&no_ledger);
        let nothing = Published::default();
        let before = self.before.map_or(&nothing, |it| &it.published);
        let after = &self.after.published;

        let history = self.history()?;
        let retired = retired_snapshots(ledger, &history, before, after);

        let blobs = BlobPlanner {
            store: self.store,
            library: self.library,
            inventory: self.inventory,
            ledger,
            stock: self.stock,
            before,
            after,
            retired: &retired,
        }
        .plan()?;
        let folders = FolderPlanner {
            library: self.library,
            inventory: self.inventory,
            ledger,
            history: &history,
            blobs: &blobs,
            partial: self.partial(),
            before,
            after,
        }
        .plan()?;

        let needed = needed_paths(Some(self.after), &blobs.needed);
        let needed_before = needed_paths(self.before, &blobs.needed_before);
        let now = jiff::Timestamp::now().as_second();
        let collection = Collector {
            present: self.present(ledger, &history, &blobs, &needed_before)?,
            needed: &needed,
            needed_before: &needed_before,
            forbidden: &blob_paths(&blobs.forbidden),
            unneeded_since: &ledger.unneeded,
            grace: self.grace_for(&blobs),
            now,
        }
        .decide();

        let mut plan = Plan {
            target_copies: self.target_copies(&blobs, &needed_before)?,
            new_paths: needed.difference(&needed_before).cloned().collect(),
            partial_note: self.partial_note()?,
            blobs,
            metadata_writes,
            folders,
            collection,
            ledger_during: Ledger::default(),
            ledger_after: Ledger::default(),
        };
        plan.ledger_after = self.ledger_after(&plan, &retired)?;
        plan.ledger_during = self.ledger_during(&plan, ledger, retired, now);
        Ok(plan)
    }

    fn destination(&self) -> &dyn Destination {
        self.inventory.destination
    }

    fn partial(&self) -> Option<&PartialMirror> {
        match self.stock {
            Stock::Mirror { partial, .. } => partial.as_ref(),
            Stock::Origin { .. } => None,
        }
    }

    /// Old metadata is read only where no ledger says what it left behind.
    fn history(&self) -> Result<History> {
        if self.ledger.is_some() && self.inventory.scrutiny == Scrutiny::Quick {
            return Ok(History::default());
        }
        self.inventory
            .history(self.before.map_or(0, |it| it.version))
    }

    fn grace_for(&self, blobs: &BlobPlan) -> Option<Duration> {
        if blobs.has_blind_spot {
            return None;
        }
        Some(self.grace)
    }

    /// The paths of all blobs and metadata that may be there, and are ours to delete.
    fn present(
        &self,
        ledger: &Ledger,
        history: &History,
        blobs: &BlobPlan,
        needed_before: &BTreeSet<String>,
    ) -> Result<BTreeSet<String>> {
        if let Some(sizes) = &self.inventory.listing {
            let listed: BTreeSet<String> = sizes.keys().cloned().collect();
            if self.destination().kind() == DestinationKind::RepositoryFolder {
                return Ok(&listed & &blob_paths(&blobs.forbidden));
            }
            return Ok(listed);
        }

        let mut present = needed_before | &history.tuf_files;
        present.extend(ledger.unneeded.keys().cloned());
        for &id in &history.snapshots {
            if let Some(contents) = self.library.contents(id)? {
                present.extend(contents.blobs().map(|blob| blob.sha256.blob_path()));
            }
        }

        // A takedown is not left to our records: each of its blobs is asked for.
        let was_looked_for = |hash: &&Sha256| {
            let was_withdrawn = self
                .before
                .is_some_and(|it| it.published.withdrawn.covers(**hash));
            was_withdrawn && self.inventory.scrutiny == Scrutiny::Quick
        };
        let unknown =
            &blob_paths(blobs.forbidden.iter().filter(|it| !was_looked_for(it))) - &present;
        let destination = self.destination();
        present.extend(select(Vec::from_iter(unknown), |path| {
            Ok(destination.size(path)?.is_some())
        })?);
        Ok(present)
    }

    fn target_copies(
        &self,
        blobs: &BlobPlan,
        needed_before: &BTreeSet<String>,
    ) -> Result<Vec<BlobCopy>> {
        let after = &self.after.published;
        let mut copies = Vec::new();
        for ((name, hash), (_, _, blob)) in target_files(after).zip(after.targets()) {
            if blobs.served.contains(&hash) && blobs.available.contains(&hash) {
                let path = tuf_path(&name);
                copies.push(BlobCopy { blob, path });
            }
        }

        let inventory = self.inventory;
        let incomplete = self.ledger.map(|ledger| &ledger.incomplete);
        select(copies, |copy| {
            let was_incomplete = incomplete.is_some_and(|it| it.contains(&copy.blob.sha256));
            let is_expected = needed_before.contains(&copy.path) && !was_incomplete;
            Ok(!inventory.has(&copy.path, copy.blob, is_expected)?)
        })
    }

    fn partial_note(&self) -> Result<PartialNote> {
        let there = self
            .destination()
            .read(PartialMirror::FILE)?
            .map(|(bytes, _)| bytes);
        let wanted = self.partial().map(Stored::to_pretty_json).transpose()?;
        Ok(match wanted {
            _ if wanted == there => PartialNote::Unchanged,
            Some(bytes) => PartialNote::Write(bytes),
            None => PartialNote::Remove,
        })
    }

    fn ledger_after(&self, plan: &Plan, retired: &BTreeSet<Sha256>) -> Result<Ledger> {
        let waiting = &plan.collection.waiting;
        let mut ledger = Ledger {
            version: self.after.version,
            digest: Some(digest_of(&self.after.published)?),
            unneeded: waiting.clone(),
            retired: retired.clone(),
            incomplete: plan.blobs.incomplete.clone(),
            left_out: &plan.blobs.incomplete - &plan.blobs.served,
            details: plan.blobs.whole_details.clone(),
            ..Ledger::default()
        };
        ledger
            .retired
            .retain(|id| waiting.contains_key(&id.blob_path()));

        for folder in self.recorded_folders(plan) {
            if folder.snapshot.is_some() {
                ledger
                    .folders
                    .insert(folder.folder.clone(), folder.record_after());
            }
        }
        Ok(ledger)
    }

    /// It must hold wherever the publish is cut off, so it has all that is true before and all that is true after.
    fn ledger_during(
        &self,
        plan: &Plan,
        old: &Ledger,
        retired: BTreeSet<Sha256>,
        now: i64,
    ) -> Ledger {
        let mut ledger = plan.ledger_after.clone();
        ledger.version = old.version;
        ledger.digest = old.digest;
        ledger.unneeded.extend(plan.collection.delete.clone());
        ledger
            .unneeded
            .extend(plan.new_paths.iter().map(|path| (path.clone(), now)));
        ledger.incomplete.extend(&old.incomplete);
        ledger.left_out.extend(&old.left_out);
        ledger.details.retain(|list| old.details.contains(list));

        // The snapshots that are on their way count as retired until the metadata names them.
        let mut arriving = snapshot_ids(&self.after.published);
        if let Some(before) = self.before {
            arriving = &arriving - &snapshot_ids(&before.published);
        }
        ledger.retired = &retired | &arriving;

        // Nothing else may be left to say that a folder is ours to remove.
        for folder in &plan.folders {
            if folder.snapshot.is_none() && !folder.is_up_to_date() {
                ledger
                    .folders
                    .insert(folder.folder.clone(), folder.record_during());
            }
        }
        for folder in self.recorded_folders(plan) {
            if folder.snapshot.is_some() {
                ledger
                    .folders
                    .insert(folder.folder.clone(), folder.record_during());
            }
        }
        ledger
    }

    /// A folder on a disk can always be listed and compared, so it needs no record.
    fn recorded_folders<'a>(&self, plan: &'a Plan) -> &'a [FolderPlan] {
        match self.destination().kind() {
            DestinationKind::Bucket => &plan.folders,
            DestinationKind::Folder | DestinationKind::RepositoryFolder => &[],
        }
    }
}
