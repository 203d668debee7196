//! Snapshots: sets of packages and images, named by the hash of their content.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    BlobRef, Ecosystem, Error, FileName, FormatVersion, Label, Package, Result, Sha256, Stored,
};

/// The root of a release. It is stored as canonical JSON, and its SHA-256 is its ID.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Snapshot {
    /// The format version.
    pub format: FormatVersion,
    /// The index blobs of each ecosystem that has packages.
    pub indexes: BTreeMap<Ecosystem, Vec<BlobRef>>,
    /// Disk and card images.
    pub images: BTreeMap<FileName, SnapshotImage>,
}

impl Stored for Snapshot {
    const WHAT: &'static str = "snapshot";
}

/// An image in a release.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SnapshotImage {
    /// The image.
    pub blob: BlobRef,
    /// The image lock that rebuilds it; absent for a ready-made image.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lock: Option<BlobRef>,
    /// Every other blob that a rebuild reads.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<BlobRef>,
}

impl SnapshotImage {
    /// An image with no recipe.
    pub fn ready_made(blob: BlobRef) -> Self {
        Self {
            blob,
            lock: None,
            inputs: Vec::new(),
        }
    }

    /// The image and all that rebuilds it.
    pub fn blobs(&self) -> impl Iterator<Item = BlobRef> + '_ {
        std::iter::once(self.blob)
            .chain(self.lock)
            .chain(self.inputs.iter().copied())
    }
}

/// A run of one ecosystem's packages, sorted bytewise by name, version, variant and hash.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Index {
    /// The format version.
    pub format: FormatVersion,
    /// The packages.
    pub packages: Vec<Package>,
}

impl Stored for Index {
    const WHAT: &'static str = "package index";
}

/// A snapshot, by name or by ID.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SnapshotRef {
    /// A name, which signatures tie to an ID.
    Name(Label),
    /// An ID, which verifies itself.
    Id(Sha256),
}

impl FromStr for SnapshotRef {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Ok(id) = text.parse() {
            return Ok(Self::Id(id));
        }
        Ok(Self::Name(text.parse()?))
    }
}

impl fmt::Display for SnapshotRef {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => name.fmt(out),
            Self::Id(id) => id.fmt(out),
        }
    }
}

/// Which release of a source is meant.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ReleaseRef {
    /// Whatever the channel points at now.
    Channel(Label),
    /// One snapshot.
    Snapshot(SnapshotRef),
}

impl Default for ReleaseRef {
    fn default() -> Self {
        Self::Channel(Label::stable())
    }
}
