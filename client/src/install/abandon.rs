//! The record of a folder in which a change has been given up halfway.

use std::collections::BTreeSet;
use std::path::Path;

use oldstock_schemas::{InstallRecord, Installed, Journal, RelPath, Result};

use super::state::StateFolder;

/// The record from before a journal, with each package that the journal has begun on marked as unfinished.
///
/// Such a package also owns the new files that are in place, so that a later change can replace or remove them.
pub(super) fn record_after_abandoning(
    journal: &Journal,
    before: &InstallRecord,
    root: &Path,
    state: &StateFolder,
) -> Result<InstallRecord> {
    let mut record = before.clone();
    if *before == journal.record {
        // Only the removal of the journal itself was left to do.
        return Ok(record);
    }

    let mut placed: BTreeSet<&RelPath> = journal.place.keys().collect();
    for (path, _) in state.waiting_files(journal)? {
        placed.remove(path);
    }
    // A file that cannot be seen may be gone.
    let mut touched = placed.clone();
    touched.extend(
        journal
            .remove
            .iter()
            .filter(|path| !path.under(root).exists()),
    );

    for old in &mut record.packages {
        old.unfinished |= old.files.keys().any(|path| touched.contains(path));
        old.files.retain(|path, _| !placed.contains(path));
    }
    for new in &journal.record.packages {
        if new.files.keys().any(|path| placed.contains(path)) {
            add_placed_files(&mut record, new, &journal.record, &placed);
        }
    }

    for (ecosystem, settings) in &journal.record.settings {
        if placed.contains(&settings.path) {
            record.settings.insert(ecosystem.clone(), settings.clone());
        }
    }

    if !placed.is_empty() {
        record
            .folders
            .extend(journal.record.folders.iter().cloned());
        record.options.extend(journal.record.options.clone());
    }
    record.packages.sort_by_cached_key(|installed| {
        let package = &installed.locked.package;
        (
            package.ecosystem.clone(),
            package.name.clone(),
            package.sha256,
        )
    });
    Ok(record)
}

fn add_placed_files(
    record: &mut InstallRecord,
    new: &Installed,
    goal: &InstallRecord,
    placed: &BTreeSet<&RelPath>,
) {
    let package = &new.locked.package;
    let old = record.packages.iter_mut().find(|old| {
        let old = &old.locked.package;
        // Several packages may have one name, and one that is to stay is not the earlier state of another.
        let stays = goal.packages.iter().any(|it| it.locked.package == *old);
        old.ecosystem == package.ecosystem && old.name == package.name && (old == package || !stays)
    });
    let Some(old) = old else {
        let mut new = new.clone();
        new.unfinished = true;
        record.packages.push(new);
        return;
    };

    old.unfinished = true;
    for (path, hash) in &new.files {
        if placed.contains(path) {
            old.files.insert(path.clone(), *hash);
        }
    }
}
