//! Installing APL packages as the children of the manager's library folder.

use oldstock_schemas::{Limit, Limits, Package, RelPath, Result, Table};

use super::advice;
use super::file_names::{MANAGER_FOLDER, MANAGER_PACKAGE, METADATA};
use super::identity::Apl;
use super::metadata::Metadata;
use crate::files::archive::Unpacked;
use crate::files::text::{END_OF_FILE_MARK, Legacy, decode, is_marked};
use crate::files::tree::{Tree, locate, read_file, split_ending};
use crate::traits::layout::{Layout, Placement, Resident, copy_into, library_folders};

impl Placement for Apl {
    /// APL has no install options.
    fn settle(&self, _: &Table, _: &dyn Tree, _: &Limits) -> Result<Table> {
        Ok(Table::default())
    }

    fn lay_out(
        &self,
        package: &Package,
        blob: &Unpacked,
        _: &Table,
        limits: &Limits,
    ) -> Result<Layout> {
        let folder = match package.name.as_str() {
            MANAGER_PACKAGE => MANAGER_FOLDER,
            name => name,
        };
        copy_into(&folder.parse()?, blob, |path| converted(blob, path, limits))
    }

    fn survey(&self, target: &dyn Tree, _: &Table, limits: &Limits) -> Result<Vec<Resident>> {
        let mut residents = Vec::new();
        for folder in library_folders(target)? {
            match resident_in(target, &folder, limits) {
                Ok(resident) => residents.extend(resident),
                // A library may hold any folder, and one that is no package must not block installs.
                Err(error) => tracing::debug!(
                    folder = ?folder.as_str(),
                    why = ?error.summary(),
                    "skipped a folder that is no readable APL package"
                ),
            }
        }
        Ok(residents)
    }

    fn advice(&self, folder: &str, _: &Table) -> Vec<String> {
        advice::configuration(folder)
    }

    fn first_steps(
        &self,
        folder: &str,
        _: &Table,
        target: &dyn Tree,
        new: &[&Package],
    ) -> Result<Vec<String>> {
        advice::first_steps(folder, target, new)
    }
}

/// A file as the manager needs it; `None` if it can be installed as it is.
fn converted(blob: &Unpacked, path: &RelPath, limits: &Limits) -> Result<Option<Vec<u8>>> {
    if path.as_str() == METADATA {
        let bytes = read_file(blob, path, Limit::MetadataBytes, limits)?;
        let metadata = Metadata::parse(&bytes, blob.show(path))?;
        return Ok(Some(metadata.for_the_manager()));
    }

    let (_, ending) = split_ending(path.name());
    if ending != "apl" {
        return Ok(None);
    }

    // The manager splits at LF, and would keep a mark or a CR as part of a line.
    let bytes = read_file(blob, path, Limit::PackedBytes, limits)?;
    let needs_converting =
        is_marked(&bytes) || bytes.contains(&b'\r') || bytes.ends_with(&[END_OF_FILE_MARK]);
    if !needs_converting {
        return Ok(None);
    }

    match decode(&bytes, Legacy::Refuse) {
        Ok(text) => Ok(Some(text.into_bytes())),
        // A guess at the encoding could change the code, so its bytes stay as the author left them.
        Err(error) => {
            tracing::debug!(file = ?blob.show(path), why = ?error.summary(), "not converted");
            Ok(None)
        }
    }
}

/// The package in one folder of a library; `None` if its metadata names none.
fn resident_in(target: &dyn Tree, folder: &RelPath, limits: &Limits) -> Result<Option<Resident>> {
    let mark = folder.join(METADATA)?;

    // The manager follows links wherever they lead, so a prefix behind one is taken too. Where
    // `locate` will not follow, the path is left for the host to open.
    let path = match locate(target, &RelPath::default(), folder, METADATA) {
        Ok(Some(found)) => found.path,
        Ok(None) | Err(_) => mark.clone(),
    };
    let bytes = read_file(target, &path, Limit::MetadataBytes, limits)?;
    let metadata = Metadata::parse(&bytes, target.show(&mark))?;

    let Some(package) = metadata.identity() else {
        return Ok(None);
    };
    Ok(Some(Resident {
        package,
        mark,
        files: None,
        held: true,
    }))
}
