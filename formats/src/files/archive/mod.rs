//! Zip and tar: opened as trees, and written so that equal content gives equal bytes.

pub(crate) mod canonical;
mod damage;
mod dos_time;
mod kind;
mod members;
mod tar_reader;
mod unpacked;
pub(crate) mod zip_reader;
pub(crate) mod zip_writer;

pub use damage::crc32_of;
pub(crate) use damage::{damaged, unreadable_zip};
pub(crate) use dos_time::DosTime;
pub use kind::ArchiveKind;
pub(crate) use members::Member;
pub use oldstock_schemas::Scratch;
pub use unpacked::Unpacked;
