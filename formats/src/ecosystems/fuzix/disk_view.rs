//! Finding a FUZIX filesystem on a disk whose start is known: bare or in a partition.

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::on_disk::{
    BLOCK_SIZE, Endian, FILESYSTEM_PARTITION, Inode, MAX_BLOCKS, entry, superblock,
};
use super::volume::Volume;
use crate::files::tree::ReadSeek;
use crate::image::inspect::read_at;
use crate::image::partition::Partition;

/// How the name of the root's first entry starts, and the same with its two bytes exchanged.
const FIRST_NAME: &[u8] = b".\0";
const SWAPPED_FIRST_NAME: &[u8] = b"\0.";

/// What it takes to count as a filesystem.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evidence {
    /// Where one is to be expected, its magic number will do, so that damage is reported.
    Magic,
    /// Elsewhere that number turns up by chance, so the root directory must be there too.
    RootDirectory,
}

/// Whether each two bytes of a disk are exchanged, as for a 16-bit bus that is wired crosswise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Pairs {
    InOrder,
    Swapped,
}

/// The filesystem on the disk that starts at byte `disk_start` of an image.
///
/// `partition` counts the table's entries that are in use, from 1. Without it, this is the first
/// filesystem in a FUZIX partition, or else one at the very start of the disk.
pub(super) fn find_on_disk(
    image: &mut dyn ReadSeek,
    disk_start: u64,
    partition: Option<usize>,
    evidence: Evidence,
) -> Result<Option<Volume>> {
    for pairs in [Pairs::InOrder, Pairs::Swapped] {
        let mut disk = DiskView {
            image,
            disk_start,
            pairs,
            evidence,
        };
        if let Some(volume) = disk.find_volume(partition)? {
            return Ok(Some(volume));
        }
    }
    Ok(None)
}

/// An image as the machine sees it: without any header, and with any swapping undone.
struct DiskView<'a> {
    image: &'a mut dyn ReadSeek,
    disk_start: u64,
    pairs: Pairs,
    evidence: Evidence,
}

impl DiskView<'_> {
    /// Up to `length` bytes; fewer at the end of the disk.
    fn read(&mut self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = read_at(self.image, self.disk_start + offset, length as u64)?;
        if self.pairs == Pairs::Swapped {
            for pair in bytes.chunks_exact_mut(2) {
                pair.reverse();
            }
        }
        Ok(bytes)
    }

    /// The byte order in which the superblock of a filesystem at `start` has `magic`, if it does.
    fn order_of_magic(&mut self, start: u64, magic: u16) -> Result<Option<Endian>> {
        let field = self.read(start + superblock::MAGIC as u64, size_of_val(&magic))?;
        if field == magic.to_le_bytes() {
            return Ok(Some(Endian::Little));
        }
        if field == magic.to_be_bytes() {
            return Ok(Some(Endian::Big));
        }
        Ok(None)
    }

    /// How the first name in the root directory starts. It is empty if the disk ends before that.
    fn first_name(&mut self, start: u64, endian: Endian) -> Result<Vec<u8>> {
        let inode = self.read(start + Inode::offset(Inode::ROOT) as u64, Inode::LENGTH)?;
        if inode.len() < Inode::LENGTH {
            return Ok(Vec::new());
        }

        let block = usize::from(Inode::read(&inode, endian).pointers[0]);
        let offset = block * BLOCK_SIZE + entry::NAME;
        self.read(start + offset as u64, FIRST_NAME.len())
    }

    /// The byte order of the filesystem at `start`, if there is one.
    fn byte_order_at(&mut self, start: u64) -> Result<Option<Endian>> {
        let Some(endian) = self.order_of_magic(start, superblock::MAGIC_512_BYTE_BLOCKS)? else {
            return Ok(None);
        };

        // Swapping the pairs of a filesystem makes its numbers look like those of the other byte
        // order. Only names give it away.
        let name = self.first_name(start, endian)?;
        let is_filesystem = match self.evidence {
            Evidence::Magic => name != SWAPPED_FIRST_NAME,
            Evidence::RootDirectory => name == FIRST_NAME,
        };
        if !is_filesystem {
            return Ok(None);
        }
        Ok(Some(endian))
    }

    fn refuse_small_blocks(&mut self, start: u64) -> Result<()> {
        let endian = self.order_of_magic(start, superblock::MAGIC_400_BYTE_BLOCKS)?;
        if endian.is_some() && self.evidence == Evidence::Magic {
            return Err(Error::new(
                "it is a FUZIX filesystem with 400-byte blocks, which is not supported",
            ));
        }
        Ok(())
    }

    fn find_volume(&mut self, wanted: Option<usize>) -> Result<Option<Volume>> {
        let partitions = Partition::read_table(&self.read(0, BLOCK_SIZE)?);

        let mut starts = Vec::new();
        for (number, partition) in (1..).zip(&partitions) {
            let is_wanted = match wanted {
                Some(wanted) => number == wanted,
                None => partition.kind == FILESYSTEM_PARTITION,
            };
            if is_wanted {
                starts.push(partition.bytes().start);
            }
        }
        if wanted.is_none() {
            starts.push(0);
        }

        for start in starts {
            self.refuse_small_blocks(start)?;
            if let Some(endian) = self.byte_order_at(start)? {
                return self.read_volume(start, endian, &partitions).map(Some);
            }
        }
        Ok(None)
    }

    fn read_volume(
        &mut self,
        start: u64,
        endian: Endian,
        partitions: &[Partition],
    ) -> Result<Volume> {
        let bytes = self.read(start, usize::from(MAX_BLOCKS) * BLOCK_SIZE)?;
        let mut volume = Volume::new(bytes, endian)?;

        let offset = self.disk_start + start;
        let geometry = volume.geometry;
        debug!(offset, %endian, %geometry, pairs = ?self.pairs, "found a FUZIX filesystem");
        let swapping = match self.pairs {
            Pairs::InOrder => "",
            Pairs::Swapped => ", pairs swapped",
        };
        volume.description.push(format!(
            "FUZIX filesystem at byte {offset}, {endian}-endian{swapping}, geometry {geometry}"
        ));

        // In front of a bare filesystem, what looks like a table is part of a loader.
        if start > 0 {
            for (number, &partition) in (1..).zip(partitions) {
                let line = self.describe_partition(number, partition, start)?;
                volume.description.push(line);
            }
        }
        Ok(volume)
    }

    /// `listed` is where the filesystem starts that is being inspected.
    fn describe_partition(
        &mut self,
        number: usize,
        partition: Partition,
        listed: u64,
    ) -> Result<String> {
        let start = partition.bytes().start;
        let content = if start == listed {
            "listed here".to_owned()
        } else if self.byte_order_at(start)?.is_some() {
            format!("another FUZIX filesystem, which --partition {number} lists")
        } else {
            format!("at byte {}", self.disk_start + start)
        };

        Ok(format!(
            "partition of type {:02X} at sector {}, {} sectors: number {number}, {content}",
            partition.kind, partition.first, partition.sectors
        ))
    }
}
