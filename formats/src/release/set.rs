//! A set of packages, and how a spec picks from it.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use oldstock_schemas::{
    Ecosystem, Error, ErrorKind, Package, PackageName, Provide, Result, Spec, Table, Variant,
};

use super::versions::{list_versions, narrow, preference, stable_and_newest_first};
use crate::ecosystems::{FORMATS, format_named, format_of};
use crate::files::tree::split_ending;
use crate::traits::dependencies::{
    DependencyRules, own_name, provides_or_declared, system_or_plain,
};

/// How many similar names the error for an unknown one suggests.
const MOST_SUGGESTIONS: usize = 3;

/// A suggested name may be one edit away, and one more for each so many bytes of the unknown name.
const BYTES_PER_EDIT: usize = 6;

/// A name with one of these endings was probably meant as a file's.
const PACKAGE_ENDINGS: [&str; 4] = ["epr", "svp", "tm", "zip"];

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

/// A name and version, and the package that provides it.
struct Provider<'a> {
    package: &'a Package,
    provide: Provide,
}

impl PackageSet {
    /// Sorts `packages`, and merges copies of one build.
    pub fn new(mut packages: Vec<Package>) -> Self {
        packages.sort_by(|a, b| {
            a.ecosystem
                .cmp(&b.ecosystem)
                .then_with(|| a.name.cmp(&b.name))
                .then_with(|| preference(a, b))
        });
        packages.dedup_by(|copy, kept| {
            let is_copy = is_same_build(copy, kept);
            if is_copy {
                kept.absorb(copy);
            }
            is_copy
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
        let taken = self.packages.extract_if(.., |package| is_taken(package));
        Self::new(taken.collect())
    }

    /// Puts packages into the set, in the place of all that have their names.
    pub fn replace_names(&mut self, others: PackageSet) {
        let mut packages = std::mem::take(&mut self.packages);
        packages.retain(|it| {
            others
                .named(it.ecosystem.as_str(), it.name.as_str())
                .is_empty()
        });
        packages.extend(others.packages);
        self.packages = Self::new(packages).packages;
    }

    /// Every version and build.
    pub fn all(&self) -> &[Package] {
        &self.packages
    }

    /// The packages of one ecosystem.
    pub fn of(&self, ecosystem: &str) -> &[Package] {
        equal_range(&self.packages, ecosystem, |package| {
            package.ecosystem.as_str()
        })
    }

    /// The versions and builds of one name.
    pub fn named(&self, ecosystem: &str, name: &str) -> &[Package] {
        equal_range(self.of(ecosystem), name, |package| package.name.as_str())
    }

    /// The offered build of each name in one ecosystem.
    pub fn newest(&self, ecosystem: &str) -> impl Iterator<Item = &Package> {
        self.of(ecosystem)
            .chunk_by(|a, b| a.name == b.name)
            .filter_map(<[Package]>::first)
    }

    /// The ecosystem that a spec means.
    pub fn ecosystem_of(&self, spec: &Spec) -> Result<Ecosystem> {
        if let Some(ecosystem) = &spec.ecosystem {
            return Ok(format_of(ecosystem)?.ecosystem());
        }

        let mut having_name = Vec::new();
        for &format in FORMATS {
            // Looking for providers reads every record, and a command may have thousands of specs.
            let is_listed = !self.named(format.name(), spec.name.as_str()).is_empty();
            if is_listed || !self.providers_of(format, &spec.name)?.is_empty() {
                having_name.push(format.ecosystem());
            }
        }

        match &having_name[..] {
            [] => Err(self.unknown(spec)),
            [only] => Ok(only.clone()),
            several => Err(ambiguous(spec, several)),
        }
    }

    /// The packages that a spec matches, best first. There is at least one.
    pub fn select(&self, spec: &Spec) -> Result<Vec<&Package>> {
        let format = format_of(&self.ecosystem_of(spec)?)?;
        let mut providers = self.providers_of(format, &spec.name)?;
        if providers.is_empty() {
            return Err(self.unknown(spec));
        }

        if let Some(wanted) = &spec.version {
            let all = list_versions(providers.iter().map(|provider| &provider.provide.version));
            narrow(&mut providers, wanted, |provider| &provider.provide.version);
            if providers.is_empty() {
                return Err(self.no_such_version(spec, &all));
            }
        }

        // One package may provide the name in several versions.
        let mut seen = BTreeSet::new();
        let mut packages = Vec::new();
        for Provider { package, .. } in providers {
            if seen.insert((package.sha256, &package.variant)) {
                packages.push(package);
            }
        }
        Ok(packages)
    }

    /// Like [`Self::select`], keeping to one variant if that is given.
    pub fn select_variant(&self, spec: &Spec, variant: Option<&Variant>) -> Result<Vec<&Package>> {
        let mut packages = self.select(spec)?;
        let Some(variant) = variant else {
            return Ok(packages);
        };

        packages.retain(|package| package.variant.as_ref() == Some(variant));
        if packages.is_empty() {
            let error = Error::new(format!("`{spec}` has no variant `{variant}`"));
            return Err(error.of_kind(ErrorKind::NotFound));
        }
        Ok(packages)
    }

    /// The package that a bare name selects, if any does.
    pub(super) fn best_provider(
        &self,
        rules: &dyn DependencyRules,
        name: &PackageName,
    ) -> Result<Option<&Package>> {
        let providers = self.providers_of(rules, name)?;
        Ok(providers.first().map(|provider| provider.package))
    }

    /// All that answer to a name under default options, best first.
    fn providers_of(
        &self,
        rules: &dyn DependencyRules,
        name: &PackageName,
    ) -> Result<Vec<Provider<'_>>> {
        let system = rules.system(&Table::default())?;
        let key = rules.name_key(name);

        let mut providers = Vec::new();
        for package in self.of(rules.name()) {
            for provide in with_own_name(package, system.provides(package)?) {
                if rules.name_key(&provide.name) == key {
                    providers.push(Provider { package, provide });
                }
            }
        }

        providers.sort_by(|a, b| stable_and_newest_first(rules, &a.provide, &b.provide));
        Ok(providers)
    }

    /// Every name that an ecosystem's packages answer to under default options.
    fn provided_names(&self, rules: &dyn DependencyRules) -> Vec<PackageName> {
        let system = system_or_plain(rules, &Table::default());

        let mut names = Vec::new();
        for package in self.of(rules.name()) {
            let provides = with_own_name(package, provides_or_declared(&*system, package));
            names.extend(provides.into_iter().map(|provide| provide.name));
        }
        names
    }

    /// The error for a name that nothing has, with the nearest names that something does.
    pub(crate) fn unknown(&self, spec: &Spec) -> Error {
        if let Some(error) = self.explain_absence(spec) {
            return error;
        }

        let similar = self.similar_names(&spec.name);
        let (_, ending) = split_ending(spec.name.as_str());
        let hint = if !similar.is_empty() {
            format!("did you mean {}?", similar.join(" or "))
        } else if PACKAGE_ENDINGS.contains(&ending.as_str()) {
            "if you mean a file, check its path; `oldstock list` shows the packages' names"
                .to_owned()
        } else {
            "look for it with `oldstock search`; `oldstock list --group` shows the groups"
                .to_owned()
        };
        Error::new(format!("no package is called or provides `{spec}`"))
            .hint(hint)
            .of_kind(ErrorKind::NotFound)
    }

    /// The few names that a mistyped one is nearest to, each as `ECOSYSTEM/NAME`.
    fn similar_names(&self, mistyped: &PackageName) -> Vec<String> {
        let mistyped = mistyped.as_str().to_lowercase();
        let most_edits = 1 + mistyped.len() / BYTES_PER_EDIT;

        let mut by_distance = BTreeSet::new();
        for &format in FORMATS {
            for name in self.provided_names(format) {
                let edits = strsim::damerau_levenshtein(&mistyped, &name.as_str().to_lowercase());
                if edits <= most_edits {
                    by_distance.insert((edits, format!("{}/{name}", format.name())));
                }
            }
        }

        let nearest = by_distance.into_iter().take(MOST_SUGGESTIONS);
        nearest.map(|(_, name)| name).collect()
    }

    /// The error for a name that is there, but only in other `versions`.
    pub(crate) fn no_such_version(&self, spec: &Spec, versions: &str) -> Error {
        let error = match self.explain_absence(spec) {
            Some(reason) => reason,
            None => Error::new(format!("no version matches `{spec}`")).of_kind(ErrorKind::NotFound),
        };
        error.hint(format!("available versions: {versions}"))
    }

    /// A test of whether anything in an ecosystem answers to a name.
    pub fn offered_names(&self, ecosystem: &Ecosystem) -> impl Fn(&PackageName) -> bool + use<> {
        let format = format_named(ecosystem.as_str());

        let mut keys = BTreeSet::new();
        if let Some(format) = format {
            for name in self.provided_names(format) {
                keys.insert(format.name_key(&name));
            }
        }
        move |name| format.is_some_and(|format| keys.contains(&format.name_key(name)))
    }

    /// The packages that depend on something that `package` offers.
    pub fn dependants(&self, package: &Package) -> Vec<&Package> {
        let Some(format) = format_named(package.ecosystem.as_str()) else {
            return Vec::new();
        };
        let system = system_or_plain(format, &Table::default());
        let provides = provides_or_declared(&*system, package);

        let mut dependants = Vec::new();
        for other in self.of(format.name()) {
            if other.name != package.name && depends_on_any(format, other, &provides) {
                dependants.push(other);
            }
        }
        dependants
    }
}

fn is_same_build(a: &Package, b: &Package) -> bool {
    a.ecosystem == b.ecosystem && a.name == b.name && a.sha256 == b.sha256 && a.variant == b.variant
}

/// The packages whose key is `wanted`, among some that are sorted by that key.
fn equal_range<'a>(
    packages: &'a [Package],
    wanted: &str,
    key_of: impl Fn(&Package) -> &str,
) -> &'a [Package] {
    let start = packages.partition_point(|package| key_of(package) < wanted);
    let end = packages.partition_point(|package| key_of(package) <= wanted);
    &packages[start..end]
}

/// Whatever a package provides on some system, it can be found by its own name.
fn with_own_name(package: &Package, mut provides: Vec<Provide>) -> Vec<Provide> {
    if !provides.iter().any(|provide| provide.name == package.name) {
        provides.push(own_name(package));
    }
    provides
}

fn depends_on_any(rules: &dyn DependencyRules, package: &Package, provides: &[Provide]) -> bool {
    package.requires.iter().any(|dependency| {
        provides
            .iter()
            .any(|provide| rules.meets(provide, dependency))
    })
}

/// The error for a spec that names no ecosystem, when several have its name.
fn ambiguous(spec: &Spec, ecosystems: &[Ecosystem]) -> Error {
    let choices: Vec<String> = ecosystems
        .iter()
        .map(|ecosystem| format!("{ecosystem}/{spec}"))
        .collect();
    Error::new(format!("`{}` is a name in several ecosystems", spec.name))
        .hint(format!("say which: {}", choices.join(" or ")))
}
