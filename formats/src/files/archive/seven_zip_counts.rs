//! Going through a 7z archive's list of members for its counts, ahead of the library.
//!
//! The library sets about 100 bytes aside for each member and block that the list claims, and takes
//! any claim up to the list's length. A list compresses well, so a few kilobytes could claim gigabytes.

use oldstock_schemas::{Error, Limit, Limits, Result};

use super::damage::damaged;

/// The bytes that introduce the parts of a list.
pub(super) mod id {
    pub(crate) const END: u8 = 0x00;
    pub(crate) const LIST: u8 = 0x01;
    pub(crate) const ARCHIVE_PROPERTIES: u8 = 0x02;
    pub(crate) const STREAMS: u8 = 0x04;
    pub(crate) const FILES: u8 = 0x05;
    pub(crate) const PACKED_STREAMS: u8 = 0x06;
    pub(crate) const UNPACKING: u8 = 0x07;
    pub(crate) const SUBSTREAMS: u8 = 0x08;
    pub(crate) const SIZES: u8 = 0x09;
    pub(crate) const CRCS: u8 = 0x0a;
    pub(crate) const BLOCKS: u8 = 0x0b;
    pub(crate) const UNPACKED_SIZES: u8 = 0x0c;
    pub(crate) const SUBSTREAM_COUNTS: u8 = 0x0d;
    pub(crate) const COMPRESSED_LIST: u8 = 0x17;
}

/// The parts of a coder's first byte.
const METHOD_LENGTH_BITS: u8 = 0x0f;
const HAS_STREAM_COUNTS: u8 = 0x10;
const HAS_PROPERTIES: u8 = 0x20;

/// The most that 7-Zip uses is a filter with four streams, three of them compressed and each encrypted.
const MOST_CODERS: u64 = 8;
const MOST_STREAMS_PER_BLOCK: u64 = 4;

/// One step in decoding a block.
pub(super) struct Coder<'a> {
    pub(super) method: &'a [u8],
    pub(super) properties: &'a [u8],
    inputs: u64,
    /// The length of what it gives.
    pub(super) unpacked_size: u64,
}

/// Members that were compressed together.
pub(super) struct Block<'a> {
    pub(super) coders: Vec<Coder<'a>>,
    pub(super) crc32: Option<u32>,
}

/// Where an archive's data lies, and how it is decoded.
#[derive(Default)]
pub(super) struct Streams<'a> {
    /// From the end of the start header.
    pub(super) offset: u64,
    pub(super) packed_sizes: Vec<u64>,
    pub(super) blocks: Vec<Block<'a>>,
}

/// Reads a list from its start, and fails at the first count that is over the limits.
pub(super) struct ListReader<'a> {
    rest: &'a [u8],
    limits: &'a Limits,
}

impl<'a> ListReader<'a> {
    pub(super) fn new(list: &'a [u8], limits: &'a Limits) -> Self {
        Self { rest: list, limits }
    }

    /// Checks a list that is not compressed. What follows its number of members has no count.
    pub(super) fn check_counts(mut self) -> Result<()> {
        self.require(id::LIST)?;
        if self.accept(id::ARCHIVE_PROPERTIES) {
            while !self.accept(id::END) {
                let _kind = self.byte()?;
                let length = self.number()?;
                self.bytes(length)?;
            }
        }
        if self.accept(id::STREAMS) {
            self.streams()?;
        }
        if self.accept(id::FILES) {
            // The limit allows as many folders as files.
            self.count(2)?;
        }
        Ok(())
    }

