//! Bundles, which carry one release out of a repository as a single file.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{BlobRef, FormatVersion, Label, Sha256, Stored, Withdrawals};

/// `bundle.json`, the first member of a bundle.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct BundleManifest {
    /// The format version.
    pub format: FormatVersion,
    /// The snapshot that the bundle carries.
    pub snapshot: BlobRef,
    /// Its name where it came from.
    pub name: Option<Label>,
    /// The snapshot whose blobs are left out, if this is not a whole bundle.
    pub since: Option<Sha256>,
    /// The packages and images whose bytes are left out because they have been taken down.
    #[serde(default, skip_serializing_if = "Withdrawals::is_empty")]
    pub withdrawn: Withdrawals,
}

impl BundleManifest {
    /// The name of the member.
    pub const MEMBER: &'static str = "bundle.json";
}

impl Stored for BundleManifest {
    const WHAT: &'static str = "bundle";
}
