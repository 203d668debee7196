//! A package that an image may have, and its turn to run.

use oldstock_schemas::{Error, PackageName, Warning};

use super::language::Attributes;
use super::source_tree::{BASE_PACKAGE, PLATFORM_PREFIX, ROOTS};

/// A package that can be chosen. During the choice it is known by its index.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub(super) name: &'a PackageName,
    pub(super) attributes: &'a Attributes,
}

impl Candidate<'_> {
    /// Places an error or a warning at its `package` statement.
    pub(super) fn locate(self, error: Error) -> Error {
        error.at_line(&self.attributes.file, self.attributes.line)
    }

    /// To select an ordinary package does not leave the others out, as the word suggests.
    pub(super) fn warning_if_selected(self) -> Option<Warning> {
        let name = self.name;
        if self.attributes.chooses_packages() || name.as_str().starts_with(PLATFORM_PREFIX) {
            return None;
        }
        let cause = format!("{name} chooses no packages, so selecting it leaves none out");
        let hint = format!("for a small image that has it, use --select mini --with {name}");
        Some(Warning::new(cause).hint(hint))
    }
}

/// When a package runs, if no other requires it. The fields are compared from first to last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank<'a> {
    follows_base: bool,
    /// The selected package and the platform's run last, since they may replace others' files.
    runs_last: bool,
    /// The index of its folder in [`ROOTS`]. A package from elsewhere comes after those.
    root: usize,
    file: &'a str,
    line: usize,
    name: &'a PackageName,
}

impl<'a> Rank<'a> {
    pub(super) fn of(candidate: Candidate<'a>, is_selected: bool) -> Self {
        let file = &candidate.attributes.file;
        let is_of_platform = file.ends_with("/fuzix.pkg");
        let root = ROOTS
            .iter()
            .position(|root| file.starts_with(&format!("{root}/")));

        Self {
            follows_base: candidate.name.as_str() != BASE_PACKAGE,
            runs_last: is_selected || is_of_platform,
            root: root.unwrap_or(ROOTS.len()),
            file,
            line: candidate.attributes.line,
            name: candidate.name,
        }
    }
}
