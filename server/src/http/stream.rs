//! A file as a body, in pieces.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};

use bytes::{Bytes, BytesMut};
use tokio::task::JoinHandle;

/// The memory that all streams share: few get large pieces, which are fast, and many get small ones.
const BUDGET: u64 = 4 << 20;
const PIECES: Range<u64> = 8 << 10..256 << 10;

static STREAMS: AtomicU64 = AtomicU64::new(0);

pub(crate) struct FileStream {
    file: Arc<File>,
    left: Range<u64>,
    /// The last piece, whose memory is used again once hyper has sent it.
    sent: Bytes,
    waiting: Option<JoinHandle<io::Result<Bytes>>>,
}

impl Drop for FileStream {
    fn drop(&mut self) {
        STREAMS.fetch_sub(1, Ordering::Relaxed);
    }
}

fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, buffer, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
}

/// Reads only what the kernel has in memory, so that a slow disk holds up no other connection.
#[cfg(target_os = "linux")]
fn read_if_cached(file: &File, buffer: &mut [u8], offset: u64) -> Option<usize> {
    rustix::io::preadv2(
        file,
        &mut [io::IoSliceMut::new(buffer)],
        offset,
        rustix::io::ReadWriteFlags::NOWAIT,
    )
    .ok()
    .filter(|&read| read > 0)
}

#[cfg(not(target_os = "linux"))]
fn read_if_cached(_: &File, _: &mut [u8], _: u64) -> Option<usize> {
    None
}

impl FileStream {
    pub(crate) fn new(file: Arc<File>, range: Range<u64>) -> Self {
        STREAMS.fetch_add(1, Ordering::Relaxed);
        Self {
            file,
            left: range,
            sent: Bytes::new(),
            waiting: None,
        }
    }

    pub(crate) fn remaining(&self) -> u64 {
        self.left.end - self.left.start
    }

    fn take(&mut self, piece: Bytes) -> io::Result<Bytes> {
        self.left.start += piece.len() as u64;
        self.sent = piece.clone();
        if piece.is_empty() {
            Err(io::ErrorKind::UnexpectedEof.into())
        } else {
            Ok(piece)
        }
    }

    pub(crate) fn poll_chunk(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Bytes>>> {
        loop {
            if let Some(waiting) = &mut self.waiting {
                let piece = ready!(Pin::new(waiting).poll(context));
                self.waiting = None;
                return Poll::Ready(Some(
                    piece
                        .map_err(io::Error::other)
                        .flatten()
                        .and_then(|piece| self.take(piece)),
                ));
            } else if self.left.is_empty() {
                return Poll::Ready(None);
            }
            let size = (BUDGET / STREAMS.load(Ordering::Relaxed).max(1))
                .clamp(PIECES.start, PIECES.end)
                .min(self.remaining()) as usize;
            let reused = std::mem::take(&mut self.sent)
                .try_into_mut()
                .ok()
                .filter(|buffer| buffer.len() == size);
            let (mut buffer, offset) = (
                reused.unwrap_or_else(|| BytesMut::zeroed(size)),
                self.left.start,
            );
            if let Some(read) = read_if_cached(&self.file, &mut buffer, offset) {
                buffer.truncate(read);
                return Poll::Ready(Some(self.take(buffer.freeze())));
            }
            let file = self.file.clone();
            self.waiting = Some(tokio::task::spawn_blocking(move || {
                read_at(&file, &mut buffer, offset).map(|read| buffer.freeze().slice(..read))
            }));
        }
    }
}
