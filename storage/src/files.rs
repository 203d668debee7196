//! The few operations through which everything is written. None of them leaves a mode to the umask.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use fs_err::File;
use oldstock_schemas::Result;

use crate::fail_point::write_step;

/// Whether a write must survive a power cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    /// It is the record.
    Synced,
    /// It can be made again, or is checked before each use.
    Unsynced,
}

impl Durability {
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
    set_mode(&file, mode);
    Ok(file)
}

/// Sets Unix permissions where there are any. FAT and some shares have none, and say so by failing.
pub fn set_mode(file: &File, mode: u32) {
    let _ = permissions(mode).map(|permissions| file.set_permissions(permissions));
}

/// Creates a folder and any missing above it, with these Unix permissions.
pub fn create_folders(path: &Path, mode: u32) -> Result<()> {
    let missing: Vec<&Path> = path
        .ancestors()
        .take_while(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
        .collect();
    for folder in missing.into_iter().rev() {
        write_step()?;
        match fs_err::create_dir(folder) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && folder.is_dir() => {}
            created => created?,
        }
        let _ = permissions(mode).map(|permissions| std::fs::set_permissions(folder, permissions));
    }
    Ok(())
}

/// Renames a file, making the folders that it needs.
pub fn put_in_place(from: &Path, to: &Path) -> Result<()> {
    write_step()?;
    match (fs_err::rename(from, to), to.parent()) {
        (Err(error), Some(folder)) if error.kind() == ErrorKind::NotFound => {
            create_folders(folder, 0o755)?;
            Ok(fs_err::rename(from, to)?)
        }
        (renamed, _) => Ok(renamed?),
    }
}

pub(crate) fn unless_missing<T>(result: io::Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        other => Ok(Some(other?)),
    }
}

/// Removes a file if it is there.
pub fn remove_file(path: &Path) -> Result<()> {
    write_step()?;
    unless_missing(fs_err::remove_file(path)).map(drop)
}

/// A file's content; `None` if it is not there.
pub fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    unless_missing(fs_err::read(path))
}

/// Syncs the whole filesystem that `path` is on; false where the system has no way to.
#[cfg(target_os = "linux")]
pub(crate) fn sync_filesystem(path: &Path) -> Result<bool> {
    Ok(rustix::fs::syncfs(File::open(path)?.file())
        .map(|()| true)
        .map_err(io::Error::from)?)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn sync_filesystem(_: &Path) -> Result<bool> {
    Ok(false)
}

/// Makes files or folders durable: each by itself if they are few, else their whole filesystem at once.
pub fn sync_all(paths: &BTreeSet<PathBuf>) -> Result<()> {
    write_step()?;
    if let Some(existing) = paths.iter().find(|path| paths.len() > 48 && path.exists())
        && sync_filesystem(existing)?
    {
        return Ok(());
    }
    for path in paths.iter().filter(|path| cfg!(unix) || path.is_file()) {
        // Windows syncs only what is open for writing, and no folders.
        let opened = fs_err::OpenOptions::new()
            .read(true)
            .write(!cfg!(unix))
            .open(path);
        unless_missing(opened)?.map_or(Ok(()), |file| file.sync_all())?;
    }
    Ok(())
}
