//! Metadata that comes from another copy of a repository.

use oldstock_schemas::{Error, Result};

use super::metadata::Metadata;
use super::roots::{RootFile, read_roots};

/// A chain of roots and the metadata that goes with it, with every signature checked.
pub(crate) struct Received {
    pub(crate) roots: Vec<RootFile>,
    pub(crate) metadata: Metadata,
}

impl Received {
    /// Each is a list of files by name: the roots from the first on, and targets, snapshot and timestamp.
    pub(crate) fn parse(roots: &[(String, Vec<u8>)], files: &[(String, Vec<u8>)]) -> Result<Self> {
        let read = |wanted: &str| {
            let found = roots.iter().chain(files).find(|(name, _)| name == wanted);
            Ok(found.map(|(_, bytes)| bytes.clone()))
        };
        let roots = read_roots(&read)?;

        let (Some(newest), Some(metadata)) = (roots.last(), Metadata::read(&read)?) else {
            return Err(Error::new("the metadata lacks a root or a timestamp"));
        };
        metadata.check_signatures(&newest.root)?;
        Ok(Self { roots, metadata })
    }
}
