//! Finding snapshots by name, and dropping them.

use std::cmp::Reverse;
use std::str::FromStr;

use globset::{Glob, GlobMatcher};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, Label, Published, Result, SnapshotRef, Withdrawals,
};

use crate::catalog::log::Action;
use crate::catalog::snapshots::{Holding, NamedSnapshot, Provenance};
use crate::repository::Repository;
use crate::store::changes::Changes;

/// An error lists at most this many blobs.
const FAULTS_SHOWN: usize = 10;

/// One snapshot, or all whose names match a glob.
#[derive(Debug, Clone)]
pub struct SnapshotPattern(PatternKind);

#[derive(Debug, Clone)]
enum PatternKind {
    One(SnapshotRef),
    Glob(GlobMatcher),
}

impl FromStr for SnapshotPattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if !text.contains(['*', '?', '[', '{']) {
            return Ok(Self(PatternKind::One(text.parse()?)));
        }
        let glob = Glob::new(text).map_err(Error::invalid)?;
        Ok(Self(PatternKind::Glob(glob.compile_matcher())))
    }
}

/// What dropping snapshots did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct DropReport {
    /// The snapshots that were dropped, oldest first.
    pub dropped: Vec<NamedSnapshot>,
    /// Why some that a glob matched were not.
    pub spared: Vec<Error>,
}

/// Takes a snapshot's name out of `published`, unless a channel would be left at a snapshot with no name.
pub(super) fn unlist(published: &mut Published, snapshot: &NamedSnapshot) -> Result<()> {
    if published.snapshots.get(&snapshot.name) != Some(&snapshot.blob) {
        return Ok(());
    }

    let names = published
        .snapshots
        .values()
        .filter(|blob| **blob == snapshot.blob);
    if names.count() == 1
        && let Some(channel) = published.channels_at(snapshot.blob).next()
    {
        let cause = format!("the channel {channel} points at snapshot {}", snapshot.name);
        return Err(Error::new(cause).hint("publish another snapshot to that channel first"));
    }

    published.snapshots.remove(&snapshot.name);
    published.dates.remove(&snapshot.name);
    Ok(())
}

/// All but the `keep` most recent of some snapshots, oldest first.
pub(super) fn all_but_last(mut snapshots: Vec<NamedSnapshot>, keep: usize) -> Vec<NamedSnapshot> {
    snapshots.sort_by_key(|snapshot| Reverse(snapshot.recency));
    snapshots.into_iter().skip(keep).rev().collect()
}

impl Repository {
    /// Gives a name to a snapshot whose blobs are stored. A name is never reused for another.
    pub fn name_snapshot(&self, name: &Label, blob: BlobRef, holding: Holding) -> Result<()> {
        self.require_not_read_only()?;
        self.catalog.transaction(|| {
            self.log_new_snapshot(name, blob)?;
            self.catalog
                .name_snapshot(name, blob, holding, Provenance::Own)
        })
    }

    /// The snapshots that have not been dropped, oldest first.
    pub fn snapshots(&self) -> Result<Vec<NamedSnapshot>> {
        let mut snapshots = self.catalog.all_snapshots()?;
        snapshots.retain(|snapshot| snapshot.dropped.is_none());
        Ok(snapshots)
    }

    /// Looks a snapshot up. A channel's name will do for the snapshot that it points at.
    ///
    /// A name that stands for one snapshot, and as a channel for another, is refused.
    pub fn find_snapshot(&self, wanted: &SnapshotRef) -> Result<NamedSnapshot> {
        let found = self.find_preferring_snapshots(wanted)?;
        let SnapshotRef::Name(name) = wanted else {
            return Ok(found);
        };
        let channel = self.catalog.channels()?.remove(name);
        let Some(other) = channel.and_then(|channel| channel.snapshot) else {
            return Ok(found);
        };
        if other == found.blob.sha256 {
            return Ok(found);
        }

        Err(Error::new(format!(
            "`{name}` is the name of both a snapshot and a channel, and they differ"
        ))
        .details([
            format!("the snapshot: {}", found.blob.sha256),
            format!("the channel:  {other}"),
        ])
        .hint(format!(
            "give the ID that you mean, or free the name with `oldstock snapshot drop {name}`"
        ))
        .of_kind(ErrorKind::Conflict))
    }

