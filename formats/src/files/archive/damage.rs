//! Detecting and reporting damage to an archive.

use std::error::Error as StdError;
use std::fmt::Display;
use std::io::{self, Read, Write};

use oldstock_schemas::{Error, ErrorKind, Limit, Limits, RelPath, Result};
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

/// The error for a decoder that has failed. It may only be passing on a failure of this machine.
pub(super) fn decoding_failed(error: io::Error, limits: &Limits) -> Error {
    if error.raw_os_error().is_some() {
        return error.into();
    }
    // The LZMA decoders say this of a dictionary that is larger than they are allowed.
    if error.kind() == io::ErrorKind::OutOfMemory {
        return limits.exceeded(Limit::DecoderBytes).caused_by(error);
    }
    ours_or_damage(error)
}

/// One of our errors that has travelled through a reader, or else a library's report of damage.
pub(super) fn ours_or_damage(error: io::Error) -> Error {
    error.downcast::<Error>().unwrap_or_else(damaged_by)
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

/// The error for a member of a zip, which may be sound but packed in a way that is not read.
pub(super) fn cannot_unzip(error: ZipError) -> Error {
    match error {
        ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => {
            Error::invalid(error).hint("repack the archive with deflate")
        }
        error => damaged_by(error),
    }
}

/// Whether this machine failed to read or write, so that the archive is not to blame.
fn is_host_failure(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Io | ErrorKind::Storage)
}

/// Marks a decoder's errors as damage, to tell them from those of the writer that it is copied to.
struct ReportsDamage<R>(R);

impl<R: Read> Read for ReportsDamage<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            // The zip crate looks at a member's method only when that is first read.
            let error = match error.downcast::<ZipError>() {
                Ok(error) => cannot_unzip(error),
                Err(error) => damaged_by(error),
            };
            io::Error::other(error)
        })
    }
}

/// Copies a member from its decoder, and checks that it has the `size` that the archive states.
pub(super) fn copy_member(
    decoder: impl Read,
    path: &RelPath,
    size: u64,
    out: &mut (impl Write + ?Sized),
) -> Result<()> {
    // One byte more than the stated length shows that the member is longer.
    let mut content = ReportsDamage(decoder.take(size.saturating_add(1)));
    let length = match io::copy(&mut content, out).map_err(Error::from) {
        Ok(length) => length,
        Err(error) if is_host_failure(&error) => return Err(error),
        Err(error) => return Err(error.at(path)),
    };

    if length != size {
        return Err(damaged("its length is not the one in the directory").at(path));
    }
    Ok(())
}
