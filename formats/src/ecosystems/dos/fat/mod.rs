//! FAT12 and FAT16 volumes.

mod reader;
mod writer;

pub(super) use reader::{COLUMNS, inspect, little_endian};
pub(super) use writer::{NOT_BOOTABLE, Shape, write};
