//! The files that a system's own package tools fetch from a release.

use oldstock_schemas::{BlobRef, Result};

use crate::release::set::PackageSet;

/// The content of one file of a release.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Served {
    /// Made from the records.
    Bytes(Vec<u8>),
    /// A blob, as it is.
    Blob(BlobRef),
}

/// Serves native clients. Paths are relative to the ecosystem's folder of a release.
pub(crate) trait NativeRoutes: Sync {
    /// Every path. A list comes after the files that it names.
    fn paths(&self, set: &PackageSet) -> Vec<String>;

    /// The file at `path`, if there is one.
    fn file(&self, set: &PackageSet, path: &str) -> Result<Option<Served>>;
}
