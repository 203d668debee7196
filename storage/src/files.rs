//! The few operations through which everything is written. None of them leaves a mode to the umask.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

#[cfg(not(windows))]
use fs_err as system;
use fs_err::File;
use oldstock_schemas::Result;

use crate::fail_point::write_step;
use crate::full_sync::full_sync;
#[cfg(windows)]
use crate::in_use as system;
use crate::missing::unless_missing;
use crate::sharing::{share_file, share_folder};

/// The permissions of an ordinary file.
pub(crate) const FILE_MODE: u32 = 0o644;
/// The permissions of an ordinary folder.
pub(crate) const FOLDER_MODE: u32 = 0o755;

/// Beyond this many paths, one sync of their whole filesystem is faster than one of each.
const MOST_SINGLE_SYNCS: usize = 48;

/// Whether a write must survive a power cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    /// It is the record.
    Synced,
    /// It can be made again, or is checked before each use.
    Unsynced,
}

impl Durability {
    /// Like [`create_folders`], but only as durably as this.
    pub fn create_folders(self, path: &Path, mode: u32) -> Result<()> {
        let missing: Vec<&Path> = path
            .ancestors()
            .take_while(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
            .collect();

        for folder in missing.into_iter().rev() {
            write_step()?;
            match fs_err::create_dir(folder) {
                Ok(()) => set_up_folder(folder, mode)?,
                // Another thread or process has just made it.
                Err(error) if error.kind() == ErrorKind::AlreadyExists && folder.is_dir() => {}
                Err(error) => return Err(error.into()),
            }

            // Whoever finds the folder there later takes it to be durable, so this cannot wait.
            if self == Self::Synced {
                sync_one(folder_of(folder))?;
            }
        }
        Ok(())
    }

    pub(crate) fn sync(self, paths: &BTreeSet<PathBuf>) -> Result<()> {
        if self == Self::Synced && !paths.is_empty() {
            sync_all(paths)
        } else {
            Ok(())
        }
    }
}

#[cfg(unix)]
fn permissions(mode: u32) -> Option<std::fs::Permissions> {
    Some(std::os::unix::fs::PermissionsExt::from_mode(mode))
}

#[cfg(not(unix))]
fn permissions(_: u32) -> Option<std::fs::Permissions> {
    None
}

/// Creates or empties a file with exactly these Unix permissions.
pub fn create_file(path: &Path, mode: u32) -> Result<File> {
    write_step()?;
    let mut options = fs_err::OpenOptions::new();
    #[cfg(unix)]
    fs_err::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    let file = options
        .read(true)
        .write(true)
        .create(true)
        .truncate(true)
        .open(path)?;
    set_permissions(&file, mode);
    share_file(&file)?;
    Ok(file)
}

/// Sets Unix permissions where there are any, and shares the file as [`create_file`] does.
pub fn set_mode(file: &File, mode: u32) {
    set_permissions(file, mode);
    if let Err(error) = share_file(file) {
        tracing::debug!(path = ?file.path(), cause = error.cause(), "cannot share");
    }
}

/// FAT and some shares have no permissions, and say so by failing.
fn set_permissions(file: &File, mode: u32) {
    if let Some(permissions) = permissions(mode)
        && let Err(error) = file.file().set_permissions(permissions)
    {
        tracing::debug!(path = ?file.path(), %error, "cannot set permissions");
    }
}

/// Gives a folder that has just been made its permissions, where there are any, and shares it.
fn set_up_folder(folder: &Path, mode: u32) -> Result<()> {
    if let Some(permissions) = permissions(mode)
        && let Err(error) = std::fs::set_permissions(folder, permissions)
    {
        tracing::debug!(?folder, %error, "cannot set permissions");
    }
    share_folder(folder)
}

/// The folder that holds `path`.
pub(crate) fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}

/// Creates a folder and any missing above it, with these Unix permissions. They survive a power cut.
pub fn create_folders(path: &Path, mode: u32) -> Result<()> {
    Durability::Synced.create_folders(path, mode)
}

/// Renames a file or a folder, making the folders that it needs.
///
/// A file replaces a file. A folder replaces only an empty folder.
/// The new name survives a power cut once the folder that holds it has been synced.
pub fn put_in_place(from: &Path, to: &Path) -> Result<()> {
    rename_making_folders(from, to, Durability::Synced)
}

