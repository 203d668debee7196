//! The store that a source fetches into: a client's cache, or a repository's own blobs.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::{Path, PathBuf};

use oldstock_schemas::{BlobRef, Error, Result, Sha256};
use oldstock_storage::{BlobStore, Durability, Staging, create_file};
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::source::cache::Cache;

/// A server's source lives for long, so it forgets which blobs it has hashed once they are this many.
const MOST_REMEMBERED_CHECKS: usize = 100_000;

pub(crate) struct LocalStore {
    blobs: BlobStore,
    /// Where unfinished downloads lie.
    partial_folder: PathBuf,
    /// Present if the blobs are a client's cache, and not a repository's record.
    cache: Option<Cache>,
    /// The blobs that have been hashed here.
    checked: Mutex<BTreeSet<BlobRef>>,
}

impl LocalStore {
    pub(crate) fn of_repository(blobs: BlobStore, temporary_folder: &Path) -> Self {
        Self {
            blobs,
            partial_folder: temporary_folder.join("partial"),
            cache: None,
            checked: Mutex::default(),
        }
    }

    /// The same blobs, as a cache of at most `bound` bytes.
    pub(crate) fn into_cache(mut self, bound: Option<u64>) -> Self {
        self.cache = Some(Cache::new(
            self.blobs.clone(),
            self.partial_folder.clone(),
            bound,
        ));
        self
    }

    pub(crate) fn blobs(&self) -> &BlobStore {
        &self.blobs
    }

    pub(crate) fn partial_folder(&self) -> &Path {
        &self.partial_folder
    }

    pub(crate) fn is_cache(&self) -> bool {
        self.cache.is_some()
    }

    pub(crate) fn durability(&self) -> Durability {
        match self.cache {
            Some(_) => Durability::Unsynced,
            None => Durability::Synced,
        }
    }

    /// A document's bytes, checked.
    pub(crate) fn read(&self, blob: Sha256) -> Result<Vec<u8>> {
        let bytes = self.blobs.read(blob)?;
        self.mark_used(blob);
        Ok(bytes)
    }

    pub(crate) fn put(&self, bytes: &[u8], staging: &Staging) -> Result<()> {
        let blob = BlobRef::of(bytes);
        let staged = staging.fresh_path();
        create_file(&staged, 0o644)?.write_all(bytes)?;

        let file = BTreeMap::from([(blob.sha256, staged)]);
        self.blobs.take_in(&file, self.durability())?;
        self.make_room(&[blob], &[blob])
    }

    /// Those of `wanted` that are not here with the right bytes. Each is hashed only the first time.
    pub(crate) fn missing_among(&self, wanted: &BTreeSet<BlobRef>) -> Vec<BlobRef> {
        let mut unchecked = Vec::new();
        for blob in wanted {
            self.mark_used(blob.sha256);
            let was_checked = self.checked.lock().contains(blob);
            if !was_checked || !self.blobs.has(*blob) {
                unchecked.push(*blob);
            }
        }

        let is_missing = |blob: &BlobRef| !self.blobs.has_sound(*blob);
        // Starting a pool of threads would cost more than hashing one blob.
        if unchecked.len() <= 1 {
            return unchecked.into_iter().filter(is_missing).collect();
        }
        unchecked.into_par_iter().filter(is_missing).collect()
    }

    pub(crate) fn note_checked(&self, blobs: BTreeSet<BlobRef>) {
        let mut checked = self.checked.lock();
        if checked.len() > MOST_REMEMBERED_CHECKS {
            checked.clear();
        }
        checked.extend(blobs);
    }

    fn mark_used(&self, blob: Sha256) {
        if let Some(cache) = &self.cache {
            cache.mark_used(blob);
        }
    }

    /// Keeps a cache within its bound now that `fetched` is in it. What is `in_use` stays.
    pub(crate) fn make_room<'a>(
        &self,
        fetched: &[BlobRef],
        in_use: impl IntoIterator<Item = &'a BlobRef>,
    ) -> Result<()> {
        let Some(cache) = &self.cache else {
            return Ok(());
        };
        cache.make_room(
            fetched,
            &in_use.into_iter().map(|blob| blob.sha256).collect(),
        )
    }

    /// Removes as many of the blobs from a cache as it can.
    pub(crate) fn evict(&self, blobs: impl IntoIterator<Item = Sha256>) -> Result<()> {
        let Some(cache) = &self.cache else {
            return Ok(());
        };
        let errors = blobs.into_iter().filter_map(|blob| cache.evict(blob).err());
        Error::all(errors.collect())
    }
}
