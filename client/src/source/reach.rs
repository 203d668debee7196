//! The set of blobs that snapshots lead to.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{BlobRef, Sha256};

/// The blobs that some snapshots are made of. An index that several share is read once.
#[derive(Debug, Default)]
pub struct Reach {
    sizes: BTreeMap<Sha256, u64>,
    followed: BTreeSet<Sha256>,
}

impl Reach {
    /// Adds a snapshot or an index, and the blobs that it names.
    pub(crate) fn add_document(&mut self, document: BlobRef, named: impl Iterator<Item = BlobRef>) {
        for blob in named.chain([document]) {
            self.sizes.insert(blob.sha256, blob.size);
        }
        self.followed.insert(document.sha256);
    }

    pub(crate) fn has_followed(&self, document: BlobRef) -> bool {
        self.followed.contains(&document.sha256)
    }

    /// The blob with this hash, if it is one of them.
    pub fn get(&self, sha256: Sha256) -> Option<BlobRef> {
        let size = *self.sizes.get(&sha256)?;
        Some(BlobRef { sha256, size })
    }

    /// All of them.
    pub fn blobs(&self) -> impl Iterator<Item = BlobRef> {
        self.sizes
            .iter()
            .map(|(&sha256, &size)| BlobRef { sha256, size })
    }
}
