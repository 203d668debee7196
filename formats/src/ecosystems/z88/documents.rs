//! The files of a Z88 package: those of its blob, and those in its card's file area.

use oldstock_schemas::{Limits, Package, RelPath, Result, Tree};

use super::identity::Z88;
use super::load::load;
use crate::files::archive::Unpacked;
use crate::traits::layout::Origin;
use crate::traits::listing::{FileListing, ListedFile, files_of_blob};
use crate::traits::reading::PackageReader;

impl FileListing for Z88 {
    fn list(&self, _: &Package, blob: &Unpacked, limits: &Limits) -> Result<Vec<ListedFile>> {
        let mut files = files_of_blob(blob);

        let root = RelPath::default();
        let sites = self.find(blob, &root, &Tree::list(blob, &root)?, limits);
        if let Some(site) = sites.last()
            && let Some(loaded) = load(blob, site, limits)?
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
