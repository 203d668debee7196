//! A mirror's own side of following its origin: taking on its signatures, and keeping what it drops.

use std::collections::BTreeSet;
use std::path::Path;

use oldstock_schemas::{
    BlobRef, Error, Label, MirrorRecord, PartialMirror, Published, Result, Retention, Sha256,
    Stored, Warning, Withdrawal, Withdrawals,
};
use oldstock_storage::{Lock, read_if_present, remove_file};

use crate::catalog::log::Action;
use crate::catalog::snapshots::{Holding, Provenance};
use crate::catalog::state::{RepositoryKind, Seen};
use crate::catalog::withdrawals::Unrecovered;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::store::marks::Marks;
use crate::tuf::received::Received;

/// What an origin has done since a mirror last followed it.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct OriginChanges {
    /// The channels that have moved, with what that changed in each.
    pub moved: Vec<(Label, Changes)>,
    /// The channels that it has deleted.
    pub deleted_channels: Vec<Label>,
    /// The snapshots that it has dropped, which the mirror keeps.
    pub dropped: Vec<Label>,
    /// What it has taken down.
    pub withdrawn: Vec<Withdrawal>,
    /// The takedowns that it has lifted.
    pub lifted: Vec<Withdrawal>,
}

/// What a mirror has stopped keeping, because its time is up.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Expired {
    /// Snapshots that the origin dropped. `gc` frees what only they held.
    pub snapshots: Vec<Label>,
    /// Takedowns whose bytes have been deleted.
    pub withdrawn: Vec<Withdrawal>,
}

/// A mirror that is locked for one run.
pub struct Follower<'a> {
    repository: &'a Repository,
    _metadata: Lock,
    _blobs: Lock,
}

fn read_stored<T: Stored>(path: &Path) -> Result<Option<T>> {
    let Some(bytes) = read_if_present(path)? else {
        return Ok(None);
    };
    T::from_json(&bytes)
        .map(Some)
        .map_err(|error| error.at(path.display()))
}

/// A notice that covers only `blobs`, which are some of its own; `None` if there are none.
fn narrowed_to(notice: &Withdrawal, blobs: &BTreeSet<Sha256>) -> Option<Withdrawal> {
    let mut notice = notice.clone();
    if !blobs.contains(&notice.sha256) {
        // The package is here. Only an image or attachment is not.
        notice.sha256 = *blobs.first()?;
    }
    notice.attachments.retain(|hash| blobs.contains(hash));
    notice.details.clear();
    notice.images.retain(|hash, _| blobs.contains(hash));
    Some(notice)
}

impl Repository {
    /// What the mirror at `root` remembers of its runs, if there have been any. It is not opened for this.
    pub fn read_mirror_record(root: &Path) -> Result<Option<MirrorRecord>> {
        read_stored(&root.join(MirrorRecord::FILE))
    }

    /// What this mirror remembers of its runs.
    pub fn mirror_record(&self) -> Result<MirrorRecord> {
        Ok(Self::read_mirror_record(self.root())?.unwrap_or_default())
    }

    /// Stores what this mirror is to remember.
    pub fn save_mirror_record(&self, record: &MirrorRecord) -> Result<()> {
        self.write(
            &self.root().join(MirrorRecord::FILE),
            0o644,
            &record.to_pretty_json()?,
        )
    }

    /// The ecosystems that this mirror is limited to, if it is.
    pub(crate) fn partial_mirror(&self) -> Result<Option<PartialMirror>> {
        read_stored(&self.blobs.root().join(PartialMirror::FILE))
    }

    /// The takedowns that have been lifted, and whose bytes a mirror never got or has let go.
    ///
    /// It fetches only what its origin publishes, so a snapshot that it keeps besides stays without them.
    pub(crate) fn unrecovered_takedowns(&self) -> Result<Withdrawals> {
        let Unrecovered(notices) = self.catalog.state()?.unwrap_or_default();
        self.narrow_to_absent(notices.iter())
    }

    /// Notes which takedowns end, now that only `standing` remain, with their bytes still absent.
    fn note_unrecovered(&self, standing: &Withdrawals) -> Result<()> {
        let before = self.catalog.withdrawals()?;
        let earlier = self.unrecovered_takedowns()?;
        let lifted = before.missing_from(standing).chain(earlier.iter());
        self.catalog
            .set_state(&Unrecovered(self.narrow_to_absent(lifted)?))
    }

