//! Saying by name what a plan changes at the destination.

use oldstock_schemas::{Label, Published, Result};

use super::inventory::blob_at;
use super::library::{Library, changes_between};
use super::options::PublishToReport;
use super::plan::Plan;
use crate::store::changes::Changes;

pub(super) fn describe(
    plan: &Plan,
    library: &Library,
    before: &Published,
    after: &Published,
) -> Result<PublishToReport> {
    let mut report = PublishToReport {
        sent: plan.blobs.send.len(),
        channels: channel_changes(plan, library, before, after)?,
        withdrawn: after
            .withdrawn
            .missing_from(&before.withdrawn)
            .cloned()
            .collect(),
        lifted: before
            .withdrawn
            .missing_from(&after.withdrawn)
            .cloned()
            .collect(),
        mended: plan
            .blobs
            .mended
            .iter()
            .map(|blob| blob.sha256.blob_path())
            .collect(),
        deleted_blobs: plan
            .collection
            .delete
            .keys()
            .filter_map(|path| blob_at(path))
            .count(),
        waiting_blobs: plan
            .collection
            .waiting
            .keys()
            .filter_map(|path| blob_at(path))
            .count(),
        warnings: plan.blobs.warnings.clone(),
        errors: plan.blobs.errors.clone(),
        ..PublishToReport::default()
    };

    for name in before.channels.keys() {
        if !after.channels.contains_key(name) {
            report.deleted_channels.push(name.clone());
        }
    }
    for name in before.snapshots.keys() {
        if !after.snapshots.contains_key(name) {
            report.dropped.push(name.clone());
        }
    }
    for (name, blob) in &after.snapshots {
        if !plan.blobs.served.contains(&blob.sha256) {
            report.left_out.push(name.clone());
        }
    }
    for (name, blob) in &after.channels {
        if !plan.blobs.served.contains(&blob.sha256) {
            report.left_out_channels.push(name.clone());
        }
    }

    for folder in plan.folders.iter().filter(|it| it.snapshot.is_some()) {
        report
            .removed
            .extend(folder.remove.iter().map(|file| folder.path_of(file)));
        if folder.was_finished() && before.withdrawn == after.withdrawn {
            report
                .mended
                .extend(folder.write.iter().map(|file| folder.path_of(file)));
        }
    }
    Ok(report)
}

/// The files of `tuf/` that a plan writes.
pub(super) fn tuf_paths(plan: &Plan) -> impl Iterator<Item = String> {
    let copies = plan.target_copies.iter().map(|copy| copy.path.clone());
    copies.chain(plan.metadata_writes.iter().map(|write| write.path.clone()))
}

fn channel_changes(
    plan: &Plan,
    library: &Library,
    before: &Published,
    after: &Published,
) -> Result<Vec<(Label, Changes)>> {
    let mut channels = Vec::new();
    for (name, blob) in &after.channels {
        let old = before.channels.get(name);
        let is_unchanged = old == Some(blob) && before.withdrawn == after.withdrawn;
        if is_unchanged || !plan.blobs.served.contains(&blob.sha256) {
            continue;
        }

        let old = match old {
            Some(old) => library.offered(old.sha256, &before.withdrawn)?,
            None => None,
        };
        let new = library.offered_again(blob.sha256, &after.withdrawn)?;
        let changes = changes_between(old.as_ref(), &new);
        if !changes.is_empty() {
            channels.push((name.clone(), changes));
        }
    }
    Ok(channels)
}
