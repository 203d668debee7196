//! Adding packages that are known by what they provide, as Tcl's are.
//!
//! Two such packages conflict only if they provide the same names in the same versions. Any others are both kept, even
//! if they are listed under one name and version.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{Standing, are_same_version, identifies_by_provides, succeeds};
use oldstock_schemas::{Package, Result, Warning};

use super::result::FoundPackage;
use crate::catalog::database::Catalog;
use crate::store::indexes::VersionKey;

/// Takes out each package that was not offered as one, and has the version of another that has a better claim.
pub(super) fn give_way(packages: &mut Vec<FoundPackage>) -> Vec<Warning> {
    if packages.iter().all(|it| it.standing == Standing::Declared) {
        return Vec::new();
    }
    let mut by_version = BTreeMap::<VersionKey, Vec<&FoundPackage>>::new();
    for found in packages.iter() {
        by_version
            .entry(VersionKey::of(&found.package))
            .or_default()
            .push(found);
    }

    let mut warnings = Vec::new();
    let mut losers = BTreeSet::new();
    for found in packages
        .iter()
        .filter(|it| it.standing != Standing::Declared)
    {
        let mut rivals = by_version[&VersionKey::of(&found.package)].clone();
        rivals.retain(|other| are_same_version(&found.package, &other.package));

        // The hash decides among equals, so that the order of files does not.
        let Some(best) = rivals
            .iter()
            .min_by_key(|it| (it.standing, it.package.sha256))
        else {
            continue;
        };
        let gives_way = best.standing < found.standing || found.standing == Standing::Enclosed;
        if gives_way && best.package.sha256 != found.package.sha256 {
            warnings.push(left_out(found, &best.shown));
            losers.insert(found.package.sha256);
        }
    }

    packages.retain(|it| it.standing == Standing::Declared || !losers.contains(&it.package.sha256));
    warnings
}

/// The warning about a package that gives way to the one in `holder`.
pub(super) fn left_out(found: &FoundPackage, holder: &str) -> Warning {
    Warning::new(format!(
        "this copy of {} is left out, since {holder} has it with other content",
        found.package
    ))
    .at(&found.shown)
}

/// A line with all the names that go if a package is refused, unless it has only its own.
pub(super) fn lost_names(package: &Package) -> Option<String> {
    if !identifies_by_provides(&package.ecosystem) || package.provides.len() < 2 {
        return None;
    }
    let provides = package.provides.iter();
    let names: Vec<String> = provides
        .map(|it| format!("{} {}", it.name, it.version))
        .collect();
    Some(format!("not added: {}", names.join(", ")))
}

/// What else in the working set a new package bears on.
#[derive(Default)]
pub(super) struct Overlaps {
    /// The records of the same bytes that an earlier reading listed under another name.
    pub(super) misnamed: Vec<Package>,
    /// Its earlier and later states that have its name and version, which `--replace` takes out.
    pub(super) replaceable: Vec<Package>,
    /// Those that are listed under one of its names and versions, and that it does not succeed.
    pub(super) competing: Vec<Package>,
}

impl Overlaps {
    pub(super) fn of(new: &Package, catalog: &Catalog) -> Result<Self> {
        let mut overlaps = Self::default();
        if !identifies_by_provides(&new.ecosystem) {
            return Ok(overlaps);
        }

        for provide in &new.provides {
            let key = VersionKey {
                name: provide.name.as_str(),
                version: provide.version.as_str(),
                ..VersionKey::of(new)
            };
            for other in catalog.builds_of(key)? {
                overlaps.sort_in(new, other);
            }
        }
        Ok(overlaps)
    }

    fn sort_in(&mut self, new: &Package, other: Package) {
        if other.sha256 == new.sha256 {
            if other.name != new.name {
                self.misnamed.push(other);
            }
            return;
        }

        if is_replaceable(new, &other) {
            self.replaceable.push(other.clone());
        }
        if !succeeds(new, &other) {
            self.competing.push(other);
        }
    }
}

/// Whether `--replace` takes `other` out for `new`.
fn is_replaceable(new: &Package, other: &Package) -> bool {
    let is_related = succeeds(new, other) || succeeds(other, new);
    other.provides == new.provides || (is_related && other.name == new.name)
}

pub(super) fn competition_warning(found: &FoundPackage, other: &Package) -> Warning {
    let hint = if is_replaceable(&found.package, other) {
        "if this one is to take its place, give it a new version, or add it with --replace"
    } else {
        "if that matters, give one of the two copies a new version"
    };

    Warning::new(format!(
        "another package provides {} {} too, with other content, and an install of that name may take either",
        other.name, other.version
    ))
    .at(&found.shown)
    .details([format!("the other: {other} [{}]", other.sha256.short())])
    .hint(hint)
}
