//! FAT12 and FAT16 volumes with 8.3 names only.
//!
//! A volume is a boot sector, two copies of the file allocation table (FAT), the root directory,
//! and then the data, in clusters of one or more sectors. For each cluster, the FAT gives the next
//! one of the same file.

mod boot_code;
mod format;
mod reader;
mod shape;
mod writer;

pub(super) use boot_code::{code_fault, stated_file_system};
pub(super) use format::FatType;
pub(super) use reader::inspect;
pub(super) use shape::Shape;
pub(super) use writer::{fits, write, write_hard_disk};
