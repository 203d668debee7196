//! Carrying a journal out. Every step may be taken twice.

use std::collections::BTreeSet;
use std::path::Path;

use oldstock_schemas::{Journal, RelPath, Result};
use oldstock_storage::{put_in_place, remove_file, sync_all};

use super::state::StateFolder;

/// Does what is left of a journal, writes its record, and removes it.
pub(super) fn replay(journal: &Journal, root: &Path, state: &StateFolder) -> Result<()> {
    let hint = "mend that and run any oldstock command on this folder, which finishes the change";
    move_files(journal, root, state).map_err(|error| error.hint(hint))?;

    let mut touched = BTreeSet::from([root.to_owned()]);
    for path in journal.remove.iter().chain(journal.place.keys()) {
        touched.extend(path.ancestors().map(|folder| folder.under(root)));
    }
    sync_all(&touched)?;

    state.write_record(&journal.record)?;
    state.remove_journal()
}

fn move_files(journal: &Journal, root: &Path, state: &StateFolder) -> Result<()> {
    let waiting: Vec<(&RelPath, &u64)> = journal
        .place
        .iter()
        .filter(|(_, number)| state.staged_path(**number).exists())
        .collect();

    // Once a file has been placed the removals are over, and on a case-blind disk they could hit it.
    if waiting.len() == journal.place.len() {
        for path in &journal.remove {
            let path = path.under(root);
            if !path.is_dir() || path.is_symlink() {
                remove_file(&path)?;
            }
        }
        for folder in &journal.prune {
            // A folder that the user keeps something in stays.
            let _ = std::fs::remove_dir(folder.under(root));
        }
    }

    for (path, number) in waiting {
        put_in_place(&state.staged_path(*number), &path.under(root))?;
    }
    Ok(())
}
