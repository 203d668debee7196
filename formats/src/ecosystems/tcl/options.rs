//! The options of a Tcl install.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::binary;
use super::tcl_version::TclVersion;

/// How Tcl packages are installed.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct TclOptions {
    /// The Tcl that will load them.
    pub(super) tcl: TclVersion,
    /// The platform that binary extensions must be for, such as `linux-x86_64`, or `any`; the host when absent.
    pub(super) platform: Option<String>,
    /// Whether the package's folder ends in the start of its hash, because another has the same name and version.
    #[serde(rename = "folder-has-hash", skip_serializing_if = "std::ops::Not::not")]
    pub(super) folder_has_hash: bool,
}

impl TclOptions {
    pub(super) fn platform(&self) -> String {
        self.platform.clone().unwrap_or_else(binary::host)
    }
}
