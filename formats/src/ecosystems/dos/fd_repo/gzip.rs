//! The gzip files that hold an index. FDNPKG takes only one member, with no optional fields.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use oldstock_schemas::Result;

pub(super) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

const METHOD_DEFLATE: u8 = 8;
const UNKNOWN_SYSTEM: u8 = 0xff;

/// Any size below 64 KiB would be valid, but locks pin this one.
const BLOCK_BYTES: usize = 16 * 1024;

/// A small gzip file, for serving. Its bytes may change with the compressor.
pub(super) fn gzip_compressed(data: &[u8]) -> Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(data)?;
    Ok(encoder.finish()?)
}

/// A gzip file with no compression, for images, whose bytes must never change.
///
/// `data` must not be empty, which no index is.
pub(crate) fn gzip_stored(data: &[u8]) -> Vec<u8> {
    let mut gzip = GZIP_MAGIC.to_vec();
    gzip.push(METHOD_DEFLATE);
    // No flags, no time, and no hint of how hard it was compressed.
    gzip.extend([0; 6]);
    gzip.push(UNKNOWN_SYSTEM);

    // A stored block starts with whether it is the last, its length, and that length inverted.
    let mut blocks = data.chunks(BLOCK_BYTES).peekable();
    while let Some(block) = blocks.next() {
        let is_last = blocks.peek().is_none();
        let length = block.len() as u16;
        gzip.push(u8::from(is_last));
        gzip.extend(length.to_le_bytes());
        gzip.extend((!length).to_le_bytes());
        gzip.extend(block);
    }

    // The format keeps only the low 32 bits of the length.
    gzip.extend(crc32fast::hash(data).to_le_bytes());
    gzip.extend((data.len() as u32).to_le_bytes());
    gzip
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn stored_data_comes_back_on_either_side_of_a_full_block() {
        for length in [1, BLOCK_BYTES, BLOCK_BYTES + 1, 3 * BLOCK_BYTES] {
            let data = vec![b'x'; length];
            let gzip = gzip_stored(&data);

            let mut unpacked = Vec::new();
            let mut decoder = flate2::read::GzDecoder::new(gzip.as_slice());
            decoder.read_to_end(&mut unpacked).unwrap();
            assert_eq!(unpacked, data, "{length}");
        }
    }
}
