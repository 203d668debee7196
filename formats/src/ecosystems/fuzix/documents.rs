//! The files of a FUZIX package, under the paths that they have on a disk.

use oldstock_schemas::{Error, Limits, Package, RelPath, Result};

use super::identity::Fuzix;
use super::language::{Attributes, Command};
use super::package_file::{PackageFile, find_source};
use crate::files::archive::Unpacked;
use crate::traits::dependencies::facts_of;
use crate::traits::layout::Origin;
use crate::traits::listing::{FileListing, ListedFile};

impl FileListing for Fuzix {
    /// A blob stores each file under a number, and its package file says where that goes.
    fn list(&self, package: &Package, blob: &Unpacked, limits: &Limits) -> Result<Vec<ListedFile>> {
        let attributes: Attributes = facts_of(package)?;
        let path: RelPath = attributes.file.parse()?;
        let package_file = PackageFile::read(blob, &path, path.as_str(), limits)?;
        Error::all(package_file.errors)?;

        let mut files: Vec<ListedFile> = Vec::new();
        for definition in &package_file.definitions {
            for command in definition.commands.values() {
                if let Command::File { path, source, .. } = command
                    && let Some(found) = find_source(blob, &package_file.folder, source)?
                {
                    // A later command may put another file in the place of an earlier one.
                    let path = format!("/{path}");
                    files.retain(|earlier| earlier.path != path);
                    files.push(ListedFile {
                        path,
                        size: found.stat.size,
                        origin: Origin::Member(found.path),
                    });
                }
            }
        }
        Ok(files)
    }
}
