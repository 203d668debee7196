//! A package's file, which has to be read several times over.

use std::io::{BufReader, Cursor, Read};

use oldstock_schemas::{Error, ReadSeek, RelPath, Result, Tree};

use super::checksums::Checksums;
use crate::files::tree::Located;
use crate::traits::reading::{Content, Part};

/// Packages up to this size are read from the disk once, and worked on in memory.
const LARGEST_IN_MEMORY: u64 = 4 * 1024 * 1024;

const READ_BUFFER_BYTES: usize = 64 * 1024;

pub(super) enum PackageFile<'a> {
    InMemory(Vec<u8>),
    InTree {
        tree: &'a dyn Tree,
        located: Located,
    },
}

impl<'a> PackageFile<'a> {
    /// `path` is the one that the user knows it by, before links were followed.
    pub(super) fn load(tree: &'a dyn Tree, located: Located, path: &RelPath) -> Result<Self> {
        let size = located.stat.size;
        if size > LARGEST_IN_MEMORY {
            return Ok(Self::InTree { tree, located });
        }

        // With a byte to spare, the read that finds the end does not grow the buffer.
        let mut bytes = Vec::with_capacity(size as usize + 1);
        tree.open(&located.path)?
            .read_to_end(&mut bytes)
            .map_err(|error| Error::from(error).at(tree.show(path)))?;
        Ok(Self::InMemory(bytes))
    }

    pub(super) fn open(&self) -> Result<Box<dyn ReadSeek + '_>> {
        match self {
            Self::InMemory(bytes) => Ok(Box::new(Cursor::new(bytes))),
            Self::InTree { tree, located } => Ok(Box::new(buffered(*tree, located)?)),
        }
    }

    pub(super) fn checksums(&self) -> Result<Checksums> {
        match self {
            Self::InMemory(bytes) => Checksums::of(bytes.as_slice()),
            Self::InTree { tree, located } => Checksums::of(buffered(*tree, located)?),
        }
    }

    pub(super) fn into_content(self) -> Content {
        match self {
            Self::InMemory(bytes) => Part::Bytes(bytes).into(),
            Self::InTree { located, .. } => Part::File(located).into(),
        }
    }
}

fn buffered<'a>(tree: &'a dyn Tree, file: &Located) -> Result<BufReader<Box<dyn ReadSeek + 'a>>> {
    Ok(BufReader::with_capacity(
        READ_BUFFER_BYTES,
        tree.open(&file.path)?,
    ))
}
