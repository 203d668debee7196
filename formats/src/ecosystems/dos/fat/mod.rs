//! FAT12 and FAT16 volumes.

mod format;
mod reader;
mod writer;

pub(super) use reader::inspect;
pub(super) use writer::{NOT_BOOTABLE, Shape, write};
