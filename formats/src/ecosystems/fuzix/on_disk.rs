//! The bytes of a FUZIX filesystem, as the reader and the writer both see them.
//!
//! Block 0 is left for a loader, and block 1 is the superblock. The inodes follow, up to the block
//! that the geometry calls `isize`. The blocks from there up to `fsize` hold data.

use crate::traits::worded::worded_enum;

pub(super) const BLOCK_SIZE: usize = 512;

/// Blocks are counted in 16 bits.
pub(super) const MAX_BLOCKS: u16 = u16::MAX;

/// The block numbers that an indirect block holds.
pub(super) const POINTERS_PER_BLOCK: usize = BLOCK_SIZE / 2;

/// The type of a partition that holds a FUZIX filesystem.
pub(super) const FILESYSTEM_PARTITION: u8 = 0x7e;

/// The type of a partition that FUZIX swaps to.
pub(super) const SWAP_PARTITION: u8 = 0x7f;

/// Where the fields of the superblock are, counted from the start of the filesystem.
pub(super) mod superblock {
    pub(crate) const START: usize = super::BLOCK_SIZE;
    pub(crate) const END: usize = START + super::BLOCK_SIZE;
    pub(crate) const MAGIC: usize = START;
    pub(crate) const ISIZE: usize = START + 2;
    pub(crate) const FSIZE: usize = START + 4;
    /// The first group of the free chain.
    pub(crate) const FREE_GROUP: usize = START + 6;
    pub(crate) const STATE: usize = START + 210;
    pub(crate) const FREE_BLOCKS: usize = START + 216;
    pub(crate) const FREE_INODES: usize = START + 218;
    /// How many times the size of a block has been doubled.
    pub(crate) const BLOCK_SHIFT: usize = START + 220;

    pub(crate) const MAGIC_512_BYTE_BLOCKS: u16 = 12742;
    pub(crate) const MAGIC_400_BYTE_BLOCKS: u16 = 12743;
    pub(crate) const STATE_DIRTY: u8 = 1;
    pub(crate) const STATE_CLEAN: u8 = 2;
}

/// One link of the chain of free blocks: a count, and that many block numbers.
///
/// The first number is 0 at the end of the chain. Otherwise it is a block that starts with the
/// next group, and is itself free.
pub(super) mod free_group {
    pub(crate) const COUNT: usize = 0;
    pub(crate) const ENTRIES: usize = 2;
    pub(crate) const MAX_ENTRIES: usize = 50;
}

/// The parts of an inode's mode.
pub(super) mod mode {
    /// The permissions, with the setuid, setgid and sticky bits.
    pub(crate) const PERMISSIONS: u16 = 0o007_777;
    pub(crate) const TYPE: u16 = !PERMISSIONS;

    pub(crate) const FIFO: u16 = 0o010_000;
    pub(crate) const CHARACTER_DEVICE: u16 = 0o020_000;
    pub(crate) const DIRECTORY: u16 = 0o040_000;
    pub(crate) const BLOCK_DEVICE: u16 = 0o060_000;
    pub(crate) const FILE: u16 = 0o100_000;
    pub(crate) const SOCKET: u16 = 0o140_000;
}

/// An entry of a directory: an inode's number, and a name that is padded with NULs.
pub(super) mod entry {
    pub(crate) const INODE: usize = 0;
    pub(crate) const NAME: usize = 2;
    pub(crate) const SIZE: usize = 32;
    pub(crate) const MAX_NAME_LENGTH: usize = SIZE - NAME;
}

worded_enum! {
    /// The byte order of the CPU that will mount the filesystem.
    #[derive(Default)]
    pub(super) Endian, "a byte order" {
        /// Z80, 6502, ARM.
        #[default]
        Little = "little",
        /// 6809, 68000.
        Big = "big",
    }
}

impl Endian {
    /// The field at `offset`, which must lie within `bytes`.
    pub(super) fn read_u16(self, bytes: &[u8], offset: usize) -> u16 {
        let field = [bytes[offset], bytes[offset + 1]];
        match self {
            Self::Little => u16::from_le_bytes(field),
            Self::Big => u16::from_be_bytes(field),
        }
    }

