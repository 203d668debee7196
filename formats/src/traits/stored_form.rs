//! What it takes to show a stored package to its reader again.

use oldstock_schemas::{Package, RelPath, Result};

use super::dispatch::file_name_of;
use super::reading::BlobKind;
use crate::ecosystems::format_of;

/// How a package's blobs relate to the files that it was read from.
#[derive(Debug)]
#[non_exhaustive]
pub struct StoredForm {
    /// The name under which the blob is read, if it is one file. Otherwise it is a tar of a folder.
    pub file_name: Option<RelPath>,
    /// The roles of the attachments that came beside the package, and so cannot be made from its blob.
    pub supplied_attachments: &'static [&'static str],
}

impl StoredForm {
    /// Fails for an ecosystem that this program does not know.
    pub fn of(package: &Package) -> Result<Self> {
        let format = format_of(&package.ecosystem)?;
        let file_name = match format.blob_kind() {
            BlobKind::CanonicalTar => None,
            BlobKind::File { .. } => Some(file_name_of(package).parse()?),
        };
        Ok(Self {
            file_name,
            supplied_attachments: format.supplied_attachments(),
        })
    }
}
