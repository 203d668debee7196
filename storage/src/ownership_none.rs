//! Ownership on systems without Unix owners, where new files inherit their folder's rights.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

/// There is never anything to give.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ownership {}

impl Ownership {
    pub(crate) fn below(_: &Metadata) -> Option<Self> {
        None
    }

    pub(crate) fn give_to_file(self, _: &File, _: &Metadata) -> io::Result<()> {
        match self {}
    }

    pub(crate) fn give_to_path(self, _: &Path, _: &Metadata) -> io::Result<()> {
        match self {}
    }
}
