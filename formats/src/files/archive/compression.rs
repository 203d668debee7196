//! The compressions that a tar may be wrapped in.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;
use oldstock_schemas::{Error, Limit, Limits, Result};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::damage::{damaged, decoding_failed};

/// A way of compressing one stream of bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    /// Tells the compression from the first bytes of a file.
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // The second is a frame to skip, with which `pzstd` starts its files.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }
}

/// The content of a compressed file. Its errors carry one of ours that is ready to be shown.
///
/// A file may be several streams in a row, as parallel packers write it. It may end in zeros, with
/// which tar fills its last block when it writes to a pipe or a tape.
pub(super) struct Decompressor<'a, R: BufRead> {
    compression: Compression,
    state: State<R>,
    limits: &'a Limits,
}

enum State<R: BufRead> {
    BeforeStream(R),
    Gzip(Box<GzDecoder<R>>),
    Bzip2(BzDecoder<R>),
    Xz(Box<XzReader<R>>),
    Zstd(Box<ZstdFrame<R>>),
    Ended,
}

impl<'a, R: BufRead> Decompressor<'a, R> {
    pub(super) fn new(compression: Compression, input: R, limits: &'a Limits) -> Self {
        Self {
            compression,
            state: State::BeforeStream(input),
            limits,
        }
    }

    /// `buffer` is not empty, so that reading nothing means that a stream has ended.
    fn fill(&mut self, buffer: &mut [u8]) -> Result<usize> {
        loop {
            let outcome = match &mut self.state {
                State::Ended => return Ok(0),
                State::BeforeStream(_) => Ok(0),
                State::Gzip(decoder) => decoder.read(buffer),
                State::Bzip2(decoder) => decoder.read(buffer),
                State::Xz(decoder) => decoder.read(buffer),
                State::Zstd(frame) => frame.read(buffer),
            };
            match outcome {
                Ok(0) => self.advance()?,
                Ok(read) => return Ok(read),
                Err(error) => return Err(decoding_failed(error, self.limits)),
            }
        }
    }

    /// Starts the next stream, or leaves the one that has ended.
    fn advance(&mut self) -> Result<()> {
        self.state = match std::mem::replace(&mut self.state, State::Ended) {
            State::BeforeStream(input) => self.start_stream(input)?,
            State::Gzip(decoder) => State::BeforeStream(decoder.into_inner()),
            State::Bzip2(decoder) => State::BeforeStream(decoder.into_inner()),
            State::Xz(decoder) => State::BeforeStream(decoder.into_inner()),
            State::Zstd(frame) => State::BeforeStream(frame.finish()?),
            State::Ended => State::Ended,
        };
        Ok(())
    }

    fn start_stream(&self, mut input: R) -> Result<State<R>> {
        skip_zeros(&mut input)?;
        if input.fill_buf()?.is_empty() {
            return Ok(State::Ended);
        }

        Ok(match self.compression {
            Compression::Gzip => State::Gzip(Box::new(GzDecoder::new(input))),
            Compression::Bzip2 => State::Bzip2(BzDecoder::new(input)),
            Compression::Xz => {
                let memory = decoder_kibibytes(self.limits);
                State::Xz(Box::new(XzReader::new_mem_limit(input, false, memory)))
            }
            Compression::Zstd => start_zstd_frame(input, self.limits)?,
        })
    }
}

impl<R: BufRead> Read for Decompressor<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        // The kind must not be `Other`, by which the tar reader knows the tar crate's own errors.
        self.fill(buffer)
            .map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
    }
}

/// The `decoder-bytes` limit, in the unit that the LZMA decoders take.
pub(super) fn decoder_kibibytes(limits: &Limits) -> u32 {
    u32::try_from(limits.get(Limit::DecoderBytes) / 1024).unwrap_or(u32::MAX)
}

fn skip_zeros(input: &mut impl BufRead) -> io::Result<()> {
    loop {
        let buffered = input.fill_buf()?;
        let zeros = buffered.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 {
            return Ok(());
        }
        input.consume(zeros);
    }
}

fn start_zstd_frame<R: BufRead>(mut input: R, limits: &Limits) -> Result<State<R>> {
    let mut decoder = FrameDecoder::new();
    decoder.set_max_window_size(limits.get(Limit::DecoderBytes));

    match decoder.init(&mut input) {
        Ok(()) => Ok(State::Zstd(Box::new(ZstdFrame { input, decoder }))),
        Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
            length,
            ..
        })) => {
            let skipped = io::copy(&mut input.by_ref().take(length.into()), &mut io::sink())?;
            if skipped < length.into() {
                return Err(damaged("its last frame runs past the end"));
            }
            Ok(State::BeforeStream(input))
        }
        Err(error @ FrameDecoderError::WindowSizeTooBig { .. }) => {
            Err(limits.exceeded(Limit::DecoderBytes).caused_by(error))
        }
        Err(error) => Err(undecodable_zstd(error)),
    }
}

/// The library's own messages are dumps of its types, so they are only kept as the cause.
fn undecodable_zstd(source: FrameDecoderError) -> Error {
    damaged("its Zstandard data cannot be decoded").caused_by(source)
}

/// One frame of a Zstandard file, whose header has been read.
///
/// The library's own reader keeps its input when it meets a frame to skip, and compares no checksum.
struct ZstdFrame<R> {
    input: R,
    decoder: FrameDecoder,
}

impl<R: Read> ZstdFrame<R> {
    /// Verifies a frame that has been read to its end, and gives the rest of the input.
    fn finish(self) -> Result<R> {
        let stated = self.decoder.get_checksum_from_data();
        if stated.is_some() && stated != self.decoder.get_calculated_checksum() {
            return Err(damaged("its checksum is wrong"));
        }
        Ok(self.input)
    }
}

impl<R: Read> Read for ZstdFrame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 && !self.decoder.is_finished() {
            self.decoder
                .decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1))
                .map_err(|error| io::Error::other(undecodable_zstd(error)))?;
        }
        self.decoder.read(buffer)
    }
}
