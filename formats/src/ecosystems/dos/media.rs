//! The kinds and sizes of DOS image.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use oldstock_schemas::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fat::Shape;
use crate::files::tree::split_ending;
use crate::image::parse_amount;
use crate::traits::worded::written_as_string;

const KIB: u64 = 1024;
const MIB: u64 = 1024 * KIB;

/// The letters that DOS gives to the disk that it starts from.
pub(super) const FLOPPY_DRIVE: char = 'A';
pub(super) const HARD_DRIVE: char = 'C';

/// The letter of a CD that boots. It is late enough to be free, whatever disks the machine has.
pub(super) const CD_DRIVE: char = 'R';

/// From just above the largest floppy to the most that FAT16 holds.
const HARD_DISK_BYTES: RangeInclusive<u64> = 3 * MIB..=2047 * MIB;

/// A floppy of 360k, 720k, 1200k (1.2m), 1440k (1.44m) or 2880k (2.88m); a hard disk of 3m to 2047m; or `iso`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
pub struct Media(pub(super) MediaKind);

written_as_string!(Media);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum MediaKind {
    Floppy(Shape),
    HardDisk { bytes: u64 },
    Cd,
}

impl Media {
    /// The medium that a file's ending stands for, if it stands for one.
    pub(super) fn implied_by(file_name: &str) -> Option<&'static str> {
        let (_, ending) = split_ending(file_name);
        match ending.as_str() {
            "iso" => Some("iso"),
            "360" => Some("360k"),
            "720" => Some("720k"),
            "120" => Some("1200k"),
            "144" => Some("1440k"),
            "288" => Some("2880k"),
            "hdd" => Some("32m"),
            _ => None,
        }
    }
}

/// Floppies are sold by a "megabyte" of 1,024,000 bytes.
fn marketed_size(text: &str) -> Option<u64> {
    match text.to_ascii_lowercase().trim_end_matches(['m', 'b']) {
        "1.2" => Some(1200 * KIB),
        "1.44" => Some(1440 * KIB),
        "2.88" => Some(2880 * KIB),
        _ => None,
    }
}

impl Default for Media {
    fn default() -> Self {
        Self(MediaKind::Floppy(Shape::USUAL_FLOPPY))
    }
}

impl FromStr for Media {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.eq_ignore_ascii_case("iso") {
            return Ok(Self(MediaKind::Cd));
        }

        if let Some(bytes) = marketed_size(text).or_else(|| parse_amount(text)) {
            if let Some(shape) = Shape::floppy(bytes) {
                return Ok(Self(MediaKind::Floppy(shape)));
            }
            // A size is written back in whole kibibytes, and must come out the same.
            if HARD_DISK_BYTES.contains(&bytes) && bytes.is_multiple_of(KIB) {
                return Ok(Self(MediaKind::HardDisk { bytes }));
            }
        }

        Err(Error::new(format!(
            "`{text}` is not a medium: choose 360k, 720k, 1200k, 1440k, 2880k, \
             a hard disk from 3m to 2047m, or iso"
        )))
    }
}

impl fmt::Display for Media {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = match self.0 {
            MediaKind::Cd => return out.write_str("iso"),
            MediaKind::Floppy(shape) => shape.bytes(),
            MediaKind::HardDisk { bytes } => bytes,
        };

        if bytes.is_multiple_of(MIB) {
            write!(out, "{}m", bytes / MIB)
        } else {
            write!(out, "{}k", bytes / KIB)
        }
    }
}
