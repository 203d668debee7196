//! The order of folders that are listed under one name and version, but provide different things.

use std::cmp::Ordering;

use oldstock_schemas::Package;

use super::analysis::family_of;
use super::version;

/// The less preferred first: with fewer names of its own family, with more of others, or with older versions.
pub(super) fn compare(a: &Package, b: &Package) -> Ordering {
    let by_counts = own_names(a)
        .cmp(&own_names(b))
        .then(b.provides.len().cmp(&a.provides.len()));
    if by_counts.is_ne() {
        return by_counts;
    }

    for (left, right) in std::iter::zip(&a.provides, &b.provides) {
        let by_name = left.name.cmp(&right.name);
        let order =
            by_name.then_with(|| version::compare(left.version.as_str(), right.version.as_str()));
        if order.is_ne() {
            return order;
        }
    }
    Ordering::Equal
}

fn own_names(package: &Package) -> usize {
    let family = family_of(package.name.as_str());
    let provides = package.provides.iter();
    provides
        .filter(|it| family_of(it.name.as_str()) == family)
        .count()
}
