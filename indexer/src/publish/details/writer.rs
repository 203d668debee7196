//! Reading the details of what is about to be signed, and storing them.
//!
//! Only what is new is read. A snapshot starts from a base, which is a snapshot whose details are known: an index
//! that both have keeps its details unread, and in one that differs only the new packages' blobs are opened.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{BlobCheck, DETAILS_READER, read_details};
use oldstock_schemas::{
    BlobRef, Details, DetailsEntry, DetailsIndex, DetailsList, DetailsPart, DetailsRef, Ecosystem,
    ErrorKind, Published, Result, Sha256, Snapshot, Stored, Warning, Withdrawals, canonical_json,
};
use oldstock_storage::{Batch, BlobStore};
use rayon::prelude::*;

use super::stores::Stores;
use crate::repository::Repository;
use crate::store::documents::{Documents, RecordHead, parse_record};

pub(super) const TRY_AGAIN: &str =
    "mend it with `oldstock verify --repair-from SOURCE`, then run `oldstock key renew`";

/// Whether details that were signed before are taken to be whole.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scrutiny {
    /// They are, if their files are there.
    Quick,
    /// Each of their blobs is read, and written again if it is damaged.
    Thorough,
}

/// The details of builds, by the hash of the record. They depend on it, and a `reindex` may change it.
type KnownDetails = BTreeMap<Sha256, Details>;

/// A snapshot whose details are known.
struct Base<'a> {
    indexes: BTreeSet<BlobRef>,
    /// By the hash of the index.
    parts: BTreeMap<Sha256, DetailsPart>,
    /// The takedowns that were in force when it was read.
    notices: &'a Withdrawals,
    /// Whether its parts can be taken over as they are.
    is_settled: bool,
}

/// The details of one index, once they are stored.
#[derive(Clone)]
struct Described {
    /// `None` if no package has any.
    part: Option<DetailsPart>,
    has_unread: bool,
}

/// Works out the details for one signing.
pub(super) struct DetailsWriter<'a> {
    repository: &'a Repository,
    /// What is signed now, and what is about to be.
    before: &'a Published,
    after: &'a Published,
    /// Whether what `before` says of a snapshot can stay, as far as takedowns and scrutiny go.
    can_keep: bool,
    /// By the hash of the index.
    described: BTreeMap<Sha256, Described>,
    pub(super) warnings: Vec<Warning>,
}

/// Whether signed details are those of this version's reader or a later one, and are there.
pub(super) fn is_current(signed: &DetailsRef, store: &BlobStore) -> bool {
    signed.reader >= DETAILS_READER && signed.list.is_none_or(|list| store.has(list))
}

pub(super) fn indexes_of(snapshot: &Snapshot) -> BTreeSet<BlobRef> {
    snapshot.indexes.values().flatten().copied().collect()
}

/// Each snapshot that is to be signed, once. In this order, a new one can start from the one before it.
pub(super) fn oldest_first(published: &Published) -> Vec<BlobRef> {
    let by_date = published.snapshots_by_date().into_iter();
    let mut snapshots: Vec<BlobRef> = by_date.map(|(_, blob)| blob).collect();
    snapshots.extend(published.channels.values());

    let mut seen = BTreeSet::new();
    snapshots.retain(|snapshot| seen.insert(snapshot.sha256));
    snapshots
}

impl<'a> DetailsWriter<'a> {
    pub(super) fn new(
        repository: &'a Repository,
        before: &'a Published,
        after: &'a Published,
        scrutiny: Scrutiny,
    ) -> Self {
        let mut withdrawn = after.withdrawn.missing_from(&before.withdrawn);
        let mut lifted = before.withdrawn.missing_from(&after.withdrawn);
        let has_same_takedowns = withdrawn.next().is_none() && lifted.next().is_none();
        Self {
            repository,
            before,
            after,
            can_keep: has_same_takedowns && scrutiny == Scrutiny::Quick,
            described: BTreeMap::new(),
            warnings: Vec::new(),
        }
    }

