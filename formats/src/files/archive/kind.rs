//! The three commonest kinds of archive.

use std::io::{Read, Seek};

use oldstock_schemas::{Limits, Result};

use super::compression::Compression;
use super::container::Container;

/// A common kind of archive. [`Packing`](super::Packing) knows the others too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ArchiveKind {
    /// PKZIP's format.
    Zip,
    /// An uncompressed tar.
    Tar,
    /// A gzipped tar.
    TarGz,
}

impl ArchiveKind {
    /// Whether a file's name says that it is an archive.
    pub fn is_named_like_one(name: &str) -> bool {
        let name = name.to_ascii_lowercase();
        [".zip", ".tar", ".tar.gz", ".tgz"]
            .iter()
            .any(|ending| name.ends_with(ending))
    }

    /// Tells the kind from the first bytes, since browsers rename and unpack downloads. Rewinds `input`.
    pub fn sniff(input: &mut (impl Read + Seek + ?Sized)) -> Result<Option<Self>> {
        Ok(match Container::sniff(input, &Limits::default())? {
            Some(Container::Zip) => Some(Self::Zip),
            Some(Container::Tar | Container::LabelledTar) => Some(Self::Tar),
            Some(Container::CompressedTar(Compression::Gzip)) => Some(Self::TarGz),
            Some(Container::CompressedTar(_) | Container::SevenZip | Container::Iso) | None => None,
        })
    }
}
