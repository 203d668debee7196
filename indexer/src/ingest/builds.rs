//! Grouping packages by name and version.

use oldstock_formats::keeps_builds;
use oldstock_schemas::{Error, Package};

pub(crate) use super::result::FoundPackage;
use crate::store::indexes::VersionKey;

/// The different contents that have one name, version and variant. There is at least one.
pub(crate) struct Builds(Vec<FoundPackage>);

impl Builds {
    pub(crate) fn first(&self) -> &FoundPackage {
        &self.0[0]
    }

    pub(crate) fn all(&self) -> &[FoundPackage] {
        &self.0
    }

    /// The error for builds of an ecosystem that allows only one.
    pub(crate) fn conflict(&self) -> Error {
        let package = &self.first().package;
        Error::new(format!(
            "{package} is here more than once, with different contents"
        ))
        .details(self.0.iter().map(|found| found.shown.clone()))
        .hint("add only one, give each its own version, or add each with its own --variant")
    }
}

/// Packages by name and version, with the copies of each build merged.
#[derive(Default)]
pub(crate) struct Grouped {
    pub(crate) accepted: Vec<Builds>,
    /// Where builds may not differ and do, all are refused: to take the first would let the order of files decide.
    pub(crate) conflicting: Vec<Builds>,
    /// How many were further copies of another.
    pub(crate) copies: usize,
}

impl Grouped {
    pub(crate) fn of(mut packages: Vec<FoundPackage>) -> Self {
        packages.sort_by(|a, b| {
            let a = (VersionKey::of(&a.package), a.package.sha256, &a.shown);
            let b = (VersionKey::of(&b.package), b.package.sha256, &b.shown);
            a.cmp(&b)
        });

        let mut grouped = Self::default();
        for found in packages {
            grouped.push(found);
        }

        let is_conflict = |builds: &mut Builds| {
            builds.0.len() > 1 && !keeps_builds(&builds.first().package.ecosystem)
        };
        grouped.conflicting = grouped.accepted.extract_if(.., is_conflict).collect();
        grouped
    }

    fn push(&mut self, found: FoundPackage) {
        let key = VersionKey::of(&found.package);
        let same_version = self
            .accepted
            .last_mut()
            .filter(|builds| VersionKey::of(&builds.first().package) == key);
        let Some(Builds(builds)) = same_version else {
            self.accepted.push(Builds(vec![found]));
            return;
        };

        match builds.last_mut() {
            Some(last) if last.package.sha256 == found.package.sha256 => {
                last.package.absorb(&found.package);
                self.copies += 1;
            }
            _ => builds.push(found),
        }
    }

    pub(crate) fn into_packages(self) -> Vec<Package> {
        let builds = self.accepted.into_iter().flat_map(|builds| builds.0);
        builds.map(|found| found.package).collect()
    }
}
