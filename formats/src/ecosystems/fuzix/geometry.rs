//! The two numbers that fix the size of a FUZIX filesystem.

use std::fmt;
use std::str::FromStr;

use oldstock_schemas::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::on_disk::{Inode, MAX_BLOCKS};
use crate::traits::worded::written_as_string;

/// `ISIZE,FSIZE`: the number of the first data block, and the number of blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
pub struct Geometry {
    pub(super) isize: u16,
    pub(super) fsize: u16,
}

written_as_string!(Geometry);

impl Geometry {
    /// It leaves one block for inodes.
    const MIN_ISIZE: u16 = 3;
    /// With more blocks of inodes, their numbers would not fit in a directory entry.
    const MAX_ISIZE: u16 = 8193;

    /// What FUZIX's own build gives a hard disk.
    pub(super) const HARD_DISK_ISIZE: u16 = 256;
    /// What FUZIX's own build gives a floppy.
    pub(super) const FLOPPY_ISIZE: u16 = 64;

    /// Whether it has blocks for both inodes and data.
    pub(super) fn is_possible(self) -> bool {
        (Self::MIN_ISIZE..self.fsize).contains(&self.isize)
    }

    pub(super) fn data_blocks(self) -> u16 {
        self.fsize - self.isize
    }

    /// The places for inodes, including that of the placeholder, inode 0.
    pub(super) fn inode_slots(self) -> usize {
        (usize::from(self.isize) - Inode::FIRST_BLOCK) * Inode::PER_BLOCK
    }

    /// The inodes that files, directories and devices can have.
    pub(super) fn usable_inodes(self) -> usize {
        self.inode_slots() - 1
    }

    /// The least `isize` that gives so many usable inodes.
    pub(super) fn isize_for(usable_inodes: usize) -> usize {
        Inode::FIRST_BLOCK + (usable_inodes + 1).div_ceil(Inode::PER_BLOCK)
    }
}

impl Default for Geometry {
    fn default() -> Self {
        Self {
            isize: Self::HARD_DISK_ISIZE,
            fsize: MAX_BLOCKS,
        }
    }
}

impl FromStr for Geometry {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some((isize, fsize)) = text.split_once(',')
            && let Ok(isize) = isize.trim().parse()
            && let Ok(fsize) = fsize.trim().parse()
        {
            let geometry = Self { isize, fsize };
            if geometry.is_possible() && isize <= Self::MAX_ISIZE {
                return Ok(geometry);
            }
        }

        Err(Error::new(format!(
            "`{text}` is not a geometry: give ISIZE,FSIZE with ISIZE from {} to {}, \
             and FSIZE above it and at most {MAX_BLOCKS}",
            Self::MIN_ISIZE,
            Self::MAX_ISIZE,
        )))
    }
}

impl fmt::Display for Geometry {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{},{}", self.isize, self.fsize)
    }
}
