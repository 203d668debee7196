//! Writing a snapshot and its indexes.

use std::collections::BTreeMap;

use oldstock_schemas::{BlobRef, Ecosystem, Package, Result, Sha256, Snapshot, canonical_json};
use oldstock_storage::Batch;

pub(crate) type Indexes = BTreeMap<Ecosystem, Vec<BlobRef>>;

/// What the builds of one version have in common, in the order in which an index sorts by it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct VersionKey<'a> {
    pub(crate) ecosystem: &'a str,
    pub(crate) name: &'a str,
    pub(crate) version: &'a str,
    /// Empty for none.
    pub(crate) variant: &'a str,
}

impl<'a> VersionKey<'a> {
    pub(crate) fn of(package: &'a Package) -> Self {
        Self {
            ecosystem: package.ecosystem.as_str(),
            name: package.name.as_str(),
            version: package.version.as_str(),
            variant: package.variant.as_ref().map_or("", |it| it.as_str()),
        }
    }
}

/// Whether a name's hash begins with ten zero bits, as one in 1,024 does.
///
/// The cuts depend on the names alone, so a change to one package changes one small blob.
pub(crate) fn starts_an_index(name: &str) -> bool {
    matches!(Sha256::of(name.as_bytes()).bytes(), [0, 0..64, ..])
}

/// The records of an index that is being made, with commas between them.
#[derive(Default)]
pub(crate) struct IndexText(String);

impl IndexText {
    pub(crate) fn push(&mut self, record: &str) {
        if !self.0.is_empty() {
            self.0.push(',');
        }
        self.0.push_str(record);
    }

    pub(crate) fn store(self, batch: &Batch) -> Result<BlobRef> {
        batch.put(|out| Ok(write!(out, r#"{{"format":1,"packages":[{}]}}"#, self.0)?))
    }
}

/// Whether two packages that follow each other lie in one index.
fn share_an_index(first: &Package, second: &Package) -> bool {
    first.ecosystem == second.ecosystem
        && (first.name == second.name || !starts_an_index(second.name.as_str()))
}

pub(crate) fn write_indexes_of(packages: &[Package], batch: &Batch) -> Result<Indexes> {
    let mut sorted: Vec<&Package> = packages.iter().collect();
    sorted.sort_by_key(|package| (VersionKey::of(package), package.sha256));

    let mut indexes = Indexes::new();
    for members in sorted.chunk_by(|first, second| share_an_index(first, second)) {
        let mut text = IndexText::default();
        for package in members {
            text.push(&canonical_json(package)?);
        }
        let ecosystem = members[0].ecosystem.clone();
        indexes
            .entry(ecosystem)
            .or_default()
            .push(text.store(batch)?);
    }
    Ok(indexes)
}

pub(crate) fn write_snapshot(snapshot: &Snapshot, batch: &Batch) -> Result<BlobRef> {
    batch.put(|out| Ok(out.write_all(canonical_json(snapshot)?.as_bytes())?))
}
