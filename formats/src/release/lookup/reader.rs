//! Finding the wanted packages of a release with its lookup.
//!
//! The resolver reaches a package only by a name: one that is asked for, one that an installed package has, or one that
//! a package which it has reached depends on. So the part holds every version and build of all that answer to those.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{
    AliasShard, BlobRef, Error, LookupList, LookupTable, Need, Package, PackageName, Result,
    Snapshot, Stored, Table, Withdrawals,
};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::names::{DocumentStore, keys_of, parse_index, shard_of};
use super::wanted::{Wanted, formats_meant_by};
use crate::ecosystems::FORMATS;
use crate::release::set::PackageSet;
use crate::release::snapshot::Release;
use crate::traits::dependencies::{DependencyRules, TargetSystem};

impl Release {
    /// Reads the part of a snapshot that is `wanted`, without what the notices take down.
    ///
    /// It gives `None` if only the whole release has the answer, as for a name that nothing has.
    pub fn load_part(
        bytes: &[u8],
        lookup: &LookupList,
        wanted: &Wanted,
        notices: &Withdrawals,
        store: &dyn DocumentStore,
    ) -> Result<Option<Self>> {
        let snapshot = Snapshot::from_json(bytes)?;

        let mut packages = Vec::new();
        for &format in FORMATS {
            let ecosystem = format.ecosystem();
            let Some(indexes) = snapshot.indexes.get(&ecosystem) else {
                continue;
            };
            // The origin may be older than this ecosystem.
            let Some(table) = lookup.ecosystems.get(&ecosystem) else {
                return Ok(None);
            };
            packages.extend(Finder::new(format, indexes, table, store)?.find(wanted)?);
        }

        let part = Self {
            blob: BlobRef::of(bytes),
            snapshot,
            packages: PackageSet::new(packages),
            withdrawn: Withdrawals::default(),
            is_part: true,
        };
        let part = part.without_withdrawn(notices);
        if !wanted.is_answered_by(&part, notices)? {
            return Ok(None);
        }
        Ok(Some(part))
    }
}

/// Finds the packages of one ecosystem. It reads each blob at most once.
struct Finder<'a> {
    rules: &'static dyn DependencyRules,
    /// It is asked only for a package's alternatives, which are the same on every system.
    system: Box<dyn TargetSystem>,
    index_blobs: &'a [BlobRef],
    table: &'a LookupTable,
    store: &'a dyn DocumentStore,
    shards: BTreeMap<BlobRef, AliasShard>,
    /// By their places in the snapshot.
    indexes: BTreeMap<usize, SortedIndex>,
}

impl<'a> Finder<'a> {
    fn new(
        rules: &'static dyn DependencyRules,
        index_blobs: &'a [BlobRef],
        table: &'a LookupTable,
        store: &'a dyn DocumentStore,
    ) -> Result<Self> {
        if table.first_names.len() != index_blobs.len() || !table.first_names.is_sorted() {
            return Err(mismatch());
        }
        Ok(Self {
            rules,
            system: rules.system(&Table::default())?,
            index_blobs,
            table,
            store,
            shards: BTreeMap::new(),
            indexes: BTreeMap::new(),
        })
    }

    /// Each round follows one step of dependencies, and fetches its blobs together.
    fn find(mut self, wanted: &Wanted) -> Result<Vec<Package>> {
        let mut packages = Vec::new();
        let mut seen_keys = BTreeSet::new();
        let mut seen_names = BTreeSet::new();

        let mut keys = self.first_keys(wanted)?;
        while !keys.is_empty() {
            let mut names = self.listed_names(&keys)?;
            names.retain(|name| seen_names.insert(name.clone()));
            let found = self.packages_named(&names)?;

            seen_keys.append(&mut keys);
            if wanted.has_dependencies {
                for package in &found {
                    keys.extend(self.dependency_keys(package)?);
                }
                keys.retain(|key| !seen_keys.contains(key));
            }
            packages.extend(found);
        }
        Ok(packages)
    }

    fn first_keys(&self, wanted: &Wanted) -> Result<BTreeSet<String>> {
        let rules = self.rules;
        let mut keys = BTreeSet::new();
        for spec in &wanted.specs {
            if formats_meant_by(spec).any(|format| format.name() == rules.name()) {
                keys.insert(rules.name_key(&spec.name));
            }
        }

        let is_ours = |package: &Package| package.ecosystem.as_str() == rules.name();
        let mut outsiders: Vec<&Package> = wanted.unreleased.iter().collect();
        for installed in wanted.installed.iter().filter(|it| is_ours(&it.package)) {
            keys.extend(installed.asked.iter().map(|name| rules.name_key(name)));
            outsiders.push(&installed.package);
        }
        for package in outsiders.into_iter().filter(|it| is_ours(it)) {
            keys.extend(keys_of(
                rules,
                &package.name,
                &package.provides,
                &package.facts,
            )?);
            keys.extend(self.dependency_keys(package)?);
        }
        Ok(keys)
    }

