//! FD-REPOv1, the repository format that FDNPKG reads.
//!
//! A repository is a folder that holds `NAME.zip` for each package, and an index of them, both as
//! `index.lst` and as `index.gz`. A site has such a folder for each *group* of packages.

mod gzip;
mod index;
mod routes;
mod updates;

pub(super) use gzip::gzip_stored;
pub(super) use index::whole_index;
pub use index::{FdIndexEntry, parse_fd_index};
pub(super) use routes::{file, paths};
pub use updates::{fdnpkg_order_warning, fdnpkg_update_warnings};
