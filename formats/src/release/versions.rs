//! Ordering the versions and builds of one name, and picking among them.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use oldstock_schemas::{Package, Provide, Version};

use crate::traits::dispatch::{compare_builds, compare_versions};
use crate::traits::versions::{Versioning, components};

/// Orders two packages of one name: the newer version first, and of one version the later build.
pub(super) fn preference(a: &Package, b: &Package) -> Ordering {
    compare_versions(&a.ecosystem, &b.version, &a.version)
        .then_with(|| compare_builds(b, a))
        .then_with(|| b.built.cmp(&a.built))
        // These only make the order total.
        .then_with(|| b.sha256.cmp(&a.sha256))
        .then_with(|| a.variant.cmp(&b.variant))
}

/// Orders two provided versions of one name: prereleases last, and otherwise the newer first.
pub(super) fn stable_and_newest_first(
    rules: &dyn Versioning,
    a: &Provide,
    b: &Provide,
) -> Ordering {
    let a = a.version.as_str();
    let b = b.version.as_str();
    let by_stability = rules.is_prerelease(a).cmp(&rules.is_prerelease(b));
    by_stability.then_with(|| rules.compare(b, a))
}

/// How well a version matches the one in a spec, from the best match to the worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    /// It is spelt the same.
    Exact,
    /// It differs only in its separators and letter case.
    SameComponents,
    /// It begins with the spec's components.
    Prefix,
}

/// Keeps the items whose version `wanted` means: that version if it is there, else all that begin like it.
pub(super) fn narrow<T>(items: &mut Vec<T>, wanted: &Version, version_of: impl Fn(&T) -> &Version) {
    let best = items
        .iter()
        .filter_map(|item| likeness(version_of(item), wanted))
        .min();
    match best {
        Some(best) => items.retain(|item| likeness(version_of(item), wanted) == Some(best)),
        None => items.clear(),
    }
}

fn likeness(version: &Version, wanted: &Version) -> Option<Likeness> {
    if version == wanted {
        return Some(Likeness::Exact);
    }

    let version = lower_case_components(version);
    let wanted = lower_case_components(wanted);
    if version == wanted {
        Some(Likeness::SameComponents)
    } else if !wanted.is_empty() && version.starts_with(&wanted) {
        Some(Likeness::Prefix)
    } else {
        None
    }
}

fn lower_case_components(version: &Version) -> Vec<String> {
    components(version.as_str())
        .map(str::to_lowercase)
        .collect()
}

/// The distinct versions, for a message.
pub(super) fn list_versions<'a>(versions: impl IntoIterator<Item = &'a Version>) -> String {
    let mut seen = BTreeSet::new();
    let mut listed = Vec::new();
    for version in versions {
        if !seen.insert(version) {
            continue;
        }
        listed.push(match version.as_str() {
            "" => "(no version)",
            text => text,
        });
    }
    listed.join(", ")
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
