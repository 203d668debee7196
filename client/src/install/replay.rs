//! Carrying a journal out.
//!
//! Any time may have passed since it was written, and any part of it may be done. So each file is looked at
//! again first, and one that is not what the journal expects is never removed or replaced.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use oldstock_schemas::{FileContent, InstallRecord, Journal, RelPath, Result, Warning};
use oldstock_storage::{Durability, Folder, put_in_place, remove_file, sync_all};

use super::disk::Disk;
use super::obstacles::{Moves, find_obstacles};
use super::reconcile::fail_with_first_few;
use super::state::StateFolder;

/// What is left to do of a journal.
pub(super) struct Replay<'a> {
    journal: &'a Journal,
    root: &'a Path,
    state: &'a StateFolder,
    moves: Moves<'a>,
    /// One for each file that stays although the journal would have it go.
    warnings: Vec<Warning>,
}

impl<'a> Replay<'a> {
    /// Looks at the folder and changes nothing. It fails if the journal could not be finished.
    /// `record` is the one on the disk.
    pub(super) fn check(
        journal: &'a Journal,
        record: &InstallRecord,
        root: &'a Path,
        state: &'a StateFolder,
    ) -> Result<Self> {
        let folder = Folder::new(root);
        let disk = Disk::new(&folder);
        let mut replay = Self {
            journal,
            root,
            state,
            moves: Moves::default(),
            warnings: Vec::new(),
        };

        // An older journal does not say what it expects. Then only files that are as recorded are known to be safe.
        let expected = match &journal.expected {
            Some(expected) => expected.clone(),
            None => recorded_content(record),
        };

        // Once a file has been placed the removals are over, and on a case-blind disk they could hit it.
        let waiting = state.waiting_files(journal)?;
        if waiting.len() == journal.place.len() {
            replay.choose_removals(&expected, &disk)?;
        }
        replay.choose_placements(waiting, &expected, &disk)?;

        let obstacles = find_obstacles(&replay.moves, root, &disk, state)?;
        fail_with_first_few(obstacles)?;
        Ok(replay)
    }

    fn choose_removals(
        &mut self,
        expected: &BTreeMap<RelPath, FileContent>,
        disk: &Disk,
    ) -> Result<()> {
        for path in &self.journal.remove {
            let Some(content) = disk.content(path)? else {
                continue;
            };
            if expected.get(path) == Some(&content) {
                self.moves.remove.insert(path);
            } else {
                self.keep(path, "removed");
            }
        }

        for folder in &self.journal.prune {
            if disk.obstacle(folder)?.is_none() && disk.is_folder(folder)? {
                self.moves.prune.push(folder);
            }
        }
        Ok(())
    }

    fn choose_placements(
        &mut self,
        waiting: Vec<(&'a RelPath, u64)>,
        expected: &BTreeMap<RelPath, FileContent>,
        disk: &Disk,
    ) -> Result<()> {
        let new = recorded_content(&self.journal.record);
        for (path, number) in waiting {
            let is_replaceable = match disk.content(path)? {
                Some(content) => [expected.get(path), new.get(path)].contains(&Some(&content)),
                None => true,
            };
            if is_replaceable {
                self.moves.place.push((path, number));
            } else {
                self.keep(path, "replaced");
            }
        }
        Ok(())
    }

    fn keep(&mut self, path: &RelPath, fate: &str) {
        let cause =
            format!("kept `{path}`, which was to be {fate}, because you may have changed it");
        self.warnings.push(Warning::new(cause));
    }

    /// Moves the files, writes the new record, and removes the journal. Says which files were kept.
    pub(super) fn finish(self) -> Result<Vec<Warning>> {
        let touched = self.touched_folders();
        self.remove_old_files()?;

        if !self.moves.place.is_empty() {
            // After a power cut, a file that has left the staging folder must mean
            // that the removals are over and that the file's new folder is there.
            self.create_new_folders()?;
            sync_all(&touched)?;
        }
        for &(path, number) in &self.moves.place {
            put_in_place(&self.state.staged_path(number), &path.under(self.root))?;
        }
        sync_all(&touched)?;

        self.state.write_record(&self.journal.record)?;
        self.state.remove_journal()?;
        Ok(self.warnings)
    }

    fn remove_old_files(&self) -> Result<()> {
        for path in &self.moves.remove {
            remove_file(&path.under(self.root))?;
        }

        for folder in &self.moves.prune {
            // A folder that the user keeps something in stays.
            match std::fs::remove_dir(folder.under(self.root)) {
                Ok(()) => tracing::debug!(?folder, "removed an empty folder"),
                Err(error) => tracing::debug!(?folder, %error, "kept a folder"),
            }
        }
        Ok(())
    }

    fn create_new_folders(&self) -> Result<()> {
        let folders: BTreeSet<RelPath> = self
            .moves
            .place
            .iter()
            .filter_map(|(path, _)| path.parent())
            .collect();
        for folder in folders {
            Durability::Unsynced.create_folders(&folder.under(self.root), 0o755)?;
        }
        Ok(())
    }

    /// The folders that the journal changes, whether in this process or in one that was cut short.
    fn touched_folders(&self) -> BTreeSet<PathBuf> {
        let journal = self.journal;
        let paths = journal
            .remove
            .iter()
            .chain(&journal.prune)
            .chain(journal.place.keys());

        let mut touched = BTreeSet::from([self.root.to_owned()]);
        for path in paths {
            touched.extend(path.ancestors().map(|folder| folder.under(self.root)));
        }
        touched
    }
}

/// What each file of a record held when it was installed.
fn recorded_content(record: &InstallRecord) -> BTreeMap<RelPath, FileContent> {
    let mut content = BTreeMap::new();
    for installed in &record.packages {
        for (path, hash) in &installed.files {
            content.insert(path.clone(), FileContent::File(*hash));
        }
    }
    for settings in record.settings.values() {
        content.insert(settings.path.clone(), FileContent::File(settings.sha256));
    }
    content
}
