//! Freeing what nothing refers to.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;
use std::time::{Duration, SystemTime};

use oldstock_schemas::{BlobRef, Error, Result, Sha256, Snapshot, SnapshotImage, Stored};
use oldstock_storage::{BlobStore, Lock, remove_file};
use serde::{Deserialize, Serialize};

use crate::repository::Repository;
use crate::tuf::metadata::target_files;

/// Only the blobs of a record.
#[derive(Serialize, Deserialize)]
struct Blobs {
    sha256: Sha256,
    size: u64,
    #[serde(default)]
    attachments: BTreeMap<String, BlobRef>,
}

#[derive(Serialize, Deserialize)]
struct IndexBlobs {
    packages: Vec<Blobs>,
}

impl Stored for IndexBlobs {
    const WHAT: &'static str = oldstock_schemas::Index::WHAT;
    const NEWEST: u32 = oldstock_schemas::Index::NEWEST;
}

/// The blobs reached so far. Memory follows their number, not that of snapshots, and each index is read once.
pub(crate) struct Marks<'a> {
    store: &'a BlobStore,
    reached: HashSet<Sha256>,
    /// Apart from `reached`, since an image may have the very bytes of an index.
    followed: HashSet<Sha256>,
}

impl<'a> Marks<'a> {
    pub(crate) fn new(store: &'a BlobStore) -> Self {
        Self {
            store,
            reached: HashSet::new(),
            followed: HashSet::new(),
        }
    }

    pub(crate) fn has(&self, hash: &Sha256) -> bool {
        self.reached.contains(hash)
    }

    fn mark(&mut self, blob: BlobRef, on_new: &mut dyn FnMut(BlobRef)) {
        if self.reached.insert(blob.sha256) {
            on_new(blob);
        }
    }

    fn record(&mut self, record: Blobs, on_new: &mut dyn FnMut(BlobRef)) {
        let own = BlobRef {
            sha256: record.sha256,
            size: record.size,
        };
        record
            .attachments
            .into_values()
            .chain([own])
            .for_each(|blob| self.mark(blob, on_new));
    }

    pub(crate) fn working_set(
        &mut self,
        repository: &Repository,
        on_new: &mut dyn FnMut(BlobRef),
    ) -> Result<()> {
        repository.catalog.each_record(|_, _, record| {
            serde_json::from_str(record)
                .map(|record| self.record(record, on_new))
                .map_err(Error::new)
        })
    }

    /// Marks all that can be reached, and only then fails for what could not be read.
    pub(crate) fn snapshot(
        &mut self,
        blob: BlobRef,
        on_new: &mut dyn FnMut(BlobRef),
    ) -> Result<()> {
        self.mark(blob, on_new);
        if !self.followed.insert(blob.sha256) {
            return Ok(());
        }
        let (snapshot, mut errors) = (
            Snapshot::from_json(&self.store.read(blob.sha256)?)?,
            Vec::new(),
        );
        snapshot
            .images
            .values()
            .flat_map(SnapshotImage::blobs)
            .for_each(|blob| self.mark(blob, on_new));
        for index in snapshot.indexes.into_values().flatten() {
            self.mark(index, on_new);
            match self
                .followed
                .insert(index.sha256)
                .then(|| IndexBlobs::from_json(&self.store.read(index.sha256)?))
            {
                Some(Ok(index)) => index
                    .packages
                    .into_iter()
                    .for_each(|record| self.record(record, on_new)),
                Some(Err(error)) => errors.push(error),
                None => {}
            }
        }
        Error::all(errors)
    }
}

/// Whether `gc` removes anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum GcMode {
    /// It does.
    Remove,
    /// It only counts.
    DryRun,
}

/// What `gc` removed, or would.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct GcReport {
    /// The blobs.
    pub blobs: u64,
    /// Their bytes.
    pub bytes: u64,
    /// The superseded metadata files.
    pub metadata_files: u64,
    /// The unreferenced blobs that are still within the grace period.
    pub waiting: u64,
}

