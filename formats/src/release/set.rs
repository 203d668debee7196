//! A set of packages, and how a spec picks from it.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use oldstock_schemas::{
    Ecosystem, Error, ErrorKind, Package, PackageName, Provide, Result, Spec, Table, Variant,
    Version,
};
use serde::Serialize;

use crate::ecosystems::{FORMATS, format_of};
use crate::traits::dependencies::{
    DependencyRules, own_name, provides_or_declared, system_or_plain,
};
use crate::traits::dispatch::compare_versions;
use crate::traits::versions::components;

/// Packages by ecosystem and name; within a name the newest version, and of that the offered build, comes first.
#[derive(Debug, Clone, Default)]
pub struct PackageSet {
    packages: Vec<Package>,
    absences: Vec<Arc<dyn Absence>>,
}

/// Knows why a set lacks some packages, such as that they are withdrawn or not published yet.
pub trait Absence: Debug + Send + Sync + RefUnwindSafe {
    /// The error for a spec that matches nothing in the set, if this knows the reason.
    fn explain(&self, spec: &Spec) -> Option<Error>;
}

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
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ChangeKind {
    /// Only the second has it.
    Added,
    /// Only the first has it.
    Removed,
    /// Both have it, with other versions or builds.
    Changed,
}

impl std::fmt::Display for ChangeKind {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(["added", "removed", "changed"][*self as usize])
    }
}

impl Change<'_> {
    /// Whether builds were only added, only removed, or both.
    pub fn kind(&self) -> ChangeKind {
        match (self.before.is_empty(), self.after.is_empty()) {
            (true, _) => ChangeKind::Added,
            (_, true) => ChangeKind::Removed,
            _ => ChangeKind::Changed,
        }
    }
}

/// The more preferred of two packages of one name is the lesser.
pub(crate) fn preference(a: &Package, b: &Package) -> Ordering {
    compare_versions(&a.ecosystem, &b.version, &a.version)
        .then_with(|| (&b.built, b.sha256).cmp(&(&a.built, a.sha256)))
        .then_with(|| a.variant.cmp(&b.variant))
}

/// Keeps those of `versions` that `wanted` means: that version if it is there, else all that begin like it.
pub(crate) fn narrow<T>(items: &mut Vec<T>, wanted: &Version, version_of: impl Fn(&T) -> &Version) {
    let parts = |version: &Version| {
        components(version.as_str())
            .map(str::to_lowercase)
            .collect::<Vec<_>>()
    };
    let prefix = parts(wanted);
    let tests: [&dyn Fn(&Version) -> bool; 3] = [
        &|version| version == wanted,
        &|version| parts(version) == prefix,
        &|version| !prefix.is_empty() && parts(version).starts_with(&prefix),
    ];
    let test = tests
        .iter()
        .find(|test| items.iter().any(|item| test(version_of(item))))
        .unwrap_or(&tests[0]);
    items.retain(|item| test(version_of(item)));
}

/// The distinct versions, for a message.
pub(crate) fn list_versions<'a>(versions: impl IntoIterator<Item = &'a Version>) -> String {
    let mut seen = BTreeSet::new();
    let spelt = |version: &'a Version| {
        if version.as_str().is_empty() {
            "(no version)"
        } else {
            version.as_str()
        }
    };
    versions
        .into_iter()
        .filter(|version| seen.insert(*version))
        .map(spelt)
        .collect::<Vec<_>>()
        .join(", ")
}

impl PackageSet {
    /// Sorts `packages`, and merges copies of one build.
    pub fn new(mut packages: Vec<Package>) -> Self {
        packages.sort_by(|a, b| {
            (&a.ecosystem, &a.name)
                .cmp(&(&b.ecosystem, &b.name))
                .then_with(|| preference(a, b))
        });
        packages.dedup_by(|copy, kept| {
            let same = (&copy.ecosystem, &copy.name, copy.sha256, &copy.variant)
                == (&kept.ecosystem, &kept.name, kept.sha256, &kept.variant);
            if same {
                kept.absorb(copy);
            }
            same
        });
        Self {
            packages,
            absences: Vec::new(),
        }
    }

    /// Has the errors about missing packages give the reason that `absence` knows.
    pub fn explain_absences_with(&mut self, absence: Arc<dyn Absence>) {
        self.absences.push(absence);
    }

    /// Why nothing matches a spec, if there is a known reason.
    pub fn explain_absence(&self, spec: &Spec) -> Option<Error> {
        self.absences
            .iter()
            .find_map(|absence| absence.explain(spec))
    }

    /// Moves some packages into a set of their own.
    pub(crate) fn take_out(&mut self, is_taken: impl Fn(&Package) -> bool) -> PackageSet {
        Self::new(
            self.packages
                .extract_if(.., |package| is_taken(package))
                .collect(),
        )
    }

    /// Every version and build.
    pub fn all(&self) -> &[Package] {
        &self.packages
    }

