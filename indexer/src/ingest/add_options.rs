//! What an add is asked to do, and what it reports.

use oldstock_schemas::{Error, Limits, Package, Variant, Warning, Withdrawal};

use crate::store::changes::Changes;

/// What to do with a package whose name and version the working set has with other bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnConflict {
    /// Keep both as builds where the ecosystem has those, and else refuse the new one. An old one
    /// that is not built, or is incomplete, is replaced.
    #[default]
    Keep,
    /// Make the new one the only one.
    Replace,
}

/// How to add.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct AddOptions {
    /// What to do about the same name and version with other bytes.
    pub on_conflict: OnConflict,
    /// The machine that the packages were built for.
    pub variant: Option<Variant>,
    /// Bounds on top of the repository's own.
    pub limits: Limits,
    /// Whether to take out what came from the inputs and is no longer there.
    pub sync: bool,
}

/// What an add did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct AddReport {
    /// The packages that are new to the working set.
    pub added: Vec<Package>,
    /// The packages that left it: replaced, or taken out by a sync.
    pub removed: Vec<Package>,
    /// The same two, by name.
    pub changes: Changes,
    /// How many it had already.
    pub unchanged: usize,
    /// How many were further copies of another in the same add.
    pub copies: usize,
    /// How many of those that it now has lack files that they should have.
    pub incomplete: usize,
    /// How many files and folders were not packages.
    pub passed_over: usize,
    /// The notices about packages that were left out because they have been taken down.
    pub withdrawn: Vec<Withdrawal>,
    /// How many were refused. One may have several errors.
    pub refused: usize,
    /// Why the others were refused.
    pub errors: Vec<Error>,
    /// What is odd about those that were not.
    pub warnings: Vec<Warning>,
    /// Where the result may not be what was meant, such as a build that is added but not offered.
    pub surprises: Vec<Warning>,
}

impl AddReport {
    /// Whether any package was found sound. If none was, there is nothing to publish.
    pub fn found_any(&self) -> bool {
        self.unchanged + self.added.len() + self.withdrawn.len() > 0
    }
}
