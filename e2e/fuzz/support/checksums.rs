//! Correcting the checksums of headers, which would otherwise hide each change from the parser behind them.
//!
//! The checksums of content are left alone, since they are compared only after the decoder has run.

use std::ops::Range;

use oldstock_formats::crc32_of;

/// Goes by the first bytes. A field that lies outside the file is passed over.
pub(crate) fn with_right_checksums(mut bytes: Vec<u8>) -> Vec<u8> {
    if bytes.starts_with(b"7z\xbc\xaf\x27\x1c") {
        correct_seven_zip(&mut bytes);
    } else if bytes.starts_with(b"\xfd7zXZ\0") {
        correct_xz(&mut bytes);
    } else {
        correct_tar(&mut bytes);
    }
    bytes
}

/// Writes the CRC-32 of `covered` at `place`.
fn put_crc(bytes: &mut [u8], covered: Range<usize>, place: usize) {
    let Some(content) = bytes.get(covered) else {
        return;
    };
    let crc = crc32_of(content).expect("reading memory").to_le_bytes();
    if let Some(field) = bytes.get_mut(place..place + crc.len()) {
        field.copy_from_slice(&crc);
    }
}

/// The start header says where the list of members is, and has its CRC and one of its own.
fn correct_seven_zip(bytes: &mut [u8]) {
    const OWN_CRC: usize = 8;
    const LIST_OFFSET: usize = 12;
    const LIST_LENGTH: usize = 20;
    const LIST_CRC: usize = 28;
    const END: usize = 32;

    if bytes.len() < END {
        return;
    }

    // No input is so long that more than the lowest two bytes of these numbers could count.
    let offset = u16::from_le_bytes([bytes[LIST_OFFSET], bytes[LIST_OFFSET + 1]]);
    let length = u16::from_le_bytes([bytes[LIST_LENGTH], bytes[LIST_LENGTH + 1]]);
    let start = END + usize::from(offset);
    put_crc(bytes, start..start + usize::from(length), LIST_CRC);
    put_crc(bytes, LIST_OFFSET..END, OWN_CRC);
}

/// The stream's flags and the first block's header are each followed by their CRC.
fn correct_xz(bytes: &mut [u8]) {
    const FLAGS: Range<usize> = 6..8;
    const BLOCK: usize = 12;

    put_crc(bytes, FLAGS, FLAGS.end);

    // The first byte of a block's header counts its groups of four bytes.
    if let Some(&groups) = bytes.get(BLOCK) {
        let end = BLOCK + 4 * usize::from(groups);
        put_crc(bytes, BLOCK..end, end);
    }
}

/// A header has the sum of its bytes in octal, for which that field counts as spaces.
fn correct_tar(bytes: &mut [u8]) {
    const BLOCK: usize = 512;
    const MAGIC: usize = 257;
    const SUM: Range<usize> = 148..156;

    for block in bytes.chunks_exact_mut(BLOCK) {
        if block[MAGIC..].starts_with(b"ustar") {
            block[SUM].fill(b' ');
            let sum: u32 = block.iter().copied().map(u32::from).sum();
            block[SUM].copy_from_slice(format!("{sum:06o}\0 ").as_bytes());
        }
    }
}
