//! Temporary folders that do not outlive a crash for long, and atomic writes through them.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use fs_err::File;
use oldstock_schemas::{Error, ErrorKind, Result, Scratch};

use crate::files::{
    Durability, FILE_MODE, FOLDER_MODE, create_file, create_folders, folder_of, list_folder,
    rename_making_folders,
};
use crate::full_sync::full_sync;
use crate::lock::Lock;
use crate::sharing::share_folder;
use crate::spool::Spool;

const PREFIX: &str = ".oldstock-tmp-";
/// The file in a temporary folder that its owner keeps locked.
const LOCK: &str = "lock";
const MOST_ATTEMPTS: usize = 100;

/// A temporary folder. It is removed when dropped or, if its owner was killed, by the next one made beside it.
pub struct Staging {
    // Dropped in this order: Windows removes no open file.
    _lock: Lock,
    folder: tempfile::TempDir,
    next_name: AtomicU64,
}

impl Staging {
    /// Makes one in `parent`, which is created if need be.
    pub fn new(parent: &Path) -> Result<Self> {
        create_folders(parent, FOLDER_MODE)?;
        Self::sweep(parent);

        for _ in 0..MOST_ATTEMPTS {
            if let Some(staging) = Self::try_new(parent)? {
                return Ok(staging);
            }
        }
        Err(Error::new("cannot make and lock a temporary folder")
            .at(parent.display())
            .hint("does another program keep removing it?"))
    }

    /// `None` if another process has swept the new folder away before it could be locked.
    fn try_new(parent: &Path) -> Result<Option<Self>> {
        let folder = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent)?;
        share_folder(folder.path())?;

        let lock_path = folder.path().join(LOCK);
        let lock = match Lock::try_exclusive(&lock_path) {
            Ok(Some(lock)) if lock_path.exists() => lock,
            Ok(_) => return Ok(None),
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(error),
        };
        Ok(Some(Self {
            _lock: lock,
            folder,
            next_name: AtomicU64::new(0),
        }))
    }

    /// Removes the temporary folders in `parent` whose owners are gone.
    /// What cannot be removed now is left for the next sweep.
    pub fn sweep(parent: &Path) {
        let paths = match list_folder(parent) {
            Ok(paths) => paths,
            Err(error) => {
                tracing::debug!(cause = error.cause(), "cannot sweep");
                return;
            }
        };

        for path in paths {
            if is_temporary_folder(&path) {
                remove_if_abandoned(&path);
            }
        }
    }

    /// A path in the folder that has not been used yet.
    pub fn fresh_path(&self) -> PathBuf {
        let name = self.next_name.fetch_add(1, Ordering::Relaxed);
        self.folder.path().join(name.to_string())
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
            full_sync(&file)?;
        }
        // Windows renames no open file.
        drop(file);

        rename_making_folders(&temporary, path, durability)?;
        durability.sync(&[folder_of(path).to_owned()].into())
    }
}

fn is_temporary_folder(path: &Path) -> bool {
    let has_prefix = path
        .file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(PREFIX.as_bytes()));
    has_prefix && !path.is_symlink()
}

fn remove_if_abandoned(folder: &Path) {
    let Some(lock) = Lock::if_free(&folder.join(LOCK)) else {
        return;
    };
    let removed = std::fs::remove_dir_all(folder);
    drop(lock);

    // On NFS a removed file keeps its folder from being empty until it is closed.
    match removed.or_else(|_| std::fs::remove_dir(folder)) {
        Ok(()) => tracing::debug!(?folder, "removed an abandoned temporary folder"),
        Err(error) => tracing::debug!(?folder, %error, "cannot remove a temporary folder"),
    }
}

/// Replaces a file whole or not at all.
pub fn write_atomic(
    path: &Path,
    durability: Durability,
    write: impl FnOnce(&mut File) -> Result<()>,
) -> Result<()> {
    Staging::new(folder_of(path))
        .and_then(|staging| staging.write(path, FILE_MODE, durability, write))
        .map_err(|error| error.at(path.display()))
}
