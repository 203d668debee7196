//! Finding the blobs that snapshots and records refer to.

use std::collections::HashSet;

use oldstock_schemas::{BlobList, BlobRef, Error, Result, Sha256, SnapshotImage};
use oldstock_storage::BlobStore;

use super::documents::{Documents, RecordHead};

/// The blobs reached so far. Memory follows their number, not that of snapshots, and each index is read once.
pub(crate) struct Marks<'a> {
    documents: Documents<'a>,
    reached: HashSet<Sha256>,
    /// Apart from `reached`, since an image may have the very bytes of an index.
    followed: HashSet<Sha256>,
    new: Vec<BlobRef>,
}

impl<'a> Marks<'a> {
    pub(crate) fn new(store: &'a BlobStore) -> Self {
        Self {
            documents: Documents {
                store,
                scratch: None,
            },
            reached: HashSet::new(),
            followed: HashSet::new(),
            new: Vec::new(),
        }
    }

    pub(crate) fn has(&self, hash: Sha256) -> bool {
        self.reached.contains(&hash)
    }

    /// The blobs that have first been reached since the last call.
    pub(crate) fn take_new(&mut self) -> Vec<BlobRef> {
        std::mem::take(&mut self.new)
    }

    fn mark(&mut self, blob: BlobRef) {
        if self.reached.insert(blob.sha256) {
            self.new.push(blob);
        }
    }

    /// Marks the blobs of one record, given as JSON.
    pub(crate) fn record(&mut self, record: &str) -> Result<()> {
        for blob in RecordHead::parse(record)?.blobs() {
            self.mark(blob);
        }
        Ok(())
    }

    pub(crate) fn index(&mut self, index: BlobRef) -> Result<()> {
        self.mark(index);
        if self.followed.insert(index.sha256) {
            for record in self.documents.records(index)? {
                self.record(&record)?;
            }
        }
        Ok(())
    }

    /// Marks a list of details or a lookup, and the blobs that it leads to.
    pub(crate) fn list(&mut self, list: BlobList) -> Result<()> {
        let own = list.blob();
        self.mark(own);
        if self.followed.insert(own.sha256) {
            for blob in list.parts(&self.documents.read(own.sha256)?)? {
                self.mark(blob);
            }
        }
        Ok(())
    }

    /// Marks all that can be reached, and only then fails for what could not be read.
    pub(crate) fn snapshot(&mut self, blob: BlobRef) -> Result<()> {
        self.mark(blob);
        if !self.followed.insert(blob.sha256) {
            return Ok(());
        }

        let snapshot = self.documents.snapshot(blob.sha256)?;
        for blob in snapshot.images.values().flat_map(SnapshotImage::blobs) {
            self.mark(blob);
        }

        let mut errors = Vec::new();
        for index in snapshot.indexes.into_values().flatten() {
            if let Err(error) = self.index(index) {
                errors.push(error);
            }
        }
        Error::all(errors)
    }
}
