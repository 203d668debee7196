//! What the record of a DOS package holds beyond the common fields.

use oldstock_schemas::{BlobRef, Package, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The role of the attachment that is the zip of sources from beside an `.svp`.
pub(super) const SOURCES: &str = "sources";

/// The role of the attachment that is a repack for FDNPKG.
pub(super) const FOR_FDNPKG: &str = "fdnpkg";

/// The role of the attachment that is a repack for SvarDOS's PKG.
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

impl DosFacts {
    pub(super) fn of(package: &Package) -> Result<Self> {
        package.facts.parse().map_err(|error| error.at(package))
    }

    pub(super) fn is_in_group(&self, group: &str) -> bool {
        self.groups.iter().any(|own| own == group)
    }
}

/// The blob that a native tool is given: the repack in that role, or else the package as it came.
pub(super) fn blob_for(package: &Package, role: &str) -> BlobRef {
    match package.attachments.get(role) {
        Some(&repack) => repack,
        None => package.blob(),
    }
}
