//! The journal in which the Dhara library keeps the sectors of a disk on flash memory.
//!
//! The flash is a ring of pages, in groups of four: three that each hold a sector, and then a
//! checkpoint with a record for each of the three. The records form a binary tree over the bits of
//! the sectors' numbers, and the newest record is its root. All numbers are little-endian.

use super::on_disk::{BLOCK_SIZE, Endian};

/// A page holds one block of the filesystem.
const PAGE_SIZE: usize = BLOCK_SIZE;
pub(super) const ERASE_BLOCK_SIZE: usize = 4096;
const PAGES_PER_ERASE_BLOCK: usize = ERASE_BLOCK_SIZE / PAGE_SIZE;

const PAGES_PER_GROUP: usize = 4;
const SECTORS_PER_GROUP: usize = PAGES_PER_GROUP - 1;
const GROUP_SIZE: usize = PAGES_PER_GROUP * PAGE_SIZE;

/// Where a group has its checkpoint.
const CHECKPOINT: usize = SECTORS_PER_GROUP * PAGE_SIZE;

/// What flash holds where nothing has been written.
pub(super) const ERASED: u8 = 0xff;

/// Dhara tries this many erase blocks before it gives up, and so keeps as many in reserve.
const MAX_RETRIES: usize = 8;

/// Dhara expects one in this many erase blocks to be bad, until it has been round the ring once.
const ERASE_BLOCKS_PER_BAD_ONE: usize = 64;

/// FUZIX's kernels move this many pages to collect garbage for each one that they write.
const GARBAGE_COLLECTION_RATIO: usize = 10;

/// Where the fields of a checkpoint are.
mod checkpoint {
    pub(super) const MAGIC: &[u8] = b"Dha";
    /// How often the journal has gone round the ring, in one byte.
    pub(super) const EPOCH: usize = 3;
    /// The oldest page that is in use.
    pub(super) const TAIL: usize = 4;
    pub(super) const BAD_BLOCKS_SEEN: usize = 8;
    pub(super) const BAD_BLOCKS_EXPECTED: usize = 12;
    pub(super) const SECTOR_COUNT: usize = 16;
    pub(super) const RECORDS: usize = 20;
}

/// A record has its sector's number, and then a page for each bit of that, from the top bit down.
/// That page is the newest whose sector has the same higher bits and differs in this one.
mod record {
    pub(super) const SECTOR: usize = 0;
    pub(super) const BITS: usize = 32;
    pub(super) const LENGTH: usize = 4 + 4 * BITS;

    pub(super) const fn branch(bit: usize) -> usize {
        4 + 4 * (BITS - 1 - bit)
    }
}

/// How many sectors a fresh journal holds on flash of this size.
pub(super) const fn capacity(flash_size: usize) -> usize {
    let erase_blocks = flash_size / ERASE_BLOCK_SIZE;
    // One erase block always lies between the head of the ring and its tail.
    let usable_blocks = erase_blocks - erase_blocks / ERASE_BLOCKS_PER_BAD_ONE - 1;
    let data_pages = usable_blocks * (ERASE_BLOCK_SIZE / GROUP_SIZE) * SECTORS_PER_GROUP;

    let for_garbage = data_pages / (GARBAGE_COLLECTION_RATIO + 1);
    data_pages - for_garbage - MAX_RETRIES * PAGES_PER_ERASE_BLOCK
}

/// The flash after every sector of `disk` has been written once, in order.
///
/// `disk` is a whole number of sectors, within the [`capacity`] of the flash.
pub(super) fn write(disk: &[u8], flash_size: usize) -> Vec<u8> {
    let sector_count = disk.len() / PAGE_SIZE;
    let expected_bad_blocks = flash_size / ERASE_BLOCK_SIZE / ERASE_BLOCKS_PER_BAD_ONE;

    let mut flash = vec![ERASED; flash_size];
    let first_sectors = (0..sector_count).step_by(SECTORS_PER_GROUP);
    for (group, first) in flash.chunks_exact_mut(GROUP_SIZE).zip(first_sectors) {
        let (pages, checkpoint) = group.split_at_mut(CHECKPOINT);
        for (slot, page) in pages.chunks_exact_mut(PAGE_SIZE).enumerate() {
            // Sectors with no checkpoint after them are lost, so the last one fills its group up.
            let sector = (first + slot).min(sector_count - 1);
            page.copy_from_slice(&disk[sector * PAGE_SIZE..][..PAGE_SIZE]);
            write_record(
                &mut checkpoint[checkpoint::RECORDS + slot * record::LENGTH..],
                sector,
            );
        }

        let stored = sector_count.min(first + SECTORS_PER_GROUP);
        checkpoint[..checkpoint::MAGIC.len()].copy_from_slice(checkpoint::MAGIC);
        checkpoint[checkpoint::EPOCH] = 0;
        put(checkpoint, checkpoint::TAIL, 0);
        put(checkpoint, checkpoint::BAD_BLOCKS_SEEN, 0);
        put(
            checkpoint,
            checkpoint::BAD_BLOCKS_EXPECTED,
            expected_bad_blocks,
        );
        put(checkpoint, checkpoint::SECTOR_COUNT, stored);
    }
    flash
}

/// `record` is erased, which stands for no page. Only lower sectors have been written, so only a
/// set bit has one: that of the last sector before those that have this bit.
fn write_record(record: &mut [u8], sector: usize) {
    put(record, record::SECTOR, sector);
    for bit in 0..record::BITS {
        if (sector >> bit) & 1 == 1 {
            let other = ((sector >> bit) << bit) - 1;
            let page = other / SECTORS_PER_GROUP * PAGES_PER_GROUP + other % SECTORS_PER_GROUP;
            put(record, record::branch(bit), page);
        }
    }
}

fn put(bytes: &mut [u8], offset: usize, number: usize) {
    Endian::Little.write_u32(bytes, offset, number as u32);
}
