//! The offsets and constants of the FAT format, which the writer and the reader share.

use std::fmt;

pub(super) const SECTOR_BYTES: u16 = 512;

/// The number of the first cluster of the data area. The FAT's entries before it are reserved.
pub(super) const FIRST_CLUSTER: u16 = 2;

/// The cluster number of an empty file, and of the root directory, which lies before the data area.
pub(super) const NO_CLUSTER: u16 = 0;

/// A volume with more clusters is FAT32.
pub(super) const MOST_CLUSTERS: u64 = 65_524;

/// A volume with more clusters is FAT16.
const MOST_FAT12_CLUSTERS: u64 = 4084;

/// The FAT entry that is written for a file's last cluster. FAT12 keeps its low 12 bits.
pub(super) const END_OF_CHAIN: u16 = 0xffff;

const FAT12_MASK: u16 = 0xfff;

/// The length of `sectors` in bytes.
pub(super) fn sector_bytes(sectors: impl Into<u64>) -> u64 {
    sectors.into() * u64::from(SECTOR_BYTES)
}

/// The first sector of a volume.
pub(super) mod boot_sector {
    use crate::ecosystems::dos::field::Field;

    pub(crate) const JUMP: Field<3> = Field::at(0x00);
    pub(crate) const OEM_NAME: Field<8> = Field::at(0x03);
    pub(crate) const BYTES_PER_SECTOR: Field<2> = Field::at(0x0b);
    pub(crate) const SECTORS_PER_CLUSTER: Field<1> = Field::at(0x0d);
    /// The sectors before the first FAT, the boot sector included.
    pub(crate) const RESERVED_SECTORS: Field<2> = Field::at(0x0e);
    pub(crate) const FAT_COUNT: Field<1> = Field::at(0x10);
    pub(crate) const ROOT_ENTRIES: Field<2> = Field::at(0x11);
    /// Zero if the count needs [`SECTOR_COUNT_32`].
    pub(crate) const SECTOR_COUNT_16: Field<2> = Field::at(0x13);
    pub(crate) const MEDIA_BYTE: Field<1> = Field::at(0x15);
    pub(crate) const SECTORS_PER_FAT: Field<2> = Field::at(0x16);
    pub(crate) const SECTORS_PER_TRACK: Field<2> = Field::at(0x18);
    pub(crate) const HEADS: Field<2> = Field::at(0x1a);
    pub(crate) const HIDDEN_SECTORS: Field<4> = Field::at(0x1c);
    pub(crate) const SECTOR_COUNT_32: Field<4> = Field::at(0x20);
    pub(crate) const BIOS_DRIVE: Field<1> = Field::at(0x24);
    pub(crate) const FLAGS: Field<1> = Field::at(0x25);
    pub(crate) const EXTENDED_SIGNATURE: Field<1> = Field::at(0x26);
    pub(crate) const SERIAL_NUMBER: Field<4> = Field::at(0x27);
    pub(crate) const LABEL: Field<11> = Field::at(0x2b);
    pub(crate) const FILE_SYSTEM: Field<8> = Field::at(0x36);
    /// The first instructions of the boot code, where [`JUMP_TO_CODE`] leads.
    pub(crate) const CODE: Field<4> = Field::at(0x3e);
    /// FAT32 has more parameters, and so this field lies further on.
    pub(crate) const FAT32_FILE_SYSTEM: Field<8> = Field::at(0x52);
    pub(crate) const SIGNATURE: Field<2> = Field::at(0x1fe);

    /// `jmp short 3Eh`, then `nop`.
    pub(crate) const JUMP_TO_CODE: [u8; 3] = [0xeb, 0x3c, 0x90];
    /// Says that the serial number, the label and the file system's name are there.
    pub(crate) const HAS_EXTENDED_FIELDS: u8 = 0x29;
    pub(crate) const SIGNATURE_BYTES: [u8; 2] = [0x55, 0xaa];
    /// No kind of disk has a lower media byte.
    pub(crate) const LOWEST_MEDIA_BYTE: u8 = 0xf0;
    pub(crate) const FIRST_FLOPPY_DRIVE: u8 = 0x00;
    pub(crate) const FIRST_HARD_DRIVE: u8 = 0x80;
}

/// One entry of a directory.
pub(super) mod entry {
    use crate::ecosystems::dos::field::Field;

    pub(crate) const BYTES: usize = 32;

