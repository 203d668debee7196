//! Taking blobs out of a client's disk cache: on request, and to keep it within a bound.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use oldstock_schemas::{BlobRef, Result, Sha256};
use oldstock_storage::{BlobStore, remove_file};
use parking_lot::Mutex;

use crate::source::partial::partial_paths;

/// A trim frees this part of the bound beyond what it must, so that not every download needs one.
const SLACK_DIVISOR: u64 = 10;

/// A store whose blobs can all be fetched again. A file's time of modification is when it was last used.
pub(crate) struct Cache {
    store: BlobStore,
    partial_folder: PathBuf,
    bound: Option<u64>,
    /// The bytes at the last count, and those fetched since. It is `None` before the first count.
    estimate: Mutex<Option<u64>>,
}

struct CachedFile {
    last_used: SystemTime,
    hash: Sha256,
    size: u64,
    path: PathBuf,
}

impl Cache {
    pub(crate) fn new(store: BlobStore, partial_folder: PathBuf, bound: Option<u64>) -> Self {
        Self {
            store,
            partial_folder,
            bound,
            estimate: Mutex::default(),
        }
    }

    /// Removes a blob, and any unfinished download of it.
    pub(crate) fn evict(&self, blob: Sha256) -> Result<()> {
        let partials = partial_paths(&self.partial_folder, blob);
        for path in partials.into_iter().chain([self.store.path(blob)]) {
            if fs_err::exists(&path)? {
                tracing::debug!(?path, "evicting");
                remove_file(&path)?;
            }
        }
        Ok(())
    }

    /// Puts a blob last in line for eviction.
    pub(crate) fn mark_used(&self, blob: Sha256) {
        if self.bound.is_none() {
            return;
        }
        let file = fs_err::OpenOptions::new()
            .write(true)
            .open(self.store.path(blob));
        // The worst that can follow is that the blob is fetched again.
        if let Err(error) = file.and_then(|file| file.file().set_modified(SystemTime::now())) {
            tracing::debug!(%error, "cannot mark a blob as used");
        }
    }

    /// Counts blobs that have just been fetched, and trims the cache if it is now over its bound.
    pub(crate) fn make_room(&self, fetched: &[BlobRef], in_use: &BTreeSet<Sha256>) -> Result<()> {
        let Some(bound) = self.bound else {
            return Ok(());
        };

        let mut estimate = self.estimate.lock();
        if let Some(bytes) = estimate.as_mut() {
            for blob in fetched {
                *bytes = bytes.saturating_add(blob.size);
            }
            if *bytes <= bound {
                return Ok(());
            }
        }
        *estimate = Some(self.trim(bound, in_use)?);
        Ok(())
    }

    /// Gives the bytes that are left.
    fn trim(&self, bound: u64, in_use: &BTreeSet<Sha256>) -> Result<u64> {
        let mut files = self.idle_partial_downloads()?;
        for blob in self.store.list() {
            let blob = blob?;
            files.push(CachedFile {
                last_used: blob.modified,
                hash: blob.sha256,
                size: blob.size,
                path: self.store.path(blob.sha256),
            });
        }

        let mut total: u64 = files.iter().map(|file| file.size).sum();
        if total <= bound {
            return Ok(total);
        }

        files.sort_by_key(|file| (file.last_used, file.hash));
        let goal = bound - bound / SLACK_DIVISOR;
        for file in files {
            if total <= goal {
                break;
            }
            if in_use.contains(&file.hash) {
                continue;
            }
            tracing::debug!(path = ?file.path, "evicting the least recently used");
            remove_file(&file.path)?;
            total -= file.size;
        }
        Ok(total)
    }

    /// The unfinished downloads that nobody is working on.
    fn idle_partial_downloads(&self) -> Result<Vec<CachedFile>> {
        let mut files = Vec::new();
        if !fs_err::exists(&self.partial_folder)? {
            return Ok(files);
        }

        for entry in fs_err::read_dir(&self.partial_folder)? {
            let entry = entry?;
            let name = entry.path().with_extension("");
            let Some(Ok(hash)) = name.file_name().map(|it| it.to_string_lossy().parse()) else {
                continue;
            };
            if let Some(metadata) = metadata_if_idle(&entry.path())? {
                files.push(CachedFile {
                    last_used: metadata.modified()?,
                    hash,
                    size: metadata.len(),
                    path: entry.path(),
                });
            }
        }
        Ok(files)
    }
}

fn metadata_if_idle(path: &Path) -> Result<Option<std::fs::Metadata>> {
    let file = match fs_err::OpenOptions::new().write(true).open(path) {
        Ok(file) => file,
        // Its download has just finished.
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(error.into()),
    };
    match file.file().try_lock() {
        Ok(()) => Ok(Some(file.metadata()?)),
        Err(std::fs::TryLockError::WouldBlock) => Ok(None),
        Err(std::fs::TryLockError::Error(error)) => Err(error.into()),
    }
}
