//! Switching channels, dropping snapshots, and taking on another repository's signatures.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use oldstock_formats::{PackageSet, fdnpkg_update_warnings};
use oldstock_schemas::{
    BlobRef, Error, Index, Label, Published, Result, Snapshot, SnapshotRef, Stored, Warning,
};
use oldstock_storage::{put_in_place, sync_all};
use serde::Serialize;

use crate::catalog::NamedSnapshot;
use crate::repository::Repository;
use crate::tuf::keys::in_future;
use crate::tuf::metadata::{Metadata, TIMESTAMP, folder_reader, target_files};

/// What a publish did.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Publication {
    /// The channel.
    pub channel: Label,
    /// The name of the snapshot that it now points at.
    pub name: Label,
    /// That snapshot's ID.
    pub id: oldstock_schemas::Sha256,
    /// What native clients will make of the change.
    #[serde(skip)]
    pub warnings: Vec<Warning>,
}

impl Repository {
    pub(crate) fn tuf_folder(&self) -> PathBuf {
        self.blobs.root().join("tuf")
    }

    pub(crate) fn metadata(&self) -> Result<Option<Metadata>> {
        Metadata::read(&folder_reader(&self.tuf_folder()))
            .map_err(|error| error.at(self.blobs.root().display()))
    }

    /// The channels and published snapshots.
    pub fn published(&self) -> Result<Published> {
        Ok(self
            .metadata()?
            .map(|metadata| metadata.published)
            .unwrap_or_default())
    }

    /// The version of the signed metadata; 0 if there is none.
    pub fn metadata_version(&self) -> Result<u64> {
        Ok(self.metadata()?.map_or(0, |metadata| metadata.version))
    }

    /// Puts files into `tuf/` in the order given. All are durable before the timestamp, which makes them current, is.
    fn write_metadata(&self, published: &Published, files: &[(String, Vec<u8>)]) -> Result<()> {
        let (folder, staging) = (self.tuf_folder(), self.staging()?);
        let mut contents = Vec::new();
        for (name, hash) in target_files(published)
            .filter(|(name, hash)| !folder.join(name).exists() && self.blobs.path(*hash).exists())
        {
            contents.push((name, self.blobs.read(hash)?));
        }
        let mut staged = Vec::new();
        for (name, bytes) in contents.iter().chain(files) {
            let path = staging.fresh_path();
            oldstock_storage::create_file(&path, 0o644)?.write_all(bytes)?;
            staged.push((path, name));
        }
        sync_all(&staged.iter().map(|(path, _)| path.clone()).collect())?;
        let mut folders = BTreeSet::from([folder.clone()]);
        for (path, name) in staged {
            if name == TIMESTAMP {
                sync_all(&std::mem::replace(&mut folders, [folder.clone()].into()))?;
            }
            put_in_place(&path, &folder.join(name))?;
            folders.extend(folder.join(name).parent().map(PathBuf::from));
        }
        sync_all(&folders)
    }

    /// Signs and switches. The caller holds the metadata lock.
    pub(crate) fn sign(&self, published: Published, lifetime: Duration) -> Result<()> {
        // A publish that was cut short may have used a number, and a file that may have been seen is never changed.
        let is_free = |version: &u64| {
            !self
                .tuf_folder()
                .join(format!("{version}.targets.json"))
                .exists()
        };
        let version = (self.metadata_version()? + 1..)
            .find(is_free)
            .unwrap_or_default();
        let metadata = Metadata::sign(
            published,
            version,
            in_future(lifetime)?,
            &self.current_root()?,
            &self.online_keys(),
        )?;
        self.write_metadata(&metadata.published, &metadata.files)
    }

    fn switch(&self, snapshot: NamedSnapshot, channel: &Label) -> Result<Publication> {
        let before = self.published()?;
        let mut after = before.clone();
        let previous = after.channels.insert(channel.clone(), snapshot.blob);
        after.snapshots.insert(snapshot.name.clone(), snapshot.blob);
        after
            .dates
            .entry(snapshot.name.clone())
            .or_insert_with(|| format!("{:.6}", jiff::Timestamp::now()));
        // Only warnings come of this, so an old snapshot that is damaged must not stop its own replacement.
        let warnings = previous
            .and_then(|previous| self.update_warnings(previous, snapshot.blob).ok())
            .unwrap_or_default();
        if after != before || self.is_due_for_renewal()? {
            self.sign(after, self.lifetime())?;
        }
        Ok(Publication {
            channel: channel.clone(),
            name: snapshot.name,
            id: snapshot.blob.sha256,
            warnings,
        })
    }

