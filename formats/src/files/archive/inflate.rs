//! Inflating a zip's member in one step, which takes two thirds of the time that a stream does.

use std::io::Read;

use libdeflater::Decompressor;

/// A decoder and its buffers, which serve for all the members of one archive.
#[derive(Default)]
pub(super) struct Inflater {
    decompressor: Decompressor,
    packed: Vec<u8>,
    content: Vec<u8>,
}

/// What an archive's directory says of a deflated member.
#[derive(Clone, Copy)]
pub(super) struct Expected {
    pub(super) packed_size: u64,
    pub(super) size: u64,
    pub(super) crc32: u32,
}

impl Inflater {
    /// A member is held in memory both packed and unpacked, so one that is larger than this is left to a stream.
    const LARGEST: u64 = 4 << 20;

    /// The content of a member, if it is small enough and has the expected length and CRC.
    ///
    /// This decoder cannot say what is wrong with a member. After a `None`, the caller reads it as a stream, which can.
    pub(super) fn inflate(&mut self, mut input: impl Read, expected: Expected) -> Option<&[u8]> {
        if expected.packed_size.max(expected.size) > Self::LARGEST {
            return None;
        }
        let packed = front_of(&mut self.packed, expected.packed_size as usize);
        let content = front_of(&mut self.content, expected.size as usize);

        input.read_exact(packed).ok()?;
        let length = self.decompressor.deflate_decompress(packed, content).ok()?;
        if length != content.len() || crc32fast::hash(content) != expected.crc32 {
            return None;
        }
        Some(content)
    }
}

/// The first `length` bytes of a buffer, which grows if it must.
fn front_of(buffer: &mut Vec<u8>, length: usize) -> &mut [u8] {
    if buffer.len() < length {
        *buffer = vec![0; length];
    }
    &mut buffer[..length]
}

#[cfg(test)]
mod tests {
    use flate2::Compression;
    use flate2::read::DeflateEncoder;

    use super::*;

    fn deflated(content: &[u8]) -> (Vec<u8>, Expected) {
        let mut packed = Vec::new();
        let mut encoder = DeflateEncoder::new(content, Compression::fast());
        encoder.read_to_end(&mut packed).unwrap();

        let expected = Expected {
            packed_size: packed.len() as u64,
            size: content.len() as u64,
            crc32: crc32fast::hash(content),
        };
        (packed, expected)
    }

    #[test]
    fn a_member_has_nothing_of_the_one_before() {
        let mut inflater = Inflater::default();
        for content in ["a longer member", "short", ""].map(str::as_bytes) {
            let (packed, expected) = deflated(content);
            assert_eq!(inflater.inflate(&packed[..], expected), Some(content));
        }
    }

    #[test]
    fn a_member_that_differs_from_the_directory_gives_nothing() {
        let (packed, sound) = deflated(b"some content");
        let changes: [fn(&mut Expected); 5] = [
            |expected| expected.crc32 ^= 1,
            |expected| expected.size -= 1,
            |expected| expected.size += 1,
            |expected| expected.packed_size /= 2,
            |expected| expected.packed_size += 1,
        ];

        for change in changes {
            let mut expected = sound;
            change(&mut expected);
            assert_eq!(Inflater::default().inflate(&packed[..], expected), None);
        }
    }

    #[test]
    fn a_large_member_is_left_to_a_stream() {
        let (packed, expected) = deflated(&vec![0; Inflater::LARGEST as usize + 1]);
        assert!(Inflater::default().inflate(&packed[..], expected).is_none());
    }
}
