//! Bytes that are held in memory until they are too many.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use fs_err::File;
use oldstock_schemas::{Result, Scratch};

use crate::files::{FILE_MODE, create_file, put_in_place};

/// Bytes in memory that move to a file once they are many.
pub(crate) struct Spool {
    memory: Cursor<Vec<u8>>,
    file: Option<File>,
    path: PathBuf,
}

impl Spool {
    const LARGEST_IN_MEMORY: usize = 4 << 20;

    pub(crate) fn new(path: PathBuf) -> Self {
        Self {
            memory: Cursor::default(),
            file: None,
            path,
        }
    }

    fn current(&mut self) -> &mut dyn Scratch {
        match &mut self.file {
            Some(file) => file,
            None => &mut self.memory,
        }
    }

    /// Leaves the bytes in a file at `path`.
    pub(crate) fn keep_as(mut self, path: &Path) -> Result<()> {
        let Some(file) = self.file.take() else {
            create_file(path, FILE_MODE)?.write_all(self.memory.get_ref())?;
            return Ok(());
        };

        // Windows renames no open file.
        drop(file);
        put_in_place(&self.path, path)
    }

    fn spill(&mut self) -> Result<()> {
        if self.file.is_none() {
            let mut file = create_file(&self.path, FILE_MODE)?;
            file.write_all(&std::mem::take(self.memory.get_mut()))?;
            self.file = Some(file);
        }
        Ok(())
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        if self.file.take().is_some() {
            // If this fails, the file goes with its staging folder.
            let _ = std::fs::remove_file(&self.path);
        }
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.memory.get_ref().len() + bytes.len() > Self::LARGEST_IN_MEMORY {
            self.spill().map_err(io::Error::other)?;
        }
        self.current().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Spool {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.current().read(buffer)
    }
}

impl Seek for Spool {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.current().seek(to)
    }
}
