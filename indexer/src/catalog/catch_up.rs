//! Bringing the catalog into step with the signed metadata.
//!
//! The metadata is written before the catalog hears of it, and a backup may copy the two at
//! different moments. So the catalog never assumes what is published: this one comparison runs
//! after every signing, and whenever a repository is opened and found to differ.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use oldstock_formats::{PackageSet, are_same_version, keeps_builds};
use oldstock_schemas::{BlobRef, Label, Published, Result, Sha256, Snapshot};
use oldstock_storage::BlobFault;

use super::channels::{Channel, Standing};
use super::database::Catalog;
use super::snapshots::{Holding, NamedSnapshot, Provenance};
use super::state::{RepositoryKind, Seen};
use crate::store::changes::Changes;
use crate::store::difference::Difference;
use crate::store::documents::{Documents, packages_digest};
use crate::store::indexes::VersionKey;
use crate::store::marks::Marks;
use crate::tuf::metadata::Metadata;

/// What the catalog did not know.
#[derive(Debug, Default)]
pub(crate) struct Discoveries {
    /// Published snapshots that it had no name for.
    pub(crate) snapshots: Vec<Label>,
    /// What that changed in the working set.
    pub(crate) working_set: Changes,
    /// Whether the metadata is older than some that it has seen.
    pub(crate) went_back: bool,
}

struct CatchUp<'a> {
    catalog: &'a Catalog,
    documents: Documents<'a>,
    published: &'a Published,
    seen: Seen,
    /// Whether the catalog has seen this very metadata before.
    is_repeat: bool,
    /// The names that the catalog had before this run.
    known: Vec<NamedSnapshot>,
    found: Discoveries,
    assumed: Option<AssumedMove>,
}

/// The missed move of a channel that the working set is taken to have made.
#[derive(Clone, Copy, PartialEq, Eq)]
struct AssumedMove {
    from: Option<Sha256>,
    to: BlobRef,
}

/// Updates the catalog. The caller holds the metadata lock, and is in a transaction.
pub(crate) fn catch_up(
    catalog: &Catalog,
    documents: Documents,
    metadata: &Metadata,
    kind: RepositoryKind,
) -> Result<Discoveries> {
    let mut run = CatchUp {
        catalog,
        documents,
        published: &metadata.published,
        seen: catalog.seen()?,
        is_repeat: false,
        known: catalog.all_snapshots()?,
        found: Discoveries::default(),
        assumed: None,
    };
    let new_timestamp = Sha256::of(&metadata.timestamp.bytes);
    if let Seen::Metadata {
        version, timestamp, ..
    } = run.seen
    {
        run.is_repeat = timestamp == new_timestamp;
        run.found.went_back = metadata.version < version;
    }

    if kind == RepositoryKind::Origin {
        catalog.note_changes(metadata)?;
    }
    catalog.apply_withdrawals(&metadata.published.withdrawn)?;
    match kind {
        RepositoryKind::Origin => run.as_origin()?,
        RepositoryKind::Mirror => run.as_mirror()?,
    }
    run.note_deleted_channels()?;

    catalog.set_state(&Seen::Metadata {
        version: metadata.version,
        timestamp: new_timestamp,
        kind,
    })?;
    Ok(run.found)
}

