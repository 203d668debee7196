//! Detecting and reporting damage to an archive.

use std::error::Error as StdError;
use std::fmt::Display;
use std::io::{self, Read};

use oldstock_schemas::{Error, ErrorKind, Result};
use zip::result::ZipError;

/// The CRC-32 of all that `reader` has left, as ZIP and the DOS tools compute it.
pub fn crc32_of(reader: impl Read) -> Result<u32> {
    let mut reader = flate2::CrcReader::new(reader);
    io::copy(&mut reader, &mut io::sink())?;
    Ok(reader.crc().sum())
}

/// The error for an archive that cannot be read.
pub(crate) fn damaged(cause: impl Display) -> Error {
    Error::new(format!("the archive is damaged or cut short: {cause}"))
        .hint("get a fresh copy of it")
}

/// Like [`damaged`], for a decoder's error, which stays in the chain of causes.
pub(super) fn damaged_by(source: impl StdError + Send + Sync + 'static) -> Error {
    damaged(&source).caused_by(source)
}

/// The error for a zip whose directory, which lies at its end, cannot be read.
pub(crate) fn unreadable_zip(source: ZipError) -> Error {
    if !matches!(source, ZipError::InvalidArchive(_)) {
        return damaged_by(source);
    }
    Error::new(
        "the archive is damaged or cut short, or is no zip: its list of files cannot be read",
    )
    .hint("get a fresh copy of it")
    .caused_by(source)
}

/// Whether this machine failed to read or write, so that the archive is not to blame.
pub(super) fn is_host_failure(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Io | ErrorKind::Storage)
}
