//! Keeping a folder usable for all its users, whichever of them writes to it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use fs_err::File;
use oldstock_schemas::{Error, Result};
use parking_lot::RwLock;

use crate::missing::unless_missing;
use crate::ownership::Ownership;

/// The folders for which a [`Sharing`] lives, and below which new files need a change.
static SHARED_FOLDERS: RwLock<Vec<Weak<SharedFolder>>> = RwLock::new(Vec::new());

#[derive(Debug)]
struct SharedFolder {
    /// With no link in it.
    root: PathBuf,
    ownership: Ownership,
}

/// While one lives, all that this crate creates below its folder is fit for that folder's other users.
///
/// - What root creates gets the folder's owner and group.
/// - If the folder is group-writable, what is created gets that group, and the group gets the
///   owner's rights. The owner's private group does not count, unless the folder is setgid.
///
/// A place that a link leads to, outside the folder, is not below it.
#[derive(Debug)]
pub struct Sharing {
    /// `None` if new files are fit as they are.
    folder: Option<Arc<SharedFolder>>,
}

impl Sharing {
    /// Starts sharing below `root`, which must exist. Several may live for one folder.
    pub fn of(root: &Path) -> Result<Self> {
        let root = fs_err::canonicalize(Path::new(".").join(root))?;
        let Some(ownership) = Ownership::below(&fs_err::metadata(&root)?) else {
            return Ok(Self { folder: None });
        };
        tracing::debug!(?root, ?ownership, "sharing new files");

        let folder = Arc::new(SharedFolder { root, ownership });
        let mut shared = SHARED_FOLDERS.write();
        shared.retain(|folder| folder.strong_count() > 0);
        shared.push(Arc::downgrade(&folder));
        Ok(Self {
            folder: Some(folder),
        })
    }

    /// Does the same for a file, or a whole folder, that a library made.
    ///
    /// No file is opened, because closing one would drop the locks that SQLite holds on it.
    /// Links, missing paths and other users' files that cannot be changed are left alone.
    pub fn apply(&self, path: &Path) -> Result<()> {
        let Some(folder) = &self.folder else {
            return Ok(());
        };
        match resolve_folders(path)? {
            Some(path) if path.starts_with(&folder.root) => give_to_tree(folder.ownership, &path),
            _ => Ok(()),
        }
    }
}

fn give_to_tree(ownership: Ownership, path: &Path) -> Result<()> {
    let Some(found) = unless_missing(fs_err::symlink_metadata(path))? else {
        return Ok(());
    };
    ownership
        .give_to_path(path, &found)
        .map_err(|error| Error::from(error).at(path.display()))?;
    if !found.is_dir() {
        return Ok(());
    }

    let entries = match fs_err::read_dir(path) {
        Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => {
            tracing::debug!(?path, "left another user's folder as it is");
            return Ok(());
        }
        entries => unless_missing(entries)?,
    };
    for entry in entries.into_iter().flatten() {
        give_to_tree(ownership, &entry?.path())?;
    }
    Ok(())
}

/// The absolute path with no link in it, but for its last part. `None` if its folder is missing.
fn resolve_folders(path: &Path) -> Result<Option<PathBuf>> {
    let path = std::path::absolute(path)?;
    let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else {
        return unless_missing(fs_err::canonicalize(&path));
    };
    let folder = unless_missing(fs_err::canonicalize(folder))?;
    Ok(folder.map(|folder| folder.join(name)))
}

/// Something new below a shared folder.
struct NewEntry {
    path: PathBuf,
    found: std::fs::Metadata,
    ownership: Ownership,
}

impl NewEntry {
    /// `None` if `path` is below no shared folder. Of nested ones, the innermost counts.
    fn at(path: &Path) -> Result<Option<Self>> {
        let shared: Vec<_> = SHARED_FOLDERS
            .read()
            .iter()
            .filter_map(Weak::upgrade)
            .collect();
        if shared.is_empty() {
            return Ok(None);
        }

        let Some(path) = resolve_folders(path)? else {
            return Ok(None);
        };
        let innermost = shared
            .iter()
            .filter(|folder| path.starts_with(&folder.root))
            .max_by_key(|folder| folder.root.as_os_str().len());
        let Some(folder) = innermost else {
            return Ok(None);
        };

        let found = unless_missing(fs_err::symlink_metadata(&path))?;
        Ok(found.map(|found| Self {
            path,
            found,
            ownership: folder.ownership,
        }))
    }
}

/// Shares a file that has just been made, if it lies below a shared folder.
pub(crate) fn share_file(file: &File) -> Result<()> {
    let Some(new) = NewEntry::at(file.path())? else {
        return Ok(());
    };
    new.ownership
        .give_to_file(file.file(), &new.found)
        .map_err(|error| Error::from(error).at(new.path.display()))
}

/// Shares a folder that has just been made, if it lies below a shared folder.
pub(crate) fn share_folder(path: &Path) -> Result<()> {
    let Some(new) = NewEntry::at(path)? else {
        return Ok(());
    };
    new.ownership
        .give_to_path(&new.path, &new.found)
        .map_err(|error| Error::from(error).at(new.path.display()))
}
