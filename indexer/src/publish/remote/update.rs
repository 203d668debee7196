//! Making the planned changes to the folders of channels and snapshots.

use std::collections::BTreeSet;

use oldstock_formats::Served;
use oldstock_schemas::{BlobRef, Error, Result, Withdrawals};
use oldstock_storage::BlobStore;

use super::destination::{Destination, NewFile, in_parallel};
use super::library::Library;
use super::releases::{FolderPlan, MARKER};

/// This many folders share each sync, and have their lists in memory together.
const FOLDERS_AT_ONCE: usize = 16;

/// A second name for a blob.
pub(super) struct BlobCopy {
    pub(super) blob: BlobRef,
    pub(super) path: String,
}

pub(super) fn make_copies(
    destination: &dyn Destination,
    store: &BlobStore,
    copies: &[BlobCopy],
) -> Result<()> {
    in_parallel(copies, |copy| {
        destination.copy_blob(store, copy.blob, &copy.path)
    })?;
    Ok(())
}

/// The changes to some folders, in the order in which they are made.
#[derive(Default)]
struct Steps {
    unfinished_markers: Vec<NewFile>,
    /// Files whose name differs from that of a new one only in case. On some disks the two are one file.
    in_the_way: Vec<String>,
    copies: Vec<BlobCopy>,
    /// They come after the files that they name, and before those that they no longer name are removed.
    lists: Vec<NewFile>,
    stale: Vec<String>,
    /// All that must be durable before a folder is called finished.
    touched: Vec<String>,
    finished_markers: Vec<NewFile>,
    stale_markers: Vec<String>,
}

pub(super) struct FolderUpdater<'a> {
    pub(super) destination: &'a dyn Destination,
    pub(super) store: &'a BlobStore,
    pub(super) library: &'a Library<'a>,
    pub(super) notices: &'a Withdrawals,
}

impl FolderUpdater<'_> {
    pub(super) fn update(&self, plans: &[FolderPlan]) -> Result<()> {
        let outdated: Vec<&FolderPlan> = plans.iter().filter(|it| !it.is_up_to_date()).collect();
        for plans in outdated.chunks(FOLDERS_AT_ONCE) {
            let mut steps = Steps::default();
            for plan in plans {
                self.add_writes(plan, &mut steps)?;
                add_removals_and_markers(plan, &mut steps);
            }
            self.take(&steps)?;
        }
        Ok(())
    }

    fn add_writes(&self, plan: &FolderPlan, steps: &mut Steps) -> Result<()> {
        let Some(id) = plan.snapshot else {
            return Ok(());
        };

        let release = self.library.offered_again(id, self.notices)?;
        for file in &plan.write {
            let path = plan.path_of(file);
            match release.file(file)? {
                Some(Served::Blob(blob)) => steps.copies.push(BlobCopy { blob, path }),
                Some(Served::Bytes(bytes)) => steps.lists.push(NewFile { path, bytes }),
                None => return Err(Error::bug(format!("the release no longer has {file}"))),
            }
        }
        Ok(())
    }

    fn take(&self, steps: &Steps) -> Result<()> {
        let destination = self.destination;
        let markers: Vec<String> = steps
            .unfinished_markers
            .iter()
            .map(|it| it.path.clone())
            .collect();
        destination.write_files(&steps.unfinished_markers)?;
        destination.sync(&markers)?;

        destination.delete(&steps.in_the_way)?;
        make_copies(destination, self.store, &steps.copies)?;
        destination.write_files(&steps.lists)?;
        destination.delete(&steps.stale)?;
        destination.sync(&steps.touched)?;

        destination.write_files(&steps.finished_markers)?;
        destination.delete(&steps.stale_markers)?;
        destination.sync(&markers)
    }
}

fn add_removals_and_markers(plan: &FolderPlan, steps: &mut Steps) {
    let written: BTreeSet<String> = plan.write.iter().map(|it| it.to_lowercase()).collect();
    for file in &plan.remove {
        if written.contains(&file.to_lowercase()) {
            steps.in_the_way.push(plan.path_of(file));
        } else {
            steps.stale.push(plan.path_of(file));
        }
    }

    // An update that was cut short may have left any of the files unsynced.
    let touched = plan.files.keys().chain(&plan.remove);
    steps.touched.extend(touched.map(|file| plan.path_of(file)));

    let path = plan.path_of(MARKER);
    steps.unfinished_markers.push(NewFile {
        path: path.clone(),
        bytes: plan.unfinished_marker().into_bytes(),
    });
    if plan.snapshot.is_some() {
        let bytes = plan.finished_marker().into_bytes();
        steps.finished_markers.push(NewFile { path, bytes });
    } else {
        steps.stale_markers.push(path);
    }
}
