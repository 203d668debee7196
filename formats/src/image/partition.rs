//! The PC partition table, which DOS and FUZIX disks share.

use std::io::{Read, SeekFrom};
use std::ops::Range;

use oldstock_schemas::{ReadSeek, Result};

/// The bytes in a sector.
pub(super) const SECTOR: u64 = 512;

const ENTRIES: usize = 4;
const ENTRY_LENGTH: usize = 16;

/// What follows the entries, and ends the first sector.
pub(crate) const SIGNATURE: [u8; 2] = [0x55, 0xaa];

/// Where the fields of an entry start.
mod field {
    pub(super) const STATUS: usize = 0;
    pub(super) const FIRST_ADDRESS: usize = 1;
    pub(super) const KIND: usize = 4;
    pub(super) const LAST_ADDRESS: usize = 5;
    pub(super) const FIRST_SECTOR: usize = 8;
    pub(super) const SECTORS: usize = 12;
}

/// The status of the partition that is booted.
const ACTIVE: u8 = 0x80;

/// The most that an address by cylinder, head and sector can express.
const SECTORS_PER_TRACK: u32 = 63;
const CYLINDERS: u32 = 1024;

type Entry = [u8; ENTRY_LENGTH];

/// One entry of a PC partition table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Partition {
    /// The type code.
    pub(crate) kind: u8,
    /// The number of its first sector.
    pub(crate) first: u32,
    pub(crate) sectors: u32,
}

impl Partition {
    /// Where the table starts in the first sector.
    pub(crate) const TABLE: u64 = 446;

    /// Where the partition lies on the disk.
    pub(crate) fn bytes(self) -> Range<u64> {
        let start = u64::from(self.first) * SECTOR;
        start..start + u64::from(self.sectors) * SECTOR
    }

    /// The first sector from [`Self::TABLE`] on, for a disk of 63 sectors a track. The first entry is active.
    pub(crate) fn table(partitions: &[Partition], heads: u32) -> Vec<u8> {
        let mut entries = [Entry::default(); ENTRIES];
        for (entry, partition) in entries.iter_mut().zip(partitions) {
            *entry = partition.to_entry(heads);
        }
        if !partitions.is_empty() {
            entries[0][field::STATUS] = ACTIVE;
        }

        [entries.as_flattened(), &SIGNATURE].concat()
    }

    /// The entries in use of a first sector. There are none if it has no table.
    pub(crate) fn read_table(sector: &[u8]) -> Vec<Partition> {
        let table = sector.get(Self::TABLE as usize..SECTOR as usize);
        let Some(entries) = table.and_then(|table| table.strip_suffix(&SIGNATURE)) else {
            return Vec::new();
        };

        let (entries, _) = entries.as_chunks();
        entries
            .iter()
            .map(Self::from_entry)
            .filter(|partition| partition.kind != 0 && partition.sectors != 0)
            .collect()
    }

    /// The entries in use of the disk that starts at byte `start` of an image.
    pub(super) fn read_table_at(image: &mut dyn ReadSeek, start: u64) -> Result<Vec<Partition>> {
        let mut sector = Vec::new();
        image.seek(SeekFrom::Start(start))?;
        image.take(SECTOR).read_to_end(&mut sector)?;
        Ok(Self::read_table(&sector))
    }

    fn to_entry(self, heads: u32) -> Entry {
        let last = self.first.saturating_add(self.sectors - 1);

        let mut entry = Entry::default();
        entry[field::KIND] = self.kind;
        put(
            &mut entry,
            field::FIRST_ADDRESS,
            &address(self.first, heads),
        );
        put(&mut entry, field::LAST_ADDRESS, &address(last, heads));
        put(&mut entry, field::FIRST_SECTOR, &self.first.to_le_bytes());
        put(&mut entry, field::SECTORS, &self.sectors.to_le_bytes());
        entry
    }

    fn from_entry(entry: &Entry) -> Self {
        Self {
            kind: entry[field::KIND],
            first: u32_at(entry, field::FIRST_SECTOR),
            sectors: u32_at(entry, field::SECTORS),
        }
    }
}

/// A sector's address by head, sector and cylinder. One beyond their reach gets the last address.
fn address(sector: u32, heads: u32) -> [u8; 3] {
    let sector = sector.min(CYLINDERS * heads * SECTORS_PER_TRACK - 1);
    let track = sector / SECTORS_PER_TRACK;
    let cylinder = track / heads;
    let head = track % heads;
    let sector_in_track = sector % SECTORS_PER_TRACK + 1;

    // The top two of the cylinder's ten bits lie above the sector's six.
    let shared = ((cylinder >> 8) << 6) | sector_in_track;
    [head as u8, shared as u8, cylinder as u8]
}

fn put(entry: &mut Entry, start: usize, bytes: &[u8]) {
    entry[start..start + bytes.len()].copy_from_slice(bytes);
}

fn u32_at(entry: &Entry, start: usize) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|index| entry[start + index]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_beyond_the_last_cylinder_is_written_and_read_back() {
        let partition = Partition {
            kind: 0x7e,
            first: 63,
            sectors: 0x20_0000,
        };
        let table = Partition::table(&[partition], 16);
        assert_eq!(
            table[..ENTRY_LENGTH],
            [
                0x80, 1, 1, 0, 0x7e, 15, 0xff, 0xff, 63, 0, 0, 0, 0, 0, 0x20, 0
            ]
        );

        let sector = [vec![0; Partition::TABLE as usize], table].concat();
        assert_eq!(Partition::read_table(&sector), [partition]);
    }
}
