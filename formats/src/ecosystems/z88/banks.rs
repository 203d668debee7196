//! The banks of one card, and what its bank numbers mean.

use std::ops::Index;

use super::slot::{BANK_SIZE, BANKS_PER_SLOT, ERASED, NO_BANK, PAGE_SIZE, TOP_BANK};

/// Whole banks, of which the last is the top of the slot.
///
/// A bank's *index* counts up from the lowest of them. Its *number* is what the Z88 calls it.
#[derive(Debug, Clone, Default)]
pub(super) struct Banks {
    bytes: Vec<u8>,
}

impl Banks {
    /// `bytes` is a whole number of banks, lowest first.
    pub(super) fn new(bytes: Vec<u8>) -> Self {
        Self { bytes }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn count(&self) -> usize {
        self.bytes.len() / BANK_SIZE
    }

    /// `None` if there are no banks.
    pub(super) fn top(&self) -> Option<&[u8]> {
        self.bytes.rchunks(BANK_SIZE).next()
    }

    /// The bytes that are not filler, to the nearest page.
    pub(super) fn bytes_in_use(&self) -> usize {
        let pages = self.bytes.chunks(PAGE_SIZE);
        pages.filter(|page| !is_blank(page)).count() * PAGE_SIZE
    }

    /// The index of the bank that a number reads; `None` for [`NO_BANK`].
    ///
    /// A small chip repeats through its slot, so every other number reads some bank.
    pub(super) fn index_of(&self, number: u8) -> Option<usize> {
        let count = self.count();
        if number == NO_BANK || count == 0 {
            return None;
        }
        Some(count - 1 - distance_from_top(number) % count)
    }

    pub(super) fn number_of(&self, index: usize) -> u8 {
        (BANKS_PER_SLOT - self.count() + index) as u8
    }

    /// Whether a number names one of the banks without any repeating.
    pub(super) fn holds(&self, number: u8) -> bool {
        distance_from_top(number) < self.count()
    }
}

impl Index<usize> for Banks {
    type Output = [u8];

    fn index(&self, index: usize) -> &[u8] {
        &self.bytes[index * BANK_SIZE..][..BANK_SIZE]
    }
}

fn distance_from_top(number: u8) -> usize {
    usize::from(TOP_BANK) - usize::from(number) % BANKS_PER_SLOT
}

pub(super) fn is_erased(bank: &[u8]) -> bool {
    bank.iter().all(|&byte| byte == ERASED)
}

/// Some tools pad an image with zeros, and not with erased bytes.
pub(super) fn is_blank(bank: &[u8]) -> bool {
    is_erased(bank) || bank.iter().all(|&byte| byte == 0)
}
