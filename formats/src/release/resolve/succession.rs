//! Whether one package is a later state of another, where only what they provide can tell.
//!
//! A Tcl folder has no name of its own. From one release to the next it may gain names and lose others, and it may
//! carry a copy of somebody else's package.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Need, Package, PackageName, Provide, Version};

use crate::ecosystems::format_named;
use crate::traits::dependencies::{DependencyRules, declared_provides};

/// What a package provides.
pub(super) struct Offer {
    /// The name that it is listed under.
    listed: PackageName,
    /// The newest version of each name.
    pub(super) versions: BTreeMap<PackageName, Version>,
    /// The names that it requires of other packages.
    required: BTreeSet<PackageName>,
}

/// How sure it is that one package is a later state of another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Succession {
    Unrelated,
    /// It has later versions, but one of the two may only be carrying a copy of the other.
    Possible,
    /// It also gains and loses only names of families that both have.
    Certain,
}

impl Offer {
    /// `provides` are the package's on some system. If there are none, those of its record stand in.
    pub(super) fn new(
        rules: &dyn DependencyRules,
        package: &Package,
        provides: &[Provide],
    ) -> Self {
        let provides = match provides {
            [] => declared_provides(package),
            some => some.to_vec(),
        };

        let mut versions = BTreeMap::<PackageName, Version>::new();
        for Provide { name, version } in provides {
            let known = versions.get(&name);
            if known.is_none_or(|known| rules.compare(version.as_str(), known.as_str()).is_gt()) {
                versions.insert(name, version);
            }
        }

        let mut required = BTreeSet::new();
        for dependency in &package.requires {
            if dependency.need == Need::Required && !versions.contains_key(&dependency.name) {
                required.insert(dependency.name.clone());
            }
        }

        Self {
            listed: package.name.clone(),
            versions,
            required,
        }
    }

    pub(super) fn has(&self, name: &PackageName) -> bool {
        self.versions.contains_key(name)
    }

    /// The names that `old` has, and that this one requires instead.
    pub(super) fn unbundled_from(&self, old: &Self) -> Vec<&PackageName> {
        self.required.iter().filter(|name| old.has(name)).collect()
    }

    pub(super) fn shares_a_name_with(&self, other: &Self) -> bool {
        self.versions.keys().any(|name| other.has(name))
    }

    pub(super) fn has_same_names(&self, other: &Self) -> bool {
        self.versions.keys().eq(other.versions.keys())
    }

    /// Whether it has a prerelease of a name that `old` has in a stable version.
    pub(super) fn is_less_stable_than(&self, old: &Self, rules: &dyn DependencyRules) -> bool {
        self.versions.iter().any(|(name, version)| {
            let was_stable = old
                .versions
                .get(name)
                .is_some_and(|old| !rules.is_prerelease(old.as_str()));
            was_stable && rules.is_prerelease(version.as_str())
        })
    }

    pub(super) fn succeeds(&self, old: &Self, rules: &dyn DependencyRules) -> bool {
        self.succession_of(old, rules) != Succession::Unrelated
    }

    pub(super) fn succession_of(&self, old: &Self, rules: &dyn DependencyRules) -> Succession {
        let mut orders = Vec::new();
        for (name, version) in &self.versions {
            if let Some(old_version) = old.versions.get(name) {
                orders.push(rules.compare(version.as_str(), old_version.as_str()));
            }
        }
        let shared = orders.len();
        let raised = orders.iter().filter(|order| order.is_gt()).count();
        let lowered = orders.iter().filter(|order| order.is_lt()).count();

        let kept = shared + self.unbundled_from(old).len();
        let keeps_enough = 2 * kept > old.versions.len() || self.listed == old.listed;
        if shared == 0 || !keeps_enough {
            return Succession::Unrelated;
        }

        // A package that is mostly new may be a collection that has taken the old one in.
        let is_mostly_old = 2 * shared > self.versions.len();
        let heads_its_family = rules.family_of(old.listed.as_str()) == old.listed.as_str();
        let grows_in_place =
            self.keeps_to_families_of(old, rules) && (is_mostly_old || heads_its_family);

        let has_only_grown = shared == old.versions.len() && shared < self.versions.len();
        let is_later = match raised.cmp(&lowered) {
            Ordering::Greater => true,
            Ordering::Equal => lowered == 0 && has_only_grown && grows_in_place,
            Ordering::Less => false,
        };

        if !is_later {
            Succession::Unrelated
        } else if grows_in_place && old.keeps_to_families_of(self, rules) {
            Succession::Certain
        } else {
            Succession::Possible
        }
    }

    fn keeps_to_families_of(&self, other: &Self, rules: &dyn DependencyRules) -> bool {
        self.families(rules).is_subset(&other.families(rules))
    }

    fn families(&self, rules: &dyn DependencyRules) -> BTreeSet<&str> {
        let names = self.versions.keys();
        names.map(|name| rules.family_of(name.as_str())).collect()
    }
}

/// Whether `new` is a later state of `old`, in an ecosystem whose packages are known by what they provide.
pub fn succeeds(new: &Package, old: &Package) -> bool {
    let Some(format) = format_named(new.ecosystem.as_str()) else {
        return false;
    };
    let new = Offer::new(format, new, &new.provides);
    let old = Offer::new(format, old, &old.provides);
    format.identifies_by_provides() && new.succeeds(&old, format)
}
