//! UF2, the kind of file that a board's boot ROM writes to flash when it is copied onto the board.
//!
//! It is a row of blocks, each of which has some bytes and their address. Numbers are little-endian.

use oldstock_schemas::{Error, Result};

use super::dhara::ERASED;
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

/// The block is a comment, or is for some other memory.
const FLAG_NOT_FOR_FLASH: u32 = 0x0001;
const FLAG_HAS_FAMILY: u32 = 0x2000;

/// The most flash that the RP2040 and its like can address.
pub(super) const MAX_FLASH_SIZE: usize = 16 << 20;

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

pub(super) fn is_uf2(head: &[u8]) -> bool {
    head.starts_with(START_MAGIC)
}

/// What a file puts into flash.
pub(super) struct Contents {
    /// The lowest address.
    pub(super) address: u32,
    /// From there to the highest. What lies between blocks is erased.
    pub(super) bytes: Vec<u8>,
}

pub(super) fn read(file: &[u8]) -> Result<Contents> {
    let payloads = read_payloads(file)?;
    let Some(lowest) = payloads.iter().map(|(address, _)| *address).min() else {
        return Err(Error::new("it is a UF2 file that puts nothing into flash"));
    };

    let mut bytes = Vec::new();
    for (address, payload) in payloads {
        let start = (address - lowest) as usize;
        let end = start.saturating_add(payload.len());
        if end > MAX_FLASH_SIZE {
            return Err(Error::new(
                "it is a UF2 file whose addresses lie further apart than any flash is large",
            ));
        }
        if end > bytes.len() {
            bytes.resize(end, ERASED);
        }
        bytes[start..end].copy_from_slice(payload);
    }
    Ok(Contents {
        address: lowest,
        bytes,
    })
}

/// The address and the bytes of each block that is for the flash.
fn read_payloads(file: &[u8]) -> Result<Vec<(u32, &[u8])>> {
    let mut payloads = Vec::new();
    let mut stated_count = 0;
    for (index, block) in file.chunks_exact(BLOCK_SIZE).enumerate() {
        let number_at = |offset| Endian::Little.read_u32(block, offset);
        let room = &block[field::PAYLOAD..field::END_MAGIC];
        let is_sound = is_uf2(block) && number_at(field::END_MAGIC) == END_MAGIC;
        let payload = match room.get(..number_at(field::PAYLOAD_SIZE) as usize) {
            Some(payload) if is_sound => payload,
            _ => {
                return Err(damaged(format!(
                    "block {index} of this UF2 file is damaged"
                )));
            }
        };

        stated_count = stated_count.max(number_at(field::BLOCK_COUNT) as usize);
        if number_at(field::FLAGS) & FLAG_NOT_FOR_FLASH == 0 {
            payloads.push((number_at(field::ADDRESS), payload));
        }
    }

    if !file.len().is_multiple_of(BLOCK_SIZE) || file.len() / BLOCK_SIZE < stated_count {
        return Err(damaged("this UF2 file is cut short".to_owned()));
    }
    Ok(payloads)
}

fn damaged(cause: String) -> Error {
    Error::new(cause).hint("get a fresh copy of it")
}
