//! The kinds and sizes of DOS image.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use oldstock_schemas::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fat::Shape;
use crate::image::parse_amount;
use crate::traits::worded::written_as_string;

const KIB: u64 = 1024;
const MIB: u64 = 1024 * KIB;

/// From just above the largest floppy to the most that FAT16 holds.
const HARD_DISK_BYTES: RangeInclusive<u64> = 3 * MIB..=2047 * MIB;

/// A floppy of 360k, 720k, 1200k, 1440k or 2880k; a hard disk of 3m to 2047m; or `iso`.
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

        if let Some(bytes) = parse_amount(text) {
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
