//! Telling the kinds of archive apart.

use std::io::{self, Read, Seek};

use flate2::read::GzDecoder;
use oldstock_schemas::Result;

use super::canonical::BLOCK;
use super::tar_reader;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// How a zip can start: with a member, with the end record if it is empty, or with either mark of a
/// spanned archive.
const ZIP_MAGICS: [&[u8]; 4] = [b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08", b"PK00"];

/// A kind of archive.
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
        let head = first_block(&mut *input)?;
        input.rewind()?;

        if tar_reader::is_header(&head) {
            return Ok(Some(Self::Tar));
        }
        if ZIP_MAGICS.iter().any(|magic| head.starts_with(magic)) {
            return Ok(Some(Self::Zip));
        }
        if !head.starts_with(GZIP_MAGIC) {
            return Ok(None);
        }

        let inflated = first_block(GzDecoder::new(&mut *input));
        input.rewind()?;
        match inflated {
            Ok(head) if !tar_reader::is_header(&head) => Ok(None),
            // A gzip that cannot be read counts too, so that opening it reports the damage.
            Ok(_) | Err(_) => Ok(Some(Self::TarGz)),
        }
    }
}

/// As many bytes as a tar header has, or all that there are.
fn first_block(input: impl Read) -> io::Result<Vec<u8>> {
    let mut block = Vec::with_capacity(BLOCK as usize);
    input.take(BLOCK).read_to_end(&mut block)?;
    Ok(block)
}
