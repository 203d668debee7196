//! Telling a publisher of updates that FDNPKG will miss, since it orders versions its own way.

use std::cmp::Ordering;

use oldstock_schemas::{Package, Warning};

use super::index::version_field;
use crate::ecosystems::dos::identity::Dos;
use crate::ecosystems::dos::version::compare_as_fdnpkg;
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
            warnings.push(Warning::new(cause).hint(
                "its users must remove the package and install it again; \
                 versions such as 1.2.3a always work",
            ));
        }
    }
    warnings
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
