//! One line of what a plan does.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use oldstock_formats::{compare_versions, identifies_by_provides};
use oldstock_schemas::{Package, PackageName, Version};

/// A package that comes, goes, or takes another's place.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What is there now.
    pub before: Option<Package>,
    /// What will be.
    pub after: Option<Package>,
    /// The names under which it has been asked for.
    pub asked: BTreeSet<PackageName>,
}

impl Change {
    fn describe(&self, package: &Package) -> String {
        let names = Names::of(package);
        let asked = names.listed_first().find(|name| self.asked.contains(name));
        let name = asked.unwrap_or(&package.name);
        format!("{}{}", names.show(name), names.listing(name))
    }

    fn describe_replacement(&self, before: &Package, after: &Package) -> String {
        let old = Names::of(before);
        let new = Names::of(after);

        // The name that says most is one whose version changes, and that was asked for.
        let shared = new
            .listed_first()
            .filter(|name| old.versions.contains_key(name));
        let is_unchanged = |name: &PackageName| old.versions[name] == new.versions[name];
        let Some(name) = shared.min_by_key(|name| (is_unchanged(name), !self.asked.contains(name)))
        else {
            return format!("replace {before} with {after}");
        };

        let listing = new.listing(name);
        if !is_unchanged(name) {
            format!(
                "replace {} with {}{listing}",
                old.show(name),
                new.versions[name]
            )
        } else if old.versions != new.versions {
            format!(
                "replace {} with a build that provides other names{listing}",
                old.show(name)
            )
        } else {
            format!("reinstall {}{listing}", new.show(name))
        }
    }
}

/// The names by which a user may know a package.
struct Names<'a> {
    package: &'a Package,
    /// The newest version of each.
    versions: BTreeMap<&'a PackageName, &'a Version>,
}

impl<'a> Names<'a> {
    fn of(package: &'a Package) -> Self {
        let mut versions = BTreeMap::from([(&package.name, &package.version)]);
        if identifies_by_provides(&package.ecosystem) {
            for provide in &package.provides {
                let newest = versions.entry(&provide.name).or_insert(&provide.version);
                if compare_versions(&package.ecosystem, &provide.version, newest).is_gt() {
                    *newest = &provide.version;
                }
            }
        }
        Self { package, versions }
    }

    fn listed_first(&self) -> impl Iterator<Item = &'a PackageName> {
        std::iter::once(&self.package.name).chain(self.versions.keys().copied())
    }

    /// The package as it would be shown if `name`, which is one of these, were its own.
    fn show(&self, name: &PackageName) -> String {
        let mut renamed = self.package.clone();
        renamed.name.clone_from(name);
        renamed.version.clone_from(self.versions[name]);
        renamed.to_string()
    }

    /// Says under what name listings and the folder have the package, unless that is `name`.
    fn listing(&self, name: &PackageName) -> String {
        let package = self.package;
        if package.name == *name {
            return String::new();
        }
        format!(" (listed as {} {})", package.name, package.version)
    }
}

impl fmt::Display for Change {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.before, &self.after) {
            (Some(before), Some(after)) => out.write_str(&self.describe_replacement(before, after)),
            (Some(before), None) => write!(out, "remove {}", self.describe(before)),
            (None, Some(after)) => write!(out, "install {}", self.describe(after)),
            (None, None) => Ok(()),
        }
    }
}
