//! Storing the lookup of each large snapshot that is about to be signed.
//!
//! A lookup starts from that of the nearest snapshot that has one. Often the two are the same, and nothing is written.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{DocumentStore, LOOKUP_READER, Lookup};
use oldstock_schemas::{
    BlobRef, DetailsRef, ErrorKind, LookupList, LookupRef, Published, Result, Sha256, Snapshot,
    Stored, canonical_json,
};

use super::writer::{Scrutiny, TRY_AGAIN, indexes_of, oldest_first};
use crate::repository::Repository;
use crate::store::documents::Documents;

impl DocumentStore for Documents<'_> {
    fn read(&self, blob: BlobRef) -> Result<Vec<u8>> {
        Documents::read(*self, blob.sha256)
    }
}

/// Whether a snapshot was signed without the lookup that it should have, or that is gone or outdated.
pub(super) fn lacks_lookup(
    repository: &Repository,
    snapshot: BlobRef,
    signed: &DetailsRef,
) -> bool {
    match signed.lookup {
        Some(lookup) => !is_current(repository, lookup),
        None => is_worthwhile(repository, snapshot),
    }
}

fn is_current(repository: &Repository, lookup: LookupRef) -> bool {
    lookup.reader >= LOOKUP_READER && lookup.list.is_none_or(|list| repository.blobs.has(list))
}

/// A snapshot that cannot be read has none. `verify` reports it.
fn is_worthwhile(repository: &Repository, snapshot: BlobRef) -> bool {
    match Lookup::is_worthwhile(snapshot, &repository.documents()) {
        Ok(is_worthwhile) => is_worthwhile,
        Err(error) => {
            tracing::debug!(error = ?error.summary(), "no lookup for an unreadable snapshot");
            false
        }
    }
}

/// Works out the lookups for one signing.
pub(super) struct LookupWriter<'a> {
    pub(super) repository: &'a Repository,
    /// What is signed now.
    pub(super) before: &'a Published,
    pub(super) scrutiny: Scrutiny,
}

impl LookupWriter<'_> {
    /// Gives the entry of each snapshot in `after` its lookup, if it is large enough for one.
    pub(super) fn write_all(&self, after: &mut Published) -> Result<()> {
        let mut lookups = BTreeMap::new();
        let mut previous = None;
        for snapshot in oldest_first(after) {
            let mut lookup = self.kept(snapshot.sha256);
            if lookup.is_none() && is_worthwhile(self.repository, snapshot) {
                lookup = Some(self.write_or_warn(snapshot.sha256, &mut previous)?);
            }
            lookups.insert(snapshot.sha256, lookup);
        }

        for (id, lookup) in lookups {
            if let Some(entry) = after.details.get_mut(&id) {
                entry.lookup = lookup;
            }
        }
        Ok(())
    }

    fn signed(&self, id: Sha256) -> Option<LookupRef> {
        self.before.details.get(&id)?.lookup
    }

    /// What is signed for a snapshot, if that can stay.
    fn kept(&self, id: Sha256) -> Option<LookupRef> {
        let signed = self.signed(id)?;
        let is_usable = signed.list.is_some() && is_current(self.repository, signed);
        if is_usable && self.scrutiny == Scrutiny::Quick {
            Some(signed)
        } else {
            None
        }
    }

    /// A snapshot that is damaged must not stop a signing. `previous` is the lookup that was written last.
    fn write_or_warn(&self, id: Sha256, previous: &mut Option<Lookup>) -> Result<LookupRef> {
        let mut signed = LookupRef::default();
        signed.reader = LOOKUP_READER;

        match self.write(id, previous.take()) {
            Ok((lookup, list)) => {
                *previous = Some(lookup);
                signed.list = Some(list);
            }
            Err(error) if error.kind() == ErrorKind::Storage => return Err(error),
            // The signing that follows a thorough pass warns.
            Err(_) if self.scrutiny == Scrutiny::Thorough => {}
            Err(error) => {
                let place = format!("clients must read all of snapshot {}", id.short());
                let warning = error.at(place).hint(TRY_AGAIN);
                self.repository.progress.warn(&warning);
            }
        }
        Ok(signed)
    }

    fn write(&self, id: Sha256, previous: Option<Lookup>) -> Result<(Lookup, BlobRef)> {
        let documents = self.repository.documents();
        let snapshot = documents.snapshot(id)?;
        let base = self.nearest_base(&snapshot, previous);

        let (lookup, mut new_blobs) =
            match Lookup::write(snapshot.clone(), base.as_ref(), &documents) {
                Err(error) if base.is_some() => {
                    tracing::debug!(error = ?error.summary(), "making a lookup without its base");
                    Lookup::write(snapshot, None, &documents)?
                }
                written => written?,
            };

        let json = canonical_json(&lookup.list)?;
        let list = BlobRef::of(json.as_bytes());
        if base.is_none_or(|base| base.list != lookup.list) {
            new_blobs.push(json);
        }

        tracing::debug!(%id, new_blobs = new_blobs.len(), "made a lookup");
        if !new_blobs.is_empty() {
            self.repository.in_batch(|batch| {
                for json in &new_blobs {
                    batch.put(|out| Ok(out.write_all(json.as_bytes())?))?;
                }
                Ok(())
            })?;
        }
        Ok((lookup, list))
    }

    /// Of `previous` and the channels' snapshots, the one that shares the most indexes with `snapshot`.
    fn nearest_base(&self, snapshot: &Snapshot, previous: Option<Lookup>) -> Option<Lookup> {
        let channels = self.before.channels.values();
        let ids: BTreeSet<Sha256> = channels.map(|blob| blob.sha256).collect();

        let mut bases = Vec::from_iter(previous);
        for id in ids {
            match self.read_base(id) {
                Ok(base) => bases.extend(base),
                Err(error) => {
                    tracing::debug!(%id, error = ?error.summary(), "not a base for a lookup")
                }
            }
        }

        let indexes = indexes_of(snapshot);
        bases
            .into_iter()
            .max_by_key(|base| indexes_of(&base.snapshot).intersection(&indexes).count())
    }

    /// A snapshot with its signed lookup, if that is of this version and has all its blobs.
    fn read_base(&self, id: Sha256) -> Result<Option<Lookup>> {
        let Some(LookupRef {
            reader: LOOKUP_READER,
            list: Some(list),
            ..
        }) = self.kept(id)
        else {
            return Ok(None);
        };

        let documents = self.repository.documents();
        let list = LookupList::from_json(&documents.read(list.sha256)?)?;
        if !list.blobs().all(|shard| self.repository.blobs.has(shard)) {
            return Ok(None);
        }
        let snapshot = documents.snapshot(id)?;
        Ok(Some(Lookup { snapshot, list }))
    }
}