    fn narrow_to_absent<'a>(
        &self,
        lifted: impl Iterator<Item = &'a Withdrawal>,
    ) -> Result<Withdrawals> {
        let mut notices = Vec::new();
        for notice in lifted {
            let mut absent = BTreeSet::new();
            for hash in notice.blobs() {
                // Details are no part of a snapshot, which is whole without them.
                if !notice.details.contains(&hash) && self.blobs.find(hash)?.is_none() {
                    absent.insert(hash);
                }
            }
            notices.extend(narrowed_to(notice, &absent));
        }
        Ok(notices.into())
    }

    /// Locks a repository with no keys, to bring it up to date with its origin.
    pub fn follower(&self) -> Result<Follower<'_>> {
        if !self.keys.present()?.is_empty() {
            return Err(
                Error::new("this repository has keys of its own, so it is no mirror")
                    .at(self.root().display())
                    .hint("mirror into a new folder"),
            );
        }

        Ok(Follower {
            repository: self,
            _metadata: self.lock_metadata()?,
            _blobs: self.hold_blobs()?,
        })
    }

    /// Takes on metadata that the caller has verified: `roots` from the first on, then targets, snapshot and timestamp.
    ///
    /// The caller holds the metadata lock, and has stored the snapshots that it wants kept. What is
    /// published is read from `files`.
    pub fn adopt_metadata(
        &self,
        roots: &[(String, Vec<u8>)],
        files: &[(String, Vec<u8>)],
        _published: &Published,
    ) -> Result<()> {
        let received = Received::parse(roots, files)?;
        self.install_received(&received)?;

        if self
            .record(&received.metadata, self.kind()?, || Ok(()))?
            .went_back
        {
            let warning = Warning::new("that metadata is older than what this repository has had")
                .hint("on an origin, run `oldstock rejoin`; on a mirror, run `oldstock mirror`");
            self.progress.warn(&warning);
        }
        Ok(())
    }

    fn install_received(&self, received: &Received) -> Result<()> {
        self.restore_lifted(&received.metadata.published.withdrawn)?;
        self.tuf.install(
            &received.roots,
            &received.metadata,
            &self.blobs,
            &self.staging()?,
        )
    }
}

