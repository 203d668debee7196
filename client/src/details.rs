//! The details of packages: those that a source has signed, or else those read from the packages themselves.
//!
//! A source has none signed if it is a plain folder or a bundle, or if an earlier version has published or mirrored it.

use oldstock_formats::{BlobCheck, DetailsSet, PackageSet, read_details};
use oldstock_schemas::{
    BlobList, Details, DetailsEntry, DetailsIndex, DetailsList, DetailsPart, DetailsRef, Error,
    ErrorKind, Package, Result, Sha256, Stored,
};

use crate::source::Source;
use crate::source::reach::Reach;
use crate::source::signed::Expiry;

/// A larger package is not downloaded only to read its details.
const LARGEST_FETCHED_FOR_DETAILS: u64 = 16 << 20;

impl Source {
    /// What the source has signed of a snapshot's details, if anything.
    pub fn details_ref(&self, snapshot: Sha256) -> Option<DetailsRef> {
        // A release that was named by its ID has been read without signatures, and works when they are of no use.
        if self.only_release().is_none()
            && self.last_details().is_none()
            && let Err(error) = self.signed(Expiry::Ignore)
        {
            tracing::debug!(error = ?error.summary(), "found no signed details");
        }
        self.last_details()?.get(&snapshot).copied()
    }

    /// The details of a release's packages. No package is downloaded for them.
    ///
    /// Without `signed` details, those of the packages on this machine are read, and the others count as unread.
    pub fn details(&self, packages: &PackageSet, signed: Option<DetailsRef>) -> Result<DetailsSet> {
        let mut details = DetailsSet::default();
        let mut unread: Vec<&Package> = packages.all().iter().collect();
        if let Some(entries) = self.signed_entries(signed, |_| true)? {
            details.extend(entries);
            unread.retain(|package| details.is_unread(package));
        }

        details.read(&unread, self.check_in_place(), &|blob| {
            self.open_in_place(blob)
        });
        Ok(details)
    }

    /// The details of one package, which is downloaded only if they are not among the `signed` ones.
    ///
    /// The error is of the kind `NotFound`, `Denied` or `Withdrawn` if the source has neither.
    pub fn details_of(&self, package: &Package, signed: Option<DetailsRef>) -> Result<Details> {
        self.notices().require_available(package.sha256)?;

        let is_wanted = |part: &DetailsPart| part.covers(&package.ecosystem, &package.name);
        if let Some(entries) = self.signed_entries(signed, is_wanted)? {
            let mut entries = entries.into_iter();
            match entries.find(|it| it.sha256 == package.sha256 && it.name == package.name) {
                Some(DetailsEntry { details: None, .. }) => {}
                Some(DetailsEntry {
                    details: Some(details),
                    ..
                }) => return Ok(details),
                None => return Ok(Details::default()),
            }
        }

        read_details(package, self.check_in_place(), &|blob| {
            match self.open_in_place(blob) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                opened => return opened,
            }
            if blob.size > LARGEST_FETCHED_FOR_DETAILS {
                let cause =
                    "the source has signed none, and the package is too large to fetch for them";
                return Err(Error::new(cause).of_kind(ErrorKind::NotFound));
            }
            Ok(Box::new(self.open(blob)?))
        })
    }

    /// Adds the blobs of a snapshot's details and of its lookup to `reach`, fetching their lists.
    ///
    /// If one list cannot be had, the other is still followed.
    pub fn follow_details(&self, signed: DetailsRef, reach: &mut Reach) -> Result<()> {
        let mut outcome = Ok(());
        for list in signed.lists() {
            outcome = outcome.and(self.follow_list(list, reach));
        }
        outcome
    }

    fn follow_list(&self, list: BlobList, reach: &mut Reach) -> Result<()> {
        let blob = list.blob();
        if !reach.has_followed(blob) {
            reach.add_document(blob, list.parts(&self.read_document(blob)?)?.into_iter());
        }
        Ok(())
    }

    fn check_in_place(&self) -> BlobCheck {
        if self.has_nowhere_to_fetch() {
            BlobCheck::Damage
        } else {
            BlobCheck::Hash
        }
    }

    /// The entries of the parts that are wanted; `None` if the source does not have them.
    fn signed_entries(
        &self,
        signed: Option<DetailsRef>,
        is_wanted: impl Fn(&DetailsPart) -> bool,
    ) -> Result<Option<Vec<DetailsEntry>>> {
        let Some(signed) = signed.filter(DetailsRef::was_read) else {
            return Ok(None);
        };

        match self.read_entries(signed, is_wanted) {
            Ok(entries) => Ok(Some(entries)),
            // A repository has the packages themselves, whatever has become of its details.
            Err(error) if error.is_absence() || self.has_nowhere_to_fetch() => {
                tracing::debug!(error = ?error.summary(), "the signed details are not there");
                Ok(None)
            }
            Err(error) => Err(error.at("the details of the packages")),
        }
    }

    fn read_entries(
        &self,
        signed: DetailsRef,
        is_wanted: impl Fn(&DetailsPart) -> bool,
    ) -> Result<Vec<DetailsEntry>> {
        let Some(list) = signed.list else {
            return Ok(Vec::new());
        };
        self.fetch_documents(&[list])?;
        let mut list = DetailsList::from_json(&self.read(list)?)?;
        list.parts.retain(is_wanted);
        self.fetch_documents(&Vec::from_iter(list.blobs()))?;

        let mut entries = Vec::new();
        for blob in list.blobs() {
            entries.extend(DetailsIndex::from_json(&self.read(blob)?)?.packages);
        }
        Ok(entries)
    }
}
