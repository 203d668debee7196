//! Finding what would stop a journal halfway, before any of it is carried out.

use std::collections::BTreeSet;
use std::path::Path;

use oldstock_formats::Kind;
use oldstock_schemas::{Error, ErrorKind, Journal, RelPath, Result};
use oldstock_storage::can_write;

use super::disk::Disk;
use super::state::StateFolder;

/// The changes to a folder's files that are still to be made, in the order of the fields.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Moves<'a> {
    pub(super) remove: BTreeSet<&'a RelPath>,
    /// Folders to remove if they are empty by then, innermost first.
    pub(super) prune: Vec<&'a RelPath>,
    /// Each with its number in the staging folder.
    pub(super) place: Vec<(&'a RelPath, u64)>,
}

impl<'a> Moves<'a> {
    /// Those of a journal that has not been begun.
    pub(super) fn all_of(journal: &'a Journal) -> Self {
        // A file that is already gone needs no removing.
        let is_there = |path: &&RelPath| {
            let expected = journal.expected.as_ref();
            expected.is_none_or(|expected| expected.contains_key(*path))
        };
        Self {
            remove: journal.remove.iter().filter(is_there).collect(),
            prune: journal.prune.iter().collect(),
            place: journal
                .place
                .iter()
                .map(|(path, number)| (path, *number))
                .collect(),
        }
    }
}

/// Everything that stands in the way of some moves.
pub(super) fn find_obstacles(
    moves: &Moves,
    root: &Path,
    disk: &Disk,
    state: &StateFolder,
) -> Result<Vec<Error>> {
    let mut search = Search {
        moves,
        disk,
        changing_folders: BTreeSet::new(),
        in_the_way: BTreeSet::new(),
    };
    for path in &moves.remove {
        search.changing_folders.extend(path.parent());
    }
    for (path, _) in &moves.place {
        search.look_at_destination(path)?;
    }

    let mut obstacles = Vec::new();
    for path in &search.in_the_way {
        let cause = format!("`{path}` is in the way of a package's files");
        obstacles.push(Error::new(cause).hint("move it away"));
    }

    let state_folder = state.nearest_existing_folder();
    let mut changing = BTreeSet::from([state_folder.to_owned()]);
    let mut synced = BTreeSet::new();
    for folder in &search.changing_folders {
        changing.insert(folder.under(root));
        synced.extend(folder.ancestors().map(|above| above.under(root)));
    }

    // The folder of a dry run may not exist yet.
    for folder in changing.iter().filter(|folder| folder.exists()) {
        if !can_write(folder) {
            let cause = format!("the folder {} cannot be written to", folder.display());
            let hint = "check the permissions of that path";
            obstacles.push(Error::new(cause).hint(hint).of_kind(ErrorKind::Io));
        }
    }
    // Syncing a folder opens it for reading.
    for folder in changing.union(&synced).filter(|folder| folder.exists()) {
        if let Err(error) = fs_err::read_dir(folder) {
            obstacles.push(error.into());
        }
    }

    obstacles.extend(other_filesystems(moves, root, state_folder)?);
    Ok(obstacles)
}

struct Search<'a> {
    moves: &'a Moves<'a>,
    disk: &'a Disk<'a>,
    /// The folders in which something is made or removed.
    changing_folders: BTreeSet<RelPath>,
    in_the_way: BTreeSet<RelPath>,
}

impl Search<'_> {
    fn look_at_destination(&mut self, path: &RelPath) -> Result<()> {
        let mut folders: Vec<RelPath> = path.ancestors().collect();
        folders.reverse();

        for folder in folders {
            match self.disk.kind(&folder)? {
                Some(Kind::Folder) => continue,
                Some(_) if !self.moves.remove.contains(&folder) => {
                    self.in_the_way.insert(folder);
                }
                // From here down, the folders are made new.
                Some(_) | None => self.changing_folders.extend(folder.parent()),
            }
            return Ok(());
        }

        self.changing_folders.extend(path.parent());
        if self.disk.is_folder(path)? {
            self.require_gone(path)?;
        }
        Ok(())
    }

    /// A file can take a folder's place only if the folder and all in it go first.
    fn require_gone(&mut self, folder: &RelPath) -> Result<()> {
        let mut entries = self.disk.entries_below(folder)?;
        entries.push((folder.clone(), Kind::Folder));

        for (path, _) in entries {
            if self.moves.remove.contains(&path) || self.moves.prune.contains(&&path) {
                self.changing_folders.extend(path.parent());
            } else {
                self.in_the_way.insert(path);
            }
        }
        Ok(())
    }
}

/// Staged files are renamed into place, which works within one filesystem only.
#[cfg(unix)]
fn other_filesystems(moves: &Moves, root: &Path, state_folder: &Path) -> Result<Vec<Error>> {
    use std::os::unix::fs::MetadataExt;

    let device = fs_err::metadata(state_folder)?.dev();
    let mut folders = BTreeSet::new();
    for (path, _) in &moves.place {
        folders.extend(path.ancestors());
    }

    let mut obstacles = Vec::new();
    for folder in folders {
        // A folder that is not there yet is made on the filesystem of the one above it.
        let Ok(found) = std::fs::symlink_metadata(folder.under(root)) else {
            continue;
        };
        if found.is_dir() && found.dev() != device {
            let cause = format!("`{folder}` is on another filesystem");
            obstacles.push(Error::new(cause).hint("an install folder must be on one filesystem"));
        }
    }
    Ok(obstacles)
}

#[cfg(not(unix))]
fn other_filesystems(_: &Moves, _: &Path, _: &Path) -> Result<Vec<Error>> {
    Ok(Vec::new())
}
