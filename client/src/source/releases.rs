//! How a [`Source`] finds a release, and reads its snapshot and indexes.

use std::collections::BTreeSet;

use oldstock_formats::Release;
use oldstock_schemas::{
    BlobRef, BundleManifest, Error, ErrorKind, Index, Package, ReleaseRef, Result, Sha256,
    Snapshot, SnapshotImage, SnapshotRef, Stored,
};

use super::Source;
use super::partial::wrong_bytes;
use super::reach::Reach;
use super::signed::Expiry;

/// A snapshot is asked for by its ID alone, which does not give its length.
const LARGEST_SNAPSHOT: u64 = 16 << 20;

impl Source {
    /// The ID of a release. An ID needs no signatures, and so works when they have expired.
    pub fn resolve(&self, release: &ReleaseRef) -> Result<Sha256> {
        if let ReleaseRef::Snapshot(SnapshotRef::Id(id)) = release {
            return Ok(*id);
        }

        let found = match self.only_release() {
            Some(manifest) => self.resolve_unsigned(manifest, release),
            None => self.signed(Expiry::Enforce)?.published.find(release),
        };
        found.map_err(|error| match self.mirrors.locations().first() {
            Some(location) => error.at(&location.address),
            None => error,
        })
    }

    fn resolve_unsigned(&self, manifest: &BundleManifest, release: &ReleaseRef) -> Result<Sha256> {
        if self.options.trust.is_some() {
            return Err(Error::new("it has no signatures to hold --trust against")
                .hint("insist on a snapshot with --snapshot ID"));
        }

        let is_meant = match release {
            ReleaseRef::Snapshot(SnapshotRef::Name(name)) => manifest.name.as_ref() == Some(name),
            _ => *release == ReleaseRef::default(),
        };
        if !is_meant {
            return Err(
                Error::new("it holds one release, with no channels or other names")
                    .hint("leave out --channel and --snapshot")
                    .of_kind(ErrorKind::NotFound),
            );
        }
        self.remember_notices(&manifest.withdrawn);
        Ok(manifest.snapshot.sha256)
    }

    /// Fetches a release's indexes and reads them.
    ///
    /// What has been withdrawn is left out, unless the release is named by its ID.
    pub fn release(&self, release: &ReleaseRef) -> Result<Release> {
        let whole = self.load_whole(&self.snapshot_of(release)?)?;
        if matches!(release, ReleaseRef::Snapshot(SnapshotRef::Id(_))) {
            return Ok(whole);
        }
        Ok(whole.without_withdrawn(&self.notices()))
    }

    /// The bytes of a release's snapshot.
    pub(crate) fn snapshot_of(&self, release: &ReleaseRef) -> Result<Vec<u8>> {
        self.read_snapshot(self.resolve(release)?)
            .map_err(|error| self.explain_missing_snapshot(release, error))
    }

    /// Reads every index of a snapshot, given its bytes. What has been withdrawn is left in.
    pub(crate) fn load_whole(&self, bytes: &[u8]) -> Result<Release> {
        let snapshot = Snapshot::from_json(bytes)
            .map_err(|error| error.at(format!("snapshot {}", Sha256::of(bytes).short())))?;

        let indexes: Vec<BlobRef> = snapshot.indexes.into_values().flatten().collect();
        self.fetch_documents(&indexes)?;
        Release::load(bytes, |index| self.read_document(index))
    }

    /// Says so if the metadata names a release whose snapshot no mirror has.
    fn explain_missing_snapshot(&self, release: &ReleaseRef, error: Error) -> Error {
        let is_listed = !matches!(release, ReleaseRef::Snapshot(SnapshotRef::Id(_)));
        let faults = error.clone().split();
        let is_absent = faults
            .iter()
            .all(|fault| fault.kind() == ErrorKind::NotFound);
        let Some(location) = self.mirrors.locations().first() else {
            return error;
        };
        if !is_listed || !is_absent {
            return error;
        }

        Error::new("the source lists this release but does not hold it, perhaps because it mirrors only some")
            .at(&location.address)
            .hint("choose another --channel or --snapshot, or name the origin or a full mirror with --from")
            .of_kind(ErrorKind::NotFound)
            .caused_by(error)
    }

    /// Whether any channel or snapshot that the source lists and holds has this blob.
    ///
    /// This may fetch the indexes of all of them. A source with one release has no others to look in.
    pub fn has_published(&self, blob: Sha256) -> Result<bool> {
        let snapshots: Vec<BlobRef> = match self.only_release() {
            Some(manifest) => vec![manifest.snapshot],
            None => {
                let published = self.signed(Expiry::Ignore)?.published;
                published
                    .targets()
                    .map(|(_, _, snapshot)| snapshot)
                    .collect()
            }
        };

        let mut reach = Reach::default();
        for snapshot in snapshots {
            match self.follow([snapshot], &mut reach) {
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    tracing::debug!(snapshot = %snapshot.sha256, "listed, but not held");
                }
                followed => followed?,
            }
            if reach.get(blob).is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Adds every blob of some snapshots to `reach`, withdrawn or not, fetching their indexes.
    pub fn follow(
        &self,
        snapshots: impl IntoIterator<Item = BlobRef>,
        reach: &mut Reach,
    ) -> Result<()> {
        for blob in BTreeSet::from_iter(snapshots) {
            if reach.has_followed(blob) {
                continue;
            }
            let snapshot = Snapshot::from_json(&self.read_document(blob)?)?;

            let mut indexes: Vec<BlobRef> = snapshot.indexes.into_values().flatten().collect();
            indexes.retain(|index| !reach.has_followed(*index));
            self.fetch_documents(&indexes)?;
            for index in indexes {
                let packages = Index::from_json(&self.read_document(index)?)?.packages;
                reach.add_document(index, packages.iter().flat_map(Package::blobs));
            }

            let images = snapshot.images.values().flat_map(SnapshotImage::blobs);
            reach.add_document(blob, images);
        }
        Ok(())
    }

    fn read_snapshot(&self, id: Sha256) -> Result<Vec<u8>> {
        if let Some(bytes) = self.read_stored(id)? {
            return Ok(bytes);
        }

        let path = id.blob_path();
        let fetched = self.mirrors.first_success(|location| {
            let bytes = location.read_document(&path, LARGEST_SNAPSHOT)?;
            if Sha256::of(&bytes) != id {
                return Err(wrong_bytes().at(location.place_of(&path)));
            }
            Ok(bytes)
        });
        let bytes = fetched.map_err(|error| error.at(format!("snapshot {}", id.short())))?;

        self.local.put(&bytes, self.staging()?)?;
        Ok(bytes)
    }
}
