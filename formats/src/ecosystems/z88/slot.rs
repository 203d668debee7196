//! The banks of a card slot, and the numbers that OZ fixes.

pub(super) const BANK: usize = 0x4000;
/// The number of a slot's top bank.
pub(super) const TOP: u8 = 0x3f;
/// Where the last 64 bytes of a bank begin.
pub(super) const HEADER: usize = 0x3fc0;
/// The package that handles all others. It comes with Installer.
pub(super) const HANDLER_ID: u8 = 0x0f;

pub(super) fn word(bytes: &[u8], at: usize) -> usize {
    usize::from(bytes[at]) | usize::from(bytes[at + 1]) << 8
}

/// The number in the ending of a bank file.
pub(super) fn bank_number(ending: &str) -> Option<u8> {
    ending.parse().ok().filter(|&number| {
        number <= TOP && crate::files::text::is_number(ending) && ending.len() <= 2
    })
}
