//! What a user chooses about an install.

use std::collections::BTreeMap;

use oldstock_schemas::{Ecosystem, Table};

/// What to do about a file that the user has changed, or that no package owns.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnChanged {
    /// Never overwrite or remove it.
    #[default]
    Keep,
    /// Overwrite or remove it, and remove a package that another needs.
    Force,
}

/// What to do about a change to the folder that was cut short.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnUnfinished {
    /// Finish it.
    #[default]
    Finish,
    /// Give it up, and leave the folder's files as they are.
    Abandon,
}

/// How to install.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct InstallOptions {
    /// The settings given for each ecosystem, on top of those that the folder was installed with.
    pub tables: BTreeMap<Ecosystem, Table>,
    /// What to do about the user's own files.
    pub on_changed: OnChanged,
    /// What to do about a change that was cut short.
    pub on_unfinished: OnUnfinished,
    /// Whether to do everything but write. An earlier change that was cut short is still finished.
    pub dry_run: bool,
}
