//! The journal in which the Dhara library keeps the sectors of a disk on flash memory.
//!
//! The flash is a ring of pages, in groups of four: three that each hold a sector, and then a
//! checkpoint with a record for each of the three. The records form a binary tree over the bits of
//! the sectors' numbers, and the newest record is its root. All numbers are little-endian.

use oldstock_schemas::{Error, Result};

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

/// In place of the number of a page or of a sector.
const NONE: u32 = u32::MAX;

/// Dhara tries this many erase blocks before it gives up, and so keeps as many in reserve.
const MAX_RETRIES: usize = 8;

/// Dhara expects one in this many erase blocks to be bad, until it has been round the ring once.
const ERASE_BLOCKS_PER_BAD_ONE: usize = 64;

/// FUZIX's kernels move this many pages to collect garbage for each one that they write.
const GARBAGE_COLLECTION_RATIO: usize = 10;

/// How much of the flash [`is_journal`] needs to see.
pub(super) const HEAD_SIZE: usize = MAX_RETRIES * ERASE_BLOCK_SIZE;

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

/// Whether `bytes` start with a group that has been written.
pub(super) fn starts_with_group(bytes: &[u8]) -> bool {
    bytes
        .get(CHECKPOINT..)
        .is_some_and(|page| page.starts_with(checkpoint::MAGIC))
}

/// Whether `flash` starts as a journal does.
pub(super) fn is_journal(flash: &[u8]) -> bool {
    first_epoch(flash).is_some()
}

/// The epoch of the first checkpoint. The power may have gone while those before it were erased.
fn first_epoch(flash: &[u8]) -> Option<u8> {
    for block in flash.chunks_exact(ERASE_BLOCK_SIZE).take(MAX_RETRIES) {
        if starts_with_group(block) {
            return Some(block[CHECKPOINT + checkpoint::EPOCH]);
        }
        if block[CHECKPOINT..GROUP_SIZE]
            .iter()
            .any(|&byte| byte != ERASED)
        {
            return None;
        }
    }
    None
}

/// The disk that a journal holds at its newest checkpoint, up to the last sector that it could hold.
pub(super) fn read(flash: &[u8]) -> Result<Vec<u8>> {
    // The groups of the latest round come first. Those after them are left from the round before.
    let epoch = first_epoch(flash);
    let newest_group = flash.chunks_exact(GROUP_SIZE).rposition(|group| {
        starts_with_group(group) && Some(group[CHECKPOINT + checkpoint::EPOCH]) == epoch
    });
    let Some(newest_group) = newest_group else {
        return Err(Error::new("its flash journal has no checkpoint"));
    };
    let root = newest_group * PAGES_PER_GROUP + SECTORS_PER_GROUP - 1;

    // A sector that was never written, or that the kernel has given back, reads as erased.
    let sector_count = flash.len() / GROUP_SIZE * SECTORS_PER_GROUP;
    let mut disk = vec![ERASED; sector_count * PAGE_SIZE];
    for (sector, target) in (0..).zip(disk.chunks_exact_mut(PAGE_SIZE)) {
        if let Some(page) = find_page(flash, root, sector)? {
            target.copy_from_slice(&flash[page * PAGE_SIZE..][..PAGE_SIZE]);
        }
    }
    Ok(disk)
}

/// Goes down the tree to the page that holds `wanted`, a bit at a time.
fn find_page(flash: &[u8], root: usize, wanted: u32) -> Result<Option<usize>> {
    let mut page = root;
    let mut bits_left = record::BITS;
    loop {
        let record = record_of(flash, page)?;
        let sector = Endian::Little.read_u32(record, record::SECTOR);
        if sector == NONE {
            return Ok(None);
        }
        let Some(bit) = (sector ^ wanted).checked_ilog2() else {
            return Ok(Some(page));
        };

        // Each branch settles the bit that it is for, so there can be no loop.
        let bit = bit as usize;
        if bit >= bits_left {
            return Err(damaged_at(page));
        }
        bits_left = bit;

        match Endian::Little.read_u32(record, record::branch(bit)) {
            NONE => return Ok(None),
            next => page = next as usize,
        }
    }
}

fn record_of(flash: &[u8], page: usize) -> Result<&[u8]> {
    let slot = page % PAGES_PER_GROUP;
    match flash.chunks_exact(GROUP_SIZE).nth(page / PAGES_PER_GROUP) {
        Some(group) if starts_with_group(group) && slot < SECTORS_PER_GROUP => {
            let start = CHECKPOINT + checkpoint::RECORDS + slot * record::LENGTH;
            Ok(&group[start..][..record::LENGTH])
        }
        _ => Err(damaged_at(page)),
    }
}

fn damaged_at(page: usize) -> Error {
    Error::new(format!(
        "its flash journal is damaged or cut short, at page {page}"
    ))
    .hint("get a fresh copy of it")
}