    pub(super) fn streams(&mut self) -> Result<Streams<'a>> {
        let mut streams = Streams::default();
        if self.accept(id::PACKED_STREAMS) {
            streams.offset = self.number()?;
            streams.packed_sizes = self.packed_sizes()?;
        }
        if self.accept(id::UNPACKING) {
            streams.blocks = self.blocks()?;
        }
        if self.accept(id::SUBSTREAMS) {
            self.skip_substreams(&streams.blocks)?;
        }
        self.require(id::END)?;
        Ok(streams)
    }

    fn packed_sizes(&mut self) -> Result<Vec<u64>> {
        let count = self.count(MOST_STREAMS_PER_BLOCK)?;

        let mut sizes = Vec::new();
        if self.accept(id::SIZES) {
            for _ in 0..count {
                sizes.push(self.number()?);
            }
        }
        self.crcs(count)?;
        self.require(id::END)?;
        Ok(sizes)
    }

    fn blocks(&mut self) -> Result<Vec<Block<'a>>> {
        self.require(id::BLOCKS)?;
        let count = self.count(1)?;
        let _is_stored_elsewhere = self.byte()?;

        let mut blocks = Vec::new();
        for _ in 0..count {
            blocks.push(self.block()?);
        }

        self.require(id::UNPACKED_SIZES)?;
        for coder in blocks.iter_mut().flat_map(|block| &mut block.coders) {
            coder.unpacked_size = self.number()?;
        }
        for (block, crc32) in blocks.iter_mut().zip(self.crcs(count)?) {
            block.crc32 = crc32;
        }
        self.require(id::END)?;
        Ok(blocks)
    }

    fn block(&mut self) -> Result<Block<'a>> {
        let count = self.number()?;
        if count == 0 {
            return Err(unreadable());
        }
        if count > MOST_CODERS {
            let cause = format!("it is compressed in {count} steps, and {MOST_CODERS} are read");
            return Err(Error::new(cause).hint("repack the archive with LZMA2"));
        }

        let mut coders = Vec::new();
        let mut inputs = 0_u64;
        for _ in 0..count {
            let coder = self.coder()?;
            inputs = inputs.saturating_add(coder.inputs);
            coders.push(coder);
        }

        // Each coder but one feeds another, and a pair of numbers says which.
        let links = count - 1;
        self.skip_numbers(2 * links)?;
        // The other inputs are packed streams, which are listed if there are several.
        let packed_streams = inputs.saturating_sub(links);
        if packed_streams > 1 {
            self.skip_numbers(packed_streams)?;
        }

        Ok(Block {
            coders,
            crc32: None,
        })
    }

    fn coder(&mut self) -> Result<Coder<'a>> {
        let flags = self.byte()?;
        let mut coder = Coder {
            method: self.bytes(u64::from(flags & METHOD_LENGTH_BITS))?,
            properties: &[],
            inputs: 1,
            unpacked_size: 0,
        };

        if flags & HAS_STREAM_COUNTS != 0 {
            coder.inputs = self.number()?;
            let outputs = self.number()?;
            if outputs != 1 {
                return Err(unreadable());
            }
        }
        if flags & HAS_PROPERTIES != 0 {
            let length = self.number()?;
            coder.properties = self.bytes(length)?;
        }
        Ok(coder)
    }

    /// A substream is the part of a block that is one member.
    fn skip_substreams(&mut self, blocks: &[Block]) -> Result<()> {
        let has_counts = self.accept(id::SUBSTREAM_COUNTS);

        let mut total = 0_u64;
        let mut sizes = 0;
        let mut crcs = 0;
        for block in blocks {
            let count = if has_counts { self.number()? } else { 1 };
            total = total.saturating_add(count);
            self.limits.check(Limit::Files, total)?;

            // The size of a block's last member, and the CRC of its only one, follow from the block's.
            sizes = count.saturating_sub(1).saturating_add(sizes);
            if count != 1 || block.crc32.is_none() {
                crcs = count.saturating_add(crcs);
            }
        }

        if self.accept(id::SIZES) {
            self.skip_numbers(sizes)?;
        }
        self.crcs(crcs)?;
        self.require(id::END)
    }

    /// The CRCs of `count` streams, if they come next. Unless all have one, a bit for each says which.
    fn crcs(&mut self, count: u64) -> Result<Vec<Option<u32>>> {
        let mut crcs = Vec::new();
        if !self.accept(id::CRCS) {
            return Ok(crcs);
        }
        let all_have_one = self.byte()? != 0;
        let bits = self.bytes(if all_have_one { 0 } else { count.div_ceil(8) })?;

        for index in 0..count {
            if all_have_one || bits[(index / 8) as usize] & (0x80 >> (index % 8)) != 0 {
                crcs.push(Some(u32::from_le_bytes(self.array()?)));
            } else {
                crcs.push(None);
            }
        }
        Ok(crcs)
    }

    /// A number of things, of which there may be `per_file` for each file that the limits allow.
    fn count(&mut self, per_file: u64) -> Result<u64> {
        let count = self.number()?;
        self.limits.check(Limit::Files, count.div_ceil(per_file))?;
        Ok(count)
    }

    /// Each leading one of the first byte announces a further byte. Its other bits are the highest.
    fn number(&mut self) -> Result<u64> {
        let first = self.byte()?;
        let further = first.leading_ones();

        let mut number = u64::from(first) & (0xff >> further);
        for &byte in self.bytes(further.into())?.iter().rev() {
            number = number << u8::BITS | u64::from(byte);
        }
        Ok(number)
    }

    fn skip_numbers(&mut self, count: u64) -> Result<()> {
        for _ in 0..count {
            self.number()?;
        }
        Ok(())
    }

    /// Moves past the next byte if it is `id`.
    pub(super) fn accept(&mut self, id: u8) -> bool {
        let Some(rest) = self.rest.strip_prefix(&[id]) else {
            return false;
        };
        self.rest = rest;
        true
    }

    fn require(&mut self, id: u8) -> Result<()> {
        if self.accept(id) {
            return Ok(());
        }
        Err(unreadable())
    }

    fn byte(&mut self) -> Result<u8> {
        Ok(u8::from_le_bytes(self.array()?))
    }

    fn array<const LENGTH: usize>(&mut self) -> Result<[u8; LENGTH]> {
        let (array, rest) = self.rest.split_first_chunk().ok_or_else(unreadable)?;
        self.rest = rest;
        Ok(*array)
    }

    fn bytes(&mut self, length: u64) -> Result<&'a [u8]> {
        let length = usize::try_from(length).unwrap_or(usize::MAX);
        self.rest.split_off(..length).ok_or_else(unreadable)
    }
}

pub(super) fn unreadable() -> Error {
    damaged("its list of files cannot be read")
}
