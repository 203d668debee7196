//! Telling from a file's first bytes which reader it needs.

use std::io::{BufReader, Read, Seek, SeekFrom};

use oldstock_schemas::{Limits, Result};

use super::compression::{Compression, Decompressor};
use super::tar_reader::{first_block, is_header, is_label};

/// How a zip can start: with a member, with the end record if it is empty, or with either mark of a
/// spanned archive.
const ZIP_MAGICS: [&[u8]; 4] = [b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08", b"PK00"];

const SEVEN_ZIP_MAGIC: &[u8] = b"7z\xbc\xaf\x27\x1c";

/// A CD image has this in its first volume descriptor, after 16 sectors and the descriptor's type.
const ISO_MAGIC: &[u8] = b"CD001";
const ISO_MAGIC_OFFSET: u64 = 16 * 2048 + 1;

/// A kind of archive that can be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Container {
    Zip,
    Tar,
    /// An uncompressed tar that starts with a label.
    LabelledTar,
    CompressedTar(Compression),
    SevenZip,
    /// An ISO 9660 image.
    Iso,
}

impl Container {
    /// Gives `None` for a self-extracting zip too, since that starts with a program. Rewinds `input`.
    pub(crate) fn sniff(
        input: &mut (impl Read + Seek + ?Sized),
        limits: &Limits,
    ) -> Result<Option<Self>> {
        let container = Self::sniff_without_rewinding(input, limits)?;
        input.rewind()?;
        Ok(container)
    }

    fn sniff_without_rewinding(
        input: &mut (impl Read + Seek + ?Sized),
        limits: &Limits,
    ) -> Result<Option<Self>> {
        let head = first_block(&mut *input)?;
        if is_label(&head) {
            return Ok(Some(Self::LabelledTar));
        }
        if is_header(&head) {
            return Ok(Some(Self::Tar));
        }
        if ZIP_MAGICS.iter().any(|magic| head.starts_with(magic)) {
            return Ok(Some(Self::Zip));
        }
        if head.starts_with(SEVEN_ZIP_MAGIC) {
            return Ok(Some(Self::SevenZip));
        }

        if let Some(compression) = Compression::of(&head) {
            input.rewind()?;
            let content = Decompressor::new(compression, BufReader::new(input), limits);
            return Ok(match first_block(content) {
                Ok(head) if !is_header(&head) => None,
                // A file that cannot be decompressed counts too, so that opening it says why.
                Ok(_) | Err(_) => Some(Self::CompressedTar(compression)),
            });
        }

        input.seek(SeekFrom::Start(ISO_MAGIC_OFFSET))?;
        if first_block(input)?.starts_with(ISO_MAGIC) {
            return Ok(Some(Self::Iso));
        }
        Ok(None)
    }
}