    /// Reads only the index blobs that differ, so that the cost follows the size of the change.
    fn update_warnings(&self, before: BlobRef, after: BlobRef) -> Result<Vec<Warning>> {
        let indexes = |blob: BlobRef| {
            Ok::<BTreeSet<_>, Error>(
                self.snapshot_at(blob)?
                    .indexes
                    .into_values()
                    .flatten()
                    .collect(),
            )
        };
        let (before, after) = (indexes(before)?, indexes(after)?);
        let only_in = |these: &BTreeSet<BlobRef>, those| {
            let indexes = these
                .difference(those)
                .map(|index| Index::from_json(&self.blobs.read(index.sha256)?));
            Ok::<_, Error>(PackageSet::new(
                indexes
                    .collect::<Result<Vec<_>>>()?
                    .into_iter()
                    .flat_map(|index| index.packages)
                    .collect(),
            ))
        };
        let old = only_in(&before, &after)?;
        Ok(if old.all().is_empty() {
            Vec::new()
        } else {
            fdnpkg_update_warnings(&old, &only_in(&after, &before)?)
        })
    }

    pub(crate) fn snapshot_at(&self, blob: BlobRef) -> Result<Snapshot> {
        Snapshot::from_json(&self.blobs.read(blob.sha256)?)
    }

    /// Points a channel at a snapshot, atomically. An older snapshot rolls the channel back.
    pub fn publish(&self, snapshot: &SnapshotRef, channel: &Label) -> Result<Publication> {
        self.require_keys()?;
        let (_lock, _hold) = (self.lock_metadata()?, self.hold_blobs()?);
        let snapshot = self.find_snapshot(snapshot)?;
        let missing = self
            .release(snapshot.blob.sha256)?
            .blobs()
            .into_iter()
            .filter(|blob| !self.blobs.has(*blob));
        Error::all(
            missing
                .take(10)
                .map(|blob| self.blobs.fault(blob.sha256))
                .collect(),
        )?;
        self.switch(snapshot, channel)
    }

    /// Snapshots the working set, with the images that the channel has, and publishes it there.
    pub fn publish_working_set(
        &self,
        name: Option<&Label>,
        channel: &Label,
    ) -> Result<Publication> {
        self.require_keys()?;
        // Taken first, so that of several publishers the last to switch is the last to have looked.
        let _lock = self.lock_metadata()?;
        let mut draft = self.draft()?;
        if let Some(current) = self
            .published()?
            .channels
            .get(channel)
            .filter(|current| self.blobs.has_sound(**current))
        {
            self.snapshot_at(*current)?
                .images
                .into_iter()
                .try_for_each(|(name, image)| draft.add_image(name, image))?;
        }
        self.switch(draft.finish(name)?, channel)
    }

    /// Withdraws a snapshot. `gc` frees what only it held, after the grace period.
    pub fn drop_snapshot(&self, wanted: &SnapshotRef) -> Result<NamedSnapshot> {
        let _lock = self.lock_metadata()?;
        let (snapshot, mut published) = (self.find_snapshot(wanted)?, self.published()?);
        if published.snapshots.remove(&snapshot.name).is_some() {
            let has_other_name = published
                .snapshots
                .values()
                .any(|blob| *blob == snapshot.blob);
            if let Some((channel, _)) = published
                .channels
                .iter()
                .find(|(_, blob)| **blob == snapshot.blob && !has_other_name)
            {
                let hint = "publish another snapshot to that channel first";
                return Err(Error::new(format!(
                    "the channel {channel} points at snapshot {}",
                    snapshot.name
                ))
                .hint(hint));
            }
            self.require_keys()?;
            published.dates.remove(&snapshot.name);
            self.sign(published, self.lifetime())?;
        }
        self.catalog
            .drop_snapshot(&snapshot.name)
            .map(|()| snapshot)
    }

    /// Takes on metadata that the caller has verified: `roots` from the first on, then targets, snapshot and timestamp.
    /// The caller holds the metadata lock, and has stored and named the snapshots that it wants kept.
    pub fn adopt_metadata(
        &self,
        roots: &[(String, Vec<u8>)],
        files: &[(String, Vec<u8>)],
        published: &Published,
    ) -> Result<()> {
        let read = |name: &str| std::fs::read(self.tuf_folder().join(name)).ok();
        let differing = |files: &[(String, Vec<u8>)]| {
            files
                .iter()
                .filter(|(name, bytes)| read(name).as_ref() != Some(bytes))
                .cloned()
                .collect::<Vec<_>>()
        };
        let new_roots = differing(roots);
        // A rotation ends with a root that no longer accepts the old timestamp, so that one goes in last.
        let (early, late) = new_roots.split_at(if read(TIMESTAMP).is_some() {
            new_roots.len().saturating_sub(1)
        } else {
            new_roots.len()
        });
        self.write_metadata(published, &[early, &differing(files), late].concat())?;
        let withdrawn = self.snapshots()?.into_iter().filter(|snapshot| {
            self.is_mirror() && !published.snapshots.contains_key(&snapshot.name)
        });
        withdrawn
            .into_iter()
            .try_for_each(|snapshot| self.catalog.drop_snapshot(&snapshot.name))
    }
}
