//! Comparing two snapshots. Only the indexes that differ are read, so the cost follows the size of the change.

use std::collections::BTreeSet;

use oldstock_formats::{
    PackageSet, broken_by_removal, fdnpkg_order_warning, fdnpkg_update_warnings,
};
use oldstock_schemas::{
    BlobRef, Ecosystem, Package, PackageName, Result, Snapshot, SnapshotImage, Table, Warning,
};
use rayon::prelude::*;

use super::changes::Changes;
use super::documents::{Documents, RecordHead, parse_record};

/// A record that only one of the snapshots has.
pub(crate) struct Record {
    pub(crate) head: RecordHead,
    text: Box<str>,
}

impl Record {
    pub(crate) fn package(&self) -> Result<Package> {
        parse_record(&self.text)
    }
}

/// What differs from one snapshot to another.
pub(crate) struct Difference {
    pub(crate) gone: Vec<Record>,
    pub(crate) new: Vec<Record>,
    /// The records that both have in the indexes that differ. All builds of a name lie in one index.
    unchanged: Vec<Box<str>>,
    pub(crate) changes: Changes,
}

/// The records of the indexes that `snapshot` has and `other` has not.
fn records_only_in(
    documents: Documents,
    snapshot: &Snapshot,
    other: &Snapshot,
) -> Result<BTreeSet<Box<str>>> {
    let shared: BTreeSet<&BlobRef> = other.indexes.values().flatten().collect();
    let mut indexes: Vec<&BlobRef> = snapshot.indexes.values().flatten().collect();
    indexes.retain(|index| !shared.contains(index));

    let read = indexes.par_iter().map(|index| documents.records(**index));
    let read: Vec<Result<Vec<Box<str>>>> = read.collect();

    let mut records = Vec::new();
    for in_one_index in read {
        records.extend(in_one_index?);
    }
    Ok(BTreeSet::from_iter(records))
}

/// The records in the order of their versions, and then of their texts.
fn parse_heads(texts: BTreeSet<Box<str>>) -> Result<Vec<Record>> {
    let mut records = Vec::with_capacity(texts.len());
    for text in texts {
        let head = RecordHead::parse(&text)?;
        records.push(Record { head, text });
    }
    records.sort_unstable_by(|a, b| (&a.head.version, &a.text).cmp(&(&b.head.version, &b.text)));
    Ok(records)
}

fn short_hash(image: &SnapshotImage) -> String {
    format!("[{}]", image.blob.sha256.short())
}

/// Warns of the dependencies of `staying` that only `leaving` meets.
pub(crate) fn dependants_warning(staying: &[Package], leaving: &[Package]) -> Option<Warning> {
    let broken = broken_by_removal(staying, leaving, &Table::default());
    if broken.is_empty() {
        return None;
    }
    Some(Warning::new("some packages that stay depend on one that goes").details(broken))
}

impl Difference {
    pub(crate) fn between(
        documents: Documents,
        before: &Snapshot,
        after: &Snapshot,
    ) -> Result<Self> {
        let mut old = records_only_in(documents, before, after)?;
        let mut new = records_only_in(documents, after, before)?;
        let unchanged: Vec<Box<str>> = old.extract_if(.., |text| new.remove(text)).collect();
        let gone = parse_heads(old)?;
        let new = parse_heads(new)?;

        let mut changes = Changes::of_records(
            gone.iter().map(|record| &record.head),
            new.iter().map(|record| &record.head),
        );
        let names: BTreeSet<_> = before.images.keys().chain(after.images.keys()).collect();
        for name in names {
            let old_image = before.images.get(name);
            let new_image = after.images.get(name);
            if old_image != new_image {
                changes.push_image(name, old_image.map(short_hash), new_image.map(short_hash));
            }
        }

        Ok(Self {
            gone,
            new,
            unchanged,
            changes,
        })
    }

    /// Warns of what depends on a name that `after` has lost a build of, and has no new build of.
    ///
    /// It reads the whole of each ecosystem in which that happens.
    pub(crate) fn dependants_warning(
        &self,
        documents: Documents,
        after: &Snapshot,
    ) -> Result<Option<Warning>> {
        let renewed = self.renewed_names();
        let mut leaving = Vec::new();
        for record in &self.gone {
            if !renewed.contains(&(&record.head.ecosystem, &record.head.name)) {
                leaving.push(record.package()?.without_files());
            }
        }

        let mut staying = Vec::new();
        for (ecosystem, indexes) in &after.indexes {
            if !leaving
                .iter()
                .any(|package| package.ecosystem == *ecosystem)
            {
                continue;
            }
            for index in indexes {
                for text in documents.records(*index)? {
                    staying.push(parse_record(&text)?.without_files());
                }
            }
        }
        Ok(dependants_warning(&staying, &leaving))
    }

    /// The names that have a new build.
    pub(crate) fn renewed_names(&self) -> BTreeSet<(&Ecosystem, &PackageName)> {
        let heads = self.new.iter().map(|record| &record.head);
        heads.map(|head| (&head.ecosystem, &head.name)).collect()
    }

    /// The builds that stay, of the names that gain or lose one.
    fn unchanged_namesakes(&self) -> Result<Vec<Package>> {
        if self.unchanged.is_empty() {
            return Ok(Vec::new());
        }
        let changed = self.gone.iter().chain(&self.new);
        let names: BTreeSet<&PackageName> = changed.map(|record| &record.head.name).collect();

        let mut namesakes = Vec::new();
        for text in &self.unchanged {
            if names.contains(&RecordHead::parse(text)?.name) {
                namesakes.push(parse_record(text)?);
            }
        }
        Ok(namesakes)
    }

    /// What native clients will make of the change.
    pub(crate) fn native_warnings(&self) -> Result<Vec<Warning>> {
        let mut old = self.unchanged_namesakes()?;
        let mut new = old.clone();
        for record in &self.gone {
            old.push(record.package()?);
        }
        let old = PackageSet::new(old);

        let mut debuts = Vec::new();
        for record in &self.new {
            let head = &record.head;
            if old
                .named(head.ecosystem.as_str(), head.name.as_str())
                .is_empty()
            {
                debuts.push((&head.ecosystem, &head.name, &head.version));
            } else {
                new.push(record.package()?);
            }
        }

        let mut warnings = fdnpkg_update_warnings(&old, &PackageSet::new(new));
        warnings.extend(fdnpkg_order_warning(debuts));
        Ok(warnings)
    }
}
