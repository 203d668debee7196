//! Finding a FUZIX filesystem in an image, however it is wrapped.

use oldstock_schemas::Result;

use super::disk_view::{Evidence, find_on_disk};
use super::volume::Volume;
use crate::files::tree::ReadSeek;
use crate::image::inspect::read_at;

/// A header that an emulator wants in front of a disk.
struct EmulatorHeader {
    signature: &'static [u8],
    length: u64,
}

const EMULATOR_HEADERS: [EmulatorHeader; 2] = [
    // An IDE drive's identify data.
    EmulatorHeader {
        signature: b"1DED15C0",
        length: 1024,
    },
    // HDF, for the Spectrum family.
    EmulatorHeader {
        signature: b"RS-IDE",
        length: 534,
    },
];

/// The length of the emulator's header that `head` starts with; 0 if it has none.
fn emulator_header_length(head: &[u8]) -> u64 {
    for header in EMULATOR_HEADERS {
        if head.starts_with(header.signature) {
            return header.length;
        }
    }
    0
}

pub(super) fn find(image: &mut dyn ReadSeek) -> Result<Option<Volume>> {
    let head = read_at(image, 0, 8)?;
    find_on_disk(image, emulator_header_length(&head), None, Evidence::Magic)
}
