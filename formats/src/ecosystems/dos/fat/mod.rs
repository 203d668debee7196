//! FAT12 and FAT16 volumes with 8.3 names only.
//!
//! A volume is a boot sector, two copies of the file allocation table (FAT), the root directory,
//! and then the data, in clusters of one or more sectors. For each cluster, the FAT gives the next
//! one of the same file.

mod format;
mod reader;
mod shape;
mod writer;

pub(super) use reader::inspect;
pub(super) use shape::Shape;
pub(super) use writer::{write, write_hard_disk};
