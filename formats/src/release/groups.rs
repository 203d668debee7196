//! Groups of packages, and narrowing a set to an ecosystem or a group.

use std::collections::BTreeMap;

use oldstock_schemas::{Ecosystem, Error, ErrorKind, Package, Result};
use serde::Serialize;

use super::set::PackageSet;
use crate::ecosystems::{format_named, format_of};

/// The groups in which a package is listed, in lower case. Only DOS packages have any.
pub fn groups_of(package: &Package) -> Result<Vec<String>> {
    match format_named(package.ecosystem.as_str()) {
        Some(format) => format.groups(package),
        None => Ok(Vec::new()),
    }
}

/// A group, and how many packages it has.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// The ecosystem of its packages.
    pub ecosystem: Ecosystem,
    /// Its name.
    pub name: String,
    /// How many names have a build in it.
    pub count: usize,
}

/// Which packages are wanted. By default all are.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PackageFilter {
    /// Only those of this ecosystem.
    pub ecosystem: Option<Ecosystem>,
    /// Only those in this group, which is in lower case.
    pub group: Option<String>,
}

impl PackageFilter {
    /// The group may be in any letter case.
    pub fn new(ecosystem: Option<Ecosystem>, group: Option<&str>) -> Self {
        Self {
            ecosystem,
            group: group.map(str::to_lowercase),
        }
    }

    /// Whether it lets an ecosystem's packages through.
    pub fn admits_ecosystem(&self, ecosystem: &Ecosystem) -> bool {
        self.ecosystem.as_ref().is_none_or(|only| only == ecosystem)
    }

    fn admits(&self, package: &Package) -> Result<bool> {
        if !self.admits_ecosystem(&package.ecosystem) {
            return Ok(false);
        }
        match &self.group {
            Some(group) => Ok(groups_of(package)?.contains(group)),
            None => Ok(true),
        }
    }

    /// Fails if it names an ecosystem or a group that does not exist, as a mistyped one would find nothing.
    pub fn require_known(&self, packages: &PackageSet) -> Result<()> {
        if let Some(ecosystem) = &self.ecosystem
            && packages.of(ecosystem.as_str()).is_empty()
        {
            format_of(ecosystem)?;
        }
        let Some(wanted) = &self.group else {
            return Ok(());
        };

        let mut groups = packages.groups()?;
        groups.retain(|group| self.admits_ecosystem(&group.ecosystem));
        let names: Vec<&str> = groups.iter().map(|group| group.name.as_str()).collect();
        if names.contains(&wanted.as_str()) {
            return Ok(());
        }

        let hint = if names.is_empty() {
            "these packages have no groups".to_owned()
        } else {
            format!("there are {}", names.join(", "))
        };
        Err(Error::new(format!("there is no group `{wanted}`"))
            .hint(hint)
            .of_kind(ErrorKind::NotFound))
    }
}

pub(super) fn have_one_name(a: &Package, b: &Package) -> bool {
    a.ecosystem == b.ecosystem && a.name == b.name
}

impl PackageSet {
    /// The groups, by ecosystem and name.
    pub fn groups(&self) -> Result<Vec<Group>> {
        let mut counts = BTreeMap::<(&Ecosystem, String), usize>::new();
        for builds in self.all().chunk_by(have_one_name) {
            let mut names = Vec::new();
            for build in builds {
                names.extend(groups_of(build)?);
            }
            names.sort();
            names.dedup();

            for name in names {
                *counts.entry((&builds[0].ecosystem, name)).or_default() += 1;
            }
        }

        let mut groups = Vec::new();
        for ((ecosystem, name), count) in counts {
            groups.push(Group {
                ecosystem: ecosystem.clone(),
                name,
                count,
            });
        }
        Ok(groups)
    }

    /// Every build that a filter lets through.
    pub fn filtered(&self, filter: &PackageFilter) -> Result<Vec<&Package>> {
        let mut packages = Vec::new();
        for package in self.all() {
            if filter.admits(package)? {
                packages.push(package);
            }
        }
        Ok(packages)
    }

    /// Of each name, the best build that a filter lets through.
    pub fn newest_filtered(&self, filter: &PackageFilter) -> Result<Vec<&Package>> {
        let mut packages = self.filtered(filter)?;
        packages.dedup_by(|a, b| have_one_name(a, b));
        Ok(packages)
    }
}
