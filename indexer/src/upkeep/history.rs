//! The log, and the snapshots that hold a package.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::PackageSet;
use oldstock_schemas::{BlobRef, Error, ErrorKind, Label, Package, Result, Sha256, Spec, Version};
use serde::Serialize;

use crate::catalog::log::LogEntry;
use crate::repository::Repository;
use crate::store::changes::NamedChange;
use crate::store::documents::parse_record;

/// A snapshot that holds a package.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Holder {
    /// The snapshot's name.
    pub name: Label,
    /// Its ID.
    pub id: Sha256,
    /// The channels that point at it.
    pub channels: Vec<Label>,
    /// The versions of the package that it has.
    pub versions: Vec<Version>,
}

/// What has happened to one package.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct PackageHistory {
    /// The entries that touch it, oldest first, each with only that part of its changes.
    pub entries: Vec<LogEntry>,
    /// The snapshots that hold it, oldest first.
    pub snapshots: Vec<Holder>,
}

/// The packages of `set` that a spec matches, which may be none.
fn matching(set: &PackageSet, spec: &Spec) -> Result<Vec<Package>> {
    match set.select(spec) {
        Ok(packages) => Ok(packages.into_iter().cloned().collect()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        Err(error) => Err(error),
    }
}

/// Whether a change is to a package with the spec's own name.
fn has_name(change: &NamedChange, spec: &Spec) -> bool {
    change
        .name
        .split_once('/')
        .is_some_and(|(ecosystem, name)| {
            name.eq_ignore_ascii_case(spec.name.as_str())
                && spec
                    .ecosystem
                    .as_ref()
                    .is_none_or(|it| it.as_str() == ecosystem)
        })
}

impl Repository {
    /// Every change that the catalog has seen, oldest first.
    pub fn log_entries(&self) -> Result<Vec<LogEntry>> {
        self.catalog.log_entries()
    }

    /// The changes to any version of a package, and the snapshots that hold the versions that the spec matches.
    pub fn history(&self, spec: &Spec) -> Result<PackageHistory> {
        let mut any_version = spec.clone();
        any_version.version = None;

        // Most indexes are shared by many snapshots, and are read once.
        let mut by_index = BTreeMap::<BlobRef, Vec<Package>>::new();
        let mut indexes_of = Vec::new();
        for named in self.snapshots()? {
            let snapshot = self.documents().snapshot(named.blob.sha256)?;
            let indexes: Vec<BlobRef> = snapshot.indexes.into_values().flatten().collect();
            for index in &indexes {
                if !by_index.contains_key(index) {
                    by_index.insert(*index, self.matching_in_index(*index, &any_version)?);
                }
            }
            indexes_of.push((named, indexes));
        }

        let mut builds = matching(&self.working_set()?, &any_version)?;
        builds.extend(by_index.values().flatten().cloned());
        let builds = PackageSet::new(builds);
        let wanted: BTreeSet<Sha256> = matching(&builds, spec)?
            .iter()
            .map(|it| it.sha256)
            .collect();

        let published = self.published()?;
        let mut snapshots = Vec::new();
        for (named, indexes) in indexes_of {
            let held = indexes
                .iter()
                .flat_map(|index| &by_index[index])
                .filter(|it| wanted.contains(&it.sha256));
            let mut versions: Vec<Version> = held.map(|package| package.version.clone()).collect();
            versions.dedup();
            if !versions.is_empty() {
                snapshots.push(Holder {
                    id: named.blob.sha256,
                    channels: published.channels_at(named.blob).cloned().collect(),
                    name: named.name,
                    versions,
                });
            }
        }

        let entries = self.entries_about(spec, &builds)?;
        if entries.is_empty() && builds.all().is_empty() {
            return Err(
                Error::new(format!("neither the log nor any snapshot has `{spec}`"))
                    .hint("look for it with `oldstock search`")
                    .of_kind(ErrorKind::NotFound),
            );
        }
        Ok(PackageHistory { entries, snapshots })
    }

    fn matching_in_index(&self, index: BlobRef, spec: &Spec) -> Result<Vec<Package>> {
        let mut packages = Vec::new();
        for record in self.documents().records(index)? {
            packages.push(parse_record(&record)?);
        }
        matching(&PackageSet::new(packages), spec)
    }

    /// The entries about the spec's own name, or about one of `builds`, which may only provide it.
    fn entries_about(&self, spec: &Spec, builds: &PackageSet) -> Result<Vec<LogEntry>> {
        let names: BTreeSet<String> = builds
            .all()
            .iter()
            .map(|it| format!("{}/{}", it.ecosystem, it.name))
            .collect();

        let mut entries = self.log_entries()?;
        for entry in &mut entries {
            entry
                .changes
                .retain(|change| has_name(change, spec) || names.contains(&change.name));
        }
        entries.retain(|entry| !entry.changes.is_empty());
        Ok(entries)
    }
}
