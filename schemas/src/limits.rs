//! Bounds on what input may cost.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantNames;

use crate::{Error, Result};

/// One bound.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[strum(parse_err_ty = Error, parse_err_fn = unknown_limit)]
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
    /// Bytes of memory in which one archive is decompressed.
    DecoderBytes,
}

impl Limit {
    fn default_value(self) -> u64 {
        const MIB: u64 = 1 << 20;
        const GIB: u64 = 1 << 30;

        match self {
            Self::PackedBytes => 2 * GIB,
            Self::UnpackedBytes => 4 * GIB,
            Self::Files => 100_000,
            Self::PathDepth => 64,
            Self::MetadataBytes => MIB,
            Self::ArchiveDepth => 2,
            Self::TclSteps => 1_000_000,
            Self::TclNesting => 200,
            // The highest level of 7-Zip has a dictionary of 256 MiB, and those of xz and zstd less.
            Self::DecoderBytes => 260 * MIB,
        }
    }
}

fn unknown_limit(text: &str) -> Error {
    let names = Limit::VARIANTS.join(", ");
    Error::new(format!("no limit is called `{text}`; there are {names}"))
}

/// The bounds that differ from their defaults.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Limits(BTreeMap<Limit, u64>);

impl Limits {
    /// The bound in force.
    pub fn get(&self, limit: Limit) -> u64 {
        match self.0.get(&limit) {
            Some(&value) => value,
            None => limit.default_value(),
        }
    }

    /// Changes a bound.
    pub fn set(&mut self, limit: Limit, value: u64) {
        self.0.insert(limit, value);
    }

    /// These bounds, with those that `other` sets on top.
    #[must_use]
    pub fn overridden_by(&self, other: &Limits) -> Limits {
        let mut merged = self.clone();
        merged.0.extend(&other.0);
        merged
    }

    /// Fails if `amount` is above the bound. The error names the limit and says how to raise it.
    pub fn check(&self, limit: Limit, amount: u64) -> Result<()> {
        if amount <= self.get(limit) {
            return Ok(());
        }
        Err(self.exceeded(limit))
    }

    /// The error of [`Self::check`], for a bound that a library enforces.
    pub fn exceeded(&self, limit: Limit) -> Error {
        let cause = format!("over the `{limit}` limit of {}", self.get(limit));
        let hint = format!("if the input is sound, raise it with --limit {limit}=N");
        Error::new(cause).hint(hint)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_has_one_name_on_the_command_line_and_in_settings() {
        for name in Limit::VARIANTS {
            let limit: Limit = name.parse().unwrap();
            assert_eq!(serde_json::to_value(limit).unwrap(), *name);
        }
    }

    #[test]
    fn an_unknown_limit_is_told_the_known_ones() {
        assert_eq!(
            "bytes".parse::<Limit>().unwrap_err().to_string(),
            "no limit is called `bytes`; there are packed-bytes, unpacked-bytes, files, \
             path-depth, metadata-bytes, archive-depth, tcl-steps, tcl-nesting, decoder-bytes"
        );
    }
}
