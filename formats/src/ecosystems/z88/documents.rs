//! The files of a Z88 package: those of its blob, and those in its card's file area.

use oldstock_schemas::{Limits, Package, Result};

use super::forms::load_blob;
use super::identity::Z88;
use crate::files::archive::Unpacked;
use crate::traits::layout::Origin;
use crate::traits::listing::{FileListing, ListedFile, files_of_blob};

impl FileListing for Z88 {
    fn list(&self, _: &Package, blob: &Unpacked, limits: &Limits) -> Result<Vec<ListedFile>> {
        let mut files = files_of_blob(blob);

        // A package of files has those in its blob already.
        if let Some(loaded) = load_blob(blob, limits)?
            && loaded.sidecar.z88_files.is_empty()
        {
            for file in loaded.card.files {
                files.push(ListedFile {
                    path: file.name,
                    size: file.content.len() as u64,
                    origin: Origin::Made(file.content),
                });
            }
        }
        Ok(files)
    }
}
