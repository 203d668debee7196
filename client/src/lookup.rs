//! Reading only what a command needs of a release, with the lookup that the source has signed for it.

use oldstock_formats::{DocumentStore, LOOKUP_READER, Release, Wanted};
use oldstock_schemas::{
    BlobRef, ErrorKind, LookupList, ReleaseRef, Result, Sha256, SnapshotRef, Stored,
};

use crate::source::Source;

/// A source, as the reader of a lookup sees it.
struct Documents<'a>(&'a Source);

impl DocumentStore for Documents<'_> {
    fn prefetch(&self, blobs: &[BlobRef]) -> Result<()> {
        self.0.fetch_documents(blobs)
    }

    fn read(&self, blob: BlobRef) -> Result<Vec<u8>> {
        self.0.read_document(blob)
    }
}

impl Source {
    /// Like [`Source::release`], but it may leave out the packages that are not `wanted`, and skip their indexes.
    ///
    /// A release that is named by its ID is read whole. The ID does not cover the lookup, and nothing else shows that
    /// no other index has a package which provides a name.
    pub fn release_part(&self, release: &ReleaseRef, wanted: &Wanted) -> Result<Release> {
        if matches!(release, ReleaseRef::Snapshot(SnapshotRef::Id(_))) {
            return self.release(release);
        }
        self.part_or_whole(&self.snapshot_of(release)?, wanted)
    }

    /// Reads the snapshot of a `part` again, for something else that is wanted.
    pub fn other_part(&self, part: &Release, wanted: &Wanted) -> Result<Release> {
        self.part_or_whole(&self.read_document(part.blob)?, wanted)
    }

    /// The whole of the release that `part` is of.
    pub fn whole_of(&self, part: &Release) -> Result<Release> {
        self.offered_whole(&self.read_document(part.blob)?)
    }

    fn offered_whole(&self, snapshot: &[u8]) -> Result<Release> {
        Ok(self
            .load_whole(snapshot)?
            .without_withdrawn(&self.notices()))
    }

    /// A lookup only saves work, so whatever is wrong with it, the indexes have the answer.
    fn part_or_whole(&self, snapshot: &[u8], wanted: &Wanted) -> Result<Release> {
        let fault = match self.part(snapshot, wanted) {
            Ok(Some(part)) => return Ok(part),
            Ok(None) => None,
            Err(error) if error.kind() == ErrorKind::Storage => return Err(error),
            // A mirror that runs an earlier version passes on the signatures without it.
            Err(error) if error.is_absence() => {
                tracing::debug!(error = ?error.summary(), "the signed lookup is not there");
                None
            }
            Err(error) => Some(error),
        };

        // If an index was at fault and not the lookup, this says so.
        tracing::debug!("reading every index");
        let whole = self.offered_whole(snapshot)?;
        if let Some(fault) = fault {
            self.warn(&fault.at("every index was read, since the lookup is of no use"));
        }
        Ok(whole)
    }

    fn part(&self, snapshot: &[u8], wanted: &Wanted) -> Result<Option<Release>> {
        let Some(list) = self.lookup_list(Sha256::of(snapshot)) else {
            return Ok(None);
        };
        let list = LookupList::from_json(&self.read_document(list)?)?;
        Release::load_part(snapshot, &list, wanted, &self.notices(), &Documents(self))
    }

    /// The list that the metadata which was read last has for a snapshot, if it follows this version's rules.
    fn lookup_list(&self, snapshot: Sha256) -> Option<BlobRef> {
        let lookup = self.last_details()?.get(&snapshot)?.lookup?;
        if lookup.reader != LOOKUP_READER {
            return None;
        }
        lookup.list
    }
}
