//! Making a snapshot's lookup.
//!
//! With a base, which is a snapshot whose lookup is known, only the indexes in which the two differ are read, and
//! only the shards that change are written. The result is the same with any base or none.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{
    AliasShard, BlobRef, Ecosystem, Error, Facts, LookupList, LookupTable, PackageName, Provide,
    Result, Snapshot, Stored, canonical_json,
};
use rayon::prelude::*;
use serde::Deserialize;

use super::names::{DocumentStore, keys_of, parse_index, shard_of};
use crate::ecosystems::format_named;
use crate::traits::dependencies::DependencyRules;

/// Unless an ecosystem has this many indexes, a lookup would spare a client too little.
const FEWEST_INDEXES: usize = 4;

/// A snapshot's blob takes more than this many bytes for each index.
const BYTES_PER_INDEX: usize = 80;

/// Shards grow in number with the indexes, so that neither they nor the list of them become large.
const INDEXES_PER_SHARD: usize = 2;

/// A snapshot with its lookup.
#[derive(Debug)]
pub struct Lookup {
    /// The snapshot.
    pub snapshot: Snapshot,
    /// Its lookup.
    pub list: LookupList,
}

impl Lookup {
    /// Whether the snapshot in this blob is large enough to have a lookup. A small blob is not even read.
    pub fn is_worthwhile(snapshot: BlobRef, store: &dyn DocumentStore) -> Result<bool> {
        if snapshot.size < (FEWEST_INDEXES * BYTES_PER_INDEX) as u64 {
            return Ok(false);
        }
        let snapshot = Snapshot::from_json(&store.read(snapshot)?)?;
        let mut counts = snapshot.indexes.values().map(Vec::len);
        Ok(counts.any(|count| count >= FEWEST_INDEXES))
    }

    /// Makes a snapshot's lookup. It also gives the JSON of each shard that the base does not have.
    ///
    /// It fails if the indexes are not sorted, since a client relies on that.
    pub fn write(
        snapshot: Snapshot,
        base: Option<&Self>,
        store: &dyn DocumentStore,
    ) -> Result<(Self, Vec<String>)> {
        let mut list = LookupList::default();
        let mut new_shards = Vec::new();
        for (ecosystem, indexes) in &snapshot.indexes {
            let Some(format) = format_named(ecosystem.as_str()) else {
                continue;
            };

            let no_table = LookupTable::default();
            let known = base.and_then(|base| base.of_ecosystem(ecosystem));
            let (base_indexes, base_table) = known.unwrap_or((&[], &no_table));
            let writer = TableWriter {
                rules: format,
                store,
                indexes,
                base_indexes,
                base_table,
            };
            let table = writer.write(&mut new_shards)?;
            list.ecosystems.insert(ecosystem.clone(), table);
        }
        Ok((Self { snapshot, list }, new_shards))
    }

    fn of_ecosystem(&self, ecosystem: &Ecosystem) -> Option<(&[BlobRef], &LookupTable)> {
        let indexes = self.snapshot.indexes.get(ecosystem)?;
        let table = self.list.ecosystems.get(ecosystem)?;
        if table.first_names.len() != indexes.len() {
            return None;
        }
        Some((indexes, table))
    }
}

/// The part of a record that says which names it answers to.
#[derive(Deserialize)]
struct RecordNames {
    ecosystem: Ecosystem,
    name: PackageName,
    provides: Vec<Provide>,
    facts: Facts,
}

/// A name that the packages which are `listed` under another answer to.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Alias {
    key: String,
    listed: PackageName,
}

/// All that a lookup needs of one index.
struct IndexNames {
    first: PackageName,
    last: PackageName,
    aliases: Vec<Alias>,
}

/// What is to become of one shard.
#[derive(Default)]
struct ShardChange {
    removed: Vec<Alias>,
    added: Vec<Alias>,
}

/// Makes the table of one ecosystem.
struct TableWriter<'a> {
    rules: &'static dyn DependencyRules,
    store: &'a dyn DocumentStore,
    indexes: &'a [BlobRef],
    base_indexes: &'a [BlobRef],
    base_table: &'a LookupTable,
}

