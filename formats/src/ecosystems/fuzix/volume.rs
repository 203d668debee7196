//! Finding a FUZIX filesystem in an image, however it is wrapped.

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::geometry::Geometry;
use super::on_disk::{
    BLOCK_SIZE, Endian, FILESYSTEM_PARTITION, Inode, MAX_BLOCKS, entry, superblock,
};
use crate::files::tree::ReadSeek;
use crate::image::inspect::read_at;
use crate::image::partition::Partition;

/// A header that an emulator wants in front of a disk.
struct EmulatorHeader {
    signature: &'static [u8],
    length: u64,
}

const EMULATOR_HEADERS: [EmulatorHeader; 2] = [
    // An IDE drive's identify data.
    EmulatorHeader {
        signature: b"1DED15C0",
        length: 1024,
    },
    // HDF, for the Spectrum family.
    EmulatorHeader {
        signature: b"RS-IDE",
        length: 534,
    },
];

/// Whether each two bytes of a disk are exchanged, as for a 16-bit bus that is wired crosswise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Pairs {
    InOrder,
    Swapped,
}

/// An image as the machine sees it: without an emulator's header, and with any swapping undone.
struct DiskView<'a> {
    image: &'a mut dyn ReadSeek,
    header_length: u64,
    pairs: Pairs,
}

impl DiskView<'_> {
    /// Up to `length` bytes; fewer at the end of the disk.
    fn read(&mut self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = read_at(self.image, self.header_length + offset, length as u64)?;
        if self.pairs == Pairs::Swapped {
            for pair in bytes.chunks_exact_mut(2) {
                pair.reverse();
            }
        }
        Ok(bytes)
    }

    /// The byte order that the magic number of a filesystem at `start` shows, if there is one.
    fn byte_order_at(&mut self, start: u64) -> Result<Option<Endian>> {
        let magic = self.read(start + superblock::MAGIC as u64, 2)?;
        if magic.len() < 2 {
            return Ok(None);
        }

        for endian in [Endian::Little, Endian::Big] {
            match endian.read_u16(&magic, 0) {
                superblock::MAGIC_512_BYTE_BLOCKS => return Ok(Some(endian)),
                superblock::MAGIC_400_BYTE_BLOCKS => {
                    return Err(Error::new(
                        "it is a FUZIX filesystem with 400-byte blocks, which is not supported",
                    ));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// The first filesystem in a FUZIX partition, or else one at the very start of the disk.
    fn find_volume(&mut self) -> Result<Option<Volume>> {
        let partitions = Partition::read_table(&self.read(0, BLOCK_SIZE)?);
        let partition_starts = partitions
            .iter()
            .filter(|partition| partition.kind == FILESYSTEM_PARTITION)
            .map(|partition| partition.bytes().start);

        for start in partition_starts.chain([0]) {
            let Some(endian) = self.byte_order_at(start)? else {
                continue;
            };
            let bytes = self.read(start, usize::from(MAX_BLOCKS) * BLOCK_SIZE)?;
            if self.pairs == Pairs::InOrder && has_swapped_names(&bytes, endian) {
                continue;
            }

            let geometry = check_superblock(&bytes, endian)?;
            let mut description = vec![self.describe(start, endian, geometry)];
            // In front of a bare filesystem, what looks like a table is part of a loader.
            if start > 0 {
                description.extend(partitions.iter().map(describe_partition));
            }

            debug!(start, %endian, %geometry, pairs = ?self.pairs, "found a FUZIX filesystem");
            return Ok(Some(Volume {
                bytes,
                endian,
                geometry,
                description,
            }));
        }
        Ok(None)
    }

    fn describe(&self, start: u64, endian: Endian, geometry: Geometry) -> String {
        let offset = self.header_length + start;
        let swapping = match self.pairs {
            Pairs::InOrder => "",
            Pairs::Swapped => ", pairs swapped",
        };
        format!("FUZIX filesystem at byte {offset}, {endian}-endian{swapping}, geometry {geometry}")
    }
}

fn describe_partition(partition: &Partition) -> String {
    format!(
        "partition of type {:02X} at sector {}, {} sectors",
        partition.kind, partition.first, partition.sectors
    )
}

/// The length of the emulator's header that an image starts with; 0 if it has none.
fn emulator_header_length(image: &mut dyn ReadSeek) -> Result<u64> {
    for header in EMULATOR_HEADERS {
        if read_at(image, 0, header.signature.len() as u64)? == header.signature {
            return Ok(header.length);
        }
    }
    Ok(0)
}

/// The superblock and the root's inode. Whatever of them the image lacks reads as zeros.
fn padded_start(bytes: &[u8]) -> Vec<u8> {
    let length = Inode::offset(Inode::ROOT) + Inode::LENGTH;
    let mut start = bytes[..length.min(bytes.len())].to_vec();
    start.resize(length, 0);
    start
}

/// Swapping the pairs of a filesystem makes its numbers look like those of the other byte order.
/// Only names give it away: the root's first entry is `.` and a NUL, which then change places.
fn has_swapped_names(bytes: &[u8], endian: Endian) -> bool {
    let start = padded_start(bytes);
    let root = Inode::read(&start[Inode::offset(Inode::ROOT)..], endian);
    let first_name = usize::from(root.pointers[0]) * BLOCK_SIZE + entry::NAME;
    bytes
        .get(first_name..)
        .is_some_and(|name| name.starts_with(b"\0."))
}

/// The geometry of a filesystem, if it is one that can be read and all of its blocks are there.
fn check_superblock(bytes: &[u8], endian: Endian) -> Result<Geometry> {
    let start = padded_start(bytes);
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
    /// `None` if the image holds no FUZIX filesystem.
    pub(super) fn find(image: &mut dyn ReadSeek) -> Result<Option<Self>> {
        let header_length = emulator_header_length(image)?;
        for pairs in [Pairs::InOrder, Pairs::Swapped] {
            let mut disk = DiskView {
                image,
                header_length,
                pairs,
            };
            if let Some(volume) = disk.find_volume()? {
                return Ok(Some(volume));
            }
        }
        Ok(None)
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
