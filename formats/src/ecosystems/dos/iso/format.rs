//! The offsets and constants of ISO 9660, which the writer and the reader share.

use crate::ecosystems::dos::field::Field;

pub(super) const SECTOR_BYTES: u16 = 2048;

/// The sectors before this one are left to the system.
pub(super) const PRIMARY_DESCRIPTOR_SECTOR: u64 = 16;

/// The length of `sectors` in bytes.
pub(super) fn sector_bytes(sectors: u64) -> u64 {
    sectors * u64::from(SECTOR_BYTES)
}

/// A number that is stored twice: little-endian in `WIDTH` bytes, and then big-endian.
#[derive(Clone, Copy)]
pub(super) struct BothEndian<const WIDTH: usize> {
    little: Field<WIDTH>,
    big: Field<WIDTH>,
}

impl<const WIDTH: usize> BothEndian<WIDTH> {
    const fn at(offset: usize) -> Self {
        Self {
            little: Field::at(offset),
            big: Field::at(offset + WIDTH),
        }
    }
}

impl BothEndian<2> {
    pub(super) fn set(self, structure: &mut [u8], value: u16) {
        self.little.set(structure, value);
        self.big.set_bytes(structure, &value.to_be_bytes());
    }
}

impl BothEndian<4> {
    /// Reads the little-endian copy, as a PC does.
    pub(super) fn get(self, structure: &[u8]) -> u32 {
        self.little.get(structure)
    }

    pub(super) fn set(self, structure: &mut [u8], value: u32) {
        self.little.set(structure, value);
        self.big.set_bytes(structure, &value.to_be_bytes());
    }
}

/// A volume descriptor, which is one sector. Only the primary one has more than three fields.
pub(super) mod descriptor {
    use super::{BothEndian, Field};

    pub(crate) const TYPE: Field<1> = Field::at(0);
    pub(crate) const MAGIC: Field<5> = Field::at(1);
    pub(crate) const VERSION: Field<1> = Field::at(6);
    pub(crate) const SYSTEM_NAME: Field<32> = Field::at(8);
    pub(crate) const VOLUME_NAME: Field<32> = Field::at(40);
    pub(crate) const SECTOR_COUNT: BothEndian<4> = BothEndian::at(80);
    pub(crate) const DISCS_IN_SET: BothEndian<2> = BothEndian::at(120);
    pub(crate) const DISC_NUMBER: BothEndian<2> = BothEndian::at(124);
    pub(crate) const BYTES_PER_SECTOR: BothEndian<2> = BothEndian::at(128);
    pub(crate) const PATH_TABLE_SIZE: BothEndian<4> = BothEndian::at(132);
    pub(crate) const LITTLE_ENDIAN_PATH_TABLE: Field<4> = Field::at(140);
    /// This field is itself big-endian.
    pub(crate) const BIG_ENDIAN_PATH_TABLE: Field<4> = Field::at(148);
    pub(crate) const ROOT_RECORD: Field<34> = Field::at(156);
    /// The names of the set, the publisher, the preparer, the application and three files.
    pub(crate) const OTHER_NAMES: Field<623> = Field::at(190);
    /// When the volume was made and changed, when it expires, and when it takes effect.
    pub(crate) const DATES: [Field<17>; 4] = [
        Field::at(813),
        Field::at(830),
        Field::at(847),
        Field::at(864),
    ];
    pub(crate) const STRUCTURE_VERSION: Field<1> = Field::at(881);

    pub(crate) const TYPE_PRIMARY: u8 = 1;
    /// Ends the list of descriptors.
    pub(crate) const TYPE_TERMINATOR: u8 = 0xff;
    pub(crate) const MAGIC_BYTES: [u8; 5] = *b"CD001";
    /// Padded with spaces, as all of a descriptor's names are.
    pub(crate) const OUR_VOLUME_NAME: [u8; 32] = *b"OLDSTOCK                        ";
    pub(crate) const NO_DATE: [u8; 17] = *b"0000000000000000\0";
}

/// One record of a directory. Its name follows the fixed fields.
pub(super) mod record {
    use super::{BothEndian, Field};

    pub(crate) const LENGTH: Field<1> = Field::at(0);
    pub(crate) const SECTOR: BothEndian<4> = BothEndian::at(2);
    pub(crate) const SIZE: BothEndian<4> = BothEndian::at(10);
    /// Years since [`BASE_YEAR`], month, day, hour, minute and second.
    pub(crate) const MODIFIED: Field<6> = Field::at(18);
    pub(crate) const FLAGS: Field<1> = Field::at(25);
    pub(crate) const DISC_NUMBER: BothEndian<2> = BothEndian::at(28);
    pub(crate) const NAME_LENGTH: Field<1> = Field::at(32);
    pub(crate) const NAME_OFFSET: usize = 33;

    /// The length of a record with a name of one byte.
    pub(crate) const SHORTEST: usize = NAME_OFFSET + 1;
    pub(crate) const BASE_YEAR: u16 = 1900;
    pub(crate) const FLAG_DIRECTORY: u8 = 0x02;
    /// The name under which a directory lists itself, and the root's name everywhere.
    pub(crate) const SELF_NAME: &str = "\0";
    /// The name under which a directory lists its parent.
    pub(crate) const PARENT_NAME: &str = "\x01";
}

/// One record of a path table. Its name follows the fixed fields.
pub(super) mod path_record {
    use super::Field;

    pub(crate) const NAME_LENGTH: Field<1> = Field::at(0);
    /// In the table's own byte order.
    pub(crate) const SECTOR: Field<4> = Field::at(2);
    /// The number of the parent's record, counted from 1, in the table's own byte order.
    pub(crate) const PARENT: Field<2> = Field::at(6);
    pub(crate) const NAME_OFFSET: usize = 8;
}