impl CatchUp<'_> {
    fn knows(&self, blob: BlobRef) -> bool {
        self.known.iter().any(|snapshot| snapshot.blob == blob)
    }

    fn is_listed(&self, snapshot: &NamedSnapshot) -> bool {
        self.published.snapshots.get(&snapshot.name) == Some(&snapshot.blob)
    }

    fn is_stored(&self, blob: BlobRef) -> Result<bool> {
        Ok(self.documents.store.find(blob.sha256)?.is_some())
    }

    /// Whether the repository had no working set until now.
    fn starts_afresh(&self) -> bool {
        match self.seen {
            // The catalog is new, or was lost.
            Seen::Nothing => true,
            // A catalog of version 1 has a working set, though it kept no track of the metadata.
            Seen::Untracked => false,
            Seen::Metadata { kind, .. } => kind == RepositoryKind::Mirror,
        }
    }

    fn as_origin(&mut self) -> Result<()> {
        let starts_afresh = self.starts_afresh();
        if starts_afresh {
            // What a mirror kept for a while is an origin's own for good.
            for snapshot in &self.known {
                self.catalog
                    .set_provenance(&snapshot.name, Provenance::Own)?;
                self.catalog.set_published(&snapshot.name, false)?;
            }
        }
        self.name_published_snapshots()?;
        self.drop_unlisted_snapshots()?;

        if starts_afresh {
            return self.fill_working_set();
        }
        let mut channels: Vec<_> = self.published.channels.iter().collect();
        // The working set goes on with one channel only: the one that has the latest news of it.
        let before = self.catalog.channels()?;
        channels.sort_by_key(|(name, blob)| {
            let state = before.get(*name).map(|channel| channel.newest_state);
            Reverse((self.first_published(**blob), state))
        });
        for (name, blob) in channels {
            match self.follow_channel(name, *blob) {
                // A damaged snapshot must not stop its own replacement.
                Err(error) if error.find_source::<BlobFault>().is_some() => {
                    self.catalog
                        .set_channel(name, Channel::unknown(blob.sha256))?;
                }
                other => other?,
            }
        }
        self.doubt_other_channels()
    }

    fn first_published(&self, blob: BlobRef) -> Option<&String> {
        self.published.dates.get(&self.published.name_of(blob))
    }

    /// Stops channels from following the working set where that could undo something that the catalog has missed.
    ///
    /// Say that a restored catalog knows `stable` at A, and that B was published and rolled back after the
    /// backup. The channel seems not to have moved. Only B, which is newer and unknown, gives the rollback away.
    fn doubt_other_channels(&self) -> Result<()> {
        let dates = self.found.snapshots.iter();
        let newest_missed = dates
            .filter_map(|name| self.published.dates.get(name))
            .max();

        for (name, mut channel) in self.catalog.channels()? {
            let Some(&blob) = self.published.channels.get(&name) else {
                continue;
            };
            // The working set may have taken on what was only imported into another channel.
            let has_parted =
                !self.found.working_set.is_empty() && self.assumed.is_some_and(|it| it.to != blob);
            let may_be_rolled_back = self.first_published(blob) < newest_missed;

            if channel.standing == Standing::Follows && (has_parted || may_be_rolled_back) {
                channel.standing = Standing::Unknown;
                self.catalog.set_channel(&name, channel)?;
            }
        }
        Ok(())
    }

    fn name_published_snapshots(&mut self) -> Result<()> {
        for (name, blob) in self.published.snapshots_by_date() {
            match self.catalog.snapshot_named(name)? {
                Some(row) if row.blob != blob => {
                    self.catalog.rename_aside(&row)?;
                }
                Some(row) if row.is_published => continue,
                _ => {}
            }
            if !self.is_stored(blob)? {
                // `verify` reports it, from the metadata.
                continue;
            }

            self.catalog
                .name_snapshot(name, blob, Holding::Whole, Provenance::Own)?;
            self.catalog.set_published(name, true)?;
            if !self.knows(blob) {
                self.found.snapshots.push(name.clone());
            }
        }
        Ok(())
    }

    fn drop_unlisted_snapshots(&self) -> Result<()> {
        for snapshot in self.catalog.all_snapshots()? {
            if !snapshot.is_published || self.is_listed(&snapshot) {
                continue;
            }
            if self.found.went_back {
                // The metadata is from before it was published, so nobody has dropped it.
                self.catalog.set_published(&snapshot.name, false)?;
            } else {
                self.catalog.drop_snapshot(&snapshot.name)?;
            }
        }
        Ok(())
    }

    /// Starts the working set from `stable`, or failing that from the newest snapshot.
    fn fill_working_set(&mut self) -> Result<()> {
        let stable = self.published.channels.get(&Label::stable()).copied();
        let newest = self
            .published
            .snapshots_by_date()
            .pop()
            .map(|(_, blob)| blob);
        let Some(start) = stable.or(newest) else {
            return Ok(());
        };

        let state = self.apply_to_working_set(None, start)?;
        for (name, blob) in &self.published.channels {
            let mut channel = Channel::moved(None, blob.sha256, Some(state));
            if *blob != start || self.looks_rolled_back(start) {
                channel.standing = Standing::Unknown;
            }
            self.catalog.set_channel(name, channel)?;
        }
        Ok(())
    }

    fn follow_channel(&mut self, name: &Label, blob: BlobRef) -> Result<()> {
        let before = self.catalog.channels()?.remove(name);
        let last_snapshot = before.and_then(|channel| channel.snapshot);
        if last_snapshot == Some(blob.sha256) {
            return Ok(());
        }

        if self.seen == Seen::Untracked && self.knows(blob) {
            return self.judge_untracked_channel(name, blob);
        }

        let was_following = match before {
            Some(channel) if last_snapshot.is_some() => channel.standing == Standing::Follows,
            _ => *name == Label::stable(),
        };
        let digest = packages_digest(&self.documents.snapshot(blob.sha256)?)?;
        let mut state = self.catalog.working_state(digest)?;
        let missed = AssumedMove {
            from: last_snapshot,
            to: blob,
        };
        if !self.knows(blob) && was_following && self.assumed.is_none() {
            // The working set went on to this snapshot in a later catalog than this one.
            let base = last_snapshot.or_else(|| self.newest_known_release());
            state = Some(self.apply_to_working_set(base, blob)?);
            self.assumed = Some(missed);
        }

        let mut channel = Channel::moved(before, blob.sha256, state);
        if !self.knows(blob) && (state.is_none() || self.assumed.is_some_and(|it| it != missed)) {
            channel.standing = Standing::Unknown;
        }
        self.catalog.set_channel(name, channel)?;
        for (name, named) in &self.published.snapshots {
            if *named == blob {
                self.catalog.touch_snapshot(name)?;
            }
        }
        Ok(())
    }

    /// Where `stable` most likely was, for a catalog that did not keep track of it.
    fn newest_known_release(&self) -> Option<Sha256> {
        if self.seen != Seen::Untracked {
            return None;
        }
        let by_date = self.published.snapshots_by_date().into_iter();
        by_date
            .rev()
            .map(|(_, blob)| blob)
            .find(|blob| self.knows(*blob))
            .map(|blob| blob.sha256)
    }

    /// Makes the same changes to the working set as lead from one snapshot to another. Gives its new state.
    fn apply_to_working_set(&mut self, from: Option<Sha256>, to: BlobRef) -> Result<i64> {
        let mut before = Snapshot::default();
        let mut was_collected = false;
        if let Some(id) = from {
            was_collected = self.documents.store.find(id)?.is_none();
            if !was_collected {
                before = self.documents.snapshot(id)?;
            }
        }
        let after = self.documents.snapshot(to.sha256)?;
        let difference = Difference::between(self.documents, &before, &after)?;
        let old_set = PackageSet::new(self.catalog.packages()?);

        for record in &difference.gone {
            self.catalog.remove(&record.package()?)?;
        }
        for record in &difference.new {
            let package = record.package()?;
            if !keeps_builds(&package.ecosystem) {
                for rival in self.catalog.builds_of(VersionKey::of(&package))? {
                    if are_same_version(&rival, &package) {
                        self.catalog.remove(&rival)?;
                    }
                }
            }
            self.catalog
                .put_unless_withdrawn(&package, &self.published.withdrawn)?;
        }
        // With the old snapshot gone, only their missing bytes tell which packages were removed.
        for package in old_set.all() {
            if was_collected && !self.is_stored(package.blob())? {
                self.catalog.remove(package)?;
            }
        }

        let new_set = PackageSet::new(self.catalog.packages()?);
        self.found
            .working_set
            .append(Changes::between(&old_set, &new_set));
        self.catalog.note_working_state(packages_digest(&after)?)
    }

    /// A rollback to a snapshot leaves a later one behind, with no channel at it.
    fn looks_rolled_back(&self, blob: BlobRef) -> bool {
        let newest_first = self.published.snapshots_by_date().into_iter().rev();
        let mut later = newest_first.take_while(|(_, other)| *other != blob);
        later.any(|(_, other)| self.published.channels_at(other).next().is_none())
    }

    /// Tells from the contents whether the working set last moved a channel of a version 1 catalog.
    fn judge_untracked_channel(&self, name: &Label, blob: BlobRef) -> Result<()> {
        let release = self.documents.release(blob.sha256)?;
        let working_set = PackageSet::new(self.catalog.packages()?);

        let is_equal = release.packages.diff(&working_set).is_empty();
        let has_other_names = release.packages.all().iter().any(|package| {
            let builds = working_set.named(package.ecosystem.as_str(), package.name.as_str());
            builds.is_empty()
        });
        let was_rolled_back = self.looks_rolled_back(blob);

        let channel = if is_equal || !(has_other_names || was_rolled_back) {
            let state = self
                .catalog
                .note_working_state(packages_digest(&release.snapshot)?)?;
            Channel::moved(None, blob.sha256, Some(state))
        } else {
            Channel::unknown(blob.sha256)
        };
        self.catalog.set_channel(name, channel)
    }

    fn as_mirror(&mut self) -> Result<()> {
        // Only a mirror's own run notes whose a snapshot is. Before the first, all that is listed is the origin's.
        let was_mirror = matches!(
            self.seen,
            Seen::Metadata {
                kind: RepositoryKind::Mirror,
                ..
            }
        );
        for (name, blob) in self.published.snapshots_by_date() {
            match self.catalog.snapshot_named(name)? {
                Some(row) if row.blob != blob || row.dropped.is_some() => continue,
                Some(_) if !was_mirror => {
                    self.catalog.set_provenance(name, Provenance::Mirrored)?
                }
                Some(row) if row.is_published => continue,
                Some(_) => {}
                None => {
                    let Some(holding) = self.holding_of(blob)? else {
                        continue;
                    };
                    self.catalog
                        .name_snapshot(name, blob, holding, Provenance::Mirrored)?;
                    self.found.snapshots.push(name.clone());
                }
            }
            self.catalog.set_published(name, true)?;
        }

        // A snapshot whose name the operator has taken is kept under that name and its ID.
        let renamed: BTreeSet<Label> = self
            .published
            .snapshots
            .iter()
            .map(|(name, blob)| name.with_id(blob.sha256))
            .collect();
        for snapshot in self.catalog.all_snapshots()? {
            if snapshot.dropped.is_some()
                || self.is_listed(&snapshot)
                || renamed.contains(&snapshot.name)
            {
                continue;
            }
            match snapshot.provenance {
                // A mirror that is held back has snapshots that its metadata does not list yet.
                Provenance::Mirrored if self.is_repeat => {}
                Provenance::Mirrored => self.catalog.orphan_snapshot(&snapshot.name)?,
                Provenance::Own => self.catalog.set_published(&snapshot.name, false)?,
            }
        }

        for (name, blob) in &self.published.channels {
            self.catalog
                .set_channel(name, Channel::moved(None, blob.sha256, None))?;
        }
        Ok(())
    }

    /// How much of a snapshot is stored; `None` if not even its indexes are.
    fn holding_of(&self, blob: BlobRef) -> Result<Option<Holding>> {
        let mut marks = Marks::new(self.documents.store);
        if !self.is_stored(blob)? || marks.snapshot(blob).is_err() {
            return Ok(None);
        }

        for blob in marks.take_new() {
            if !self.is_stored(blob)? && !self.published.withdrawn.covers(blob.sha256) {
                return Ok(Some(Holding::Partial));
            }
        }
        Ok(Some(Holding::Whole))
    }

    fn note_deleted_channels(&self) -> Result<()> {
        for (name, mut channel) in self.catalog.channels()? {
            if channel.snapshot.is_some() && !self.published.channels.contains_key(&name) {
                channel.snapshot = None;
                self.catalog.set_channel(&name, channel)?;
            }
        }
        Ok(())
    }
}
