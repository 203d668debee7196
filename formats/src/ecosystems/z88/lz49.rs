//! LZ49, with which the banks of an Installer set may be compressed.
//!
//! A stream starts with one literal byte. Each sequence after it is a token, some literal bytes,
//! and a byte for the distance of a match: a copy of earlier output. The token has the ninth bit
//! of that distance in bit 7, the number of literals in bits 6 to 4, and the length of the match
//! in bits 3 to 0. A distance of 0 ends the stream.

const FAR_MATCH_BIT: u8 = 0x80;
const LITERALS_SHIFT: u8 = 4;
const LITERALS_MASK: u8 = 0x07;
const MATCH_MASK: u8 = 0x0f;
const MIN_MATCH_LENGTH: usize = 3;

/// `None` if the stream is broken, or gives more than `max_size` bytes.
pub(super) fn expand(stream: &[u8], max_size: usize) -> Option<Vec<u8>> {
    let mut input = stream.iter().copied();
    let mut output = vec![input.next()?];

    loop {
        let token = input.next()?;
        let literals = read_count(token >> LITERALS_SHIFT, LITERALS_MASK, &mut input)?;
        for _ in 0..literals {
            output.push(input.next()?);
        }

        let match_count = read_count(token, MATCH_MASK, &mut input)?;
        if output.len() > max_size || match_count > max_size {
            return None;
        }

        let mut distance = usize::from(input.next()?.wrapping_add(1));
        if token & FAR_MATCH_BIT != 0 {
            distance += 256;
        }
        if distance == 0 {
            return Some(output);
        }

        // A match may overlap what it writes, so it is copied a byte at a time.
        let start = output.len().checked_sub(distance)?;
        for index in start..start + match_count + MIN_MATCH_LENGTH {
            output.push(output[index]);
        }
    }
}

/// The count in the bits `mask` of `field`. If all of those are set, the bytes that follow are
/// added to it, up to and including the first that is not 255.
fn read_count(field: u8, mask: u8, input: &mut impl Iterator<Item = u8>) -> Option<usize> {
    let mut count = usize::from(field & mask);
    if field & mask != mask {
        return Some(count);
    }

    loop {
        let byte = input.next()?;
        count += usize::from(byte);
        if byte != u8::MAX {
            return Some(count);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::expand;

    const ROOM: usize = 1000;

    #[test]
    fn literals_and_overlapping_matches_are_copied() {
        let expanded = expand(b"a\x12b\x01\x10c\xff", ROOM).unwrap();
        assert_eq!(expanded, b"abababac");
    }

    #[test]
    fn a_match_may_be_long_or_far_back() {
        let expanded = expand(b"x\x0f\xff\x1b\x00\x80\xff\x00\xff", ROOM).unwrap();
        assert_eq!(expanded, [b'x'; 1 + 300 + 3]);
    }

    #[test]
    fn a_match_from_before_the_start_is_refused() {
        assert!(expand(b"a\x00\x05\x00\xff", ROOM).is_none());
    }

    #[test]
    fn output_beyond_the_limit_is_refused() {
        let eight_bytes = b"a\x12b\x01\x10c\xff";
        assert!(expand(eight_bytes, 8).is_some());
        assert!(expand(eight_bytes, 7).is_none());
    }
}