    fn documents(&self) -> Documents<'a> {
        self.repository.documents()
    }

    pub(super) fn write_all(&mut self) -> Result<BTreeMap<Sha256, DetailsRef>> {
        let repository = self.repository;

        let mut details = BTreeMap::new();
        let mut to_revise = Vec::new();
        let mut to_read = Vec::new();
        for snapshot in oldest_first(self.after) {
            let id = snapshot.sha256;
            match self.before.details.get(&id) {
                Some(signed) if !is_current(signed, &repository.blobs) => to_read.push(id),
                Some(signed) if self.can_keep && !signed.has_unread => {
                    details.insert(id, *signed);
                }
                Some(_) => to_revise.push(id),
                None => to_read.push(id),
            }
        }

        if !to_revise.is_empty() {
            repository.in_batch(|batch| {
                for id in to_revise {
                    let bases = Vec::from_iter(self.signed_base(id));
                    details.insert(id, self.write(id, &bases, batch)?);
                }
                Ok(())
            })?;
        }
        self.write_new(&to_read, &mut details)?;
        Ok(details)
    }

    /// Each is stored before the next is begun, which may use it as its base.
    fn write_new(
        &mut self,
        snapshots: &[Sha256],
        details: &mut BTreeMap<Sha256, DetailsRef>,
    ) -> Result<()> {
        let repository = self.repository;
        let mut previous = None;
        for &id in snapshots {
            let channels = self.before.channels.values();
            let mut bases: Vec<Base> = channels
                .filter_map(|snapshot| self.signed_base(snapshot.sha256))
                .collect();
            bases.extend(previous);

            let written = repository.in_batch(|batch| self.write(id, &bases, batch))?;
            details.insert(id, written);
            previous = self.base(id, &written, &self.after.withdrawn, !written.has_unread);
        }
        Ok(())
    }

    fn signed_base(&self, id: Sha256) -> Option<Base<'a>> {
        let signed = self.before.details.get(&id)?;
        let is_settled = self.can_keep && !signed.has_unread;
        self.base(id, signed, &self.before.withdrawn, is_settled)
    }

    /// A base only saves work, so one that cannot be read is done without.
    fn base(
        &self,
        id: Sha256,
        details: &DetailsRef,
        notices: &'a Withdrawals,
        is_settled: bool,
    ) -> Option<Base<'a>> {
        if details.reader < DETAILS_READER || !details.was_read() {
            return None;
        }

        match self.read_base(id, details, notices, is_settled) {
            Ok(base) => Some(base),
            Err(error) => {
                tracing::debug!(%id, error = ?error.summary(), "not a base for details");
                None
            }
        }
    }

    fn read_base(
        &self,
        id: Sha256,
        details: &DetailsRef,
        notices: &'a Withdrawals,
        is_settled: bool,
    ) -> Result<Base<'a>> {
        let list = match details.list {
            Some(list) => Stores::of(self.repository).read(list)?,
            None => DetailsList::default(),
        };
        Ok(Base {
            indexes: indexes_of(&self.documents().snapshot(id)?),
            parts: list.parts.into_iter().map(|it| (it.index, it)).collect(),
            notices,
            is_settled,
        })
    }

    /// A snapshot that is damaged must not stop a signing, which may be its own replacement or a takedown.
    fn write(&mut self, id: Sha256, bases: &[Base], batch: &Batch) -> Result<DetailsRef> {
        let mut details = DetailsRef::default();
        details.reader = DETAILS_READER;

        match self.describe_snapshot(id, bases, batch) {
            Ok(indexes) => {
                details.has_unread = indexes.iter().any(|index| index.has_unread);
                let mut list = DetailsList::default();
                list.parts = indexes.into_iter().filter_map(|it| it.part).collect();
                if !list.parts.is_empty() {
                    details.list = Some(put(batch, &list)?);
                }
            }
            Err(error) if error.kind() == ErrorKind::Storage => return Err(error),
            Err(error) => {
                let place = format!("cannot read the details of snapshot {}", id.short());
                self.warnings.push(error.at(place).hint(TRY_AGAIN));
                details.has_unread = true;
            }
        }
        Ok(details)
    }

    fn describe_snapshot(
        &mut self,
        id: Sha256,
        bases: &[Base],
        batch: &Batch,
    ) -> Result<Vec<Described>> {
        let snapshot = self.documents().snapshot(id)?;
        let mut pending = indexes_of(&snapshot);

        let mut known = KnownDetails::new();
        let nearest = bases
            .iter()
            .max_by_key(|base| base.indexes.intersection(&pending).count());
        if let Some(base) = nearest {
            let mut useful = &base.indexes - &pending;
            self.take_over(base, &pending);
            pending.retain(|index| !self.described.contains_key(&index.sha256));
            if !pending.is_empty() {
                useful.extend(base.indexes.intersection(&pending));
                known = self.known_in(base, &useful);
            }
        }

        let mut indexes = Vec::new();
        for (ecosystem, blobs) in &snapshot.indexes {
            for index in blobs {
                if !self.described.contains_key(&index.sha256) {
                    let described = self.describe_index(ecosystem, *index, &known, batch)?;
                    self.described.insert(index.sha256, described);
                }
                indexes.push(self.described[&index.sha256].clone());
            }
        }
        Ok(indexes)
    }

    /// Takes a base's parts for the indexes that it shares, if nothing has happened that would change them.
    fn take_over(&mut self, base: &Base, indexes: &BTreeSet<BlobRef>) {
        if !base.is_settled {
            return;
        }
        for index in base.indexes.intersection(indexes) {
            let part = base.parts.get(&index.sha256);
            if part.is_none_or(|part| self.repository.blobs.has(part.blob)) {
                let described = Described {
                    part: part.cloned(),
                    has_unread: false,
                };
                self.described.entry(index.sha256).or_insert(described);
            }
        }
    }

    /// What a base knows of the packages in some of its indexes.
    fn known_in(&self, base: &Base, indexes: &BTreeSet<BlobRef>) -> KnownDetails {
        let mut known = KnownDetails::new();
        for index in indexes {
            match self.known_in_index(base, *index) {
                Ok(more) => known.extend(more),
                Err(error) => tracing::debug!(error = ?error.summary(), "reading details again"),
            }
        }
        known
    }

    fn known_in_index(&self, base: &Base, index: BlobRef) -> Result<KnownDetails> {
        let mut stored = DetailsIndex::default();
        if let Some(part) = base.parts.get(&index.sha256) {
            stored = Stores::of(self.repository).read(part.blob)?;
        }
        let mut entries = BTreeMap::new();
        for entry in stored.packages {
            entries.insert((entry.sha256, entry.name), entry.details);
        }

        let mut known = KnownDetails::new();
        for record in self.documents().records(index)? {
            let head = RecordHead::parse(&record)?;
            if base.notices.covers(head.sha256) {
                continue;
            }
            let details = match entries.get(&(head.sha256, head.name)) {
                Some(Some(details)) => details.clone(),
                // Its blob could not be read then.
                Some(None) => continue,
                None => Details::default(),
            };
            known.insert(Sha256::of(record.as_bytes()), details);
        }
        Ok(known)
    }

    fn describe_index(
        &mut self,
        ecosystem: &Ecosystem,
        index: BlobRef,
        known: &KnownDetails,
        batch: &Batch,
    ) -> Result<Described> {
        let stores = Stores::of(self.repository);
        let notices = &self.after.withdrawn;
        let records = self.documents().records(index)?;
        let readings: Vec<Reading> = records
            .par_iter()
            .map(|record| read_record(record, known, notices, stores))
            .collect::<Result<_>>()?;

        let mut stored = DetailsIndex::default();
        for Reading { head, details } in readings {
            let details = match details {
                Ok(details) if details.is_empty() => continue,
                Ok(details) => Some(details),
                Err(error) => {
                    self.warnings.push(error.hint(TRY_AGAIN));
                    None
                }
            };
            stored.packages.push(DetailsEntry {
                name: head.name,
                sha256: head.sha256,
                details,
            });
        }

        let mut part = None;
        if let (Some(first), Some(last)) = (stored.packages.first(), stored.packages.last()) {
            part = Some(DetailsPart {
                index: index.sha256,
                ecosystem: ecosystem.clone(),
                first: first.name.clone(),
                last: last.name.clone(),
                blob: put(batch, &stored)?,
            });
        }
        Ok(Described {
            part,
            has_unread: stored.packages.iter().any(|it| it.details.is_none()),
        })
    }
}

/// A build, and its details or why they could not be read.
struct Reading {
    head: RecordHead,
    details: Result<Details>,
}

fn read_record(
    record: &str,
    known: &KnownDetails,
    notices: &Withdrawals,
    stores: Stores,
) -> Result<Reading> {
    let head = RecordHead::parse(record)?;
    let details = if notices.covers(head.sha256) {
        Ok(Details::default())
    } else if let Some(details) = known.get(&Sha256::of(record.as_bytes())) {
        Ok(details.clone())
    } else {
        let package = parse_record(record)?;
        tracing::debug!(package = ?package.to_string(), "reading details");
        read_details(&package, BlobCheck::Damage, &|blob| stores.open(blob))
    };
    Ok(Reading { head, details })
}

fn put(batch: &Batch, document: &impl Stored) -> Result<BlobRef> {
    let json = canonical_json(document)?;
    batch.put(|out| Ok(out.write_all(json.as_bytes())?))
}
