//! Zip and tar: opened as trees, and written so that equal content gives equal bytes.

pub(crate) mod canonical;
pub(crate) mod tar_reader;
mod unpacked;
pub(crate) mod zip_reader;
pub(crate) mod zip_writer;

use std::io::{Read, Seek};

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result};

pub use oldstock_schemas::Scratch;
pub(crate) use unpacked::Member;
pub use unpacked::Unpacked;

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
        let is_tar = |head: &[u8]| head.len() == 512 && tar_reader::is_header(head);
        let mut head = Vec::with_capacity(512);
        input.take(512).read_to_end(&mut head)?;
        input.rewind()?;
        let kind = if is_tar(&head) {
            Some(Self::Tar)
        } else if [b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08", b"PK00"]
            .iter()
            .any(|magic| head.starts_with(*magic))
        {
            Some(Self::Zip)
        } else if head.starts_with(b"\x1f\x8b") {
            head.clear();
            let unreadable = flate2::read::GzDecoder::new(&mut *input)
                .take(512)
                .read_to_end(&mut head)
                .is_err();
            input.rewind()?;
            (unreadable || is_tar(&head)).then_some(Self::TarGz)
        } else {
            None
        };
        Ok(kind)
    }
}

/// A date as DOS keeps it: no time zone, and two-second steps from 1980.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DosTime {
    pub(crate) date: u16,
    pub(crate) time: u16,
}

impl Default for DosTime {
    /// The first day that DOS knows.
    fn default() -> Self {
        Self {
            date: 0x21,
            time: 0,
        }
    }
}

impl DosTime {
    /// Year, month, day, hour, minute, second.
    pub(crate) fn fields(self) -> [u16; 6] {
        let Self { date, time } = self;
        [
            1980 + (date >> 9),
            date >> 5 & 15,
            date & 31,
            time >> 11,
            time >> 5 & 63,
            (time & 31) * 2,
        ]
    }

    pub(crate) fn iso(self) -> String {
        let [year, month, day, hour, minute, second] = self.fields();
        format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
    }

    /// The date read as UTC, so that the host's time zone has no say.
    pub(crate) fn unix_seconds(self) -> u64 {
        let [year, month, day, hour, minute, second] = self.fields().map(u64::from);
        // Counting years from March puts the leap day last.
        let (year, month) = if month > 2 {
            (year, month - 3)
        } else {
            (year - 1, month + 9)
        };
        let days =
            year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 719_469;
        ((days * 24 + hour) * 60 + minute) * 60 + second
    }
}

/// A member's name as a path: either separator, no `./`, and nothing that leaves the archive.
fn member_path(name: &str, limits: &Limits) -> Result<RelPath> {
    let slashed = name.replace('\\', "/");
    let repack = "repack the archive with paths relative to its top folder";
    if slashed.starts_with('/')
        || matches!(slashed.as_bytes(), [drive, b':', ..] if drive.is_ascii_alphabetic())
    {
        return Err(Error::new(format!("the path `{name}` is absolute")).hint(repack));
    }
    let parts: Vec<&str> = slashed
        .split('/')
        .filter(|part| !matches!(*part, "" | "."))
        .collect();
    limits
        .check(Limit::PathDepth, parts.len() as u64)
        .map_err(|error| error.at(name))?;
    parts
        .join("/")
        .parse()
        .map_err(|error: Error| error.hint(repack))
}

/// The CRC-32 of all that `reader` has left, as ZIP and the DOS tools compute it.
pub fn crc32_of(reader: impl Read) -> Result<u32> {
    let mut reader = flate2::CrcReader::new(reader);
    std::io::copy(&mut reader, &mut std::io::sink())?;
    Ok(reader.crc().sum())
}

pub(crate) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the archive is damaged or cut short: {cause}"))
        .hint("get a fresh copy of it")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dos_dates_convert_as_utc() {
        assert_eq!(DosTime::default().unix_seconds(), 315_532_800);
        let leap_day = DosTime {
            date: 20 << 9 | 2 << 5 | 29,
            time: 23 << 11 | 59 << 5 | 29,
        };
        assert_eq!(
            (leap_day.iso().as_str(), leap_day.unix_seconds()),
            ("2000-02-29T23:59:58", 951_868_798)
        );
    }
}
