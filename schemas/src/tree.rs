//! A read-only view of files, whether they lie in a folder or in an archive.

use std::io::{Read, Seek, Write};

use crate::{RelPath, Result};

/// Bytes that can be read in any order.
pub trait ReadSeek: Read + Seek + Send {}

impl<T: Read + Seek + Send> ReadSeek for T {}

/// What a path is, without following a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A regular file.
    File,
    /// A folder.
    Folder,
    /// A symbolic link.
    Link,
    /// A device, a pipe, or something whose name is not Unicode.
    Other,
}

/// What is known of a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stat {
    /// What it is.
    pub kind: Kind,
    /// A file's length.
    pub size: u64,
    /// Whether a file may be run.
    pub executable: bool,
}

/// Files and folders below one root.
pub trait Tree: Sync {
    /// The content of a folder, sorted bytewise.
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>>;

    /// Looks at a path; `None` if nothing is there.
    fn stat(&self, path: &RelPath) -> Result<Option<Stat>>;

    /// Where a symbolic link points.
    fn link_target(&self, path: &RelPath) -> Result<String>;

    /// Opens a file.
    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>>;

    /// The path as a user would find it, for messages.
    fn show(&self, path: &RelPath) -> String;
}

/// A temporary file to unpack into. The caller supplies it, so that code which reads archives needs
/// no access to a disk.
pub trait Scratch: ReadSeek + Write {}

impl<T: ReadSeek + Write> Scratch for T {}