    fn find_preferring_snapshots(&self, wanted: &SnapshotRef) -> Result<NamedSnapshot> {
        let mut snapshots = self.snapshots()?;
        let id = match wanted {
            SnapshotRef::Id(id) => Some(*id),
            SnapshotRef::Name(name) => {
                if let Some(place) = snapshots.iter().position(|snapshot| snapshot.name == *name) {
                    return Ok(snapshots.swap_remove(place));
                }
                self.published()?.channels.get(name).map(|blob| blob.sha256)
            }
        };

        // Of several names, one that is published already keeps a promotion from publishing another.
        snapshots.retain(|snapshot| Some(snapshot.blob.sha256) == id);
        let found = snapshots
            .into_iter()
            .min_by_key(|snapshot| !snapshot.is_published);
        found.ok_or_else(|| {
            Error::new(format!("there is no snapshot `{wanted}`"))
                .hint("see `oldstock snapshot list`")
                .of_kind(ErrorKind::NotFound)
        })
    }

    /// Fails unless each blob is in the store or withdrawn.
    pub(crate) fn require_stored(
        &self,
        blobs: impl IntoIterator<Item = BlobRef>,
        notices: &Withdrawals,
    ) -> Result<()> {
        let mut faults = Vec::new();
        for blob in blobs {
            if faults.len() < FAULTS_SHOWN && !notices.covers(blob.sha256) && !self.blobs.has(blob)
            {
                faults.push(self.blobs.fault(blob.sha256));
            }
        }
        Error::all(faults)
    }

    /// Drops a snapshot. `gc` frees what only it held, after the grace period.
    pub fn drop_snapshot(&self, wanted: &SnapshotRef) -> Result<NamedSnapshot> {
        let pattern = SnapshotPattern(PatternKind::One(wanted.clone()));
        let dropped = self.drop_snapshots(&[pattern], 0)?.dropped.pop();
        dropped.ok_or_else(|| Error::bug("a snapshot was neither dropped nor refused"))
    }

    /// Drops all but the `keep_last` most recent of the snapshots that the patterns match.
    ///
    /// One that cannot be dropped is an error if it is named outright, and is spared if a glob matches it.
    pub fn drop_snapshots(
        &self,
        patterns: &[SnapshotPattern],
        keep_last: usize,
    ) -> Result<DropReport> {
        let _lock = self.lock_for_change()?;
        let before = self.published()?;

        let mut matched = Vec::new();
        let mut named_outright = Vec::new();
        for SnapshotPattern(pattern) in patterns {
            match pattern {
                PatternKind::One(wanted) => {
                    let snapshot = self.find_preferring_snapshots(wanted)?;
                    named_outright.push(snapshot.name.clone());
                    matched.push(snapshot);
                }
                PatternKind::Glob(glob) => matched.extend(self.snapshots_matching(glob)?),
            }
        }
        matched.sort_by(|a, b| a.name.cmp(&b.name));
        matched.dedup_by(|a, b| a.name == b.name);

        let mut after = before.clone();
        let mut report = DropReport::default();
        for snapshot in all_but_last(matched, keep_last) {
            match self.unlist_if_allowed(&mut after, &snapshot) {
                Ok(()) => report.dropped.push(snapshot),
                Err(error) if named_outright.contains(&snapshot.name) => return Err(error),
                Err(error) => report.spared.push(error),
            }
        }
        if report.dropped.is_empty() {
            return Ok(report);
        }

        if after != before {
            self.require_keys()?;
            self.sign(&after, self.settings.lifetime())?;
        }
        self.catalog.transaction(|| {
            let mut names = Vec::new();
            for snapshot in &report.dropped {
                self.catalog.drop_snapshot(&snapshot.name)?;
                names.push(snapshot.name.as_str());
            }
            self.log(Action::Drop, &names.join(", "), &Changes::default())
        })?;
        Ok(report)
    }

    fn snapshots_matching(&self, glob: &GlobMatcher) -> Result<Vec<NamedSnapshot>> {
        let mut snapshots = self.snapshots()?;
        snapshots.retain(|snapshot| glob.is_match(snapshot.name.as_str()));
        if snapshots.is_empty() {
            return Err(Error::new(format!("no snapshot matches `{}`", glob.glob()))
                .hint("see `oldstock snapshot list`")
                .of_kind(ErrorKind::NotFound));
        }
        Ok(snapshots)
    }

    fn unlist_if_allowed(&self, published: &mut Published, snapshot: &NamedSnapshot) -> Result<()> {
        if published.snapshots.get(&snapshot.name) == Some(&snapshot.blob) {
            self.require_origin(&format!(
                "only its origin can drop snapshot {}",
                snapshot.name
            ))?;
        }
        unlist(published, snapshot)
    }
}
