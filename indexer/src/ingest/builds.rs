//! Grouping packages by name and version.

use oldstock_formats::{Completeness, are_same_version, completeness_of, keeps_builds};
use oldstock_schemas::{Error, Package, Result, Warning};

use super::overlaps::{give_way, lost_names};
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

    pub(super) fn into_all(self) -> Vec<FoundPackage> {
        self.0
    }

    /// The error for builds of an ecosystem that allows only one.
    pub(crate) fn conflict(&self) -> Error {
        let package = &self.first().package;
        let hint = if has_version(package) {
            "add only one, give each its own version, or add each with its own --variant"
        } else {
            "add only one, or add each with its own --variant"
        };

        Error::new(format!(
            "{package} is here more than once, with different contents"
        ))
        .details(self.0.iter().map(|found| found.shown.clone()))
        .details(lost_names(package))
        .hint(hint)
    }

    /// The error for a build whose version the working set has already, as another real build.
    pub(super) fn other_content(&self) -> Result<Error> {
        let FoundPackage { package, shown, .. } = self.first();
        let cause = format!("the repository has {package} already, with other content");
        let error = Error::new(cause).details(lost_names(package)).at(shown);

        if completeness_of(package)? != Completeness::Complete {
            let detail = format!("the new one is {}", package.description);
            let hint =
                "finish building it, or put it in the old one's place as it is with --replace";
            return Ok(error.details([detail]).hint(hint));
        }

        let hint = if has_version(package) {
            "give it a new version, put it in the old one's place with --replace, or keep both with --variant"
        } else {
            "put it in the old one's place with --replace; if it is for another machine, use --variant"
        };
        Ok(error.hint(hint))
    }
}

fn has_version(package: &Package) -> bool {
    !package.version.as_str().is_empty()
}

/// Whether any of some packages was built in full.
pub(super) fn has_real_build(packages: &[Package]) -> Result<bool> {
    for package in packages {
        if completeness_of(package)? == Completeness::Complete {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Packages by name and version, with the copies of each build merged.
#[derive(Default)]
pub(crate) struct Grouped {
    pub(crate) accepted: Vec<Builds>,
    /// Where builds may not differ and do, all are refused: to take the first would let the order of files decide.
    pub(crate) conflicting: Vec<Builds>,
    /// How many were further copies of another.
    pub(crate) copies: usize,
    /// About those that gave way to another.
    pub(crate) warnings: Vec<Warning>,
}

impl Grouped {
    pub(crate) fn of(mut packages: Vec<FoundPackage>) -> Self {
        packages.sort_unstable_by(|a, b| {
            let a = (VersionKey::of(&a.package), a.package.sha256, &a.shown);
            let b = (VersionKey::of(&b.package), b.package.sha256, &b.shown);
            a.cmp(&b)
        });

        let mut grouped = Self {
            warnings: give_way(&mut packages),
            ..Self::default()
        };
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
            .iter_mut()
            .rev()
            .take_while(|builds| VersionKey::of(&builds.first().package) == key)
            .find(|builds| are_same_version(&builds.first().package, &found.package));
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