    pub(crate) const NAME: Field<11> = Field::at(0x00);
    /// The first byte of the name, some values of which have the meanings below.
    pub(crate) const STATUS: Field<1> = Field::at(0x00);
    pub(crate) const ATTRIBUTES: Field<1> = Field::at(0x0b);
    pub(crate) const TIME: Field<2> = Field::at(0x16);
    pub(crate) const DATE: Field<2> = Field::at(0x18);
    pub(crate) const CLUSTER: Field<2> = Field::at(0x1a);
    pub(crate) const SIZE: Field<4> = Field::at(0x1c);

    pub(crate) const STATUS_END_OF_DIRECTORY: u8 = 0x00;
    pub(crate) const STATUS_DELETED: u8 = 0xe5;
    /// Stands for a name that really starts with the byte of [`STATUS_DELETED`].
    pub(crate) const STATUS_ESCAPED: u8 = 0x05;
    /// The entries `.` and `..`.
    pub(crate) const STATUS_DOT: u8 = b'.';

    /// The entries that hold long file names have this attribute too.
    pub(crate) const ATTRIBUTE_VOLUME_LABEL: u8 = 0x08;
    pub(crate) const ATTRIBUTE_DIRECTORY: u8 = 0x10;
    pub(crate) const ATTRIBUTE_ARCHIVE: u8 = 0x20;
}

/// The types that a partition table gives to FAT12 and FAT16 volumes.
pub(super) mod partition_type {
    pub(crate) const FAT12: u8 = 0x01;
    /// For a volume whose count of sectors fits in 16 bits.
    pub(crate) const SMALL_FAT16: u8 = 0x04;
    pub(crate) const LARGE_FAT16: u8 = 0x06;
    pub(crate) const FAT16_LBA: u8 = 0x0e;

    pub(crate) const ALL: [u8; 4] = [FAT12, SMALL_FAT16, LARGE_FAT16, FAT16_LBA];
}

/// How wide the entries of a volume's FAT are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FatType {
    Fat12,
    Fat16,
}

impl FatType {
    /// The count of clusters alone decides the type, whatever the boot sector calls it.
    pub(super) fn for_clusters(clusters: u64) -> Self {
        if clusters <= MOST_FAT12_CLUSTERS {
            Self::Fat12
        } else {
            Self::Fat16
        }
    }

    /// The value of [`boot_sector::FILE_SYSTEM`].
    pub(super) fn padded_name(self) -> &'static [u8; 8] {
        match self {
            Self::Fat12 => b"FAT12   ",
            Self::Fat16 => b"FAT16   ",
        }
    }

    /// Any of the eight highest values ends a chain.
    pub(super) fn ends_chain(self, entry: u16) -> bool {
        match self {
            Self::Fat12 => entry >= 0xff8,
            Self::Fat16 => entry >= 0xfff8,
        }
    }

    /// The bytes of a FAT with these entries.
    pub(super) fn encode(self, entries: &[u16]) -> Vec<u8> {
        if self == Self::Fat16 {
            return entries.iter().flat_map(|it| it.to_le_bytes()).collect();
        }

        // Each two entries share three bytes.
        let mut table = Vec::new();
        for pair in entries.chunks(2) {
            let even = pair[0] & FAT12_MASK;
            let odd = pair.get(1).map_or(0, |entry| entry & FAT12_MASK);
            let packed = u32::from(even) | (u32::from(odd) << 12);
            table.extend(&packed.to_le_bytes()[..3]);
        }
        table
    }

    /// A cluster's entry; `None` if the FAT is too short to have it.
    pub(super) fn entry(self, table: &[u8], cluster: u16) -> Option<u16> {
        let offset = match self {
            Self::Fat12 => usize::from(cluster) * 3 / 2,
            Self::Fat16 => usize::from(cluster) * 2,
        };
        let word = u16::from_le_bytes(*table.get(offset..)?.first_chunk()?);

        Some(match self {
            Self::Fat12 if cluster.is_multiple_of(2) => word & FAT12_MASK,
            Self::Fat12 => word >> 4,
            Self::Fat16 => word,
        })
    }
}

impl fmt::Display for FatType {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Fat12 => "FAT12",
            Self::Fat16 => "FAT16",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_fat12_entries_share_three_bytes() {
        let table = FatType::Fat12.encode(&[0x123, 0x456, END_OF_CHAIN]);
        assert_eq!(table, [0x23, 0x61, 0x45, 0xff, 0x0f, 0x00]);

        assert_eq!(FatType::Fat12.entry(&table, 0), Some(0x123));
        assert_eq!(FatType::Fat12.entry(&table, 1), Some(0x456));
        assert_eq!(FatType::Fat12.entry(&table, 2), Some(0xfff));
        assert_eq!(FatType::Fat12.entry(&table, 4), None);
    }
}
