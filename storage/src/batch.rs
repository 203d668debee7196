//! Many blobs going into a store together.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use oldstock_schemas::{BlobRef, HashingWriter, Result, Sha256};

use crate::fail_point::write_step;
use crate::staging::Spool;
use crate::{BlobStore, Durability, EarlySync, Staging, create_folders, put_in_place, remove_file};

/// Blobs on their way into a store, from any number of threads. Nothing shows there until the commit.
pub struct Batch<'a> {
    store: &'a BlobStore,
    staging: &'a Staging,
    /// Laid out like the store, so that a folder that the store lacks moves in whole.
    waiting: BlobStore,
    staged: Mutex<BTreeSet<Sha256>>,
    durability: Durability,
    early_sync: EarlySync,
}

impl<'a> Batch<'a> {
    /// `staging` is on the store's filesystem.
    pub fn new(store: &'a BlobStore, staging: &'a Staging, durability: Durability) -> Self {
        let waiting = BlobStore::new(staging.fresh_path());
        Self {
            store,
            staging,
            early_sync: EarlySync::new(waiting.root()),
            waiting,
            staged: Mutex::default(),
            durability,
        }
    }

    /// Stages what `write` writes, unless the store has a sound copy. A damaged copy is thus healed.
    pub fn put(&self, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<BlobRef> {
        let mut hashing = HashingWriter::new(Spool::new(self.staging.fresh_path()));
        write(&mut hashing)?;
        let (spool, blob) = hashing.finish();
        let is_first = || {
            self.staged
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(blob.sha256)
        };
        if !self.store.has_sound(blob) && is_first() {
            // Another copy may be counting on this one, so a failure here must stop the whole batch.
            self.stage(spool, blob)
                .map_err(|error| error.of_kind(oldstock_schemas::ErrorKind::Storage))?;
        }
        Ok(blob)
    }

    fn stage(&self, spool: Spool, blob: BlobRef) -> Result<()> {
        create_folders(&self.waiting.folder_of(blob.sha256), 0o755)?;
        spool.keep_as(&self.waiting.path(blob.sha256))?;
        if self.durability == Durability::Synced {
            self.early_sync.wrote(blob.size)
        } else {
            Ok(())
        }
    }

    /// Moves in the staged blobs that are `wanted`, as durably as [`BlobStore::take_in`] does.
    pub fn commit(self, wanted: impl Fn(&Sha256) -> bool) -> Result<()> {
        let staged = self
            .staged
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        let (hashes, unwanted): (Vec<Sha256>, Vec<Sha256>) = staged.into_iter().partition(wanted);
        unwanted
            .iter()
            .try_for_each(|hash| remove_file(&self.waiting.path(*hash)))?;
        self.early_sync.finish()?;
        let files: BTreeSet<PathBuf> = hashes.iter().map(|hash| self.waiting.path(*hash)).collect();
        self.durability.sync(&files)?;
        for neighbours in hashes.chunk_by(|a, b| a.bytes()[0] == b.bytes()[0]) {
            write_step()?;
            if std::fs::rename(
                self.waiting.folder_of(neighbours[0]),
                self.store.folder_of(neighbours[0]),
            )
            .is_err()
            {
                neighbours.iter().try_for_each(|hash| {
                    put_in_place(&self.waiting.path(*hash), &self.store.path(*hash))
                })?;
            }
        }
        self.durability.sync(&self.store.folders_above(&hashes))
    }
}
