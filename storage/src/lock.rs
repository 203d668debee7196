//! Locks between processes.

use std::fs::TryLockError;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use fs_err::{File, OpenOptions};
use oldstock_schemas::{Error, Progress, Result, Sha256};

use crate::files::{FILE_MODE, FOLDER_MODE, create_folders, folder_of, set_mode};

/// Stands for its folder on a filesystem that cannot lock a folder itself.
const FOLDER_LOCK_FILE: &str = ".oldstock-lock";

/// A lock between processes, held until dropped. The system frees it if the process dies.
///
/// A lock on a file holds between all hosts that share the file by NFS. A lock on a folder may
/// hold only between the processes of one host.
pub struct Lock {
    /// `None` for a reader in a place that has no lock file and cannot be given one.
    _file: Option<File>,
}

#[derive(Debug, Clone, Copy)]
enum Access {
    Shared,
    Exclusive,
}

/// The outcome of asking for a lock without waiting.
enum Attempt {
    Taken(File),
    Busy(File),
}

impl Lock {
    /// Waits until nobody else holds the lock on a file, which is made if need be, or on a folder.
    pub fn exclusive(path: &Path, progress: &dyn Progress) -> Result<Self> {
        Self::wait(path, Access::Exclusive, &plain_notice(path), progress)
    }

    /// Waits until nobody holds it exclusively.
    pub fn shared(path: &Path, progress: &dyn Progress) -> Result<Self> {
        Self::wait(path, Access::Shared, &plain_notice(path), progress)
    }

    /// Like [`Lock::exclusive`], but says "Waiting for {purpose} (PATH)" if it must wait.
    /// The lock file's folder is made if need be.
    pub fn exclusive_for(path: &Path, purpose: &str, progress: &dyn Progress) -> Result<Self> {
        create_folders(folder_of(path), FOLDER_MODE)?;
        Self::wait(path, Access::Exclusive, &notice(path, purpose), progress)
    }

    /// Like [`Lock::exclusive_for`], for a shared lock. In a place that may only be read and has no
    /// lock file, it succeeds without a lock.
    pub fn shared_for(path: &Path, purpose: &str, progress: &dyn Progress) -> Result<Self> {
        let locked = create_folders(folder_of(path), FOLDER_MODE)
            .and_then(|()| Self::wait(path, Access::Shared, &notice(path, purpose), progress));
        let Err(error) = locked else {
            return locked;
        };

        let was_refused = error.find_source().is_some_and(is_write_refused);
        if was_refused && !fs_err::exists(path)? {
            tracing::debug!(?path, "reading without a lock, which cannot be made");
            return Ok(Self { _file: None });
        }
        Err(error)
    }

    /// Never waits; `None` if another holds the lock. The lock file's folder must exist.
    pub fn try_exclusive(path: &Path) -> Result<Option<Self>> {
        match attempt(path, Access::Exclusive)? {
            Attempt::Taken(file) => Ok(Some(Self { _file: Some(file) })),
            Attempt::Busy(_) => Ok(None),
        }
    }

    /// Never waits; `None` if the lock cannot be had, for whatever reason.
    pub fn if_free(path: &Path) -> Option<Self> {
        Self::try_exclusive(path).unwrap_or_else(|error| {
            tracing::debug!(?path, cause = error.cause(), "cannot lock");
            None
        })
    }

    fn wait(path: &Path, access: Access, notice: &str, progress: &dyn Progress) -> Result<Self> {
        let file = match attempt(path, access)? {
            Attempt::Taken(file) => return Ok(Self { _file: Some(file) }),
            Attempt::Busy(file) => file,
        };

        tracing::debug!(?path, ?access, "waiting for a lock");
        progress.note(notice);
        let locked = match access {
            Access::Shared => file.file().lock_shared(),
            Access::Exclusive => file.file().lock(),
        };
        locked.map_err(|error| cannot_lock(path, error))?;

        tracing::debug!(?path, "got the lock");
        Ok(Self { _file: Some(file) })
    }
}

fn plain_notice(path: &Path) -> String {
    let path = path.display();
    format!("Waiting for another oldstock to finish with {path}")
}

fn notice(path: &Path, purpose: &str) -> String {
    format!("Waiting for {purpose} ({})", path.display())
}

fn cannot_lock(path: &Path, error: io::Error) -> Error {
    Error::from(error)
        .at(format_args!("cannot lock {}", path.display()))
        .hint("the filesystem must have file locks; on NFS, the lock file must be writable")
}

fn attempt(path: &Path, access: Access) -> Result<Attempt> {
    if !path.is_dir() {
        return try_lock(open_lock_file(path)?, access);
    }
    if !cfg!(unix) {
        return try_lock(open_lock_file(&stand_in_for(path)?)?, access);
    }

    // A folder cannot be opened for writing, which some network filesystems demand for a lock.
    try_lock(File::open(path)?, access).or_else(|error| {
        tracing::debug!(
            ?path,
            cause = error.cause(),
            "cannot lock the folder itself"
        );
        try_lock(open_lock_file(&path.join(FOLDER_LOCK_FILE))?, access)
    })
}

/// Windows opens no folder, so there a file in the temporary folder is locked in its place.
fn stand_in_for(folder: &Path) -> Result<PathBuf> {
    let folder = fs_err::canonicalize(folder)?;
    let name = Sha256::of(folder.as_os_str().as_encoded_bytes());
    Ok(std::env::temp_dir().join(format!("oldstock-{name}.lock")))
}

fn try_lock(file: File, access: Access) -> Result<Attempt> {
    let locked = match access {
        Access::Shared => file.file().try_lock_shared(),
        Access::Exclusive => file.file().try_lock(),
    };
    match locked {
        Ok(()) => Ok(Attempt::Taken(file)),
        Err(TryLockError::WouldBlock) => Ok(Attempt::Busy(file)),
        Err(TryLockError::Error(error)) => Err(cannot_lock(file.path(), error)),
    }
}

/// Opens for writing where that is allowed, because NFS gives an exclusive lock on nothing less.
fn open_lock_file(path: &Path) -> Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).write(true);

    match options.clone().create_new(true).open(path) {
        Ok(file) => {
            set_mode(&file, FILE_MODE);
            return Ok(file);
        }
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
        Err(error) if is_write_refused(&error) && path.exists() => {}
        Err(error) => return Err(error.into()),
    }

    match options.open(path) {
        Err(error) if is_write_refused(&error) => Ok(File::open(path)?),
        opened => Ok(opened?),
    }
}

fn is_write_refused(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem
    )
}
