//! How two sets of packages differ.

use std::collections::BTreeMap;

use oldstock_schemas::Package;
use serde::Serialize;

use super::set::PackageSet;

/// How one name differs between two sets.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Change<'a> {
    /// The records that only the first set has.
    pub before: Vec<&'a Package>,
    /// The records that only the second set has.
    pub after: Vec<&'a Package>,
}

/// How something differs from one release to another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum ChangeKind {
    /// Only the second has it.
    Added,
    /// Only the first has it.
    Removed,
    /// Both have it, with other versions or builds.
    Changed,
}

impl Change<'_> {
    fn none() -> Self {
        Self {
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    /// Whether builds were only added, only removed, or both.
    pub fn kind(&self) -> ChangeKind {
        if self.before.is_empty() {
            ChangeKind::Added
        } else if self.after.is_empty() {
            ChangeKind::Removed
        } else {
            ChangeKind::Changed
        }
    }
}

impl PackageSet {
    /// What differs from here to `other`, by name: added names have no `before`, removed ones no `after`.
    pub fn diff<'a>(&'a self, other: &'a PackageSet) -> Vec<Change<'a>> {
        let mut changes = BTreeMap::new();
        for package in self.missing_from(other) {
            let name = (&package.ecosystem, &package.name);
            let change = changes.entry(name).or_insert_with(Change::none);
            change.before.push(package);
        }
        for package in other.missing_from(self) {
            let name = (&package.ecosystem, &package.name);
            let change = changes.entry(name).or_insert_with(Change::none);
            change.after.push(package);
        }
        changes.into_values().collect()
    }

    /// The records that `other` does not have.
    fn missing_from<'a>(&'a self, other: &PackageSet) -> impl Iterator<Item = &'a Package> {
        self.all().iter().filter(move |package| {
            let namesakes = other.named(package.ecosystem.as_str(), package.name.as_str());
            !namesakes.contains(package)
        })
    }
}
