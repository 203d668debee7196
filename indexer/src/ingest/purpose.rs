//! What packages are read for, and so what becomes of their blobs.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use oldstock_formats::{Content, Found, Reading, Site};
use oldstock_schemas::{BlobRef, HashingWriter, Package, Result, Tree};
use oldstock_storage::Batch;

use super::result::{FoundPackage, IngestResult};

/// A probe stops at this many packages. One is not enough, since it may conflict with the next.
const ENOUGH_FOR_A_PROBE: usize = 16;

/// What packages are read for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    /// To stage their blobs here.
    Store(&'a Batch<'a>),
    /// To tell what would be stored.
    DryRun,
    /// To hold them to the stricter rules for authors.
    Check,
    /// To tell whether there is anything to store. This counts the packages found.
    Probe(&'a AtomicUsize),
}

impl Purpose<'_> {
    /// Whether the rest of the inputs can be left unread.
    pub(super) fn is_met(self) -> bool {
        match self {
            Self::Probe(found) => found.load(Ordering::Relaxed) >= ENOUGH_FOR_A_PROBE,
            Self::Store(_) | Self::DryRun | Self::Check => false,
        }
    }

    /// Stages the blobs of all that a site holds.
    pub(super) fn store_reading(
        self,
        tree: &dyn Tree,
        site: &Site,
        reading: Reading,
    ) -> IngestResult {
        let mut result = IngestResult {
            warnings: reading.warnings,
            omissions: reading.omissions,
            not_a_package: reading.not_a_package,
            is_near_miss: reading.is_near_miss,
            shortfalls: Vec::from_iter(reading.shortfall),
            ..IngestResult::default()
        };
        result.refuse_several(Some(site.ecosystem()), reading.refused, reading.errors);
        for found in reading.found {
            let likeness = found.likeness;
            let standing = found.standing;
            let shown = tree.show(found.place.as_ref().unwrap_or(site.path()));
            match self.store(tree, found) {
                Ok(package) => result.packages.push(FoundPackage {
                    likeness,
                    standing,
                    ..FoundPackage::new(package, shown)
                }),
                Err(error) => result.refuse(Some(site.ecosystem()), error.at(&shown)),
            }
        }

        let shown = tree.show(site.path());
        for found in reading.placeholders {
            match self.store(tree, found) {
                Ok(package) => result
                    .placeholders
                    .push(FoundPackage::new(package, shown.clone())),
                Err(error) => result.refuse(Some(site.ecosystem()), error.at(&shown)),
            }
        }

        if let Self::Probe(found) = self {
            found.fetch_add(result.packages.len(), Ordering::Relaxed);
        }
        result
    }

    /// Stages a package's blobs, and completes its record with their hashes.
    fn store(self, tree: &dyn Tree, found: Found) -> Result<Package> {
        let mut package = found.package;
        let blob = self.put(tree, &found.content)?;
        package.sha256 = blob.sha256;
        package.size = blob.size;

        for (role, content) in &found.attachments {
            package
                .attachments
                .insert((*role).to_owned(), self.put(tree, content)?);
        }
        Ok(package)
    }

    fn put(self, tree: &dyn Tree, content: &Content) -> Result<BlobRef> {
        if let Self::Store(batch) = self {
            return batch.put(|out| content.write(tree, out));
        }

        let mut hashing = HashingWriter::new(io::sink());
        content.write(tree, &mut hashing)?;
        let (_, blob) = hashing.finish();
        Ok(blob)
    }
}