    /// The names that the resolver may look up for a package's sake.
    fn dependency_keys(&self, package: &Package) -> Result<Vec<String>> {
        let mut keys = Vec::new();
        for dependency in &package.requires {
            if dependency.need != Need::Optional {
                keys.push(self.rules.name_key(&dependency.name));
            }
        }
        for group in self.system.alternatives(package)? {
            keys.extend(group.any_of.iter().map(|it| self.rules.name_key(&it.name)));
        }
        Ok(keys)
    }

    /// The names under which the packages that answer to some keys may be listed.
    fn listed_names(&mut self, keys: &BTreeSet<String>) -> Result<BTreeSet<String>> {
        let blobs: BTreeSet<BlobRef> = keys.iter().filter_map(|key| self.shard_for(key)).collect();
        let mut unread = Vec::from_iter(blobs);
        unread.retain(|blob| !self.shards.contains_key(blob));
        self.store.prefetch(&unread)?;
        for blob in unread {
            let shard = AliasShard::from_json(&self.store.read(blob)?)?;
            self.shards.insert(blob, shard);
        }

        let mut names = keys.clone();
        for key in keys {
            if let Some(blob) = self.shard_for(key)
                && let Some(listed) = self.shards[&blob].aliases.get(key)
            {
                names.extend(listed.iter().map(PackageName::to_string));
            }
        }
        Ok(names)
    }

    fn shard_for(&self, key: &str) -> Option<BlobRef> {
        let shards = &self.table.aliases;
        shards[shard_of(key, shards.len())?]
    }

    fn packages_named(&mut self, names: &BTreeSet<String>) -> Result<Vec<Package>> {
        let mut unread: BTreeSet<usize> = names.iter().filter_map(|it| self.place_of(it)).collect();
        unread.retain(|place| !self.indexes.contains_key(place));
        let blobs: Vec<BlobRef> = unread.iter().map(|&it| self.index_blobs[it]).collect();
        self.store.prefetch(&blobs)?;
        for place in unread {
            let bytes = self.store.read(self.index_blobs[place])?;
            let index = SortedIndex::parse(&bytes, &self.table.first_names[place])?;
            self.indexes.insert(place, index);
        }

        let mut packages = Vec::new();
        for name in names {
            if let Some(place) = self.place_of(name) {
                packages.extend(self.indexes[&place].named(name)?);
            }
        }
        Ok(packages)
    }

    /// The place of the only index that can have a name; `None` if it sorts before them all.
    fn place_of(&self, name: &str) -> Option<usize> {
        let first_names = &self.table.first_names;
        let not_later = first_names.partition_point(|first| first.as_str() <= name);
        not_later.checked_sub(1)
    }
}

/// The records of an index, left as text. The origin has checked their order before it signed the lookup.
struct SortedIndex(Vec<Box<RawValue>>);

#[derive(Deserialize)]
struct NameOnly {
    name: PackageName,
}

impl SortedIndex {
    fn parse(bytes: &[u8], first_name: &PackageName) -> Result<Self> {
        let index = Self(parse_index(bytes)?);
        if index.0.is_empty() || index.name_at(0)? != *first_name {
            return Err(mismatch());
        }
        Ok(index)
    }

    fn name_at(&self, place: usize) -> Result<PackageName> {
        let record: NameOnly = serde_json::from_str(self.0[place].get()).map_err(Error::invalid)?;
        Ok(record.name)
    }

    fn named(&self, name: &str) -> Result<Vec<Package>> {
        // The standard library's bisection cannot pass on an error.
        let mut start = 0;
        let mut end = self.0.len();
        while start < end {
            let middle = start.midpoint(end);
            if self.name_at(middle)?.as_str() < name {
                start = middle + 1;
            } else {
                end = middle;
            }
        }

        let mut packages = Vec::new();
        for record in &self.0[start..] {
            let package: Package = serde_json::from_str(record.get()).map_err(Error::invalid)?;
            if package.name.as_str() != name {
                break;
            }
            packages.push(package);
        }
        Ok(packages)
    }
}

fn mismatch() -> Error {
    Error::new("the lookup does not match the snapshot's indexes")
}
