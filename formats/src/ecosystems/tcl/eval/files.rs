//! The evaluator's view of a package's files.

use oldstock_schemas::{RelPath, Result};

use super::budget::Budget;
use super::outcome::Outcome;
use super::paths::inside_package;

/// The files of a package, by their paths inside it.
pub(crate) trait Files {
    /// The names in a folder; `None` if it is no folder.
    fn names_in(&self, folder: &RelPath) -> Option<Vec<String>>;

    /// A script's text.
    fn text(&self, path: &RelPath) -> Result<String>;
}

/// Answers questions about paths as an index spells them, and charges for each. Nothing outside the package exists.
pub(super) struct FileSystem<'a, 'limits> {
    pub(super) files: &'a dyn Files,
    pub(super) budget: &'a mut Budget<'limits>,
}

impl FileSystem<'_, '_> {
    pub(super) fn exists(&mut self, path: &str) -> Outcome<bool> {
        let Some(path) = inside_package(path) else {
            return Ok(false);
        };

        let siblings = path
            .parent()
            .and_then(|folder| self.files.names_in(&folder));
        self.charge_for(siblings.as_deref())?;

        let is_listed = siblings.iter().flatten().any(|name| name == path.name());
        Ok(path.is_root() || is_listed)
    }

    /// The names in a folder; `None` if it is no folder.
    pub(super) fn names_in(&mut self, folder: &str) -> Outcome<Option<Vec<String>>> {
        let names = inside_package(folder).and_then(|folder| self.files.names_in(&folder));
        self.charge_for(names.as_deref())?;
        Ok(names)
    }

    pub(super) fn is_folder(&mut self, path: &str) -> Outcome<bool> {
        Ok(self.names_in(path)?.is_some())
    }

    pub(super) fn is_file(&mut self, path: &str) -> Outcome<bool> {
        Ok(self.exists(path)? && !self.is_folder(path)?)
    }

    fn charge_for(&mut self, listing: Option<&[String]>) -> Outcome<()> {
        self.budget.charge_entries(listing.map_or(0, <[_]>::len))
    }
}
