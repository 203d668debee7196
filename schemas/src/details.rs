//! What a package says about itself for people, and the documents that carry it beside a snapshot.
//!
//! Details are read from packages' blobs and lie outside a snapshot's ID, so a later version may read them better.
//! The signed metadata has a [`DetailsRef`] for each snapshot. That leads to a [`DetailsList`], which leads to a
//! [`DetailsIndex`] for each of the snapshot's indexes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    BlobRef, Ecosystem, FormatVersion, LookupList, LookupRef, Package, PackageName, Result, Sha256,
    Stored,
};

/// What a package says about itself beyond its record. All of it is the package's own text, and is not checked.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Details {
    /// Its name for people, where that is not just the package's name.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub title: String,
    /// One line about it, where that is better than the description in its record.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub summary: String,
    /// Paragraphs with an empty line between them, where it has more to say than one line.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub long_description: String,
    /// Who wrote it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub authors: Vec<String>,
    /// Who looks after it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub maintainers: Vec<String>,
    /// Its licence, in its own words.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub license: String,
    /// Where it comes from. These may have any scheme, or be no addresses at all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sites: Vec<String>,
    /// Words to find it by.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub keywords: Vec<String>,
}

impl Details {
    /// Whether it says nothing.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The best single line about the package that these details belong to.
    pub fn summary_of<'a>(&'a self, package: &'a Package) -> &'a str {
        if self.summary.is_empty() {
            &package.description
        } else {
            &self.summary
        }
    }
}

/// A record with its details, as `show --json` and the API give it.
#[derive(Debug, Serialize)]
pub struct DetailedPackage<'a> {
    /// The record, whose fields stand beside `details`.
    #[serde(flatten)]
    pub record: &'a Package,
    /// Its details; null if the source cannot give them.
    pub details: Option<Details>,
}

/// What the signed metadata says of one snapshot's details, and of its lookup.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct DetailsRef {
    /// The version of the code that read them. An origin reads them again when its own is higher.
    pub reader: u32,
    /// The blob of the list; absent if no package has any details.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub list: Option<BlobRef>,
    /// Whether the blob of some package could not be read. An origin tries again whenever it signs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_unread: bool,
    /// Which index has which name; absent for a small snapshot, and if an earlier version has signed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lookup: Option<LookupRef>,
}

impl DetailsRef {
    /// False if the snapshot itself could not be read, so that nothing is known of any package.
    pub fn was_read(&self) -> bool {
        self.list.is_some() || !self.has_unread
    }

    /// The lists that it leads to.
    pub fn lists(&self) -> impl Iterator<Item = BlobList> + use<> {
        let details = self.list.map(BlobList::Details);
        let lookup = self.lookup.and_then(|lookup| lookup.list);
        details.into_iter().chain(lookup.map(BlobList::Lookup))
    }
}

/// A signed blob outside a snapshot's ID that leads to further blobs. Every kind is kept and copied alike.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum BlobList {
    /// A [`DetailsList`].
    Details(BlobRef),
    /// A [`LookupList`].
    Lookup(BlobRef),
}

impl BlobList {
    /// The list's own blob.
    pub fn blob(self) -> BlobRef {
        match self {
            Self::Details(blob) | Self::Lookup(blob) => blob,
        }
    }

    /// What it holds, for a message.
    pub fn subject(self) -> &'static str {
        match self {
            Self::Details(_) => "the details of the packages",
            Self::Lookup(_) => "the lookups that spare clients most indexes",
        }
    }

    /// The blobs that it leads to, given its own bytes.
    pub fn parts(self, bytes: &[u8]) -> Result<Vec<BlobRef>> {
        Ok(match self {
            Self::Details(_) => DetailsList::from_json(bytes)?.blobs().collect(),
            Self::Lookup(_) => LookupList::from_json(bytes)?.blobs().collect(),
        })
    }
}

/// Where the details of one snapshot's packages are.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct DetailsList {
    /// The format version.
    pub format: FormatVersion,
    /// One for each of the snapshot's indexes in which a package has details.
    pub parts: Vec<DetailsPart>,
}

impl DetailsList {
    /// The blobs that it leads to.
    pub fn blobs(&self) -> impl Iterator<Item = BlobRef> + '_ {
        self.parts.iter().map(|part| part.blob)
    }
}

impl Stored for DetailsList {
    const WHAT: &'static str = "list of details";
}

/// Where the details of one index's packages are.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct DetailsPart {
    /// The hash of the package index.
    pub index: Sha256,
    /// The ecosystem of its packages.
    pub ecosystem: Ecosystem,
    /// The first name that has details, in bytewise order.
    pub first: PackageName,
    /// The last such name.
    pub last: PackageName,
    /// The blob of the details.
    pub blob: BlobRef,
}

impl DetailsPart {
    /// Whether a package's details are in this part, if it has any.
    pub fn covers(&self, ecosystem: &Ecosystem, name: &PackageName) -> bool {
        self.ecosystem == *ecosystem && self.first <= *name && *name <= self.last
    }
}

/// The details of one index's packages, in its order. Packages that have none, or are withdrawn, are left out.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct DetailsIndex {
    /// The format version.
    pub format: FormatVersion,
    /// The packages.
    pub packages: Vec<DetailsEntry>,
}

impl Stored for DetailsIndex {
    const WHAT: &'static str = "index of details";
}

/// The details of one build.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct DetailsEntry {
    /// The package's name.
    pub name: PackageName,
    /// The hash of its blob.
    pub sha256: Sha256,
    /// Its details; null if its blob could not be read.
    pub details: Option<Details>,
}
