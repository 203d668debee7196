//! The files and folders that a recipe adds to its packages.

use oldstock_schemas::{RelPath, Result};

use super::contents::{USERS_OWN, path_on_disk};
use crate::ecosystems::dos::names::drive_letter;
use crate::ecosystems::dos::settle::is_read_when_settling;
use crate::ecosystems::dos::volume::{File, Folder};
use crate::image::ImageInputs;
use crate::image::inputs::{ExtraContent, extra_files};

pub(super) struct OwnFiles {
    /// By their paths in upper case.
    files: Vec<(RelPath, Vec<u8>)>,
    empty_folders: Vec<RelPath>,
}

impl OwnFiles {
    pub(super) fn read(entries: &[String], inputs: &dyn ImageInputs) -> Result<Self> {
        let mut own = Self {
            files: Vec::new(),
            empty_folders: Vec::new(),
        };

        for entry in entries {
            for extra in extra_files(entry, inputs)? {
                // A path may be written as DOS will show it.
                let name = match drive_letter(&extra.name) {
                    Some(_) => &extra.name["C:".len()..],
                    None => &extra.name,
                };
                let path =
                    path_on_disk(&name.to_ascii_uppercase()).map_err(|error| error.at(entry))?;

                match extra.content {
                    ExtraContent::File(content) => own.files.push((path, content)),
                    ExtraContent::EmptyFolder => own.empty_folders.push(path),
                }
            }
        }
        Ok(own)
    }

    pub(super) fn has_at_top(&self, name: &str) -> bool {
        self.files.iter().any(|(path, _)| path.as_str() == name)
    }

    /// Those that may decide where packages go.
    pub(super) fn settings(&self) -> impl Iterator<Item = &(RelPath, Vec<u8>)> {
        self.files
            .iter()
            .filter(|(path, _)| is_read_when_settling(path.name()))
    }

    /// Adds them to a disk. Settings take the place of a package's, and it gives a note for each.
    pub(super) fn add_to(self, root: &mut Folder) -> Result<Vec<String>> {
        let mut notes = Vec::new();
        for (path, content) in self.files {
            let is_of_package = root.file(&path).is_some_and(|file| file.owner != USERS_OWN);
            if is_of_package
                && is_read_when_settling(path.name())
                && let Some(replaced) = root.remove(&path)?
            {
                notes.push(format!(
                    "Your {path} takes the place of the one in {}",
                    replaced.owner
                ));
            }
            root.insert(&path, File::undated(content, USERS_OWN))?;
        }

        for path in &self.empty_folders {
            root.insert_folder(path, USERS_OWN)?;
        }
        Ok(notes)
    }
}