impl Follower<'_> {
    /// The version of the metadata that the catalog last saw. It is known even if the files are damaged.
    pub fn last_version(&self) -> Result<Option<u64>> {
        Ok(match self.repository.catalog.seen()? {
            Seen::Metadata { version, .. } => Some(version),
            Seen::Nothing | Seen::Untracked => None,
        })
    }

    /// Puts back into `public/` the bytes whose takedown the origin has lifted, so that they need not be fetched.
    pub fn restore_lifted(&self, published: &Published) -> Result<()> {
        self.repository.restore_lifted(&published.withdrawn)
    }

    /// Notes that the mirror holds a snapshot of its origin's. Warns if the name stood for another here.
    pub fn name(&self, name: &Label, blob: BlobRef, holding: Holding) -> Result<Option<Warning>> {
        let catalog = &self.repository.catalog;
        catalog.transaction(|| {
            let rival = catalog.snapshot_named(name)?.filter(|other| other.blob != blob);
            let Some(rival) = rival else {
                catalog.name_snapshot(name, blob, holding, Provenance::Mirrored)?;
                return Ok(None);
            };

            if rival.provenance == Provenance::Own && rival.dropped.is_none() {
                let alias = name.with_id(blob.sha256);
                let is_news = catalog.snapshot_named(&alias)?.is_none();
                catalog.name_snapshot(&alias, blob, holding, Provenance::Mirrored)?;
                let cause = format!("the origin's snapshot {name} is kept as {alias}, since one of your own has that name");
                return Ok(is_news.then(|| Warning::new(cause).hint("clients get the origin's under that name")));
            }

            let new_name = catalog.rename_aside(&rival)?;
            catalog.name_snapshot(name, blob, holding, Provenance::Mirrored)?;
            let mut warning = Warning::new(format!("the origin has given the name {name} to another snapshot"));
            if rival.dropped.is_none() {
                warning = warning.hint(format!("the earlier one is kept here as {new_name}"));
            }
            Ok(Some(warning))
        })
    }

    /// Says in `public/` which ecosystems the mirror is limited to, or that it is not.
    pub fn set_partial(&self, partial: Option<&PartialMirror>) -> Result<()> {
        let repository = self.repository;
        let path = repository.blobs.root().join(PartialMirror::FILE);
        let wanted = partial.map(Stored::to_pretty_json).transpose()?;
        if read_if_present(&path)? == wanted {
            return Ok(());
        }

        match wanted {
            Some(bytes) => repository.write(&path, 0o644, &bytes),
            None => remove_file(&path),
        }
    }

    /// Makes the origin's metadata current. `before` is what the mirror had.
    pub fn switch(
        &self,
        roots: &[(String, Vec<u8>)],
        files: &[(String, Vec<u8>)],
        before: &Published,
    ) -> Result<OriginChanges> {
        let repository = self.repository;
        let received = Received::parse(roots, files)?;
        let mut changes = self.compare(before, &received.metadata.published)?;
        let orphans_before = self.orphans()?;

        let notices = &received.metadata.published.withdrawn;
        repository.restore_lifted(notices)?;
        repository
            .catalog
            .transaction(|| repository.note_unrecovered(notices))?;

        repository.install_received(&received)?;
        repository.record(&received.metadata, RepositoryKind::Mirror, || {
            changes.dropped = self.orphans()?;
            changes
                .dropped
                .retain(|name| !orphans_before.contains(name));
            self.log(&changes)
        })?;
        Ok(changes)
    }

    fn orphans(&self) -> Result<Vec<Label>> {
        let snapshots = self.repository.snapshots()?.into_iter();
        Ok(snapshots
            .filter(|it| it.orphaned.is_some())
            .map(|it| it.name)
            .collect())
    }

    fn compare(&self, before: &Published, after: &Published) -> Result<OriginChanges> {
        let repository = self.repository;
        let mut changes = OriginChanges {
            withdrawn: after
                .withdrawn
                .missing_from(&before.withdrawn)
                .cloned()
                .collect(),
            lifted: before
                .withdrawn
                .missing_from(&after.withdrawn)
                .cloned()
                .collect(),
            ..OriginChanges::default()
        };

        for name in before.channels.keys() {
            if !after.channels.contains_key(name) {
                changes.deleted_channels.push(name.clone());
            }
        }

        let held: Vec<BlobRef> = repository
            .snapshots()?
            .iter()
            .map(|snapshot| snapshot.blob)
            .collect();
        for (name, blob) in &after.channels {
            let old = before.channels.get(name).copied();
            if old == Some(*blob) || !held.contains(blob) {
                continue;
            }
            let snapshot = repository.documents().snapshot(blob.sha256)?;
            // What the mirror did not hold, or has lost, counts as empty.
            let difference = repository
                .difference(old, &snapshot)
                .or_else(|_| repository.difference(None, &snapshot))?;
            changes.moved.push((name.clone(), difference.changes));
        }
        Ok(changes)
    }

    fn log(&self, changes: &OriginChanges) -> Result<()> {
        let repository = self.repository;
        for (channel, changed) in &changes.moved {
            repository.log(
                Action::Mirror,
                &format!("the origin moved {channel}"),
                changed,
            )?;
        }
        for channel in &changes.deleted_channels {
            repository.log(
                Action::Mirror,
                &format!("the origin deleted {channel}"),
                &Changes::default(),
            )?;
        }
        for name in &changes.dropped {
            repository.log(
                Action::Mirror,
                &format!("the origin dropped {name}"),
                &Changes::default(),
            )?;
        }

        let notices = Changes::of_notices(&changes.withdrawn, &changes.lifted);
        if !notices.is_empty() {
            repository.log(Action::Mirror, "the origin changed its takedowns", &notices)?;
        }
        Ok(())
    }

    /// Lets go of what has been kept for long enough. The operator's own snapshots, and their bytes, stay.
    pub fn expire(&self, retention: Retention) -> Result<Expired> {
        let repository = self.repository;
        let now = jiff::Timestamp::now().as_second();
        let mut expired = Expired::default();

        for snapshot in repository.snapshots()? {
            if snapshot
                .orphaned
                .is_some_and(|since| retention.has_run_out(since, now))
            {
                repository.catalog.transaction(|| {
                    repository.catalog.drop_snapshot(&snapshot.name)?;
                    let summary = format!("{}, which was kept {retention}", snapshot.name);
                    repository.log(Action::Drop, &summary, &Changes::default())
                })?;
                expired.snapshots.push(snapshot.name);
            }
        }

        let notices = repository.catalog.withdrawals()?;
        repository.settle_withdrawn(&notices)?;
        for notice in notices.iter() {
            let seen = repository.catalog.withdrawal_seen(notice)?;
            if seen.is_some_and(|since| retention.has_run_out(since, now))
                && self.delete_bytes(notice)?
            {
                expired.withdrawn.push(notice.clone());
            }
        }
        Ok(expired)
    }

    /// Deletes the kept bytes of a takedown that no snapshot of the operator's holds; false if there were none.
    fn delete_bytes(&self, notice: &Withdrawal) -> Result<bool> {
        let repository = self.repository;
        let mut kept = Vec::new();
        for hash in notice.blobs() {
            if repository.withdrawn.find(hash)?.is_some() {
                kept.push(hash);
            }
        }
        if kept.is_empty() {
            return Ok(false);
        }

        let mut own = Marks::new(&repository.blobs);
        for snapshot in repository.snapshots()? {
            if snapshot.provenance == Provenance::Own {
                own.snapshot(snapshot.blob)?;
            }
        }
        kept.retain(|hash| !own.has(*hash));

        for hash in &kept {
            remove_file(&repository.withdrawn.path(*hash))?;
        }
        Ok(!kept.is_empty())
    }
}
