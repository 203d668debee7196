//! The record of one package.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{
    BlobRef, Ecosystem, Error, PackageName, Result, Sha256, Variant, Version, canonical_json,
};

/// What is known about one build of a package. It follows from the package's content alone.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Package {
    /// Its family.
    pub ecosystem: Ecosystem,
    /// Its name.
    pub name: PackageName,
    /// Its version.
    pub version: Version,
    /// The machine that it was built for, when the operator said.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variant: Option<Variant>,
    /// One line about it; may be empty.
    pub description: String,
    /// The hash of its blob.
    pub sha256: Sha256,
    /// The length of its blob.
    pub size: u64,
    /// The date of its newest member, `YYYY-MM-DDTHH:MM:SS`. Of several builds the latest is offered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub built: Option<String>,
    /// Other names that it answers to.
    pub provides: Vec<Provide>,
    /// What it needs.
    pub requires: Vec<Dependency>,
    /// Further blobs that go with it, by role.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub attachments: BTreeMap<String, BlobRef>,
    /// The names of its files. Listings leave them out.
    #[serde(default, skip_serializing_if = "FileList::is_empty")]
    pub files: FileList,
    /// What only its ecosystem understands.
    pub facts: Facts,
}

impl Package {
    /// A record with nothing but a name; its blob is filled in when that is stored.
    pub fn new(ecosystem: Ecosystem, name: PackageName, version: Version, facts: Facts) -> Self {
        Self {
            ecosystem,
            name,
            version,
            variant: None,
            description: String::new(),
            sha256: Sha256::default(),
            size: 0,
            built: None,
            provides: Vec::new(),
            requires: Vec::new(),
            attachments: BTreeMap::new(),
            files: FileList::default(),
            facts,
        }
    }

    /// The record as listings show it.
    #[must_use]
    pub fn without_files(&self) -> Self {
        Self {
            files: FileList::default(),
            ..self.clone()
        }
    }

    /// Its blob.
    pub fn blob(&self) -> BlobRef {
        BlobRef {
            sha256: self.sha256,
            size: self.size,
        }
    }

    /// Its blob and those of its attachments.
    pub fn blobs(&self) -> impl Iterator<Item = BlobRef> + '_ {
        std::iter::once(self.blob()).chain(self.attachments.values().copied())
    }

    /// Takes the attachments of another copy of this build.
    ///
    /// Where both have one for a role, the greater hash wins, so that the result does not depend on
    /// which copy was seen first.
    pub fn absorb(&mut self, copy: &Package) {
        for (role, blob) in &copy.attachments {
            let kept = self.attachments.entry(role.clone()).or_insert(*blob);
            *kept = (*kept).max(*blob);
        }
    }
}

impl fmt::Display for Package {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}", self.ecosystem, self.name)?;
        if !self.version.as_str().is_empty() {
            write!(out, " {}", self.version)?;
        }
        if let Some(variant) = &self.variant {
            write!(out, " ({variant})")?;
        }
        Ok(())
    }
}

/// A name that a package answers to.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct Provide {
    /// The name.
    pub name: PackageName,
    /// The version under that name.
    pub version: Version,
}

/// How much a dependency matters.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Need {
    /// The package does not work without it.
    Required,
    /// Installed when the release has it and it fits.
    IfAvailable,
    /// Used when present; never installed unasked.
    Optional,
}

/// Something that a package needs, from its own ecosystem.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Dependency {
    /// The name needed.
    pub name: PackageName,
    /// The versions that will do, in the ecosystem's own notation; empty for any.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub constraint: String,
    /// How much it matters.
    pub need: Need,
    /// When not empty, it applies only if one of these provided names is what is wanted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub by: Vec<Provide>,
}

impl Dependency {
    /// A dependency of the whole package.
    pub fn new(name: PackageName, constraint: String, need: Need) -> Self {
        Self {
            name,
            constraint,
            need,
            by: Vec::new(),
        }
    }
}

impl fmt::Display for Dependency {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.name)?;
        if !self.constraint.is_empty() {
            write!(out, " {}", self.constraint)?;
        }
        Ok(())
    }
}

/// File names, in order.
// A release holds a great many names. To save memory they share one string, with a NUL between them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Vec<String>", into = "Vec<String>")]
pub struct FileList(Box<str>);

impl FileList {
    /// The names.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.split_terminator('\0')
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<Vec<String>> for FileList {
    fn from(names: Vec<String>) -> Self {
        Self(names.join("\0").into())
    }
}

impl From<FileList> for Vec<String> {
    fn from(list: FileList) -> Self {
        list.iter().map(str::to_owned).collect()
    }
}

/// An object described by the `facts-ECOSYSTEM` schema.
// It is kept as JSON text, because a release holds many and few of them are ever parsed.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Facts(#[schemars(with = "serde_json::Map<String, serde_json::Value>")] Box<RawValue>);

impl Facts {
    /// Stores an ecosystem's own type.
    pub fn of(facts: &impl Serialize) -> Result<Self> {
        let json = canonical_json(facts)?;
        let raw = RawValue::from_string(json).map_err(Error::internal)?;
        Ok(Self(raw))
    }

    /// Reads an ecosystem's own type back.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_str(self.0.get()).map_err(|error| {
            Error::new(format!("its record is not valid: {error}")).caused_by(error)
        })
    }
}

impl PartialEq for Facts {
    fn eq(&self, other: &Self) -> bool {
        if self.0.get() == other.0.get() {
            return true;
        }

        // Facts that were read from an indented file differ from ours in white space alone.
        self.parse::<serde_json::Value>() == other.parse::<serde_json::Value>()
    }
}