/// Like [`put_in_place`], for a caller that chooses how durable the new folders are.
pub(crate) fn rename_making_folders(from: &Path, to: &Path, folders: Durability) -> Result<()> {
    write_step()?;
    match system::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            folders.create_folders(folder_of(to), FOLDER_MODE)?;
            system::rename(from, to)?;
        }
        renamed => renamed?,
    }
    tracing::debug!(path = ?to, "put in place");
    Ok(())
}

/// Removes a file if it is there.
pub fn remove_file(path: &Path) -> Result<()> {
    write_step()?;
    if unless_missing(system::remove_file(path))?.is_some() {
        tracing::debug!(?path, "removed a file");
    }
    Ok(())
}

/// Removes a folder with all that it holds, if it is there. Links are removed, not followed.
pub fn remove_folder(path: &Path) -> Result<()> {
    write_step()?;
    match system::remove_dir_all(path) {
        Ok(()) => tracing::debug!(?path, "removed a folder"),
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => return Err(error.into()),
    }
    Ok(())
}

/// The paths in a folder, sorted. A missing folder is empty; one that cannot be read is an error.
pub fn list_folder(path: &Path) -> Result<Vec<PathBuf>> {
    let Some(entries) = unless_missing(fs_err::read_dir(path))? else {
        return Ok(Vec::new());
    };

    let mut paths = Vec::new();
    for entry in entries {
        paths.push(entry?.path());
    }
    paths.sort_unstable();
    Ok(paths)
}

/// Whether this process may write to a file, or make and remove files in a folder.
///
/// Nothing is opened. It is false for a missing path, and on a read-only filesystem.
#[cfg(unix)]
pub fn can_write(path: &Path) -> bool {
    use rustix::fs::Access;

    let mut needed = Access::WRITE_OK;
    if path.is_dir() {
        needed |= Access::EXEC_OK;
    }
    rustix::fs::access(path, needed).is_ok()
}

/// Whether this process may write to a file, or make and remove files in a folder.
#[cfg(not(unix))]
pub fn can_write(path: &Path) -> bool {
    std::fs::metadata(path).is_ok_and(|found| found.is_dir() || !found.permissions().readonly())
}

/// A file's content; `None` if it is not there.
pub fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    unless_missing(fs_err::read(path))
}

/// Syncs the whole filesystem that `path` is on; false where the system has no way to.
#[cfg(target_os = "linux")]
pub(crate) fn sync_filesystem(path: &Path) -> Result<bool> {
    let file = File::open(path)?;
    rustix::fs::syncfs(file.file()).map_err(std::io::Error::from)?;
    Ok(true)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn sync_filesystem(_: &Path) -> Result<bool> {
    Ok(false)
}

/// Makes files or folders of one filesystem durable. Those that are missing are passed over.
///
/// Syncing a file keeps its content, and syncing a folder keeps the names in it.
pub fn sync_all(paths: &BTreeSet<PathBuf>) -> Result<()> {
    sync_each(paths.iter())
}

/// Like [`sync_all`], for paths that are made only as they are needed.
pub(crate) fn sync_each(
    paths: impl ExactSizeIterator<Item = impl AsRef<Path>> + Clone,
) -> Result<()> {
    write_step()?;
    if paths.len() > MOST_SINGLE_SYNCS
        && let Some(existing) = paths.clone().find(|path| path.as_ref().exists())
        && sync_filesystem(existing.as_ref())?
    {
        return Ok(());
    }

    for path in paths {
        sync_one(path.as_ref())?;
    }
    Ok(())
}

fn sync_one(path: &Path) -> Result<()> {
    // Windows syncs only what is open for writing, and no folders.
    if !cfg!(unix) && !path.is_file() {
        return Ok(());
    }
    let opened = fs_err::OpenOptions::new()
        .read(true)
        .write(!cfg!(unix))
        .open(path);

    // Writing into a folder needs no right to read it, but syncing it does.
    let opened = match opened {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && path.is_dir() => {
            tracing::debug!(
                ?path,
                "syncing everything, since this folder cannot be opened"
            );
            #[cfg(unix)]
            rustix::fs::sync();
            return Ok(());
        }
        opened => unless_missing(opened)?,
    };
    let Some(file) = opened else {
        return Ok(());
    };

    match full_sync(&file) {
        // Some network filesystems have no way to sync a folder.
        Err(error) if error.kind() == ErrorKind::InvalidInput && path.is_dir() => {
            tracing::debug!(?path, %error, "cannot sync a folder");
            Ok(())
        }
        synced => Ok(synced?),
    }
}
