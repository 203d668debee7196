//! Snapshots and indexes, from this repository or, where it no longer has them, from the destination.

use std::collections::BTreeMap;
use std::sync::Arc;

use oldstock_formats::Release;
use oldstock_schemas::{
    BlobList, BlobRef, Ecosystem, Error, ErrorKind, Result, Sha256, Snapshot, SnapshotImage,
    Stored, Withdrawals,
};
use parking_lot::Mutex;

use super::destination::Destination;
use crate::store::changes::Changes;
use crate::store::documents::{Documents, RecordHead, index_records};

/// The blobs of one snapshot.
pub(super) struct Contents {
    /// The snapshot's own blob and its indexes.
    pub(super) documents: Vec<BlobRef>,
    /// The images, and all that rebuilds them.
    pub(super) images: Vec<BlobRef>,
    /// For each index, the blobs of its packages.
    packages: Vec<(Ecosystem, Arc<[BlobRef]>)>,
}

impl Contents {
    /// The blobs of the packages in some ecosystems.
    pub(super) fn packages_of(
        &self,
        is_wanted: impl Fn(&Ecosystem) -> bool,
    ) -> impl Iterator<Item = BlobRef> {
        let indexes = self
            .packages
            .iter()
            .filter(move |(ecosystem, _)| is_wanted(ecosystem));
        indexes.flat_map(|(_, blobs)| blobs.iter().copied())
    }

    pub(super) fn blobs(&self) -> impl Iterator<Item = BlobRef> {
        let others = self.documents.iter().chain(&self.images).copied();
        others.chain(self.packages_of(|_| true))
    }
}

/// Its methods give `None` for a snapshot of which neither place has all the documents.
pub(super) struct Library<'a> {
    local: Documents<'a>,
    destination: &'a dyn Destination,
    downloaded: Mutex<BTreeMap<Sha256, Option<Vec<u8>>>>,
    indexes: Mutex<BTreeMap<Sha256, Arc<[BlobRef]>>>,
}

impl<'a> Library<'a> {
    pub(super) fn new(local: Documents<'a>, destination: &'a dyn Destination) -> Self {
        Self {
            local,
            destination,
            downloaded: Mutex::default(),
            indexes: Mutex::default(),
        }
    }

    fn read(&self, hash: Sha256) -> Result<Option<Vec<u8>>> {
        match self.local.read(hash) {
            Ok(bytes) => return Ok(Some(bytes)),
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Invalid) => {}
            Err(error) => return Err(error),
        }
        if let Some(known) = self.downloaded.lock().get(&hash) {
            return Ok(known.clone());
        }

        let found = self.destination.read(&hash.blob_path())?;
        let sound = found
            .map(|(bytes, _)| bytes)
            .filter(|bytes| Sha256::of(bytes) == hash);
        self.downloaded.lock().insert(hash, sound.clone());
        Ok(sound)
    }

    /// Whether a blob is one that a dry run has only pretended to store.
    pub(super) fn is_in_dry_run(&self, blob: BlobRef) -> Result<bool> {
        match self.local.scratch {
            Some(scratch) => Ok(scratch.find(blob.sha256)?.is_some()),
            None => Ok(false),
        }
    }

    fn packages_in(&self, index: BlobRef) -> Result<Option<Arc<[BlobRef]>>> {
        if let Some(known) = self.indexes.lock().get(&index.sha256) {
            return Ok(Some(known.clone()));
        }
        let Some(bytes) = self.read(index.sha256)? else {
            return Ok(None);
        };

        let mut blobs = Vec::new();
        for record in index_records(&bytes)? {
            blobs.extend(RecordHead::parse(&record)?.blobs());
        }
        let blobs: Arc<[BlobRef]> = blobs.into();
        self.indexes.lock().insert(index.sha256, blobs.clone());
        Ok(Some(blobs))
    }

    pub(super) fn contents(&self, id: Sha256) -> Result<Option<Contents>> {
        let Some(bytes) = self.read(id)? else {
            return Ok(None);
        };
        let snapshot = Snapshot::from_json(&bytes)?;

        let mut contents = Contents {
            documents: vec![BlobRef::of(&bytes)],
            images: snapshot
                .images
                .values()
                .flat_map(SnapshotImage::blobs)
                .collect(),
            packages: Vec::new(),
        };
        for (ecosystem, indexes) in snapshot.indexes {
            for index in indexes {
                let Some(blobs) = self.packages_in(index)? else {
                    return Ok(None);
                };
                contents.documents.push(index);
                contents.packages.push((ecosystem.clone(), blobs));
            }
        }
        Ok(Some(contents))
    }

    /// A list of details or a lookup, followed by the blobs that it leads to if either place has it.
    pub(super) fn details(&self, list: BlobList) -> Result<Vec<BlobRef>> {
        let mut blobs = vec![list.blob()];
        if let Some(bytes) = self.read(list.blob().sha256)? {
            blobs.extend(list.parts(&bytes)?);
        }
        Ok(blobs)
    }

    /// A release with all its packages, withdrawn or not.
    pub(super) fn release(&self, id: Sha256) -> Result<Option<Release>> {
        if self.contents(id)?.is_none() {
            return Ok(None);
        }
        let read = |hash| self.read(hash)?.ok_or_else(|| self.local.store.fault(hash));
        Release::load(&read(id)?, |index| read(index.sha256)).map(Some)
    }

    /// A release as it is given out.
    pub(super) fn offered(&self, id: Sha256, notices: &Withdrawals) -> Result<Option<Release>> {
        Ok(self
            .release(id)?
            .map(|whole| whole.without_withdrawn(notices)))
    }

    /// Like [`Library::offered`], for a snapshot that has been read before.
    pub(super) fn offered_again(&self, id: Sha256, notices: &Withdrawals) -> Result<Release> {
        let release = self.offered(id, notices)?;
        release.ok_or_else(|| Error::new(format!("snapshot {} has gone missing", id.short())))
    }
}

/// What a client sees change when a channel goes from one release, or from none, to another.
pub(super) fn changes_between(before: Option<&Release>, after: &Release) -> Changes {
    let mut changes = match before {
        Some(before) => Changes::between(&before.packages, &after.packages),
        None => Changes::of_packages(&[], after.packages.all()),
    };

    let no_images = BTreeMap::new();
    let old = before.map_or(&no_images, |it| &it.snapshot.images);
    let new = &after.snapshot.images;
    let added = new.keys().filter(|name| !old.contains_key(name));
    for name in old.keys().chain(added) {
        let from = old.get(name).map(|image| image.blob.sha256.short());
        let to = new.get(name).map(|image| image.blob.sha256.short());
        if from != to {
            changes.push_image(name, from, to);
        }
    }
    changes
}
