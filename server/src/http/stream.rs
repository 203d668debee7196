//! A file as a body, in pieces.

use std::fs::File;
use std::io::{self, SeekFrom};
use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::task::{Context, Poll, ready};

use bytes::{Bytes, BytesMut};
use tokio::task::JoinHandle;

/// The memory that all streams share: few get large pieces, which are fast, and many get small ones.
const BUDGET: u64 = 4 << 20;
const SMALLEST_PIECE: u64 = 8 << 10;
const LARGEST_PIECE: u64 = 256 << 10;

static OPEN_STREAMS: AtomicU64 = AtomicU64::new(0);

/// The CRC-32 that a file had when its SHA-256 was found right.
///
/// Bytes can rot with no trace in a file's times. Hashing every download would cost much of the
/// server's speed, while a CRC costs little and finds such damage as surely.
#[derive(Debug)]
pub(crate) struct Checksum {
    crc32: u32,
    has_failed: AtomicBool,
}

impl Checksum {
    pub(crate) fn new(crc32: u32) -> Self {
        Self {
            crc32,
            has_failed: AtomicBool::new(false),
        }
    }

    /// Whether a download has since read other bytes.
    pub(crate) fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }
}

/// The check of a stream that covers a whole file.
struct RunningCheck {
    expected: Arc<Checksum>,
    so_far: crc32fast::Hasher,
}

pub(crate) struct FileStream {
    file: Arc<File>,
    left: Range<u64>,
    check: Option<RunningCheck>,
    /// The last piece, whose memory is used again once hyper has sent it.
    sent: Bytes,
    /// A read that had to go to the disk.
    waiting: Option<JoinHandle<io::Result<Bytes>>>,
}

impl Drop for FileStream {
    fn drop(&mut self) {
        OPEN_STREAMS.fetch_sub(1, Ordering::Relaxed);
    }
}

fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, buffer, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
}

/// Reads a file that others are reading too, and so keeps its own position.
pub(super) struct SharedFile {
    file: Arc<File>,
    position: u64,
}

impl SharedFile {
    pub(super) fn new(file: Arc<File>) -> Self {
        Self { file, position: 0 }
    }
}

impl io::Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = read_at(&self.file, buffer, self.position)?;
        self.position += length as u64;
        Ok(length)
    }
}

impl io::Seek for SharedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.file.metadata()?.len().checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// Reads only what the kernel has in memory, so that a slow disk holds up no other connection.
#[cfg(target_os = "linux")]
fn read_if_cached(file: &File, buffer: &mut [u8], offset: u64) -> Option<usize> {
    use rustix::io::{ReadWriteFlags, preadv2};

    // Any real failure shows again in the ordinary read that follows.
    match preadv2(
        file,
        &mut [io::IoSliceMut::new(buffer)],
        offset,
        ReadWriteFlags::NOWAIT,
    ) {
        Ok(length) if length > 0 => Some(length),
        _ => None,
    }
}

#[cfg(not(target_os = "linux"))]
fn read_if_cached(_: &File, _: &mut [u8], _: u64) -> Option<usize> {
    None
}

impl FileStream {
    /// With a `checksum`, which is that of `range`, the last piece is sent only if all was right.
    pub(crate) fn new(file: Arc<File>, range: Range<u64>, checksum: Option<Arc<Checksum>>) -> Self {
        OPEN_STREAMS.fetch_add(1, Ordering::Relaxed);
        Self {
            file,
            left: range,
            check: checksum.map(|expected| RunningCheck {
                expected,
                so_far: crc32fast::Hasher::new(),
            }),
            sent: Bytes::new(),
            waiting: None,
        }
    }

    pub(crate) fn remaining(&self) -> u64 {
        self.left.end - self.left.start
    }

    pub(crate) fn poll_piece(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Bytes>>> {
        loop {
            if let Some(waiting) = &mut self.waiting {
                let read = ready!(Pin::new(waiting).poll(context));
                self.waiting = None;
                let piece = read.map_err(io::Error::other).flatten();
                return Poll::Ready(Some(piece.and_then(|piece| self.accept(piece))));
            }
            if self.left.is_empty() {
                return Poll::Ready(None);
            }

            let mut buffer = self.next_buffer();
            let offset = self.left.start;
            if let Some(length) = read_if_cached(&self.file, &mut buffer, offset) {
                buffer.truncate(length);
                return Poll::Ready(Some(self.accept(buffer.freeze())));
            }

            let file = self.file.clone();
            self.waiting = Some(tokio::task::spawn_blocking(move || {
                let length = read_at(&file, &mut buffer, offset)?;
                buffer.truncate(length);
                Ok(buffer.freeze())
            }));
        }
    }

    fn next_buffer(&mut self) -> BytesMut {
        let share = BUDGET / OPEN_STREAMS.load(Ordering::Relaxed).max(1);
        let size = share
            .clamp(SMALLEST_PIECE, LARGEST_PIECE)
            .min(self.remaining()) as usize;
        match std::mem::take(&mut self.sent).try_into_mut() {
            Ok(buffer) if buffer.len() == size => buffer,
            _ => BytesMut::zeroed(size),
        }
    }

    /// Accounts for a piece that has been read. An error makes hyper close the connection short of the stated length.
    fn accept(&mut self, piece: Bytes) -> io::Result<Bytes> {
        if piece.is_empty() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.left.start += piece.len() as u64;
        self.sent = piece.clone();

        if let Some(check) = &mut self.check {
            check.so_far.update(&piece);
            if self.left.is_empty() && check.so_far.clone().finalize() != check.expected.crc32 {
                check.expected.has_failed.store(true, Ordering::Relaxed);
                tracing::error!(
                    "broke off a download, since its blob has been damaged; run `oldstock verify`"
                );
                return Err(io::ErrorKind::InvalidData.into());
            }
        }
        Ok(piece)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    /// The bytes that a stream gives before it ends or fails, and whether it failed.
    fn drain(mut stream: FileStream) -> (usize, bool) {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap();
        let mut length = 0;
        loop {
            match runtime.block_on(std::future::poll_fn(|context| stream.poll_piece(context))) {
                Some(Ok(piece)) => length += piece.len(),
                Some(Err(_)) => return (length, true),
                None => return (length, false),
            }
        }
    }

    #[test]
    fn bytes_that_rot_after_their_hash_was_checked_never_arrive_whole() {
        let mut bytes = vec![7; 1 << 20];
        let checksum = Arc::new(Checksum::new(crc32fast::hash(&bytes)));
        let stream_of = |bytes: &[u8]| {
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(bytes).unwrap();
            FileStream::new(
                Arc::new(file),
                0..bytes.len() as u64,
                Some(checksum.clone()),
            )
        };
        assert_eq!(drain(stream_of(&bytes)), (bytes.len(), false));
        assert!(!checksum.has_failed());

        bytes[5] ^= 1;
        let (length, has_failed) = drain(stream_of(&bytes));
        assert!(has_failed && length < bytes.len());
        assert!(checksum.has_failed());
    }
}
