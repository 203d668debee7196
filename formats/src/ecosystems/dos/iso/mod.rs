//! CDs in ISO 9660 at level 1, as MSCDEX reads them.
//!
//! A primary descriptor at a fixed sector points to the root directory. A directory is a list of
//! records, each of which points to an *extent*: the run of sectors that holds a file or another
//! directory. The path tables list all directories once more, so that a driver can find them fast.

mod el_torito;
mod format;
mod reader;
mod writer;

pub(super) use reader::inspect;
pub use reader::is_foreign_cd;
pub(super) use writer::{unusual_names, write};
