//! Takedowns: signed notices that some bytes are no longer given out.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Ecosystem, Error, ErrorKind, FileName, PackageName, Reason, Sha256, SnapshotImage, Spec,
    Version,
};

/// The notice that one build of a package, or one image, has been taken down.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Withdrawal {
    /// The package's ecosystem, or `images` for an image.
    pub ecosystem: Ecosystem,
    /// Its name.
    pub name: PackageName,
    /// Its version.
    pub version: Version,
    /// The hash of its blob.
    pub sha256: Sha256,
    /// The hashes of its repacks and other attachments.
    pub attachments: BTreeSet<Sha256>,
    /// The hashes of the blobs that held its details, among those of other packages.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub details: BTreeSet<Sha256>,
    /// The images that hold it, by their hash.
    pub images: BTreeMap<Sha256, FileName>,
    /// Why it was taken down.
    pub reason: Reason,
    /// When, in RFC 3339 and UTC.
    pub date: String,
}

impl Withdrawal {
    /// Stands where an ecosystem would, in the name of an image: `images/games.img`.
    pub const IMAGES: &'static str = "images";

    /// A notice for one blob, with nothing attached yet.
    pub fn new(
        ecosystem: Ecosystem,
        name: PackageName,
        version: Version,
        sha256: Sha256,
        reason: Reason,
        date: String,
    ) -> Self {
        Self {
            ecosystem,
            name,
            version,
            sha256,
            attachments: BTreeSet::new(),
            details: BTreeSet::new(),
            images: BTreeMap::new(),
            reason,
            date,
        }
    }

    /// Every blob that it takes down.
    pub fn blobs(&self) -> impl Iterator<Item = Sha256> {
        let others = self
            .attachments
            .iter()
            .chain(&self.details)
            .chain(self.images.keys());
        std::iter::once(self.sha256).chain(others.copied())
    }

    /// Whether a spec has its name, in any letter case, and its exact version or none.
    pub fn is_named_by(&self, spec: &Spec) -> bool {
        let has_ecosystem = spec
            .ecosystem
            .as_ref()
            .is_none_or(|it| *it == self.ecosystem);
        let has_version = spec.version.as_ref().is_none_or(|it| *it == self.version);
        let has_name = self.name.as_str().eq_ignore_ascii_case(spec.name.as_str());
        has_ecosystem && has_name && has_version
    }

    /// What to tell someone who asks for it.
    pub fn error(&self) -> Error {
        Error::new(format!("{self} has been withdrawn: {}", self.reason))
            .of_kind(ErrorKind::Withdrawn)
    }

    /// What to tell someone who asks for one of its blobs, which may be an image that holds it.
    pub fn error_for(&self, blob: Sha256) -> Error {
        match self.images.get(&blob) {
            Some(image) if blob != self.sha256 => Error::new(format!(
                "the image {image} holds {self}, which has been withdrawn: {}",
                self.reason
            ))
            .of_kind(ErrorKind::Withdrawn),
            _ => self.error(),
        }
    }
}

impl fmt::Display for Withdrawal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}", self.ecosystem, self.name)?;
        if !self.version.as_str().is_empty() {
            write!(out, " {}", self.version)?;
        }
        Ok(())
    }
}

/// The notices that are in force. It is stored as a list, sorted by ecosystem, name, version and hash.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Vec<Withdrawal>", into = "Vec<Withdrawal>")]
pub struct Withdrawals {
    notices: Vec<Withdrawal>,
    /// For each blob that is taken down, the place of its notice.
    by_blob: BTreeMap<Sha256, usize>,
}

impl Withdrawals {
    /// Whether nothing is withdrawn.
    pub fn is_empty(&self) -> bool {
        self.notices.is_empty()
    }

    /// The notices.
    pub fn iter(&self) -> impl Iterator<Item = &Withdrawal> {
        self.notices.iter()
    }

    /// Every blob that is taken down.
    pub fn blobs(&self) -> impl Iterator<Item = Sha256> {
        self.by_blob.keys().copied()
    }

    /// Whether a blob is taken down.
    pub fn covers(&self, blob: Sha256) -> bool {
        self.by_blob.contains_key(&blob)
    }

    /// The notice that takes a blob down.
    pub fn of_blob(&self, blob: Sha256) -> Option<&Withdrawal> {
        self.by_blob.get(&blob).map(|&place| &self.notices[place])
    }

    /// The notice that takes an image down, or one of the packages that it was built from.
    pub fn of_image(&self, image: &SnapshotImage) -> Option<&Withdrawal> {
        image.blobs().find_map(|blob| self.of_blob(blob.sha256))
    }

    /// Fails with the reason if a blob is taken down.
    pub fn require_available(&self, blob: Sha256) -> crate::Result<()> {
        match self.of_blob(blob) {
            Some(notice) => Err(notice.error_for(blob)),
            None => Ok(()),
        }
    }

    /// What to tell someone who asks for an image by its name, if one of that name has been taken down.
    pub fn error_for_image(&self, name: &str) -> Option<Error> {
        for notice in self.iter() {
            if notice.ecosystem.as_str() == Withdrawal::IMAGES && notice.name.as_str() == name {
                return Some(notice.error());
            }
            if let Some((hash, _)) = notice.images.iter().find(|(_, it)| it.as_str() == name) {
                return Some(notice.error_for(*hash));
            }
        }
        None
    }

    /// The notices about blobs that `other` does not take down.
    pub fn missing_from<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Withdrawal> {
        self.iter().filter(|notice| !other.covers(notice.sha256))
    }
}

impl FromIterator<Withdrawal> for Withdrawals {
    /// Of several notices about one build, the first gives the reason and all give their blobs.
    fn from_iter<I: IntoIterator<Item = Withdrawal>>(all: I) -> Self {
        let mut merged = BTreeMap::new();
        for notice in all {
            let key = (
                notice.ecosystem.clone(),
                notice.name.clone(),
                notice.version.clone(),
                notice.sha256,
            );
            let kept = merged.entry(key).or_insert_with(|| notice.clone());
            kept.attachments.extend(notice.attachments);
            kept.details.extend(notice.details);
            kept.images.extend(notice.images);
        }
        let notices: Vec<Withdrawal> = merged.into_values().collect();

        let mut by_blob = BTreeMap::new();
        for (place, notice) in notices.iter().enumerate() {
            for blob in notice.blobs() {
                by_blob.entry(blob).or_insert(place);
            }
            // A blob's own notice says more than one that only lists it.
            by_blob.insert(notice.sha256, place);
        }
        Self { notices, by_blob }
    }
}

impl From<Vec<Withdrawal>> for Withdrawals {
    fn from(notices: Vec<Withdrawal>) -> Self {
        notices.into_iter().collect()
    }
}

impl From<Withdrawals> for Vec<Withdrawal> {
    fn from(withdrawals: Withdrawals) -> Self {
        withdrawals.notices
    }
}
