//! Reading and writing stored formats, each of which carries a version.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The version of a stored format. A program refuses one that is newer than it knows.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
pub struct FormatVersion(u32);

impl Default for FormatVersion {
    fn default() -> Self {
        Self(1)
    }
}

impl FormatVersion {
    /// Refuses a version above `known`, naming the format.
    pub fn require_known(found: u32, known: u32, what: &str) -> Result<()> {
        if found <= known {
            return Ok(());
        }
        Err(Error::new(format!(
            "this {what} has format version {found}, newer than the {known} that this program knows"
        ))
        .hint("upgrade oldstock"))
    }
}

#[derive(Deserialize)]
struct VersionOnly {
    #[serde(default)]
    format: FormatVersion,
}

/// A document with a `format` field.
pub trait Stored: Serialize + DeserializeOwned {
    /// What to call the document in messages.
    const WHAT: &'static str;
    /// The newest version that this program reads.
    const NEWEST: u32 = 1;

    /// Reads JSON. The version is looked at first, since a newer document may differ in any other way.
    fn from_json(bytes: &[u8]) -> Result<Self> {
        let invalid = |error| Error::new(format!("not a valid {}: {error}", Self::WHAT));
        let peeked: VersionOnly = serde_json::from_slice(bytes).map_err(invalid)?;
        FormatVersion::require_known(peeked.format.0, Self::NEWEST, Self::WHAT)?;
        serde_json::from_slice(bytes).map_err(invalid)
    }

    /// Reads TOML, likewise.
    fn from_toml(text: &str) -> Result<Self> {
        let peeked: VersionOnly = parse_toml(text)?;
        FormatVersion::require_known(peeked.format.0, Self::NEWEST, Self::WHAT)?;
        parse_toml(text)
    }

    /// Indented JSON with sorted keys, for files that people keep and compare.
    fn to_pretty_json(&self) -> Result<Vec<u8>> {
        let mut bytes = serde_json::to_vec_pretty(&sorted(self)?).map_err(Error::new)?;
        bytes.push(b'\n');
        Ok(bytes)
    }
}

fn sorted(value: &impl Serialize) -> Result<serde_json::Value> {
    let mut value = serde_json::to_value(value).map_err(Error::new)?;
    value.sort_all_objects();
    Ok(value)
}

/// JSON with sorted keys and no white space: equal values give equal bytes.
pub fn canonical_json(value: &impl Serialize) -> Result<String> {
    Ok(sorted(value)?.to_string())
}

/// Reads TOML, with the line of any fault.
pub fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let ours = Error::new(error.message().trim().replace('\n', "; "));
        match error.span() {
            Some(span) => ours.at(format!(
                "line {}",
                text.bytes()
                    .take(span.start)
                    .filter(|&b| b == b'\n')
                    .count()
                    + 1
            )),
            None => ours,
        }
    })
}
