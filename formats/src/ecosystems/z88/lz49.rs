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

/// What [`FAR_MATCH_BIT`] adds to a distance.
const FAR_DISTANCE: usize = 256;
const MAX_DISTANCE: usize = 511;

/// A copy of earlier output.
#[derive(Clone, Copy)]
struct Match {
    distance: usize,
    length: usize,
}

impl Match {
    const END_OF_STREAM: Self = Self {
        distance: 0,
        length: MIN_MATCH_LENGTH,
    };
}

/// Takes the longest match at each place, and of those the nearest. Locks pin the bytes that this
/// gives, so a better method needs a new layout version.
///
/// `data` is not empty, since a stream cannot be.
pub(super) fn compress(data: &[u8]) -> Vec<u8> {
    let mut stream = vec![data[0]];
    let mut literals_start = 1;
    let mut position = 1;
    while position < data.len() {
        let Some(found) = longest_match(data, position) else {
            position += 1;
            continue;
        };

        write_sequence(&mut stream, &data[literals_start..position], found);
        position += found.length;
        literals_start = position;
    }

    write_sequence(&mut stream, &data[literals_start..], Match::END_OF_STREAM);
    stream
}

fn longest_match(data: &[u8], position: usize) -> Option<Match> {
    let wanted = &data[position..];
    let mut best = None;
    let mut length_to_beat = MIN_MATCH_LENGTH - 1;

    for distance in 1..=position.min(MAX_DISTANCE) {
        // Most places fail on the one byte that would make a match longer than the best so far.
        let earlier = &data[position - distance..];
        if length_to_beat >= wanted.len() || earlier[length_to_beat] != wanted[length_to_beat] {
            continue;
        }

        let pairs = std::iter::zip(earlier, wanted);
        let length = pairs.take_while(|(a, b)| a == b).count();
        if length > length_to_beat {
            best = Some(Match { distance, length });
            length_to_beat = length;
        }
    }
    best
}

fn write_sequence(stream: &mut Vec<u8>, literals: &[u8], found: Match) {
    let match_count = found.length - MIN_MATCH_LENGTH;
    let mut token = count_field(literals.len(), LITERALS_MASK) << LITERALS_SHIFT;
    token |= count_field(match_count, MATCH_MASK);
    if found.distance >= FAR_DISTANCE {
        token |= FAR_MATCH_BIT;
    }

    stream.push(token);
    write_rest_of_count(stream, literals.len(), LITERALS_MASK);
    stream.extend(literals);
    write_rest_of_count(stream, match_count, MATCH_MASK);
    stream.push((found.distance as u8).wrapping_sub(1));
}

/// As much of a count as the bits `mask` hold.
fn count_field(count: usize, mask: u8) -> u8 {
    count.min(usize::from(mask)) as u8
}

/// The bytes that [`read_count`] adds to a field that is full.
fn write_rest_of_count(stream: &mut Vec<u8>, count: usize, mask: u8) {
    let Some(rest) = count.checked_sub(usize::from(mask)) else {
        return;
    };
    let step = usize::from(u8::MAX);
    stream.extend(std::iter::repeat_n(u8::MAX, rest / step));
    stream.push((rest % step) as u8);
}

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
            distance += FAR_DISTANCE;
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
    use proptest::prelude::*;

    use super::{compress, expand};

    const ROOM: usize = 1000;

    #[test]
    fn a_repeat_is_written_as_an_overlapping_match() {
        assert_eq!(compress(b"abababac"), b"a\x12b\x01\x10c\xff");
    }

    #[test]
    fn counts_and_distances_around_their_limits_read_back() {
        for length in (1..24).chain(250..280).chain(508..520) {
            // Pairs of bytes that count upwards have no match within them.
            let counted = (0..u16::MAX).flat_map(|number| (number | 0x8000).to_be_bytes());
            let data = counted.take(length).collect::<Vec<u8>>().repeat(2);

            let stream = compress(&data);
            assert_eq!(expand(&stream, data.len()).unwrap(), data, "{length}");
            if (250..=511).contains(&length) {
                assert!(stream.len() < length + 16, "{length}");
            }
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(50))]

        #[test]
        fn any_data_reads_back(data in prop::collection::vec(0..4u8, 1..ROOM)) {
            prop_assert_eq!(expand(&compress(&data), ROOM).unwrap(), data);
        }
    }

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
