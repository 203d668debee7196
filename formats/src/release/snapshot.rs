//! A snapshot, loaded together with its packages.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{BlobRef, FileName, Index, Result, Snapshot, Stored, Withdrawals};

use super::diff::ChangeKind;
use super::set::PackageSet;

/// A snapshot with its packages. As a tree of files it is the same from a server and from a static host.
#[derive(Debug)]
#[non_exhaustive]
pub struct Release {
    /// The snapshot's blob, whose hash is its ID.
    pub blob: BlobRef,
    /// The snapshot.
    pub snapshot: Snapshot,
    /// Its packages.
    pub packages: PackageSet,
    /// The notices about what [`Release::without_withdrawn`] has taken out of it.
    pub withdrawn: Withdrawals,
    pub(crate) is_part: bool,
}

impl Release {
    /// Reads a snapshot's bytes, and through `read` its indexes.
    pub fn load(bytes: &[u8], read: impl Fn(BlobRef) -> Result<Vec<u8>>) -> Result<Self> {
        let blob = BlobRef::of(bytes);
        let place = format!("snapshot {}", blob.sha256.short());

        let snapshot = Snapshot::from_json(bytes).map_err(|error| error.at(&place))?;
        let packages = read_packages(&snapshot, read).map_err(|error| error.at(&place))?;
        Ok(Self {
            blob,
            snapshot,
            packages,
            withdrawn: Withdrawals::default(),
            is_part: false,
        })
    }

    /// Whether it has only the packages that were wanted, and the notices about those. See [`Release::load_part`].
    pub fn is_part(&self) -> bool {
        self.is_part
    }

    /// Every blob that the release is made of, itself included.
    pub fn blobs(&self) -> BTreeSet<BlobRef> {
        let mut blobs = BTreeSet::from([self.blob]);
        blobs.extend(self.snapshot.indexes.values().flatten());
        for image in self.snapshot.images.values() {
            blobs.extend(image.blobs());
        }
        for package in self.packages.all() {
            blobs.extend(package.blobs());
        }
        blobs
    }

    /// The images that differ from here to `other`.
    pub fn image_changes<'a>(&'a self, other: &'a Release) -> BTreeMap<&'a FileName, ChangeKind> {
        let before = &self.snapshot.images;
        let after = &other.snapshot.images;

        let mut changes = BTreeMap::new();
        for name in before.keys().chain(after.keys()) {
            let kind = match (before.get(name), after.get(name)) {
                (None, _) => ChangeKind::Added,
                (_, None) => ChangeKind::Removed,
                (Some(old), Some(new)) if old != new => ChangeKind::Changed,
                (Some(_), Some(_)) => continue,
            };
            changes.insert(name, kind);
        }
        changes
    }
}

fn read_packages(
    snapshot: &Snapshot,
    read: impl Fn(BlobRef) -> Result<Vec<u8>>,
) -> Result<PackageSet> {
    let mut packages = Vec::new();
    for &blob in snapshot.indexes.values().flatten() {
        let index = Index::from_json(&read(blob)?)?;
        packages.extend(index.packages);
    }
    Ok(PackageSet::new(packages))
}
