//! Questions about dependencies that need no choice of versions.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Dependency, Need, Package, Provide, Table};

use crate::ecosystems::format_named;
use crate::release::set::PackageSet;
use crate::traits::dependencies::{
    DependencyRules, TargetSystem, provides_or_declared, system_or_plain,
};

/// Who provides each name, among some packages of any ecosystems.
struct Providers<'a> {
    by_ecosystem: BTreeMap<&'static str, EcosystemProviders<'a>>,
}

struct EcosystemProviders<'a> {
    rules: &'static dyn DependencyRules,
    system: Box<dyn TargetSystem>,
    /// By the spelling under which the ecosystem matches a name.
    by_name: BTreeMap<String, Vec<(&'a Package, Provide)>>,
}

/// A dependency that the system does not meet by itself.
struct Needed<'a> {
    dependency: Dependency,
    /// The packages that meet it.
    providers: Vec<&'a Package>,
}

impl<'a> Providers<'a> {
    /// Packages of an ecosystem that this program does not know provide and need nothing.
    fn new(packages: impl IntoIterator<Item = &'a Package>, options: &Table) -> Self {
        let mut by_ecosystem = BTreeMap::new();
        for package in packages {
            let Some(format) = format_named(package.ecosystem.as_str()) else {
                continue;
            };
            by_ecosystem
                .entry(format.name())
                .or_insert_with(|| EcosystemProviders::new(format, options))
                .add(package);
        }
        Self { by_ecosystem }
    }

    /// The dependencies of one of the packages, down to those as weak as `weakest`.
    fn needs(&self, package: &'a Package, weakest: Need) -> Vec<Needed<'a>> {
        let Some(ecosystem) = self.by_ecosystem.get(package.ecosystem.as_str()) else {
            return Vec::new();
        };

        let mut needs = Vec::new();
        for dependency in &package.requires {
            if dependency.need > weakest || ecosystem.is_built_in(dependency) {
                continue;
            }
            needs.push(Needed {
                dependency: dependency.clone(),
                providers: ecosystem.meeting(dependency),
            });
        }

        // Facts that do not parse have been logged, when the package's names were read.
        for group in ecosystem.system.alternatives(package).into_iter().flatten() {
            needs.extend(ecosystem.need_of_one(&group.any_of));
        }
        needs
    }
}

impl<'a> EcosystemProviders<'a> {
    fn new(rules: &'static dyn DependencyRules, options: &Table) -> Self {
        Self {
            rules,
            system: system_or_plain(rules, options),
            by_name: BTreeMap::new(),
        }
    }

    fn add(&mut self, package: &'a Package) {
        for provide in provides_or_declared(&*self.system, package) {
            let key = self.rules.name_key(&provide.name);
            let providers = self.by_name.entry(key).or_default();
            providers.push((package, provide));
        }
    }

    /// The need for any one of some dependencies. The first that is met stands for them all.
    fn need_of_one(&self, any_of: &[Dependency]) -> Option<Needed<'a>> {
        if any_of.iter().any(|it| self.is_built_in(it)) {
            return None;
        }

        let met = any_of.iter().find(|it| !self.meeting(it).is_empty());
        let mut dependency = met.or(any_of.last())?.clone();
        dependency.need = Need::Required;
        Some(Needed {
            dependency,
            providers: any_of.iter().flat_map(|it| self.meeting(it)).collect(),
        })
    }

    fn is_built_in(&self, dependency: &Dependency) -> bool {
        let versions = self.system.built_in(dependency.name.as_str());
        versions
            .iter()
            .any(|version| self.rules.admits(&dependency.constraint, version))
    }

    fn meeting(&self, dependency: &Dependency) -> Vec<&'a Package> {
        let Some(providers) = self.by_name.get(&self.rules.name_key(&dependency.name)) else {
            return Vec::new();
        };
        providers
            .iter()
            .filter(|(_, provide)| self.rules.meets(provide, dependency))
            .map(|(package, _)| *package)
            .collect()
    }
}

/// The required dependencies that nothing in the set meets.
pub fn unsatisfied(set: &PackageSet) -> Vec<(&Package, Dependency)> {
    let providers = Providers::new(set.all(), &Table::default());

    let mut unmet = Vec::new();
    for package in set.all() {
        for needed in providers.needs(package, Need::Required) {
            if needed.providers.is_empty() {
                unmet.push((package, needed.dependency));
            }
        }
    }
    unmet
}

/// `wanted`, and every package of the set that could be installed to meet their dependencies.
pub fn with_dependencies(set: &PackageSet, wanted: Vec<&Package>) -> Vec<Package> {
    let providers = Providers::new(set.all(), &Table::default());

    let mut reached = Vec::new();
    let mut seen = BTreeSet::new();
    let mut pending = wanted;
    while let Some(package) = pending.pop() {
        if !seen.insert((package.sha256, &package.variant)) {
            continue;
        }
        for needed in providers.needs(package, Need::IfAvailable) {
            pending.extend(needed.providers);
        }
        reached.push(package.clone());
    }
    reached
}

/// What would stop working, in words, if only `staying` were left of `staying` and `leaving`.
pub fn broken_by_removal(
    staying: &[Package],
    leaving: &[Package],
    options: &Table,
) -> BTreeSet<String> {
    let providers = Providers::new(staying.iter().chain(leaving), options);

    let mut broken = BTreeSet::new();
    for package in staying {
        for needed in providers.needs(package, Need::IfAvailable) {
            // A dependency that nothing meets now is not broken by the removal.
            let Some(provider) = needed.providers.first() else {
                continue;
            };
            let all_leave = needed.providers.iter().all(|other| leaving.contains(other));
            if all_leave {
                let dependency = &needed.dependency;
                broken.insert(format!("{package} needs {dependency}, from {provider}"));
            }
        }
    }
    broken
}
