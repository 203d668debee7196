//! How much memory the decoders of zip and 7z would take, where their libraries do not bound it.

use std::io::{Read, Seek};

use oldstock_schemas::{Limit, Limits, Result};
use sevenz_rust2::{Block, EncoderMethod};
use zip::{CompressionMethod, ZipArchive};

use super::damage::damaged_by;

/// The size of the dictionary or model that a 7z method's properties ask for; `None` if they state none.
pub(super) fn dictionary_bytes(method: &[u8], properties: &[u8]) -> Option<u32> {
    /// This code of LZMA2 stands for the largest size, and none is above it.
    const LARGEST_CODE: u8 = 40;

    match (method, properties) {
        (EncoderMethod::ID_LZMA | EncoderMethod::ID_PPMD, [_, size @ ..]) => {
            Some(u32::from_le_bytes(*size.first_chunk()?))
        }
        // The sizes go up from 4 KiB in steps of 2, 3, 4, 6, 8, 12 and so on.
        (EncoderMethod::ID_LZMA2, &[code @ ..LARGEST_CODE, ..]) => {
            Some((2 + u32::from(code % 2)) << (code / 2 + 11))
        }
        (EncoderMethod::ID_LZMA2, [LARGEST_CODE, ..]) => Some(u32::MAX),
        _ => None,
    }
}

/// The library bounds each decoder of a block by itself, and a block may chain many.
pub(super) fn check_seven_zip_block(block: &Block, limits: &Limits) -> Result<()> {
    let mut total = 0;
    for coder in &block.coders {
        if let Some(bytes) = dictionary_bytes(coder.encoder_method_id(), coder.properties()) {
            total += u64::from(bytes);
        }
    }
    limits.check(Limit::DecoderBytes, total)
}

/// Refuses a member of a zip whose decoder would take more than the limit.
pub(super) fn check_zip_member(
    archive: &mut ZipArchive<impl Read + Seek>,
    index: usize,
    limits: &Limits,
) -> Result<()> {
    let listed = archive.by_index_data(index).map_err(damaged_by)?;
    let size = listed.size();

    let needed = match listed.compression() {
        // The decoders of PKZIP 1's methods hold a whole member, both packed and unpacked.
        CompressionMethod::Shrink | CompressionMethod::Reduce(_) | CompressionMethod::Implode => {
            size.saturating_add(listed.compressed_size())
        }
        // A dictionary grows no larger than its member, so only that of a large one matters.
        CompressionMethod::Lzma if size > limits.get(Limit::DecoderBytes) => {
            let packed = archive.by_index_raw(index).map_err(damaged_by)?;
            lzma_dictionary_bytes(packed)?
        }
        _ => return Ok(()),
    };
    limits.check(Limit::DecoderBytes, needed)
}

/// A member starts with the packer's version, the length of the properties, a byte of settings, and this size.
fn lzma_dictionary_bytes(mut packed: impl Read) -> Result<u64> {
    let mut header = [0; 9];
    packed.read_exact(&mut header).map_err(damaged_by)?;

    let [_, _, _, _, _, dictionary @ ..] = header;
    Ok(u32::from_le_bytes(dictionary).into())
}
