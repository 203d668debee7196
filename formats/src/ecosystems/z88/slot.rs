//! The banks of a card slot, and the numbers that OZ fixes.
//!
//! A slot has 64 banks of 16K. A card's banks are numbered down from the top one, `$3F`. The upper
//! two bits of a bank number give the slot, and OZ replaces them with that of the card.

use crate::files::text::is_number;

/// OZ gives out memory in pages.
pub(super) const PAGE_SIZE: usize = 0x100;
pub(super) const BANK_SIZE: usize = 0x4000;
pub(super) const BANKS_PER_SLOT: usize = 64;
pub(super) const SLOT_SIZE: usize = BANKS_PER_SLOT * BANK_SIZE;

/// The number of a slot's top bank.
pub(super) const TOP_BANK: u8 = 0x3f;

/// The bank number that stands for no bank.
pub(super) const NO_BANK: u8 = 0;

/// What a byte of EPROM or flash holds until it is written.
pub(super) const ERASED: u8 = 0xff;

/// The package that handles all others. It comes with Installer.
pub(super) const HANDLER_ID: u8 = 0x0f;

/// The little-endian word at `offset`.
pub(super) fn word(bytes: &[u8], offset: usize) -> u16 {
    u16::from_le_bytes([bytes[offset], bytes[offset + 1]])
}

pub(super) fn put_word(bytes: &mut [u8], offset: usize, value: u16) {
    bytes[offset..][..size_of::<u16>()].copy_from_slice(&value.to_le_bytes());
}

/// The Z80 sees four segments, each of which shows one bank. This is the one that has `address`.
pub(super) fn segment_of(address: u16) -> usize {
    usize::from(address) / BANK_SIZE
}

/// Where in its bank an address lies, whichever segment it names.
pub(super) fn offset_in_bank(address: u16) -> usize {
    usize::from(address) % BANK_SIZE
}

/// The number in the ending of a bank file.
pub(super) fn bank_number(ending: &str) -> Option<u8> {
    if !is_number(ending) || ending.len() > 2 {
        return None;
    }
    let number = ending.parse().ok()?;
    (number <= TOP_BANK).then_some(number)
}

/// A pointer to any byte of a card.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Link {
    pub(super) address: u16,
    pub(super) bank: u8,
}

impl Link {
    pub(super) const NULL: Self = Self {
        address: 0,
        bank: NO_BANK,
    };

    /// Where a link has its bank number, after the address.
    pub(super) const BANK_OFFSET: usize = 2;

    pub(super) fn read(bytes: &[u8], offset: usize) -> Self {
        Self {
            address: word(bytes, offset),
            bank: bytes[offset + Self::BANK_OFFSET],
        }
    }

    pub(super) fn write(self, bytes: &mut [u8], offset: usize) {
        put_word(bytes, offset, self.address);
        bytes[offset + Self::BANK_OFFSET] = self.bank;
    }
}
