//! Reading snapshots and their indexes.

use std::collections::BTreeMap;

use oldstock_formats::Release;
use oldstock_schemas::{
    BlobRef, Ecosystem, Error, Index, Package, PackageName, Result, Sha256, Snapshot, Stored,
    Variant, Version, canonical_json,
};
use oldstock_storage::BlobStore;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

/// The part of a record that says which build it is, and where its bytes are. It is much cheaper to read than the whole.
#[derive(Debug, Clone, Deserialize)]
pub(crate) struct RecordHead {
    pub(crate) ecosystem: Ecosystem,
    pub(crate) name: PackageName,
    pub(crate) version: Version,
    #[serde(default)]
    pub(crate) variant: Option<Variant>,
    pub(crate) sha256: Sha256,
    size: u64,
    #[serde(default)]
    attachments: BTreeMap<String, BlobRef>,
}

impl RecordHead {
    pub(crate) fn parse(record: &str) -> Result<Self> {
        serde_json::from_str(record).map_err(damaged_record)
    }

    /// The package's blob and those of its attachments.
    pub(crate) fn blobs(&self) -> impl Iterator<Item = BlobRef> {
        let own = BlobRef {
            sha256: self.sha256,
            size: self.size,
        };
        std::iter::once(own).chain(self.attachments.values().copied())
    }
}

fn damaged_record(error: serde_json::Error) -> Error {
    Error::new(format!("a package's record is damaged: {error}")).caused_by(error)
}

pub(crate) fn parse_record(record: &str) -> Result<Package> {
    serde_json::from_str(record).map_err(damaged_record)
}

/// An index whose records are left as text.
#[derive(Serialize, Deserialize)]
struct RawIndex {
    packages: Vec<Box<RawValue>>,
}

impl Stored for RawIndex {
    const WHAT: &'static str = Index::WHAT;
    const NEWEST: u32 = Index::NEWEST;
}

/// The records in an index's bytes, each as its canonical JSON.
pub(crate) fn index_records(bytes: &[u8]) -> Result<Vec<Box<str>>> {
    let index = RawIndex::from_json(bytes)?;
    Ok(index.packages.into_iter().map(Box::from).collect())
}

/// Names the packages of a snapshot, whatever images it has.
pub(crate) fn packages_digest(snapshot: &Snapshot) -> Result<Sha256> {
    Ok(Sha256::of(canonical_json(&snapshot.indexes)?.as_bytes()))
}

/// Where snapshots and indexes are read from.
#[derive(Clone, Copy)]
pub(crate) struct Documents<'a> {
    pub(crate) store: &'a BlobStore,
    /// What a dry run would have stored.
    pub(crate) scratch: Option<&'a BlobStore>,
}

impl Documents<'_> {
    pub(crate) fn read(self, hash: Sha256) -> Result<Vec<u8>> {
        match self.scratch {
            Some(scratch) if scratch.find(hash)?.is_some() => scratch.read(hash),
            _ => self.store.read(hash),
        }
    }

    pub(crate) fn snapshot(self, id: Sha256) -> Result<Snapshot> {
        Snapshot::from_json(&self.read(id)?)
    }

    pub(crate) fn release(self, id: Sha256) -> Result<Release> {
        Release::load(&self.read(id)?, |index| self.read(index.sha256))
    }

    /// The records of an index, each as its canonical JSON.
    pub(crate) fn records(self, index: BlobRef) -> Result<Vec<Box<str>>> {
        index_records(&self.read(index.sha256)?)
    }
}
