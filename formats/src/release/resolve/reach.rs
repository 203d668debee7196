//! Questions about dependencies that need no choice of versions.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Dependency, Need, Package, Provide, Table};

use crate::ecosystems::format_named;
use crate::release::set::PackageSet;
use crate::traits::dependencies::{
    DependencyRules, TargetSystem, provides_or_declared, system_or_plain,
};

/// Who offers each name, among some packages.
struct Providers<'a> {
    by_name: BTreeMap<(&'static str, String), Vec<(&'a Package, Provide)>>,
    systems: BTreeMap<&'static str, Box<dyn TargetSystem>>,
}

impl<'a> Providers<'a> {
    fn new(packages: impl IntoIterator<Item = &'a Package>, options: &'a Table) -> Self {
        let mut by_name: BTreeMap<_, Vec<_>> = BTreeMap::new();
        let mut systems = BTreeMap::new();
        for (format, package) in packages
            .into_iter()
            .filter_map(|package| Some((format_of(package)?, package)))
        {
            let system = systems
                .entry(format.name())
                .or_insert_with(|| system_or_plain(format, options));
            for offer in provides_or_declared(&**system, package) {
                by_name
                    .entry((format.name(), format.name_key(&offer.name)))
                    .or_default()
                    .push((package, offer));
            }
        }
        Self { by_name, systems }
    }

    /// The dependencies of `package` at least as strong as `need` that the native system does not meet,
    /// each with the packages that do.
    fn needs(&self, package: &'a Package, need: Need) -> Vec<(&'a Dependency, Vec<&'a Package>)> {
        let Some(format) = format_of(package) else {
            return Vec::new();
        };
        let providers = |dependency: &'a Dependency| {
            let admitted = |version: &str| format.admits(&dependency.constraint, version);
            let built_in = self
                .systems
                .get(format.name())
                .into_iter()
                .flat_map(|system| system.built_in(dependency.name.as_str()))
                .any(|version| admitted(version));
            let offers = self
                .by_name
                .get(&(format.name(), format.name_key(&dependency.name)))
                .into_iter()
                .flatten();
            let meeting = offers
                .filter(|(_, offer)| admitted(offer.version.as_str()))
                .map(|(provider, _)| *provider);
            (!built_in).then(|| (dependency, meeting.collect()))
        };
        package
            .requires
            .iter()
            .filter(|dependency| dependency.need <= need)
            .filter_map(providers)
            .collect()
    }
}

fn format_of(package: &Package) -> Option<&'static dyn DependencyRules> {
    Some(format_named(package.ecosystem.as_str())?)
}

/// The required dependencies that nothing in the set meets.
pub fn unsatisfied(set: &PackageSet) -> Vec<(&Package, Dependency)> {
    let options = Table::default();
    let providers = Providers::new(set.all(), &options);
    let unmet = |package| {
        let needs = providers
            .needs(package, Need::Required)
            .into_iter()
            .filter(|(_, meeting)| meeting.is_empty());
        needs
            .map(|(dependency, _)| dependency.clone())
            .collect::<Vec<_>>()
    };
    set.all()
        .iter()
        .flat_map(|package| {
            unmet(package)
                .into_iter()
                .map(move |dependency| (package, dependency))
        })
        .collect()
}

/// `wanted`, and every package of the set that could be installed to meet their dependencies.
pub fn with_dependencies(set: &PackageSet, wanted: Vec<&Package>) -> Vec<Package> {
    let options = Table::default();
    let providers = Providers::new(set.all(), &options);
    let (mut pending, mut seen, mut all) = (wanted, BTreeSet::new(), Vec::new());
    while let Some(package) = pending.pop() {
        if seen.insert((package.sha256, &package.variant)) {
            pending.extend(
                providers
                    .needs(package, Need::IfAvailable)
                    .into_iter()
                    .flat_map(|(_, meeting)| meeting),
            );
            all.push(package.clone());
        }
    }
    all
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
        for (dependency, meeting) in providers.needs(package, Need::IfAvailable) {
            if let Some(provider) = meeting
                .first()
                .filter(|_| meeting.iter().all(|it| leaving.contains(it)))
            {
                broken.insert(format!("{package} needs {dependency}, from {provider}"));
            }
        }
    }
    broken
}