    /// The packages of one ecosystem.
    pub fn of(&self, ecosystem: &str) -> &[Package] {
        let start = self
            .packages
            .partition_point(|package| package.ecosystem.as_str() < ecosystem);
        &self.packages[start
            ..self
                .packages
                .partition_point(|package| package.ecosystem.as_str() <= ecosystem)]
    }

    /// The versions and builds of one name.
    pub fn named(&self, ecosystem: &str, name: &str) -> &[Package] {
        let packages = self.of(ecosystem);
        let start = packages.partition_point(|package| package.name.as_str() < name);
        &packages[start..packages.partition_point(|package| package.name.as_str() <= name)]
    }

    /// The offered build of each name in one ecosystem.
    pub fn newest(&self, ecosystem: &str) -> impl Iterator<Item = &Package> {
        self.of(ecosystem)
            .chunk_by(|a, b| a.name == b.name)
            .filter_map(<[Package]>::first)
    }

    /// Every name that the packages answer to under default options.
    fn offers<'a>(
        &'a self,
        format: &'a dyn DependencyRules,
    ) -> impl Iterator<Item = (&'a Package, Provide)> {
        let system = system_or_plain(format, &Table::default());
        self.of(format.name()).iter().flat_map(move |package| {
            let mut offers = provides_or_declared(&*system, package);
            // Whatever the options, a package can be found by its own name.
            if !offers.iter().any(|offer| offer.name == package.name) {
                offers.push(own_name(package));
            }
            offers.into_iter().map(move |offer| (package, offer))
        })
    }

    /// The ecosystem that a spec means.
    pub fn ecosystem_of(&self, spec: &Spec) -> Result<Ecosystem> {
        if let Some(ecosystem) = &spec.ecosystem {
            return format_of(ecosystem).map(|_| ecosystem.clone());
        }
        let has_name = |format: &&dyn DependencyRules| {
            let key = format.name_key(&spec.name);
            self.offers(*format)
                .any(|(_, offer)| format.name_key(&offer.name) == key)
        };
        match FORMATS
            .iter()
            .map(|format| *format as &dyn DependencyRules)
            .filter(has_name)
            .collect::<Vec<_>>()[..]
        {
            [] => Err(self.unknown(spec)),
            [only] => Ok(only.ecosystem()),
            ref several => {
                let choices: Vec<String> = several
                    .iter()
                    .map(|format| format!("{}/{spec}", format.name()))
                    .collect();
                Err(
                    Error::new(format!("`{}` is a name in several ecosystems", spec.name))
                        .hint(format!("say which: {}", choices.join(" or "))),
                )
            }
        }
    }

    /// The packages that a spec matches, best first. There is at least one.
    pub fn select(&self, spec: &Spec) -> Result<Vec<&Package>> {
        let format = format_of(&self.ecosystem_of(spec)?)?;
        let key = format.name_key(&spec.name);
        let mut matches: Vec<_> = self
            .offers(format)
            .filter(|(_, offer)| format.name_key(&offer.name) == key)
            .collect();
        if matches.is_empty() {
            return Err(self.unknown(spec));
        }
        let rank = |offer: &Provide| format.is_prerelease(offer.version.as_str());
        matches.sort_by(|(_, a), (_, b)| {
            rank(a)
                .cmp(&rank(b))
                .then(format.compare(b.version.as_str(), a.version.as_str()))
        });
        let versions = list_versions(matches.iter().map(|(_, offer)| &offer.version));
        if let Some(wanted) = &spec.version {
            narrow(&mut matches, wanted, |(_, offer)| &offer.version);
        }
        let mut seen = BTreeSet::new();
        matches.retain(|(package, _)| seen.insert((package.sha256, &package.variant)));
        if matches.is_empty() {
            return Err(self.no_such_version(spec, &versions));
        }
        Ok(matches.into_iter().map(|(package, _)| package).collect())
    }

    /// Like [`Self::select`], keeping to one variant if that is given.
    pub fn select_variant(&self, spec: &Spec, variant: Option<&Variant>) -> Result<Vec<&Package>> {
        let mut matches = self.select(spec)?;
        matches.retain(|package| variant.is_none() || package.variant.as_ref() == variant);
        match variant.filter(|_| matches.is_empty()) {
            Some(variant) => Err(Error::new(format!("`{spec}` has no variant `{variant}`"))
                .of_kind(ErrorKind::NotFound)),
            None => Ok(matches),
        }
    }

    /// The error for a name that nothing has, with the nearest names that something does.
    pub(crate) fn unknown(&self, spec: &Spec) -> Error {
        if let Some(error) = self.explain_absence(spec) {
            return error;
        }

        let wanted = spec.name.as_str().to_lowercase();
        let mut near = BTreeSet::new();
        for &format in FORMATS {
            for (_, offer) in self.offers(format) {
                let distance =
                    strsim::damerau_levenshtein(&wanted, &offer.name.as_str().to_lowercase());
                if distance <= 1 + wanted.len() / 6 {
                    near.insert((distance, format!("{}/{}", format.name(), offer.name)));
                }
            }
        }
        let near: Vec<String> = near.into_iter().take(3).map(|(_, name)| name).collect();
        let hint = if near.is_empty() {
            "look for it with `oldstock search`".to_owned()
        } else {
            format!("did you mean {}?", near.join(" or "))
        };
        Error::new(format!("no package is called or provides `{spec}`"))
            .hint(hint)
            .of_kind(ErrorKind::NotFound)
    }

    /// The error for a name that is there, but only in other `versions`.
    pub(crate) fn no_such_version(&self, spec: &Spec, versions: &str) -> Error {
        let error = self.explain_absence(spec).unwrap_or_else(|| {
            Error::new(format!("no version matches `{spec}`")).of_kind(ErrorKind::NotFound)
        });
        error.hint(format!("the versions are {versions}"))
    }

    /// What differs from here to `other`, by name: added names have no `before`, removed ones no `after`.
    pub fn diff<'a>(&'a self, other: &'a PackageSet) -> Vec<Change<'a>> {
        let mut changes: BTreeMap<_, Change<'a>> = BTreeMap::new();
        let only_in = |set: &'a PackageSet, other: &'a PackageSet| {
            set.packages.iter().filter(move |package| {
                !other
                    .named(package.ecosystem.as_str(), package.name.as_str())
                    .contains(package)
            })
        };
        let empty = || Change {
            before: Vec::new(),
            after: Vec::new(),
        };
        for package in only_in(self, other) {
            changes
                .entry((&package.ecosystem, &package.name))
                .or_insert_with(empty)
                .before
                .push(package);
        }
        for package in only_in(other, self) {
            changes
                .entry((&package.ecosystem, &package.name))
                .or_insert_with(empty)
                .after
                .push(package);
        }
        changes.into_values().collect()
    }

    /// The packages whose name, provided names, description or file names hold every word, closest names first.
    pub fn search(&self, words: &[String]) -> Vec<&Package> {
        let words: Vec<String> = words
            .iter()
            .flat_map(|words| words.split_whitespace())
            .map(str::to_lowercase)
            .collect();
        let mut hits = Vec::new();
        for package in &self.packages {
            let provided = package.provides.iter().map(|provide| &provide.name);
            let names: Vec<String> = provided
                .chain([&package.name])
                .map(|name| name.as_str().to_lowercase())
                .collect();
            let text = format!(
                "{}/{} {}",
                package.ecosystem, package.name, package.description
            )
            .to_lowercase();
            let rank = |word: &String| match () {
                () if names.contains(word) => Some(0),
                () if names.iter().any(|name| name.contains(word)) => Some(1),
                () if text.contains(word) => Some(2),
                () => package
                    .files
                    .iter()
                    .any(|file| file.to_lowercase().contains(word))
                    .then_some(3),
            };
            hits.extend(
                words
                    .iter()
                    .map(rank)
                    .sum::<Option<usize>>()
                    .map(|rank| (rank, package)),
            );
        }
        hits.sort_by_key(|(rank, _)| *rank);
        hits.into_iter().map(|(_, package)| package).collect()
    }

    /// A test of whether anything in an ecosystem answers to a name.
    pub fn offered_names(&self, ecosystem: &Ecosystem) -> impl Fn(&PackageName) -> bool + use<> {
        let format = format_of(ecosystem).ok();
        let keys: BTreeSet<String> = format
            .iter()
            .flat_map(|format| {
                self.offers(*format)
                    .map(|(_, offer)| format.name_key(&offer.name))
            })
            .collect();
        move |name| format.is_some_and(|format| keys.contains(&format.name_key(name)))
    }

    /// The packages that depend on something that `package` offers.
    pub fn dependants(&self, package: &Package) -> Vec<&Package> {
        let Ok(format) = format_of(&package.ecosystem) else {
            return Vec::new();
        };
        let system = system_or_plain(format, &Table::default());
        let offers = provides_or_declared(&*system, package);
        let needs_it = |other: &&Package| {
            other.name != package.name
                && other
                    .requires
                    .iter()
                    .any(|need| offers.iter().any(|offer| format.meets(offer, need)))
        };
        self.of(format.name()).iter().filter(needs_it).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_exact_if_it_exists_and_else_a_prefix_of_components() {
        let narrowed = |wanted: &str| {
            let mut versions: Vec<Version> = ["1.2", "1.2.5", "1.20", "2 1 3", "2.01+2"]
                .map(|v| v.parse().unwrap())
                .into();
            narrow(&mut versions, &wanted.parse().unwrap(), |version| version);
            list_versions(&versions)
        };
        assert_eq!(narrowed("1.2"), "1.2");
        assert_eq!(narrowed("1"), "1.2, 1.2.5, 1.20");
        assert_eq!(narrowed("2.1"), "2 1 3");
        assert_eq!(narrowed("2.01"), "2.01+2");
        assert_eq!(narrowed("3"), "");
    }
}