    pub(super) fn read_u32(self, bytes: &[u8], offset: usize) -> u32 {
        let field = std::array::from_fn(|index| bytes[offset + index]);
        match self {
            Self::Little => u32::from_le_bytes(field),
            Self::Big => u32::from_be_bytes(field),
        }
    }

    pub(super) fn write_u16(self, bytes: &mut [u8], offset: usize, value: u16) {
        let field = match self {
            Self::Little => value.to_le_bytes(),
            Self::Big => value.to_be_bytes(),
        };
        bytes[offset..][..field.len()].copy_from_slice(&field);
    }

    /// Writes `values` one after the other.
    pub(super) fn write_u16s(self, bytes: &mut [u8], offset: usize, values: &[u16]) {
        for (index, &value) in values.iter().enumerate() {
            self.write_u16(bytes, offset + 2 * index, value);
        }
    }

    pub(super) fn write_u32(self, bytes: &mut [u8], offset: usize, value: u32) {
        let field = match self {
            Self::Little => value.to_le_bytes(),
            Self::Big => value.to_be_bytes(),
        };
        bytes[offset..][..field.len()].copy_from_slice(&field);
    }
}

/// The fields of an inode that are used here. Owners and times are never read, and are left zero.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Inode {
    pub(super) mode: u16,
    pub(super) links: u16,
    pub(super) size: u32,
    /// Block numbers, in which 0 is a hole. A device has its own number in the first.
    pub(super) pointers: [u16; Self::POINTER_COUNT],
}

impl Inode {
    /// The number of the root directory's inode. Inode 0 is a placeholder, which no name leads to.
    pub(super) const ROOT: usize = 1;

    /// fsck insists on one link to the root beyond those that directories hold.
    pub(super) const EXTRA_ROOT_LINKS: usize = 1;

    /// The first pointers lead straight to data.
    pub(super) const DIRECT_POINTERS: usize = 18;
    /// The pointer to a block of pointers to data.
    pub(super) const SINGLE_INDIRECT: usize = 18;
    /// The pointer to a block of pointers to such blocks.
    pub(super) const DOUBLE_INDIRECT: usize = 19;
    const POINTER_COUNT: usize = 20;

    pub(super) const LENGTH: usize = 64;
    pub(super) const PER_BLOCK: usize = BLOCK_SIZE / Self::LENGTH;
    pub(super) const FIRST_BLOCK: usize = 2;

    const MODE_OFFSET: usize = 0;
    const LINKS_OFFSET: usize = 2;
    const SIZE_OFFSET: usize = 8;
    const POINTERS_OFFSET: usize = 24;

    /// Where an inode is, counted from the start of the filesystem.
    pub(super) const fn offset(number: usize) -> usize {
        Self::FIRST_BLOCK * BLOCK_SIZE + number * Self::LENGTH
    }

    /// Reads the inode that `bytes` starts with.
    pub(super) fn read(bytes: &[u8], endian: Endian) -> Self {
        Self {
            mode: endian.read_u16(bytes, Self::MODE_OFFSET),
            links: endian.read_u16(bytes, Self::LINKS_OFFSET),
            size: endian.read_u32(bytes, Self::SIZE_OFFSET),
            pointers: std::array::from_fn(|slot| {
                endian.read_u16(bytes, Self::POINTERS_OFFSET + 2 * slot)
            }),
        }
    }

    /// Writes the inode at the start of `bytes`.
    pub(super) fn write(&self, bytes: &mut [u8], endian: Endian) {
        endian.write_u16(bytes, Self::MODE_OFFSET, self.mode);
        endian.write_u16(bytes, Self::LINKS_OFFSET, self.links);
        endian.write_u32(bytes, Self::SIZE_OFFSET, self.size);
        endian.write_u16s(bytes, Self::POINTERS_OFFSET, &self.pointers);
    }
}