impl Repository {
    /// Removes blobs that nothing has referred to for `grace`, and metadata superseded that long ago.
    pub fn gc(&self, grace: Duration, mode: GcMode) -> Result<GcReport> {
        let (_metadata, _blobs) = (
            self.lock_metadata()?,
            Lock::exclusive(&self.lock_path("blobs")?, &*self.progress)?,
        );
        let cutoff = SystemTime::now()
            .checked_sub(grace)
            .unwrap_or(SystemTime::UNIX_EPOCH);
        let is_old = |metadata: &std::fs::Metadata| {
            grace.is_zero() || metadata.modified().is_ok_and(|time| time <= cutoff)
        };
        let remove = |path: &Path| {
            if mode == GcMode::Remove {
                remove_file(path)
            } else {
                Ok(())
            }
        };

        let (snapshots, published) = (self.catalog.snapshots(None)?, self.published()?);
        let (live, dropped): (Vec<_>, Vec<_>) = snapshots
            .iter()
            .partition(|snapshot| snapshot.dropped.is_none());
        // A mirror's metadata may name snapshots that it was not asked to copy.
        let signed = published
            .targets()
            .map(|(_, _, blob)| blob)
            .filter(|_| !self.is_mirror());
        let roots: BTreeSet<BlobRef> = live
            .iter()
            .map(|snapshot| snapshot.blob)
            .chain(signed)
            .collect();
        self.progress.stage("Marking", roots.len() as u64);
        let mut marks = Marks::new(&self.blobs);
        marks.working_set(self, &mut |_| {})?;
        for root in roots {
            marks
                .snapshot(root, &mut |_| {})
                .map_err(|error| error.at("nothing was removed"))?;
            self.progress.advance(1);
        }
        let (mut report, mut waiting) = (GcReport::default(), 0);
        let is_recent = |at: i64| {
            !grace.is_zero()
                && SystemTime::UNIX_EPOCH + Duration::from_secs(at.max(0) as u64 + 1) > cutoff
        };
        for snapshot in dropped
            .into_iter()
            .filter(|snapshot| snapshot.dropped.is_some_and(is_recent))
        {
            // An earlier run with less grace may have taken part of it.
            let _ = marks.snapshot(snapshot.blob, &mut |blob| {
                waiting += u64::from(self.blobs.has(blob))
            });
        }
        report.waiting = waiting;
        self.blobs.for_each(
            |hash, metadata| match (marks.has(&hash), is_old(&metadata)) {
                (false, true) => remove(&self.blobs.path(hash)).map(|()| {
                    (report.blobs, report.bytes) = (report.blobs + 1, report.bytes + metadata.len())
                }),
                (marked, _) => {
                    report.waiting += u64::from(!marked);
                    Ok(())
                }
            },
        )?;
        for path in self.superseded_metadata(&is_old)? {
            remove(&path)?;
            report.metadata_files += 1;
        }

        Ok(report)
    }

    fn superseded_metadata(
        &self,
        is_old: &dyn Fn(&std::fs::Metadata) -> bool,
    ) -> Result<Vec<std::path::PathBuf>> {
        let (folder, Some(current)) = (self.tuf_folder(), self.metadata()?) else {
            return Ok(Vec::new());
        };
        let names = |folder: &Path| {
            std::fs::read_dir(folder)
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.path())
                .collect::<Vec<_>>()
        };
        let version = |path: &Path| {
            let (number, role) = path.file_name()?.to_str()?.split_once('.')?;
            number
                .parse::<u64>()
                .ok()
                .filter(|number| role != "root.json" && *number <= current.version)
        };
        let settled = |path: &Path| std::fs::metadata(path).is_ok_and(|metadata| is_old(&metadata));
        // A version is superseded once a later one has been there for the grace period.
        let mut files = names(&folder);
        let newest_settled = files
            .iter()
            .filter(|path| settled(path))
            .filter_map(|path| version(path))
            .max()
            .unwrap_or(0);
        files.retain(|path| version(path).is_some_and(|version| version < newest_settled));
        if newest_settled == current.version {
            let wanted: BTreeSet<_> = target_files(&current.published)
                .map(|(name, _)| folder.join(name))
                .collect();
            files.extend(
                ["targets/channels", "targets/snapshots"]
                    .into_iter()
                    .flat_map(|kind| names(&folder.join(kind)))
                    .filter(|path| !wanted.contains(path)),
            );
        }
        Ok(files)
    }
}
