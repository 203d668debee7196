//! UF2, the kind of file that a board's boot ROM writes to flash when it is copied onto the board.
//!
//! It is a row of blocks, each of which has some bytes and their address. Numbers are little-endian.

use super::on_disk::Endian;

const BLOCK_SIZE: usize = 512;

/// The boot ROM of the RP2040 takes only blocks with this many bytes.
const PAYLOAD_SIZE: usize = 256;

const START_MAGIC: &[u8] = b"UF2\n\x57\x51\x5d\x9e";
const END_MAGIC: u32 = 0x0ab1_6f30;

/// Where the fields of a block are.
mod field {
    pub(super) const FLAGS: usize = 8;
    pub(super) const ADDRESS: usize = 12;
    pub(super) const PAYLOAD_SIZE: usize = 16;
    pub(super) const BLOCK_NUMBER: usize = 20;
    pub(super) const BLOCK_COUNT: usize = 24;
    /// The kind of chip that it is for.
    pub(super) const FAMILY: usize = 28;
    pub(super) const PAYLOAD: usize = 32;
    pub(super) const END_MAGIC: usize = 508;
}

const FLAG_HAS_FAMILY: u32 = 0x2000;

/// A file that puts `bytes` at `address` on a chip of that `family`.
pub(super) fn write(bytes: &[u8], address: u32, family: u32) -> Vec<u8> {
    let block_count = bytes.len().div_ceil(PAYLOAD_SIZE) as u32;

    let mut file = Vec::new();
    for (number, payload) in (0..).zip(bytes.chunks(PAYLOAD_SIZE)) {
        let mut block = [0; BLOCK_SIZE];
        block[..START_MAGIC.len()].copy_from_slice(START_MAGIC);
        block[field::PAYLOAD..][..payload.len()].copy_from_slice(payload);

        let fields = [
            (field::FLAGS, FLAG_HAS_FAMILY),
            (field::ADDRESS, address + number * PAYLOAD_SIZE as u32),
            (field::PAYLOAD_SIZE, PAYLOAD_SIZE as u32),
            (field::BLOCK_NUMBER, number),
            (field::BLOCK_COUNT, block_count),
            (field::FAMILY, family),
            (field::END_MAGIC, END_MAGIC),
        ];
        for (offset, value) in fields {
            Endian::Little.write_u32(&mut block, offset, value);
        }
        file.extend_from_slice(&block);
    }
    file
}
