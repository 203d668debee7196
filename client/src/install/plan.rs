//! What is to become of each package of a folder.

use std::collections::BTreeMap;
use std::fmt;

use oldstock_schemas::{Ecosystem, LockedPackage, Package, Table, Warning};

use super::inventory::FoundPackage;

/// One package's part in a plan.
#[expect(
    clippy::large_enum_variant,
    reason = "a plan is short-lived, and most of its steps are of one kind"
)]
pub(super) enum Step {
    Keep(FoundPackage),
    Remove(FoundPackage),
    Write {
        old: Option<FoundPackage>,
        new: LockedPackage,
    },
}

/// What a folder is to hold, for each ecosystem that is touched.
#[derive(Default)]
pub struct Plan {
    pub(super) steps: Vec<Step>,
    /// The ecosystems that are touched, each with the options that later installs start from.
    pub(super) remembered: BTreeMap<Ecosystem, Table>,
    /// Whether the folder must end up exactly as the packages have it.
    pub(super) is_exact: bool,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

impl Plan {
    /// The packages that change.
    pub fn changes(&self) -> Vec<Change> {
        let mut changes = Vec::new();
        for step in &self.steps {
            match step {
                Step::Keep(_) => {}
                Step::Remove(old) => changes.push(Change {
                    before: Some(old.package().clone()),
                    after: None,
                }),
                Step::Write { old, new } => changes.push(Change {
                    before: old.as_ref().map(|old| old.package().clone()),
                    after: Some(new.package.clone()),
                }),
            }
        }
        changes
    }

    /// The packages whose files are to be written.
    pub(super) fn packages_to_write(&self) -> Vec<&LockedPackage> {
        self.steps
            .iter()
            .filter_map(|step| match step {
                Step::Write { new, .. } => Some(new),
                Step::Keep(_) | Step::Remove(_) => None,
            })
            .collect()
    }
}

/// A package that comes, goes, or takes another's place.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What is there now.
    pub before: Option<Package>,
    /// What will be.
    pub after: Option<Package>,
}

impl fmt::Display for Change {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.before, &self.after) {
            (Some(before), Some(after)) if before.version == after.version => {
                write!(out, "reinstall {after}")
            }
            (Some(before), Some(after)) => write!(out, "replace {before} with {}", after.version),
            (Some(before), None) => write!(out, "remove {before}"),
            (None, Some(after)) => write!(out, "install {after}"),
            (None, None) => Ok(()),
        }
    }
}
