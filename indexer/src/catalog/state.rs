//! Single values that the catalog remembers.

use oldstock_schemas::{Error, Result, Sha256, canonical_json};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::database::Catalog;

/// A value with a row of its own in the `state` table.
pub(crate) trait StateValue: Serialize + DeserializeOwned {
    const KEY: &'static str;
}

/// Whether a repository signs for itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RepositoryKind {
    /// It has keys, or has had them.
    Origin,
    /// It holds another repository's signatures.
    Mirror,
}

/// What the catalog knows of the signed metadata.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Seen {
    /// Nothing: the catalog is new.
    Nothing,
    /// It was migrated from version 1, which kept no account of the channels.
    Untracked,
    /// It is in step with this version.
    Metadata {
        version: u64,
        /// The hash of `timestamp.json`.
        timestamp: Sha256,
        kind: RepositoryKind,
    },
}

impl StateValue for Seen {
    const KEY: &'static str = "seen";
}

impl Catalog {
    pub(crate) fn state<T: StateValue>(&self) -> Result<Option<T>> {
        self.query_one("SELECT value FROM state WHERE key = ?", [T::KEY], |row| {
            serde_json::from_str(row.text(0)?)
                .map_err(|error| Error::invalid(error).at(self.path().display()))
        })
    }

    pub(crate) fn set_state<T: StateValue>(&self, value: &T) -> Result<()> {
        self.execute(
            "INSERT OR REPLACE INTO state (key, value) VALUES (?, ?)",
            [T::KEY, &canonical_json(value)?],
        )
    }

    pub(crate) fn seen(&self) -> Result<Seen> {
        Ok(self.state()?.unwrap_or(Seen::Nothing))
    }
}
