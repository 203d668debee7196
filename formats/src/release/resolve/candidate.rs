//! One package that the resolver could choose, and how it ranks among the other versions of itself.

use std::cmp::Ordering;

use oldstock_schemas::{Package, Provide, Result, Sha256};

use super::request::{Freedom, Present};
use super::succession::Offer;
use crate::release::set::PackageSet;
use crate::release::versions::preference;
use crate::traits::dependencies::{DependencyRules, TargetSystem};

/// One build that could be in the solution.
pub(super) struct Candidate<'a> {
    pub(super) package: &'a Package,
    /// What the request says of it, if it is already there.
    pub(super) present: Option<&'a Present>,
    /// The names that it answers to on the target system.
    pub(super) provides: Vec<Provide>,
    pub(super) offer: Offer,
}

impl<'a> Candidate<'a> {
    pub(super) fn new(
        rules: &dyn DependencyRules,
        system: &dyn TargetSystem,
        package: &'a Package,
        present: Option<&'a Present>,
    ) -> Result<Self> {
        let provides = system.provides(package)?;
        Ok(Self {
            package,
            present,
            offer: Offer::new(rules, package, &provides),
            provides,
        })
    }

    pub(super) fn is_present(&self) -> bool {
        self.present.is_some()
    }

    /// Whether it is a build that is there already, but that the release does not have.
    pub(super) fn is_dropped(&self, rules: &dyn DependencyRules, set: &PackageSet) -> bool {
        let package = self.package;
        let builds = set.named(package.ecosystem.as_str(), package.name.as_str());
        self.is_present() && !builds.iter().any(|build| is_same(rules, build, package))
    }

    /// Of two versions of one package, the better first.
    pub(super) fn compare(
        &self,
        other: &Self,
        rules: &dyn DependencyRules,
        set: &PackageSet,
    ) -> Ordering {
        rules
            .compare(
                other.package.version.as_str(),
                self.package.version.as_str(),
            )
            // A release that has dropped a build prefers its own of the same version, whatever the dates.
            .then_with(|| {
                self.is_dropped(rules, set)
                    .cmp(&other.is_dropped(rules, set))
            })
            .then_with(|| preference(self.package, other.package))
    }
}

/// What another tool installed has no known hash.
pub(super) fn is_hash_known(package: &Package) -> bool {
    package.sha256 != Sha256::default()
}

/// Whether two records are of one build.
///
/// Where a package is known by what it provides, a corrected reading of the same bytes counts as another build.
pub(super) fn is_same(rules: &dyn DependencyRules, a: &Package, b: &Package) -> bool {
    if a.sha256 != b.sha256 {
        return false;
    }
    !rules.identifies_by_provides()
        || (a.name == b.name
            && a.provides == b.provides
            && a.requires == b.requires
            && a.facts == b.facts)
}

/// Whether `package` is another build than the one that is there, and may take its place.
pub(super) fn could_replace(
    rules: &dyn DependencyRules,
    package: &Package,
    present: &Present,
) -> bool {
    let old = &present.package;
    if present.freedom == Freedom::Fixed || is_same(rules, old, package) {
        return false;
    }

    // With no hash to go by, the same version counts as the same build.
    is_hash_known(old) || old.version != package.version
}
