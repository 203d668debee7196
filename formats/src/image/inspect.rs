//! What the readers of images share: the listing that they give, and the files that they hand on.

use std::io::{Read, SeekFrom};

use oldstock_schemas::{Limit, Limits, RelPath, Result};
use serde::Serialize;

use crate::files::portable::check_paths;
use crate::files::tree::ReadSeek;

/// What an image holds.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// What kind of image it is, and how full.
    pub summary: Vec<String>,
    /// The heading of each column of `rows`.
    pub columns: Vec<&'static str>,
    /// Its files, or its banks.
    pub rows: Vec<Vec<String>>,
    /// Where it breaks the rules of its format.
    pub faults: Vec<String>,
}

/// Takes the files of an image as they are read.
pub trait Extract {
    /// A folder, before anything in it.
    fn folder(&mut self, path: &RelPath) -> Result<()>;

    /// A file, and its Unix permission bits.
    fn file(&mut self, path: &RelPath, content: &[u8], mode: u16) -> Result<()>;
}

/// Holds what an image reader finds against the limits, and hands it on.
pub(crate) struct Collector<'a> {
    extract: Option<&'a mut dyn Extract>,
    limits: &'a Limits,
    entries: u64,
    bytes: u64,
}

impl<'a> Collector<'a> {
    pub(super) fn new(extract: Option<&'a mut dyn Extract>, limits: &'a Limits) -> Self {
        Self {
            extract,
            limits,
            entries: 0,
            bytes: 0,
        }
    }

    /// Counts an entry before its content is read.
    pub(crate) fn admit(&mut self, path: &RelPath, size: u64) -> Result<()> {
        self.entries += 1;
        self.bytes = self.bytes.saturating_add(size);
        let depth = path.parts().count() as u64;

        self.limits.check(Limit::Files, self.entries)?;
        self.limits.check(Limit::UnpackedBytes, self.bytes)?;
        self.limits.check(Limit::PathDepth, depth)
    }

    /// Hands on a folder, if the image is being extracted.
    pub(crate) fn folder(&mut self, path: &RelPath) -> Result<()> {
        let Some(extract) = &mut self.extract else {
            return Ok(());
        };
        check_host_can_hold(path)?;
        extract.folder(path)
    }

    /// Hands on a file, if the image is being extracted.
    pub(crate) fn file(&mut self, path: &RelPath, content: &[u8], mode: u16) -> Result<()> {
        let Some(extract) = &mut self.extract else {
            return Ok(());
        };
        check_host_can_hold(path)?;
        extract.file(path, content, mode)
    }
}

/// An image may have names, such as `aux`, that only Windows cannot create safely.
fn check_host_can_hold(path: &RelPath) -> Result<()> {
    if cfg!(windows) {
        check_paths([path])?;
    }
    Ok(())
}

/// Up to `length` bytes from `offset`; fewer at the end of the image.
pub(crate) fn read_at(image: &mut dyn ReadSeek, offset: u64, length: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    image.seek(SeekFrom::Start(offset))?;
    image.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}
