//! `.oldstock/` in an install folder: the record, the journal, and staged files.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use oldstock_schemas::{InstallRecord, Journal, RelPath, Result, Stored};
use oldstock_storage::{
    Durability, Staging, create_folders, read_if_present, remove_file, sync_all, write_atomic,
};

const STATE: &str = ".oldstock";
const RECORD: &str = "installed.json";
const JOURNAL: &str = "journal.json";
const STAGED: &str = "staged";

/// The folder in which an install folder's own state is kept.
pub(super) struct StateFolder {
    path: PathBuf,
}

impl StateFolder {
    pub(super) fn of(root: &Path) -> Self {
        Self {
            path: root.join(STATE),
        }
    }

    /// This folder or, before the first install, the one in which it is to be made.
    pub(super) fn nearest_existing_folder(&self) -> &Path {
        let existing = self.path.ancestors().find(|folder| folder.exists());
        existing.unwrap_or(Path::new("."))
    }

    /// The files of a journal that have not been moved into place yet, each with its number.
    pub(super) fn waiting_files<'a>(
        &self,
        journal: &'a Journal,
    ) -> Result<Vec<(&'a RelPath, u64)>> {
        let mut waiting = Vec::new();
        for (path, &number) in &journal.place {
            if fs_err::exists(self.staged_path(number))? {
                waiting.push((path, number));
            }
        }
        Ok(waiting)
    }

    pub(super) fn create_staging_folder(&self) -> Result<()> {
        create_folders(&self.path.join(STAGED), 0o755)
    }

    pub(super) fn staged_path(&self, number: u64) -> PathBuf {
        self.path.join(STAGED).join(number.to_string())
    }

    /// A folder that has no record has no packages of ours.
    pub(super) fn read_record(&self) -> Result<InstallRecord> {
        Ok(self.read(RECORD)?.unwrap_or_default())
    }

    /// A record with no files is removed, so that uninstalling everything leaves nothing.
    pub(super) fn write_record(&self, record: &InstallRecord) -> Result<()> {
        if record.packages.is_empty() && record.settings.is_empty() {
            return self.remove(RECORD);
        }
        self.write(RECORD, record)
    }

    pub(super) fn has_journal(&self) -> Result<bool> {
        Ok(fs_err::exists(self.path.join(JOURNAL))?)
    }

    pub(super) fn read_journal(&self) -> Result<Option<Journal>> {
        self.read(JOURNAL)
    }

    /// The point of no return: whoever finds the journal carries it out.
    pub(super) fn write_journal(&self, journal: &Journal) -> Result<()> {
        let mut needed = BTreeSet::new();
        needed.extend(
            journal
                .place
                .values()
                .map(|&number| self.staged_path(number)),
        );
        needed.insert(self.path.join(STAGED));
        needed.extend(self.path.parent().map(Path::to_owned));
        sync_all(&needed)?;

        self.write(JOURNAL, journal)
    }

    pub(super) fn remove_journal(&self) -> Result<()> {
        self.remove(JOURNAL)
    }

    /// Clears away what a change has left, unless a journal may still need it.
    /// What cannot be removed now does no harm, and is left for the next command.
    pub(super) fn tidy(&self) {
        if !matches!(self.has_journal(), Ok(false)) {
            return;
        }

        Staging::sweep(&self.path);
        log_unless_gone(fs_err::remove_dir_all(self.path.join(STAGED)));
        log_unless_gone(fs_err::remove_dir(&self.path));
    }

    fn read<T: Stored>(&self, name: &str) -> Result<Option<T>> {
        let path = self.path.join(name);
        let Some(bytes) = read_if_present(&path)? else {
            return Ok(None);
        };
        let document = T::from_json(&bytes).map_err(|error| error.at(path.display()))?;
        Ok(Some(document))
    }

    /// A record that came back after a power cut would list files that are gone.
    /// A journal that did would be taken for that of the next change.
    fn remove(&self, name: &str) -> Result<()> {
        remove_file(&self.path.join(name))?;
        sync_all(&[self.path.clone()].into())
    }

    fn write(&self, name: &str, document: &impl Stored) -> Result<()> {
        let bytes = document.to_pretty_json()?;
        write_atomic(&self.path.join(name), Durability::Synced, |file| {
            Ok(file.write_all(&bytes)?)
        })
    }
}

fn log_unless_gone(removed: io::Result<()>) {
    let Err(error) = removed else {
        return;
    };
    if !matches!(
        error.kind(),
        io::ErrorKind::NotFound | io::ErrorKind::DirectoryNotEmpty
    ) {
        tracing::debug!(%error, "cannot tidy up");
    }
}
