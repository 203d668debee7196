//! The last 64 bytes of the top bank of a card, or of a file area. Offsets count from the start of
//! that bank.

use oldstock_schemas::Sha256;

use super::slot::{BANK_SIZE, Link};

pub(super) const START: usize = 0x3fc0;
pub(super) const LENGTH: usize = 64;

// An application card's header starts with its front DOR, the root of its tree of records.

/// The bank of the link to a help front DOR. Few cards have one.
pub(super) const HELP_FRONT_BANK: usize = 0x3fc3 + Link::BANK_OFFSET;
/// The link to the first application's DOR.
pub(super) const FIRST_APPLICATION: usize = 0x3fc6;
/// Where the front DOR has [`FRONT_DOR_BYTES`].
pub(super) const FRONT_DOR: usize = 0x3fc9;
/// Where RomCombiner puts [`FILES_MARK`] if the card has a file area with no header of its own.
pub(super) const OLD_FILES_MARK: usize = 0x3ff6;
/// In a file area's header, a byte that is always 1.
pub(super) const FILE_AREA_FLAG: usize = 0x3ff7;

/// OZ notices a change of card by the [`ID_LENGTH`] bytes here, and takes zeros for an empty slot.
pub(super) const ID: usize = 0x3ff8;
pub(super) const ID_LENGTH: usize = 4;
/// On an application card the last two bytes of the ID are its country and its type.
pub(super) const COUNTRY: usize = 0x3ffa;
pub(super) const CARD_TYPE: usize = 0x3ffb;

/// How many banks the applications or the files have, counted down from this one.
pub(super) const BANK_COUNT: usize = 0x3ffc;
/// For a file area, the kind of chip that it is on.
pub(super) const SUBTYPE: usize = 0x3ffd;
/// [`APPLICATIONS_MARK`] or [`FILES_MARK`].
pub(super) const MARK: usize = 0x3ffe;

/// The front DOR's type and length, its name record, and the byte that ends it.
pub(super) const FRONT_DOR_BYTES: &[u8] = b"\x13\x08N\x05APPL\0\xff";
pub(super) const APPLICATIONS_MARK: &[u8] = b"OZ";
pub(super) const FILES_MARK: &[u8] = b"oz";
pub(super) const COUNTRY_UK: u8 = 3;
pub(super) const TYPE_APPLICATIONS: u8 = 0x80;
pub(super) const TYPE_ROM: u8 = 0x81;

/// Whether bytes end like a card.
pub(super) fn has_mark(image: &[u8]) -> bool {
    image.ends_with(APPLICATIONS_MARK) || image.ends_with(FILES_MARK)
}

// Different cards need different IDs, and the same content must give the same bytes, so IDs come
// from a hash of the content. An ID of zeros would look like an empty slot.

/// Puts an ID in the application card's header that `banks` end with.
pub(super) fn write_card_id(banks: &mut [u8], content: Sha256) {
    // OZ wants bit 7 of both bytes clear.
    let hash = content.bytes();
    write_id(banks, &[(hash[0] & 0x7f).max(1), hash[1] & 0x7f]);
}

/// Puts an ID in the file area's header that `banks` end with.
pub(super) fn write_file_area_id(banks: &mut [u8], content: Sha256) {
    let hash = content.bytes();
    write_id(banks, &[hash[2].max(1), hash[3], hash[4], hash[5]]);
}

fn write_id(banks: &mut [u8], id: &[u8]) {
    let offset = banks.len() - BANK_SIZE + ID;
    banks[offset..][..id.len()].copy_from_slice(id);
}