impl TableWriter<'_> {
    fn write(&self, new_shards: &mut Vec<String>) -> Result<LookupTable> {
        let now = BTreeSet::from_iter(self.indexes.iter().copied());
        let before = BTreeSet::from_iter(self.base_indexes.iter().copied());

        // The indexes that have gone matter only for their aliases.
        let mut differing = &now - &before;
        if !self.base_table.aliases.is_empty() {
            differing.extend(before.difference(&now));
        }
        let read: BTreeMap<BlobRef, IndexNames> = differing
            .into_par_iter()
            .map(|index| Ok((index, self.read_index(index)?)))
            .collect::<Result<_>>()?;

        let mut table = LookupTable::default();
        table.first_names = self.first_names(&read)?;

        let mut gained = BTreeSet::new();
        let mut lost = BTreeSet::new();
        for (index, names) in read {
            if now.contains(&index) {
                gained.extend(names.aliases);
            } else {
                lost.extend(names.aliases);
            }
        }
        // Most are in both an old index and the one that has replaced it.
        gained.retain(|alias| !lost.remove(alias));

        table.aliases = self.write_shards(gained, lost, new_shards)?;
        Ok(table)
    }

    fn read_index(&self, index: BlobRef) -> Result<IndexNames> {
        let records: Vec<RecordNames> = parse_index(&self.store.read(index)?)?;
        let (Some(first), Some(last)) = (records.first(), records.last()) else {
            return Err(out_of_order(index));
        };
        if !records.is_sorted_by_key(|record| &record.name) {
            return Err(out_of_order(index));
        }

        let mut aliases = Vec::new();
        for record in &records {
            if record.ecosystem.as_str() != self.rules.name() {
                return Err(out_of_order(index));
            }
            let keys = keys_of(self.rules, &record.name, &record.provides, &record.facts);
            for key in keys.map_err(|error| error.at(&record.name))? {
                if key != record.name.as_str() {
                    let listed = record.name.clone();
                    aliases.push(Alias { key, listed });
                }
            }
        }
        Ok(IndexNames {
            first: first.name.clone(),
            last: last.name.clone(),
            aliases,
        })
    }

    /// The first name of each index, having checked that each index ends before the next begins.
    fn first_names(&self, read: &BTreeMap<BlobRef, IndexNames>) -> Result<Vec<PackageName>> {
        let base_names = &self.base_table.first_names;
        let base_places: BTreeMap<&BlobRef, usize> = self.base_indexes.iter().zip(0..).collect();

        let mut first_names = Vec::new();
        for index in self.indexes {
            first_names.push(match read.get(index) {
                Some(names) => names.first.clone(),
                None => base_names[base_places[index]].clone(),
            });
        }

        for (index, next) in self.indexes.iter().zip(first_names.iter().skip(1)) {
            let ends_in_time = if let Some(names) = read.get(index) {
                names.last < *next
            } else {
                // It ends before the index that followed it in the base, which usually settles the matter.
                let next_in_base = base_names.get(base_places[index] + 1);
                next_in_base.is_some_and(|old_next| old_next <= next)
                    || self.read_index(*index)?.last < *next
            };
            if !ends_in_time {
                return Err(out_of_order(*index));
            }
        }
        Ok(first_names)
    }

    fn write_shards(
        &self,
        mut gained: BTreeSet<Alias>,
        mut lost: BTreeSet<Alias>,
        new_shards: &mut Vec<String>,
    ) -> Result<Vec<Option<BlobRef>>> {
        let needed = self.indexes.len().div_ceil(INDEXES_PER_SHARD);
        let count = needed.next_power_of_two();

        // When the number of shards changes, every alias is placed anew.
        let mut shards = self.base_table.aliases.clone();
        if shards.len() != count {
            for blob in shards.iter().flatten() {
                gained.extend(aliases_in(self.read_shard(*blob)?));
            }
            gained.retain(|alias| !lost.remove(alias));
            shards = vec![None; count];
        }

        let place_of = |alias: &Alias| {
            shard_of(&alias.key, count).ok_or_else(|| Error::bug("there are no shards"))
        };
        let mut changes = BTreeMap::<usize, ShardChange>::new();
        for alias in gained {
            changes
                .entry(place_of(&alias)?)
                .or_default()
                .added
                .push(alias);
        }
        for alias in lost {
            changes
                .entry(place_of(&alias)?)
                .or_default()
                .removed
                .push(alias);
        }

        for (place, change) in changes {
            let shard = self.changed_shard(shards[place], change)?;
            shards[place] = None;
            if !shard.aliases.is_empty() {
                let json = canonical_json(&shard)?;
                shards[place] = Some(BlobRef::of(json.as_bytes()));
                new_shards.push(json);
            }
        }

        if shards.iter().all(Option::is_none) {
            shards.clear();
        }
        Ok(shards)
    }

    fn read_shard(&self, blob: BlobRef) -> Result<AliasShard> {
        AliasShard::from_json(&self.store.read(blob)?)
    }

    fn changed_shard(&self, old: Option<BlobRef>, change: ShardChange) -> Result<AliasShard> {
        let mut shard = match old {
            Some(blob) => self.read_shard(blob)?,
            None => AliasShard::default(),
        };
        for Alias { key, listed } in change.added {
            shard.aliases.entry(key).or_default().insert(listed);
        }
        for Alias { key, listed } in change.removed {
            shard.aliases.entry(key).or_default().remove(&listed);
        }
        shard.aliases.retain(|_, listed| !listed.is_empty());
        Ok(shard)
    }
}

fn aliases_in(shard: AliasShard) -> Vec<Alias> {
    let mut aliases = Vec::new();
    for (key, names) in shard.aliases {
        for listed in names {
            let key = key.clone();
            aliases.push(Alias { key, listed });
        }
    }
    aliases
}

fn out_of_order(index: BlobRef) -> Error {
    Error::new("it is not a run of one ecosystem's packages, sorted by name")
        .at(format!("index {}", index.sha256.short()))
}
