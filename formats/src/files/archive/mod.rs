//! Archives: opened as trees, and written so that equal content gives equal bytes.

pub(crate) mod canonical;
mod compression;
mod container;
mod damage;
mod decoder_memory;
mod dos_time;
mod inflate;
mod iso_reader;
mod kind;
mod members;
mod packing;
mod seven_zip_counts;
mod seven_zip_list;
mod seven_zip_reader;
mod tar_reader;
mod unpacked;
pub(crate) mod zip_reader;
pub(crate) mod zip_writer;

pub(crate) use container::Container;
pub use damage::crc32_of;
pub(crate) use damage::{damaged, unreadable_zip};
pub(crate) use dos_time::DosTime;
pub use kind::ArchiveKind;
pub(crate) use members::Member;
pub use oldstock_schemas::Scratch;
pub use packing::Packing;
pub use unpacked::Unpacked;
