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

        let cause = format!(
            "this {what} has format version {found}, newer than the {known} that this program knows"
        );
        Err(Error::new(cause).hint("upgrade oldstock"))
    }
}

/// Any stored document, with everything but its version ignored.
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
        let header: VersionOnly = parse_json(bytes, Self::WHAT)?;
        FormatVersion::require_known(header.format.0, Self::NEWEST, Self::WHAT)?;
        parse_json(bytes, Self::WHAT)
    }

    /// Reads TOML. The version is looked at first here too.
    fn from_toml(text: &str) -> Result<Self> {
        let header: VersionOnly = parse_toml(text)?;
        FormatVersion::require_known(header.format.0, Self::NEWEST, Self::WHAT)?;
        parse_toml(text)
    }

    /// Indented JSON with sorted keys, for files that people keep and compare.
    fn to_pretty_json(&self) -> Result<Vec<u8>> {
        let value = with_sorted_keys(self)?;
        let mut bytes = serde_json::to_vec_pretty(&value).map_err(Error::internal)?;
        bytes.push(b'\n');
        Ok(bytes)
    }
}

fn with_sorted_keys(value: &impl Serialize) -> Result<serde_json::Value> {
    let mut value = serde_json::to_value(value).map_err(Error::internal)?;
    value.sort_all_objects();
    Ok(value)
}

/// JSON with sorted keys and no white space: equal values give equal bytes.
pub fn canonical_json(value: &impl Serialize) -> Result<String> {
    Ok(with_sorted_keys(value)?.to_string())
}

/// Reads JSON. An error calls the document `what`.
fn parse_json<T: DeserializeOwned>(bytes: &[u8], what: &str) -> Result<T> {
    serde_json::from_slice(bytes)
        .map_err(|error| Error::new(format!("not a valid {what}: {error}")).caused_by(error))
}

/// Reads TOML. An error gives the line of the fault, where that is known.
pub fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T> {
    toml::from_str(text).map_err(|source| toml_error(text, source))
}

/// The library's own message quotes the document over several lines, so this makes one of a single line.
fn toml_error(text: &str, mut source: toml::de::Error) -> Error {
    let mut error = Error::new(source.message().trim().replace('\n', "; "));
    if let Some(span) = source.span() {
        error = error.at(format!("line {}", line_number(text, span.start)));
    }

    // Causes are logged, and the quoted line might hold a password.
    source.set_input(None);
    error.caused_by(source)
}

/// The line, counted from 1, that holds the byte at `offset`.
fn line_number(text: &str, offset: usize) -> usize {
    let before = text.bytes().take(offset);
    before.filter(|&byte| byte == b'\n').count() + 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Recipe, Snapshot};

    #[test]
    fn bad_toml_is_reported_with_its_line_and_keeps_its_cause() {
        let error = Recipe::from_toml("format = 1\n\n[dos\n").unwrap_err();
        assert!(error.to_string().starts_with("line 3: "), "{error}");
        assert!(error.find_source::<toml::de::Error>().is_some());
    }

    #[test]
    fn the_cause_of_a_toml_error_does_not_quote_the_document() {
        let error = Recipe::from_toml("from = 'https://me:secret@host").unwrap_err();
        let source = error.find_source::<toml::de::Error>().unwrap();
        assert!(!source.to_string().contains("secret"), "{source}");
    }

    #[test]
    fn bad_json_names_the_document_and_keeps_its_cause() {
        let error = Snapshot::from_json(b"{").unwrap_err();
        assert!(error.cause().starts_with("not a valid snapshot: "));
        assert!(error.find_source::<serde_json::Error>().unwrap().is_eof());
    }

    #[test]
    fn canonical_json_sorts_keys_at_every_depth() {
        let value = serde_json::json!({ "b": [{ "z": 1, "y": 2 }], "a": null });
        let json = canonical_json(&value).unwrap();
        assert_eq!(json, r#"{"a":null,"b":[{"y":2,"z":1}]}"#);
    }
}
