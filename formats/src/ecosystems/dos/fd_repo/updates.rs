//! Telling a publisher of updates that FDNPKG will miss, since it orders versions its own way.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use oldstock_schemas::{Ecosystem, Package, PackageName, Version, Warning, first_few};

use super::index::version_field;
use crate::ecosystems::dos::identity::Dos;
use crate::ecosystems::dos::version::{can_fdnpkg_order, compare, compare_as_fdnpkg};
use crate::files::text::from_cp437;
use crate::release::set::PackageSet;
use crate::traits::identity::Identity;

/// The updates from `before` to `after` that FDNPKG will not offer its users.
pub fn fdnpkg_update_warnings(before: &PackageSet, after: &PackageSet) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for new in after.newest(Dos.name()) {
        let Some(old) = before.named(Dos.name(), new.name.as_str()).first() else {
            continue;
        };
        if old.sha256 == new.sha256 {
            continue;
        }

        if let Some(why) = why_update_is_missed(old, new) {
            let old_version = &old.version;
            let cause = format!("FDNPKG will not see {new} as an update of {old_version}: {why}");
            let mut hint = "its users must remove the package and install it again".to_owned();

            // No way of writing versions makes a step back an update.
            if compare(new.version.as_str(), old_version.as_str()).is_ge() {
                hint += "; versions such as 1.2.3a always work";
            }
            warnings.push(Warning::new(cause).hint(hint));
        }
    }
    warnings
}

/// One warning of the packages that FDNPKG will never update, since it cannot order their version.
///
/// `new` has the ecosystem, name and version of each package whose name is published for the first time.
pub fn fdnpkg_order_warning<'a>(
    new: impl IntoIterator<Item = (&'a Ecosystem, &'a PackageName, &'a Version)>,
) -> Option<Warning> {
    const MOST_NAMED: usize = 5;

    // FDNPKG is offered only the newest version of a name.
    let mut newest: BTreeMap<&PackageName, &str> = BTreeMap::new();
    for (ecosystem, name, version) in new {
        if ecosystem.as_str() == Dos.name() {
            let so_far = newest.entry(name).or_insert(version.as_str());
            if compare(version.as_str(), so_far).is_gt() {
                *so_far = version.as_str();
            }
        }
    }
    newest.retain(|_, version| !can_fdnpkg_order(version));
    if newest.is_empty() {
        return None;
    }

    let named = newest
        .iter()
        .map(|(name, version)| format!("{name} {version}"));
    let cause = format!(
        "FDNPKG cannot order these versions, so it will offer no update of them: {}",
        first_few(named, MOST_NAMED).join(", ")
    );
    Some(Warning::new(cause).hint("versions such as 1.2.3a always work"))
}

fn why_update_is_missed(old: &Package, new: &Package) -> Option<&'static str> {
    // FDNPKG compares the installed LSM's whole version with the index's, which may be cut.
    let offered = from_cp437(&version_field(new));

    match compare_as_fdnpkg(old.version.as_str(), &offered) {
        Some(Ordering::Less) => None,
        Some(Ordering::Equal) => Some("it takes them for the same version"),
        Some(Ordering::Greater) => Some("it takes the new one for older"),
        None => Some("it cannot compare them"),
    }
}
