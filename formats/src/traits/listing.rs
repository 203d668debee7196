//! The files of a package as its users know them, which need not be those of its blob.

use oldstock_schemas::{Limits, Package, Result};

use super::layout::Origin;
use crate::files::archive::Unpacked;
use crate::files::tree::ReadSeek;

/// One file of a package.
pub(crate) struct ListedFile {
    /// The name that the package's record gives it.
    pub(crate) path: String,
    pub(crate) size: u64,
    pub(crate) origin: Origin,
}

/// Lists the files of an ecosystem's packages. The defaults take the blob as it is.
pub(crate) trait FileListing: Sync {
    /// The files of a package.
    fn list(&self, _: &Package, blob: &Unpacked, _: &Limits) -> Result<Vec<ListedFile>> {
        Ok(files_of_blob(blob))
    }

    /// Whether its texts are written for a PC's screen, in code page 437 unless they show otherwise.
    fn has_pc_text(&self) -> bool {
        false
    }

    /// About how many bytes a package takes once installed, told without unpacking its `blob`.
    fn installed_size(&self, blob: Box<dyn ReadSeek>, limits: &Limits) -> Result<u64> {
        // A tar that is not compressed is read in place, and needs no scratch space.
        let no_scratch = Box::new(std::io::Cursor::new([0; 0]));
        let tar = Unpacked::open(String::new(), blob, no_scratch, limits)?;
        Ok(tar.files().map(|(_, size)| size).sum())
    }
}

/// The listing of an ecosystem whose blobs hold their files under their own names.
pub(crate) struct PlainListing;

impl FileListing for PlainListing {}

pub(crate) fn files_of_blob(blob: &Unpacked) -> Vec<ListedFile> {
    let mut files = Vec::new();
    for (path, size) in blob.files() {
        files.push(ListedFile {
            path: path.to_string(),
            size,
            origin: Origin::Member(path.clone()),
        });
    }
    files
}
