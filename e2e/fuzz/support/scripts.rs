//! What a Tcl script sees when `run` reads it.

use std::path::{Path, PathBuf};

use oldstock_formats::TclSurroundings;
use oldstock_schemas::{Package, Result};

/// The content of a script that has nothing beside it.
pub(crate) struct LoneScript<'a>(pub(crate) &'a [u8]);

impl LoneScript<'_> {
    pub(crate) const PATH: &'static str = "/app/main.tcl";
}

impl TclSurroundings for LoneScript<'_> {
    fn find(&self, path: &Path) -> Result<Option<PathBuf>> {
        if path != Path::new(Self::PATH) {
            return Ok(None);
        }
        Ok(Some(path.to_owned()))
    }

    fn read(&self, _path: &Path) -> Result<Vec<u8>> {
        Ok(self.0.to_vec())
    }

    fn packages_in(&self, _folder: &Path) -> Result<Vec<Package>> {
        Ok(Vec::new())
    }
}
