//! What the record of a DOS package holds beyond the common fields.

use oldstock_schemas::{BlobRef, Package};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The roles of a DOS package's attachments.
pub(super) const SOURCES: &str = "sources";
pub(super) const FOR_FDNPKG: &str = "fdnpkg";
pub(super) const FOR_SVARDOS: &str = "svardos";

/// What the native protocols need to know of a DOS package.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub(super) struct DosFacts {
    /// Its categories in lower case, or `core` when it has none.
    pub(super) groups: Vec<String>,
    /// The CRC-32 of the file that FDNPKG is given: the `fdnpkg` attachment if there is one.
    pub(super) crc32: u32,
    /// The BSD sum of the file that pkgnet is given: the `svardos` attachment if there is one.
    pub(super) bsum: u16,
}

/// The blob that a native tool is given.
pub(super) fn blob_for(package: &Package, role: &str) -> BlobRef {
    package
        .attachments
        .get(role)
        .copied()
        .unwrap_or(package.blob())
}
