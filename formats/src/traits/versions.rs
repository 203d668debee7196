//! How the names and versions of an ecosystem's packages compare.

use std::cmp::Ordering;

use oldstock_schemas::{Dependency, Package, PackageName, Provide, Result, Warning};

use crate::files::text::{compare_numbers, is_number};

/// Whether a record stands for a real build. One that does not gives way to any other of its version.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Completeness {
    /// It has all its files.
    Complete,
    /// It was not built, which is usual for a package that is optional or for another machine.
    NotBuilt,
    /// It should have files that it lacks. The warning names them.
    Incomplete(Warning),
}

/// The rules for names and versions. The defaults suit names that are matched exactly and versions
/// such as `1.2.3`.
pub(crate) trait Versioning {
    /// Whether two package names that differ only in letter case are the same name.
    fn names_ignore_case(&self) -> bool {
        false
    }

    /// Orders two versions, older first. It must be a total order over all text.
    fn compare(&self, a: &str, b: &str) -> Ordering {
        compare_naturally(a, b)
    }

    /// Whether `version` meets a dependency's constraint. By default a constraint is a minimum.
    fn admits(&self, constraint: &str, version: &str) -> bool {
        constraint.is_empty() || self.compare(version, constraint).is_ge()
    }

    /// Whether a version is taken only when no other fits.
    fn is_prerelease(&self, _version: &str) -> bool {
        false
    }

    /// Whether one version may have several contents, kept side by side as builds.
    fn keeps_builds(&self) -> bool {
        false
    }

    /// Whether a package is a real build. It fails if the record's facts do not parse.
    fn completeness(&self, _package: &Package) -> Result<Completeness> {
        Ok(Completeness::Complete)
    }

    /// Orders two builds of one name and version by what they hold, the less preferred first. It must be total.
    fn compare_builds(&self, _a: &Package, _b: &Package) -> Ordering {
        Ordering::Equal
    }

    /// The spelling under which a name is matched.
    fn name_key(&self, name: &PackageName) -> String {
        if self.names_ignore_case() {
            name.as_str().to_lowercase()
        } else {
            name.to_string()
        }
    }

    /// Whether a provided name and version meet a dependency.
    fn meets(&self, provide: &Provide, dependency: &Dependency) -> bool {
        self.name_key(&provide.name) == self.name_key(&dependency.name)
            && self.admits(&dependency.constraint, provide.version.as_str())
    }
}

/// A version's runs of digits and of letters: `1.2b` has `1`, `2` and `b`.
pub(crate) fn components(version: &str) -> impl Iterator<Item = &str> {
    let mut rest = version;
    std::iter::from_fn(move || {
        let (component, after) = first_component(rest)?;
        rest = after;
        Some(component)
    })
}

/// The first run of digits or of letters, and the text after it.
fn first_component(text: &str) -> Option<(&str, &str)> {
    let text = text.trim_start_matches(|c: char| !c.is_alphanumeric());
    let is_digits = text.chars().next()?.is_ascii_digit();
    let end = text
        .find(|c: char| !c.is_alphanumeric() || c.is_ascii_digit() != is_digits)
        .unwrap_or(text.len());
    Some(text.split_at(end))
}

/// Compares two versions component by component. If one begins with the other, it is the newer.
pub(crate) fn compare_naturally(a: &str, b: &str) -> Ordering {
    for (left, right) in components(a).zip(components(b)) {
        let order = compare_components(left, right);
        if order.is_ne() {
            return order;
        }
    }
    components(a).count().cmp(&components(b).count())
}

/// Numbers compare by value and are above words. Words compare without regard to case.
fn compare_components(a: &str, b: &str) -> Ordering {
    match (is_number(a), is_number(b)) {
        (true, true) => compare_numbers(a, b),
        (true, false) => Ordering::Greater,
        (false, true) => Ordering::Less,
        (false, false) => a.to_lowercase().cmp(&b.to_lowercase()),
    }
}
