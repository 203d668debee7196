//! Changes that were made at a destination later than this repository's last word on the same subject.
//!
//! A promotion, a rollback or a deletion involves only snapshots that a backup knows, so only its time gives it away.

use oldstock_schemas::Result;

use super::merge::{Conflict, Merged};
use crate::catalog::database::Catalog;
use crate::catalog::last_changes::Subject;
use crate::tuf::metadata::Metadata;

/// Adds a conflict for each such change that `merged` would undo.
///
/// What `merged` has but `ours` does not is left alone: it is another publisher's, or the change of a dry run.
pub(super) fn add_later_changes(
    merged: &mut Merged,
    catalog: &Catalog,
    ours: &Metadata,
    theirs: &Metadata,
) -> Result<()> {
    let signing = theirs.signing();
    // Version 0.1.0 did not record when it signed, and a rejoin has weighed all that it has seen.
    if signing.time.is_none() || catalog.has_rejoined(signing)? {
        return Ok(());
    }
    let is_theirs_later =
        |subject: Subject| -> Result<bool> { Ok(!catalog.has_changed_since(subject, signing)?) };
    let ours = &ours.published;
    let theirs = &theirs.published;
    let wanted = &merged.published;

    let mut found = Vec::new();
    for (name, &blob) in &theirs.channels {
        let target = wanted.channels.get(name);
        let is_undone = target != Some(&blob) && target == ours.channels.get(name);
        if is_undone && is_theirs_later(Subject::Channel(name))? {
            found.push(Conflict::Channel {
                name: name.clone(),
                theirs: blob,
            });
        }
    }
    for (name, blob) in &ours.channels {
        let comes_back =
            !theirs.channels.contains_key(name) && wanted.channels.get(name) == Some(blob);
        if comes_back && is_theirs_later(Subject::Channel(name))? {
            found.push(Conflict::DeletedChannel(name.clone()));
        }
    }
    for (name, &blob) in &ours.snapshots {
        let comes_back =
            !theirs.snapshots.contains_key(name) && wanted.snapshots.contains_key(name);
        if comes_back && is_theirs_later(Subject::Listing(name, blob))? {
            found.push(Conflict::DroppedSnapshot(name.clone()));
        }
    }
    for notice in ours.withdrawn.missing_from(&theirs.withdrawn) {
        if is_theirs_later(Subject::Takedown(notice.sha256))? {
            found.push(Conflict::Lifted(Box::new(notice.clone())));
        }
    }

    found.retain(|conflict| !merged.conflicts.contains(conflict));
    merged.conflicts.append(&mut found);
    Ok(())
}
