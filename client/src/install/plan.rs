//! What is to become of each package of a folder.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Ecosystem, LockedPackage, Sha256, Table, Warning};

use super::change::Change;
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

/// Where the settings file of an ecosystem's own tools comes from, if the folder has none.
pub(super) enum SettingsPlan {
    /// From the options `given`, as they are settled once the plan's packages are there.
    /// So far the plan has those `assumed`, which were settled without them.
    Follow { given: Table, assumed: Table },
    /// From a lock, which may have none.
    Locked(Option<Table>),
}

/// What a folder is to hold, for each ecosystem that is touched.
#[derive(Default)]
pub struct Plan {
    pub(super) steps: Vec<Step>,
    /// The ecosystems that are touched, each with the options that later installs start from.
    pub(super) remembered: BTreeMap<Ecosystem, Table>,
    /// The ecosystems whose settings are to be looked at.
    pub(super) settings: BTreeMap<Ecosystem, SettingsPlan>,
    /// The blobs of the packages that have a file which may decide where others go.
    pub(super) with_settings: BTreeSet<Sha256>,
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
                    asked: old.locked.asked.clone(),
                }),
                Step::Write { old, new } => changes.push(Change {
                    before: old.as_ref().map(|old| old.package().clone()),
                    after: Some(new.package.clone()),
                    asked: new.asked.clone(),
                }),
            }
        }
        changes
    }

    /// Whether the folder will have any package of an ecosystem.
    pub(super) fn leaves_packages_of(&self, ecosystem: &Ecosystem) -> bool {
        let is_kept = |step: &Step| matches!(step, Step::Keep(found) if found.package().ecosystem == *ecosystem);

        !self.remembered.contains_key(ecosystem)
            || self.steps.iter().any(is_kept)
            || self.leaves_our_packages_of(ecosystem)
    }

    /// Whether the folder will have a package of a touched ecosystem that this program installed.
    pub(super) fn leaves_our_packages_of(&self, ecosystem: &Ecosystem) -> bool {
        self.steps.iter().any(|step| match step {
            Step::Keep(found) => found.is_ours && found.package().ecosystem == *ecosystem,
            Step::Write { new, .. } => new.package.ecosystem == *ecosystem,
            Step::Remove(_) => false,
        })
    }

    /// Gives the packages that were to be written with the options `from` the options `to`.
    ///
    /// One that is installed with those already stays where it is.
    pub(super) fn replace_options(&mut self, ecosystem: &Ecosystem, from: &Table, to: &Table) {
        for step in &mut self.steps {
            if let Step::Write { old, new } = step
                && new.package.ecosystem == *ecosystem
                && new.options == *from
                && !old
                    .as_ref()
                    .is_some_and(|old| old.is_ours && old.locked.options == *from)
            {
                new.options = to.clone();
            }
        }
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
