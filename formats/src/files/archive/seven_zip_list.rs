//! Reading a 7z archive's list of members, which the format calls its header, within the limits.

use std::io::{Read, Seek, SeekFrom};

use lzma_rust2::{Lzma2Reader, LzmaReader};
use oldstock_schemas::{Limit, Limits, Result};
use sevenz_rust2::EncoderMethod;

use super::damage::{damaged, decoding_failed};
use super::decoder_memory::dictionary_bytes;
use super::seven_zip_counts::{ListReader, Streams, id, unreadable};

/// Where the fields of the start header are. Its own CRC covers the three after it.
mod start_header {
    pub(super) const CRC: usize = 8;
    pub(super) const LIST_OFFSET: usize = 12;
    pub(super) const LIST_LENGTH: usize = 20;
    pub(super) const LIST_CRC: usize = 28;
    pub(super) const LENGTH: usize = 32;
}

/// The room in the list that each member is allowed, on average.
const LIST_BYTES_PER_MEMBER: u64 = 192;

/// The list is compressed too, by some packers with a dictionary of 16 MiB, and one bound covers both.
const SMALLEST_BOUND_ON_LIST: u64 = 17 << 20;

/// For a list that only the library can decode, so that its counts are not known beforehand.
const BOUND_ON_UNCHECKED_LIST: u64 = 1 << 20;

/// Holds the list's counts against the limits. Gives the bytes that the library may then use for the list.
pub(super) fn check_list(input: &mut (impl Read + Seek), limits: &Limits) -> Result<u64> {
    let bound = limits
        .get(Limit::Files)
        .saturating_mul(LIST_BYTES_PER_MEMBER)
        .max(SMALLEST_BOUND_ON_LIST);
    let mut file = ListFile {
        input,
        bound,
        limits,
    };

    let mut list = file.stored_list()?;
    let mut reader = ListReader::new(&list, limits);
    if reader.accept(id::COMPRESSED_LIST) {
        let Some(decoded) = file.decode(&reader.streams()?)? else {
            return Ok(BOUND_ON_UNCHECKED_LIST);
        };
        list = decoded;
    }

    ListReader::new(&list, limits).check_counts()?;
    Ok(bound)
}

/// The archive, as far as it holds the list.
struct ListFile<'a, R> {
    input: &'a mut R,
    /// The greatest length of the list.
    bound: u64,
    limits: &'a Limits,
}

impl<R: Read + Seek> ListFile<'_, R> {
    /// What the start header points at: the list, or else where it lies compressed.
    fn stored_list(&mut self) -> Result<Vec<u8>> {
        let mut header = [0; start_header::LENGTH];
        self.input.rewind()?;
        self.input
            .read_exact(&mut header)
            .map_err(|error| decoding_failed(error, self.limits))?;

        let own_crc = u32::from_le_bytes(field(&header, start_header::CRC));
        require_crc(&header[start_header::LIST_OFFSET..], own_crc)?;

        let offset = u64::from_le_bytes(field(&header, start_header::LIST_OFFSET));
        let length = u64::from_le_bytes(field(&header, start_header::LIST_LENGTH));
        let list = self.read_at(offset, length)?;

        let list_crc = u32::from_le_bytes(field(&header, start_header::LIST_CRC));
        require_crc(&list, list_crc)?;
        Ok(list)
    }

    /// `None` unless it is compressed with LZMA or LZMA2 alone, as the usual packers do it.
    fn decode(&mut self, streams: &Streams) -> Result<Option<Vec<u8>>> {
        let Some(block) = streams.blocks.first() else {
            return Err(unreadable());
        };
        let [coder] = &block.coders[..] else {
            return Ok(None);
        };
        let Some(dictionary) = dictionary_bytes(coder.method, coder.properties) else {
            return Ok(None);
        };
        let Some(&packed_size) = streams.packed_sizes.first() else {
            return Err(unreadable());
        };

        let size = coder.unpacked_size;
        self.require_within_bound(size.max(dictionary.into()))?;
        let packed = &self.read_at(streams.offset, packed_size)?[..];
        let decoder: Box<dyn Read> = match (coder.method, coder.properties) {
            (EncoderMethod::ID_LZMA, &[settings, ..]) => Box::new(
                LzmaReader::new_with_props(packed, size, settings, dictionary, None)
                    .map_err(|error| decoding_failed(error, self.limits))?,
            ),
            (EncoderMethod::ID_LZMA2, _) => Box::new(Lzma2Reader::new(packed, dictionary, None)),
            _ => return Ok(None),
        };

        let list = read_exactly(decoder, size, self.limits)?;
        if let Some(crc32) = block.crc32 {
            require_crc(&list, crc32)?;
        }
        Ok(Some(list))
    }

    /// `offset` counts from the end of the start header.
    fn read_at(&mut self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let start = offset.saturating_add(start_header::LENGTH as u64);
        if start.saturating_add(length) > self.input.seek(SeekFrom::End(0))? {
            return Err(damaged("its list of files lies past its end"));
        }
        self.require_within_bound(length)?;

        self.input.seek(SeekFrom::Start(start))?;
        read_exactly(&mut *self.input, length, self.limits)
    }

    fn require_within_bound(&self, bytes: u64) -> Result<()> {
        if bytes > self.bound {
            return Err(self.limits.exceeded(Limit::Files));
        }
        Ok(())
    }
}

