//! Many blobs going into a store together.

use std::collections::BTreeSet;
use std::io::Write;

use oldstock_schemas::{BlobRef, ErrorKind, HashingWriter, Result, Sha256};
use parking_lot::Mutex;

use crate::blobs::BlobStore;
use crate::early_sync::EarlySync;
use crate::fail_point::write_step;
use crate::files::{Durability, FOLDER_MODE, remove_file, sync_each};
use crate::spool::Spool;
use crate::staging::Staging;

/// Blobs on their way into a store, from any number of threads. Nothing shows there until the commit.
pub struct Batch<'a> {
    store: &'a BlobStore,
    staging: &'a Staging,
    /// Laid out like the store, so that a folder that the store lacks moves in whole.
    waiting: BlobStore,
    staged: Mutex<BTreeSet<Sha256>>,
    /// Those that the store had. A process that was killed may have left their names unsynced.
    reused: Mutex<BTreeSet<Sha256>>,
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
            reused: Mutex::default(),
            durability,
        }
    }

    /// Stages what `write` writes, unless the store has a sound copy. A damaged copy is thus healed.
    pub fn put(&self, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<BlobRef> {
        let mut hashing = HashingWriter::new(Spool::new(self.staging.fresh_path()));
        write(&mut hashing)?;
        let (spool, blob) = hashing.finish();

        if self.reuse(blob) {
            return Ok(blob);
        }

        let is_first_copy = self.staged.lock().insert(blob.sha256);
        if is_first_copy {
            // Another copy may be counting on this one, so a failure here must stop the whole batch.
            self.stage(spool, blob)
                .map_err(|error| error.of_kind(ErrorKind::Storage))?;
        }
        Ok(blob)
    }

    /// Whether the store has a sound copy of a blob. If so, the commit makes that as durable as the staged ones.
    pub fn reuse(&self, blob: BlobRef) -> bool {
        if !self.store.has_sound(blob) {
            return false;
        }
        tracing::debug!(hash = %blob.sha256, "the store has this blob already");
        self.reused.lock().insert(blob.sha256);
        true
    }

    fn stage(&self, spool: Spool, blob: BlobRef) -> Result<()> {
        Durability::Unsynced.create_folders(&self.waiting.folder_of(blob.sha256), FOLDER_MODE)?;
        spool.keep_as(&self.waiting.path(blob.sha256))?;
        if self.durability == Durability::Synced {
            self.early_sync.wrote(blob.size)?;
        }
        Ok(())
    }

    /// Moves in the staged blobs that are `wanted`, as durably as [`BlobStore::take_in`] does.
    pub fn commit(self, wanted: impl Fn(&Sha256) -> bool) -> Result<()> {
        let mut hashes = Vec::new();
        for hash in self.staged.into_inner() {
            if wanted(&hash) {
                hashes.push(hash);
            } else {
                remove_file(&self.waiting.path(hash))?;
            }
        }

        self.early_sync.finish()?;
        if self.durability == Durability::Synced && !hashes.is_empty() {
            sync_each(hashes.iter().map(|hash| self.waiting.path(*hash)))?;
        }

        for same_folder in hashes.chunk_by(|a, b| a.bytes()[0] == b.bytes()[0]) {
            move_folder(same_folder, &self.waiting, self.store)?;
        }
        tracing::debug!(blobs = hashes.len(), store = ?self.store.root(), "stored blobs");

        hashes.extend(self.reused.into_inner());
        self.durability.sync(&self.store.folders_above(&hashes))
    }
}

/// Moves all the blobs of one folder: with one rename if the store lacks that folder, else one by one.
fn move_folder(hashes: &[Sha256], from: &BlobStore, to: &BlobStore) -> Result<()> {
    let Some(&first) = hashes.first() else {
        return Ok(());
    };

    write_step()?;
    if std::fs::rename(from.folder_of(first), to.folder_of(first)).is_ok() {
        return Ok(());
    }
    for &hash in hashes {
        to.move_in(&from.path(hash), hash)?;
    }
    Ok(())
}
