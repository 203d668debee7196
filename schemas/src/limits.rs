//! Bounds on what input may cost.

use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// One bound.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Limit {
    /// Bytes in a package or archive as stored.
    PackedBytes,
    /// Bytes in a package or archive once unpacked.
    UnpackedBytes,
    /// Files in a package or archive.
    Files,
    /// Folders in one path.
    PathDepth,
    /// Bytes in a metadata file.
    MetadataBytes,
    /// Archives opened one inside another.
    ArchiveDepth,
    /// Steps in evaluating one Tcl index.
    TclSteps,
    /// Nesting in a Tcl script.
    TclNesting,
}

const DEFAULTS: [(Limit, &str, u64); 8] = [
    (Limit::PackedBytes, "packed-bytes", 2 << 30),
    (Limit::UnpackedBytes, "unpacked-bytes", 4 << 30),
    (Limit::Files, "files", 100_000),
    (Limit::PathDepth, "path-depth", 64),
    (Limit::MetadataBytes, "metadata-bytes", 1 << 20),
    (Limit::ArchiveDepth, "archive-depth", 2),
    (Limit::TclSteps, "tcl-steps", 1_000_000),
    (Limit::TclNesting, "tcl-nesting", 200),
];

impl FromStr for Limit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        DEFAULTS
            .iter()
            .find(|row| row.1 == text)
            .map(|row| row.0)
            .ok_or_else(|| {
                Error::new(format!(
                    "no limit is called `{text}`; there are {}",
                    DEFAULTS.map(|row| row.1).join(", ")
                ))
            })
    }
}

/// The bounds that differ from their defaults.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Limits(std::collections::BTreeMap<Limit, u64>);

impl Limits {
    /// The bound in force.
    pub fn get(&self, limit: Limit) -> u64 {
        self.0
            .get(&limit)
            .copied()
            .unwrap_or(DEFAULTS[limit as usize].2)
    }

    /// Changes a bound.
    pub fn set(&mut self, limit: Limit, value: u64) {
        self.0.insert(limit, value);
    }

    /// These bounds, with those that `other` sets on top.
    #[must_use]
    pub fn overridden_by(&self, other: &Limits) -> Limits {
        Self(
            self.0
                .iter()
                .chain(&other.0)
                .map(|(&limit, &value)| (limit, value))
                .collect(),
        )
    }

    /// Refuses, by name, an amount above the bound.
    pub fn check(&self, limit: Limit, amount: u64) -> Result<()> {
        let (name, most) = (DEFAULTS[limit as usize].1, self.get(limit));
        if amount <= most {
            return Ok(());
        }
        Err(
            Error::new(format!("over the `{name}` limit of {most}")).hint(format!(
                "if the input is sound, raise it with --limit {name}=N"
            )),
        )
    }
}
