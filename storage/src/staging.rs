//! Temporary folders that do not outlive a crash for long, and atomic writes through them.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use fs_err::File;
use oldstock_schemas::Scratch;
use oldstock_schemas::{Error, Result};

use crate::files::{Durability, create_file, create_folders, folder_of, put_in_place};
use crate::lock::Lock;
use crate::sharing::share_folder;

const PREFIX: &str = ".oldstock-tmp-";
const LOCK: &str = "lock";

/// A temporary folder. It is removed when dropped or, if its owner was killed, by the next one made beside it.
pub struct Staging {
    // Dropped in this order: Windows removes no open file.
    _lock: Lock,
    folder: tempfile::TempDir,
    names: AtomicU64,
}

impl Staging {
    /// Makes one in `parent`, which is created if need be.
    pub fn new(parent: &Path) -> Result<Self> {
        create_folders(parent, 0o755)?;
        Self::sweep(parent);
        // Another process may sweep the folder away before it is locked.
        for _ in 0..100 {
            let folder = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent)?;
            share_folder(folder.path())?;
            if let Some(lock) = Lock::if_free(&folder.path().join(LOCK))
                .filter(|_| folder.path().join(LOCK).exists())
            {
                return Ok(Self {
                    _lock: lock,
                    folder,
                    names: AtomicU64::new(0),
                });
            }
        }
        Err(Error::new("cannot make and lock a temporary folder")
            .at(parent.display())
            .hint("is the disk full, or without file locks?"))
    }

    /// Removes the temporary folders in `parent` whose owners are gone.
    pub fn sweep(parent: &Path) {
        let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        for folder in entries
            .filter(|entry| {
                entry
                    .file_name()
                    .as_encoded_bytes()
                    .starts_with(PREFIX.as_bytes())
            })
            .map(|entry| entry.path())
        {
            // What cannot be removed now is left for the next sweep.
            if let Some(_lock) = Lock::if_free(&folder.join(LOCK)) {
                let _ = std::fs::remove_dir_all(folder);
            }
        }
    }

    /// A path in the folder that has not been used yet.
    pub fn fresh_path(&self) -> PathBuf {
        self.folder
            .path()
            .join(self.names.fetch_add(1, Ordering::Relaxed).to_string())
    }

    /// Room to unpack an archive into: memory at first, then a file in this folder.
    pub fn scratch(&self) -> Box<dyn Scratch> {
        Box::new(Spool::new(self.fresh_path()))
    }

    /// Writes a file here and renames it to `path`, on the same filesystem.
    pub fn write(
        &self,
        path: &Path,
        mode: u32,
        durability: Durability,
        write: impl FnOnce(&mut File) -> Result<()>,
    ) -> Result<()> {
        let temporary = self.fresh_path();
        let mut file = create_file(&temporary, mode)?;
        write(&mut file)?;
        if durability == Durability::Synced {
            file.sync_all()?;
        }
        drop(file);
        put_in_place(&temporary, path)?;
        durability.sync(&[folder_of(path).to_owned()].into())
    }
}

/// Replaces a file whole or not at all.
pub fn write_atomic(
    path: &Path,
    durability: Durability,
    write: impl FnOnce(&mut File) -> Result<()>,
) -> Result<()> {
    Staging::new(folder_of(path))
        .and_then(|staging| staging.write(path, 0o644, durability, write))
        .map_err(|error| error.at(path.display()))
}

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
        match self.file.take().map(drop) {
            Some(()) => put_in_place(&self.path, path),
            None => Ok(create_file(path, 0o644)?.write_all(self.memory.get_ref())?),
        }
    }

    fn spill(&mut self) -> Result<()> {
        if self.file.is_none() {
            let mut file = create_file(&self.path, 0o644)?;
            file.write_all(&std::mem::take(self.memory.get_mut()))?;
            self.file = Some(file);
        }
        Ok(())
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        if self.file.take().is_some() {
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
