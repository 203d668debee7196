//! Which of a folder's packages a spec names.

use oldstock_formats::PackageSet;
use oldstock_schemas::{Error, ErrorKind, Package, Result, Spec};

use super::inventory::{FoundPackage, Inventory};
use super::target::Target;

impl Target {
    /// Whether a spec names a package that went when this folder was opened.
    pub(super) fn has_just_uninstalled(&self, inventories: &[Inventory], spec: &Spec) -> bool {
        let mut matches = Vec::new();
        for inventory in inventories {
            for package in &self.just_uninstalled {
                if package.ecosystem == inventory.ecosystem && inventory.is_named(package, spec) {
                    matches.push(package);
                }
            }
        }
        !with_version_of(spec, matches).is_empty()
    }

    /// The installed packages that a spec names. There is at least one, and all are of one ecosystem.
    pub(super) fn find_installed<'a>(
        &self,
        inventories: &'a [Inventory],
        spec: &Spec,
    ) -> Result<Vec<&'a FoundPackage>> {
        let mut matches = Vec::new();
        for inventory in inventories {
            for found in &inventory.packages {
                if inventory.is_named(found.package(), spec) {
                    matches.push(found);
                }
            }
        }

        let with_version = with_version_of(spec, matches.iter().map(|found| found.package()));
        matches.retain(|found| with_version.contains(&found.package()));

        let Some(first) = matches.first() else {
            return Err(Error::new(format!("`{spec}` is not installed"))
                .at(self.root.display())
                .hint("see `oldstock status`")
                .of_kind(ErrorKind::NotFound));
        };
        let ecosystem = &first.package().ecosystem;
        if matches
            .iter()
            .any(|found| found.package().ecosystem != *ecosystem)
        {
            return Err(
                Error::new(format!("`{spec}` is installed in several ecosystems"))
                    .hint(format!("say which, as in {ecosystem}/{spec}")),
            );
        }

        // Others that answer to the name only carry a copy of it.
        if matches
            .iter()
            .any(|it| it.locked.asked.contains(&spec.name))
        {
            matches.retain(|it| it.locked.asked.contains(&spec.name));
        } else if matches
            .iter()
            .any(|it| it.locked.asked.is_empty() && it.is_ours)
        {
            matches.retain(|it| it.locked.asked.is_empty());
        }
        Ok(matches)
    }
}

/// Of the packages that answer to a spec's name, those that have its version, if it gives one.
fn with_version_of<'a>(
    spec: &Spec,
    named: impl IntoIterator<Item = &'a Package>,
) -> Vec<&'a Package> {
    let mut named: Vec<&Package> = named.into_iter().collect();
    let Some(version) = &spec.version else {
        return named;
    };

    // A name that a package provides has a version of its own, which the set knows how to match.
    // Selecting fails when none does, and the package's own version may still be meant.
    let set = PackageSet::new(named.iter().copied().cloned().collect());
    let selected = set.select(spec).unwrap_or_default();
    named.retain(|package| package.version == *version || selected.contains(package));
    named
}
