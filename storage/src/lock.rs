//! Locks between processes.

use std::fs::TryLockError;
use std::io;
use std::path::Path;

use fs_err::File;
use oldstock_schemas::{Error, Progress, Result};

/// A lock between processes, held until dropped. The system frees it if the process dies.
pub struct Lock {
    _file: File,
}

impl Lock {
    fn open(path: &Path) -> Result<File> {
        match (path.is_dir(), cfg!(unix)) {
            (true, true) => Ok(File::open(path)?),
            (true, false) => {
                let name = oldstock_schemas::Sha256::of(
                    fs_err::canonicalize(path)?.as_os_str().as_encoded_bytes(),
                );
                Self::open(&std::env::temp_dir().join(format!("oldstock-{name}.lock")))
            }
            (false, _) => Ok(File::open(path).or_else(|_| {
                fs_err::OpenOptions::new()
                    .append(true)
                    .read(true)
                    .create(true)
                    .open(path)
            })?),
        }
    }

    fn wait(
        path: &Path,
        progress: &dyn Progress,
        attempt: fn(&std::fs::File) -> Result<(), TryLockError>,
        wait: fn(&std::fs::File) -> io::Result<()>,
    ) -> Result<Self> {
        let file = Self::open(path)?;
        if attempt(file.file()).is_err() {
            progress.note(&format!(
                "Waiting for another oldstock to finish with {}",
                path.display()
            ));
            wait(file.file()).map_err(|error| Error::from(error).at(path.display()))?;
        }
        Ok(Self { _file: file })
    }

    /// Waits until nobody else holds the lock on a file, which is made if need be, or on a folder.
    pub fn exclusive(path: &Path, progress: &dyn Progress) -> Result<Self> {
        Self::wait(path, progress, std::fs::File::try_lock, std::fs::File::lock)
    }

    /// Waits until nobody holds it exclusively.
    pub fn shared(path: &Path, progress: &dyn Progress) -> Result<Self> {
        Self::wait(
            path,
            progress,
            std::fs::File::try_lock_shared,
            std::fs::File::lock_shared,
        )
    }

    /// Never waits; `None` if the lock cannot be had.
    pub fn if_free(path: &Path) -> Option<Self> {
        Self::open(path)
            .ok()
            .filter(|file| file.file().try_lock().is_ok())
            .map(|file| Self { _file: file })
    }
}
