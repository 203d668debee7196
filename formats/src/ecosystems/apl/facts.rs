//! What the record of an APL package holds beyond the common fields.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What an APL package's `_metadata_` says beyond the common record.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct AplFacts {
    /// What its global names start with. No two packages in a library may share one.
    pub(super) prefix: String,
    /// Its other keys, private ones included, each with its values in order. Documents are paths with `/`.
    #[serde(skip_serializing_if = "std::collections::BTreeMap::is_empty")]
    pub(super) metadata: std::collections::BTreeMap<String, Vec<String>>,
}
