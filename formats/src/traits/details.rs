//! What an ecosystem tells people about a package: its details, its groups and its properties.
//!
//! None of this is part of a snapshot's ID.

use std::io::{BufReader, Cursor, Read};

use oldstock_schemas::{BlobRef, Details, Error, Limit, Limits, Package, RelPath, Result};

use crate::files::archive::Unpacked;
use crate::files::text::{Legacy, decode};
use crate::files::tree::{ReadSeek, Tree};
use crate::image::read_all;

/// A document is read this far. What describes it is near its start.
const LARGEST_DOCUMENT: u64 = 1 << 20;

/// Reads what is only for people. By default a package has none of it.
pub(crate) trait DetailsReader {
    /// The details of a stored package, which are tidied afterwards.
    ///
    /// It fails only if the blob cannot be read. A change to what it gives needs a higher `DETAILS_READER`.
    fn details(&self, _package: &Package, _blob: &PackageBlob) -> Result<Details> {
        Ok(Details::default())
    }

    /// The groups in which a package is listed, in lower case.
    fn groups(&self, _package: &Package) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Those of a record's facts that matter to a user, in words.
    fn properties(&self, _package: &Package) -> Result<Vec<Property>> {
        Ok(Vec::new())
    }
}

/// A fact about a package, in words.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Property {
    /// What it is about, in lower case.
    pub label: String,
    /// What it says.
    pub value: String,
}

impl Property {
    /// A property that lists some values, with commas between them.
    pub(crate) fn list(label: &str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        let values: Vec<String> = values.into_iter().map(|it| it.to_string()).collect();
        Self {
            label: label.to_owned(),
            value: values.join(", "),
        }
    }
}

/// How far a package's blob is checked before its details are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BlobCheck {
    /// It is hashed, as a blob from somebody else's store must be.
    Hash,
    /// Only damage is looked for. A zip has a checksum for each member, so the rest of it is not read.
    Damage,
}

/// Opens the blob of a package.
pub type BlobOpener<'a> = &'a (dyn Fn(BlobRef) -> Result<Box<dyn ReadSeek + 'a>> + Sync);

/// The blob of a package. It is opened only if a reader needs more than the record.
pub(crate) struct PackageBlob<'a> {
    pub(crate) blob: BlobRef,
    pub(crate) check: BlobCheck,
    pub(crate) open: BlobOpener<'a>,
}

impl<'a> PackageBlob<'a> {
    /// The package was held against its repository's limits when it was added, and nothing is unpacked in full here.
    pub(crate) fn limits() -> Limits {
        let mut limits = Limits::default();
        for limit in [
            Limit::PackedBytes,
            Limit::UnpackedBytes,
            Limit::Files,
            Limit::PathDepth,
        ] {
            limits.set(limit, u64::MAX);
        }
        limits
    }

    fn open_hashed(&self) -> Result<Box<dyn ReadSeek + 'a>> {
        let mut input = (self.open)(self.blob)?;
        if BlobRef::of_reader(&mut input)? != self.blob {
            let place = format!("blob {}", self.blob.sha256);
            return Err(Error::new("this blob is damaged").at(place));
        }
        input.rewind()?;
        Ok(input)
    }

    /// The blob of a package that is stored as a zip.
    pub(crate) fn open_zip(&self) -> Result<BufReader<Box<dyn ReadSeek + 'a>>> {
        let input = match self.check {
            BlobCheck::Hash => self.open_hashed()?,
            BlobCheck::Damage => (self.open)(self.blob)?,
        };
        Ok(BufReader::new(input))
    }

    /// The files of a package that is stored as a tar.
    pub(crate) fn open_tar(&self) -> Result<Unpacked<'a>> {
        // A tar that is not compressed is read in place.
        let no_scratch = Box::new(Cursor::new([0; 0]));
        Unpacked::open(
            String::new(),
            self.open_hashed()?,
            no_scratch,
            &Self::limits(),
        )
    }
}

/// The start of a document in a package. It is empty if the file is not text.
pub(crate) fn read_document(tree: &dyn Tree, path: &RelPath) -> Result<String> {
    let bytes = read_all(tree.open(path)?.take(LARGEST_DOCUMENT))?;
    match decode(&bytes, Legacy::Latin1) {
        Ok(text) => Ok(text),
        Err(error) => {
            tracing::debug!(file = ?path.as_str(), %error, "took no details from a file that is not text");
            Ok(String::new())
        }
    }
}