fn field<const LENGTH: usize>(header: &[u8; start_header::LENGTH], start: usize) -> [u8; LENGTH] {
    std::array::from_fn(|index| header[start + index])
}

fn read_exactly(reader: impl Read, length: u64, limits: &Limits) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader
        .take(length)
        .read_to_end(&mut bytes)
        .map_err(|error| decoding_failed(error, limits))?;

    if bytes.len() as u64 != length {
        return Err(unreadable());
    }
    Ok(bytes)
}

fn require_crc(bytes: &[u8], stated: u32) -> Result<()> {
    if crc32fast::hash(bytes) != stated {
        return Err(damaged("the checksum of its list of files is wrong"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    /// Ten million, as a list writes it.
    const MANY: &[u8] = b"\xe0\x80\x96\x98";

    /// An archive of `data`, with `list` after it.
    fn archive(data: &[u8], list: &[u8]) -> Vec<u8> {
        let mut fields = Vec::new();
        fields.extend((data.len() as u64).to_le_bytes());
        fields.extend((list.len() as u64).to_le_bytes());
        fields.extend(crc32fast::hash(list).to_le_bytes());

        let crc = crc32fast::hash(&fields).to_le_bytes();
        [b"7z\xbc\xaf\x27\x1c\0\x04", &crc[..], &fields, data, list].concat()
    }

    /// An archive whose short list is one block with one `coder`, which makes it of `packed`.
    fn with_encoded_list(coder: &[u8], packed: &[u8], list_length: usize) -> Vec<u8> {
        let stream = [id::PACKED_STREAMS, 0, 1, id::SIZES, packed.len() as u8];
        let block = [id::END, id::UNPACKING, id::BLOCKS, 1, 0, 1];
        let size = [id::UNPACKED_SIZES, list_length as u8, id::END, id::END];
        let pointer = [&[id::COMPRESSED_LIST], &stream[..], &block, coder, &size].concat();
        archive(packed, &pointer)
    }

    /// LZMA2 allows a chunk that is not compressed at all.
    fn with_lzma2_list(list: &[u8]) -> Vec<u8> {
        let packed = [&[1, 0, list.len() as u8 - 1], list, &[0]].concat();
        with_encoded_list(b"\x21\x21\x01\x00", &packed, list.len())
    }

    fn check(archive: Vec<u8>) -> Result<u64> {
        check_list(&mut Cursor::new(archive), &Limits::default())
    }

    #[test]
    fn each_count_is_held_against_the_limit_whether_the_list_is_compressed_or_not() {
        let one_block = [id::UNPACKING, id::BLOCKS, 1, 0, 1, 1, 0];
        let its_size = [id::UNPACKED_SIZES, 1, id::END];
        let its_members = [id::SUBSTREAMS, id::SUBSTREAM_COUNTS];

        for before_count in [
            vec![id::FILES],
            vec![id::STREAMS, id::PACKED_STREAMS, 0],
            vec![id::STREAMS, id::UNPACKING, id::BLOCKS],
            [&[id::STREAMS], &one_block[..], &its_size, &its_members].concat(),
        ] {
            let list = [&[id::LIST], &before_count[..], MANY].concat();
            for archive in [archive(&[], &list), with_lzma2_list(&list)] {
                let error = check(archive).unwrap_err();
                assert_eq!(error.cause(), "over the `files` limit of 100000");
            }
        }
    }

    #[test]
    fn a_list_whose_counts_are_not_known_gets_little_room() {
        let list = [id::LIST, id::FILES, 1];
        assert!(check(with_lzma2_list(&list)).unwrap() > SMALLEST_BOUND_ON_LIST);

        let copied = with_encoded_list(b"\x01\x00", &list, list.len());
        assert_eq!(check(copied).unwrap(), BOUND_ON_UNCHECKED_LIST);
    }

    #[test]
    fn a_long_chain_of_decoders_is_refused() {
        let list = [id::LIST, id::STREAMS, id::UNPACKING, id::BLOCKS, 1, 0, 64];
        let error = check(archive(&[], &list)).unwrap_err();
        assert_eq!(
            error.cause(),
            "it is compressed in 64 steps, and 8 are read"
        );
    }

    #[test]
    fn a_start_header_that_was_never_filled_in_is_damage() {
        let mut unfinished = archive(&[], &[id::LIST, id::END]);
        unfinished[start_header::CRC..start_header::LENGTH].fill(0);
        let error = check(unfinished).unwrap_err();
        assert!(error.cause().contains("damaged or cut short"), "{error}");
    }
}
