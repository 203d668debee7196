//! Keeping the disk busy while one large file is written, so that its sync finds little left to do.

use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;

use fs_err::File;

/// How many bytes are written before the disk is told to start on them.
const BYTES_PER_START: usize = 2 << 20;

/// Writes to a file, and has the disk start on what is there so far. It makes nothing durable by itself.
pub struct WriteBehind<'a> {
    file: &'a mut File,
    waiting: usize,
}

impl<'a> WriteBehind<'a> {
    /// For a file that is to be synced.
    pub fn new(file: &'a mut File) -> Self {
        Self { file, waiting: 0 }
    }

    /// Has the filesystem find room for a part that is about to be written, in one go.
    pub fn reserve(&self, part: Range<u64>) {
        // Where this fails, the writes find their own room, or report that there is none.
        if let Err(error) = allocate(self.file, part) {
            tracing::debug!(path = ?self.file.path(), %error, "cannot reserve room");
        }
    }
}

impl Write for WriteBehind<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(BYTES_PER_START)];
        let written = self.file.write(piece)?;

        self.waiting += written;
        if self.waiting >= BYTES_PER_START {
            self.waiting = 0;
            start_writing_out(self.file);
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for WriteBehind<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

#[cfg(target_os = "linux")]
fn allocate(file: &File, part: Range<u64>) -> io::Result<()> {
    use rustix::fs::{FallocateFlags, fallocate};

    let length = part.end.saturating_sub(part.start);
    Ok(fallocate(
        file.file(),
        FallocateFlags::KEEP_SIZE,
        part.start,
        length,
    )?)
}

#[cfg(not(target_os = "linux"))]
fn allocate(_: &File, _: Range<u64>) -> io::Result<()> {
    Ok(())
}

/// Linux answers this advice by starting to write the file's changed pages, and does not wait for them.
#[cfg(target_os = "linux")]
fn start_writing_out(file: &File) {
    use rustix::fs::{Advice, fadvise};

    // It is only advice. A write that fails is reported by the sync.
    if let Err(error) = fadvise(file.file(), 0, None, Advice::DontNeed) {
        tracing::debug!(path = ?file.path(), %error, "cannot start writing early");
    }
}

#[cfg(not(target_os = "linux"))]
fn start_writing_out(_: &File) {}
