//! A FUZIX filesystem that has been found, in memory.

use oldstock_schemas::{Error, Result};

use super::geometry::Geometry;
use super::on_disk::{BLOCK_SIZE, Endian, Inode, superblock};

/// The geometry of a filesystem, if it is one that can be read and all of its blocks are there.
fn check_superblock(bytes: &[u8], endian: Endian) -> Result<Geometry> {
    // Whatever of the superblock the image lacks reads as zeros.
    let mut start = bytes[..superblock::END.min(bytes.len())].to_vec();
    start.resize(superblock::END, 0);
    let geometry = Geometry {
        isize: endian.read_u16(&start, superblock::ISIZE),
        fsize: endian.read_u16(&start, superblock::FSIZE),
    };

    if !geometry.is_possible() {
        return Err(Error::new(format!(
            "its FUZIX superblock has the impossible geometry {geometry}"
        )));
    }
    if bytes.len() < usize::from(geometry.fsize) * BLOCK_SIZE {
        let cause = format!(
            "it is cut short: its FUZIX filesystem has {} blocks",
            geometry.fsize
        );
        return Err(Error::new(cause).hint("get a fresh copy of it"));
    }
    if bytes[superblock::BLOCK_SHIFT] != 0 {
        return Err(Error::new(
            "it is a FUZIX filesystem with large blocks, which no kernel mounts",
        ));
    }
    Ok(geometry)
}

/// A filesystem in memory. Every block and inode that its geometry allows can be read.
pub(super) struct Volume {
    pub(super) bytes: Vec<u8>,
    pub(super) endian: Endian,
    pub(super) geometry: Geometry,
    /// Lines that say where it lies, and how it was wrapped.
    pub(super) description: Vec<String>,
}

impl Volume {
    /// `bytes` start with a filesystem whose magic number shows that byte order.
    pub(super) fn new(bytes: Vec<u8>, endian: Endian) -> Result<Self> {
        let geometry = check_superblock(&bytes, endian)?;
        Ok(Self {
            bytes,
            endian,
            geometry,
            description: Vec::new(),
        })
    }

    /// The 16-bit field at `offset`.
    pub(super) fn word(&self, offset: usize) -> usize {
        self.endian.read_u16(&self.bytes, offset).into()
    }

    pub(super) fn inode(&self, number: usize) -> Inode {
        Inode::read(&self.bytes[Inode::offset(number)..], self.endian)
    }

    pub(super) fn block(&self, number: usize) -> &[u8] {
        &self.bytes[number * BLOCK_SIZE..][..BLOCK_SIZE]
    }
}
