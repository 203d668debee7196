//! The owner, group and mode that make a new file fit for the other users of a folder.

use std::fs::{Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown, lchown};
use std::path::Path;

use crate::private_group::is_private_group;

const PERMISSION_BITS: u32 = 0o7777;
const OWNER_RIGHTS: u32 = 0o700;
const GROUP_WRITE: u32 = 0o020;
const SETGID: u32 = 0o2000;

/// What new files below one folder are given.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ownership {
    /// Only root can give a file away.
    owner: Option<u32>,
    group: u32,
    group_has_owners_rights: bool,
}

impl Ownership {
    /// For files that this process makes below a folder; `None` if they are fit as they are.
    pub(crate) fn below(folder: &Metadata) -> Option<Self> {
        let user = rustix::process::geteuid();
        let is_ours = folder.uid() == user.as_raw();
        let has_our_group = folder.gid() == rustix::process::getegid().as_raw();

        let is_second_user = !is_ours && !user.is_root();
        let is_shared = folder.mode() & GROUP_WRITE != 0
            && (folder.mode() & SETGID != 0
                || is_second_user
                || !is_private_group(folder.uid(), folder.gid()));
        let gives_away = user.is_root() && !(is_ours && has_our_group);
        if !is_shared && !gives_away {
            return None;
        }

        Some(Self {
            owner: gives_away.then_some(folder.uid()),
            group: folder.gid(),
            group_has_owners_rights: is_shared,
        })
    }

    /// Gives it to an open file, which must be the very one that `found` describes.
    pub(crate) fn give_to_file(self, file: &std::fs::File, found: &Metadata) -> io::Result<()> {
        let opened = file.metadata()?;
        let is_same_file = opened.dev() == found.dev() && opened.ino() == found.ino();
        if !is_same_file || is_linked(found) {
            return Ok(());
        }

        let changed = fchown(file, self.owner, Some(self.group))
            .and_then(|()| file.set_permissions(self.permissions_for(found)));
        unless_refused(changed)
    }

    /// Gives it to the file or folder at `path`, without opening that.
    pub(crate) fn give_to_path(self, path: &Path, found: &Metadata) -> io::Result<()> {
        if is_linked(found) {
            return Ok(());
        }

        // If the group cannot be changed, the mode must stay too, or the wrong group would gain.
        let changed = lchown(path, self.owner, Some(self.group)).and_then(|()| {
            if !self.group_has_owners_rights {
                return Ok(());
            }
            std::fs::set_permissions(path, self.permissions_for(found))
        });
        unless_refused(changed)
    }

    fn permissions_for(self, found: &Metadata) -> Permissions {
        let mut mode = found.mode() & PERMISSION_BITS;
        if self.group_has_owners_rights {
            mode |= (mode & OWNER_RIGHTS) >> 3;
            if found.is_dir() {
                mode |= SETGID;
            }
        }
        Permissions::from_mode(mode)
    }
}

/// A symbolic link, or a file with a second name, may stand for a file anywhere else.
fn is_linked(found: &Metadata) -> bool {
    found.is_symlink() || (!found.is_dir() && found.nlink() > 1)
}

/// Another user's file cannot be changed, and FAT, some shares and some containers have no such owners.
fn unless_refused(changed: io::Result<()>) -> io::Result<()> {
    let Err(error) = changed else {
        return Ok(());
    };
    match error.kind() {
        ErrorKind::PermissionDenied
        | ErrorKind::ReadOnlyFilesystem
        | ErrorKind::Unsupported
        | ErrorKind::InvalidInput
        | ErrorKind::NotFound => {
            tracing::debug!(%error, "left a file's owner and mode as they are");
            Ok(())
        }
        _ => Err(error),
    }
}
