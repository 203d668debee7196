//! The plain files through which a static host serves native clients: `channels/NAME/…` and `snapshots/NAME/…`.
//!
//! This compares each folder with what it should hold. `update` then makes the changes.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{Release, Served, ecosystems};
use oldstock_schemas::{BlobRef, Label, PartialMirror, Published, Result, Sha256};

use super::blobs::BlobPlan;
use super::destination::{DestinationKind, in_parallel, select};
use super::inventory::{History, Inventory, Scrutiny};
use super::ledger::{FolderRecord, Ledger};
use super::library::Library;

/// In each folder: the ID of its snapshot, alone on a line once an update has finished.
///
/// Until then, it has a line for each snapshot whose files may lie there, and [`UNFINISHED`].
pub(super) const MARKER: &str = "snapshot-id";
const UNFINISHED: &str = "-";

/// What to do to one folder. Paths are relative to it.
pub(super) struct FolderPlan {
    pub(super) folder: String,
    /// The snapshot that it is to hold; `None` if the folder is to go.
    pub(super) snapshot: Option<Sha256>,
    /// What its marker says now.
    marker: String,
    pub(super) write: Vec<String>,
    pub(super) remove: Vec<String>,
    /// Each file that it is to hold, with the blob that it is a copy of.
    pub(super) files: BTreeMap<String, Option<Sha256>>,
}

impl FolderPlan {
    pub(super) fn path_of(&self, file: &str) -> String {
        format!("{}/{file}", self.folder)
    }

    pub(super) fn finished_marker(&self) -> String {
        match self.snapshot {
            Some(id) => format!("{id}\n"),
            None => String::new(),
        }
    }

    pub(super) fn unfinished_marker(&self) -> String {
        let mut ids = ids_in(&self.marker);
        ids.extend(self.snapshot);
        let lines = ids.iter().map(|id| format!("{id}\n"));
        lines.chain([format!("{UNFINISHED}\n")]).collect()
    }

    /// Whether its marker says that it holds the right snapshot already.
    pub(super) fn was_finished(&self) -> bool {
        self.marker == self.finished_marker()
    }

    pub(super) fn is_up_to_date(&self) -> bool {
        self.was_finished() && self.write.is_empty() && self.remove.is_empty()
    }

    /// What the ledger says of the folder once the update has finished.
    pub(super) fn record_after(&self) -> FolderRecord {
        FolderRecord {
            snapshot: self.snapshot,
            files: self.files.clone(),
        }
    }

    /// What it says meanwhile: the files that are about to change may be there, and may hold anything.
    pub(super) fn record_during(&self) -> FolderRecord {
        let mut record = self.record_after();
        for file in self.write.iter().chain(&self.remove) {
            record.files.insert(file.clone(), None);
        }
        record
    }
}

fn ids_in(marker: &str) -> BTreeSet<Sha256> {
    marker
        .lines()
        .filter_map(|line| line.parse().ok())
        .collect()
}

/// Whether a path in a release's folder is of the kind that we put there. The owner's own files are left alone.
fn is_release_file(path: &str) -> bool {
    if path
        .split('/')
        .any(|name| name.is_empty() || name.starts_with('.'))
    {
        return false;
    }
    match path.split_once('/') {
        Some((top, _)) => top == "images" || is_ecosystem(top),
        None => path == "SHA256SUMS",
    }
}

fn is_ecosystem(name: &str) -> bool {
    ecosystems().iter().any(|it| it.as_str() == name)
}

fn is_release_folder(folder: &str) -> bool {
    match folder.split_once('/') {
        Some(("channels" | "snapshots", name)) => name.parse::<Label>().is_ok(),
        _ => false,
    }
}

/// What the plans are made from.
pub(super) struct FolderPlanner<'a> {
    pub(super) library: &'a Library<'a>,
    pub(super) inventory: &'a Inventory<'a>,
    pub(super) ledger: &'a Ledger,
    pub(super) history: &'a History,
    pub(super) blobs: &'a BlobPlan,
    pub(super) partial: Option<&'a PartialMirror>,
    pub(super) before: &'a Published,
    pub(super) after: &'a Published,
}

impl FolderPlanner<'_> {
    pub(super) fn plan(&self) -> Result<Vec<FolderPlan>> {
        let folders: Vec<_> = self.folders().into_iter().collect();
        let sent: BTreeSet<BlobRef> = self.blobs.send.iter().copied().collect();
        in_parallel(&folders, |(folder, snapshot)| {
            self.plan_folder(folder, *snapshot, &sent)
        })
    }

    fn is_bucket(&self) -> bool {
        self.inventory.destination.kind() == DestinationKind::Bucket
    }

    /// Every folder that is or may be there, with the snapshot that it is to hold.
    fn folders(&self) -> BTreeMap<String, Option<Sha256>> {
        let mut known: Vec<String> = self.ledger.folders.keys().cloned().collect();
        let channels = self
            .before
            .channels
            .keys()
            .chain(self.history.channels.keys());
        known.extend(channels.map(|name| format!("channels/{name}")));
        for top in ["channels/", "snapshots/"] {
            for path in self.inventory.listed_below(top.to_owned()) {
                let folder = path
                    .strip_suffix(MARKER)
                    .and_then(|it| it.strip_suffix('/'));
                known.extend(folder.map(str::to_owned));
            }
        }

        // Version 0.1.0 could remove the marker of a dropped snapshot, and leave its files.
        for name in self
            .before
            .snapshots
            .keys()
            .chain(&self.history.snapshot_names)
        {
            let folder = format!("snapshots/{name}");
            if self
                .inventory
                .listed_below(format!("{folder}/"))
                .next()
                .is_some()
            {
                known.push(folder);
            }
        }

        known.retain(|folder| is_release_folder(folder));
        let mut folders: BTreeMap<_, _> = known.into_iter().map(|folder| (folder, None)).collect();

        for (kind, name, blob) in self.after.targets() {
            let folder = format!("{kind}/{name}");
            // In a bucket every copy is paid for, so a snapshot gets no folder unless it has one.
            let is_wanted =
                kind == "channels" || !self.is_bucket() || folders.contains_key(&folder);
            if is_wanted && self.blobs.served.contains(&blob.sha256) {
                folders.insert(folder, Some(blob.sha256));
            }
        }
        folders
    }

    fn plan_folder(
        &self,
        folder: &str,
        snapshot: Option<Sha256>,
        sent: &BTreeSet<BlobRef>,
    ) -> Result<FolderPlan> {
        let mut plan = FolderPlan {
            folder: folder.to_owned(),
            snapshot,
            marker: self.read_marker(folder)?,
            write: Vec::new(),
            remove: Vec::new(),
            files: BTreeMap::new(),
        };

        let wanted = match snapshot {
            Some(id) => self.files_of(&self.library.offered_again(id, &self.after.withdrawn)?)?,
            None => Vec::new(),
        };
        for file in &wanted {
            plan.files.insert(file.path.clone(), file.copy_of());
        }
        plan.remove = self.stale_files(&plan)?;

        // Where names ignore case, removing `a.zip` takes `A.zip` with it.
        let removed: BTreeSet<String> = plan.remove.iter().map(|it| it.to_lowercase()).collect();
        let outdated = select(wanted, |file| {
            let is_resent = file.is_copy && sent.contains(&file.content);
            Ok(is_resent
                || removed.contains(&file.path.to_lowercase())
                || !self.is_there(&plan, file)?)
        })?;
        plan.write = outdated.into_iter().map(|file| file.path).collect();
        Ok(plan)
    }

    fn read_marker(&self, folder: &str) -> Result<String> {
        let path = format!("{folder}/{MARKER}");
        if !self.inventory.may_have(&path) {
            return Ok(String::new());
        }
        Ok(match self.inventory.destination.read(&path)? {
            // An emptied marker is still a file to replace or remove.
            Some((bytes, _)) if bytes.is_empty() => UNFINISHED.to_owned(),
            Some((bytes, _)) => String::from_utf8_lossy(&bytes).into_owned(),
            None => String::new(),
        })
    }

    fn files_of(&self, release: &Release) -> Result<Vec<WantedFile>> {
        let mut files = Vec::new();
        for path in release.paths() {
            if self.is_left_out(&path) {
                continue;
            }
            match release.file(&path)? {
                Some(Served::Bytes(bytes)) => files.push(WantedFile {
                    path,
                    content: BlobRef::of(&bytes),
                    is_copy: false,
                }),
                Some(Served::Blob(blob)) if self.blobs.available.contains(&blob.sha256) => {
                    files.push(WantedFile {
                        path,
                        content: blob,
                        is_copy: true,
                    });
                }
                Some(Served::Blob(_)) | None => {}
            }
        }
        Ok(files)
    }

    /// A partial mirror has no lists of the ecosystems that it lacks, since they would name missing files.
    fn is_left_out(&self, path: &str) -> bool {
        let (Some(partial), Some((top, _))) = (self.partial, path.split_once('/')) else {
            return false;
        };
        is_ecosystem(top) && !partial.ecosystems.iter().any(|it| it.as_str() == top)
    }

    /// The ledger's record of a folder, unless the folder has been changed since without it.
    fn current_record(&self, plan: &FolderPlan) -> Option<&FolderRecord> {
        let record = self.ledger.folders.get(&plan.folder)?;
        (plan.marker == format!("{}\n", record.snapshot?)).then_some(record)
    }

    fn is_there(&self, plan: &FolderPlan, file: &WantedFile) -> Result<bool> {
        let destination = self.inventory.destination;
        let path = plan.path_of(&file.path);
        if !self.inventory.may_hold(&path, file.content) {
            return Ok(false);
        }
        if !file.is_copy {
            return destination.holds(&path, file.content);
        }

        // Copying within a bucket costs far less than downloading to compare.
        if self.is_bucket() && self.inventory.scrutiny == Scrutiny::Quick {
            let recorded = self
                .current_record(plan)
                .and_then(|it| it.files.get(&file.path));
            return Ok(recorded == Some(&file.copy_of()));
        }
        Ok(destination.is_link_to(&path, file.content)?
            || destination.holds(&path, file.content)?)
    }

    /// The files that are there and should not be.
    fn stale_files(&self, plan: &FolderPlan) -> Result<Vec<String>> {
        let is_stale = |file: &String| is_release_file(file) && !plan.files.contains_key(file);
        if self.inventory.listing.is_some() {
            let prefix = plan.path_of("");
            let listed = self.inventory.listed_below(prefix.clone());
            let files = listed.map(|path| path[prefix.len()..].to_owned());
            return Ok(files.filter(is_stale).collect());
        }

        let mut stale = BTreeSet::new();
        if let Some(record) = self.ledger.folders.get(&plan.folder) {
            stale.extend(record.files.keys().filter(|it| is_stale(it)).cloned());
        }

        let mut guesses = BTreeSet::new();
        for id in self.unrecorded_snapshots(plan) {
            if let Some(release) = self.library.release(id)? {
                guesses.extend(release.paths().into_iter().filter(is_stale));
            }
        }
        let destination = self.inventory.destination;
        let guesses = guesses.difference(&stale).cloned().collect();
        stale.extend(select(guesses, |file| {
            Ok(destination.size(&plan.path_of(file))?.is_some())
        })?);
        Ok(stale.into_iter().collect())
    }

    /// The snapshots that may have left files in a folder of which the ledger knows nothing.
    fn unrecorded_snapshots(&self, plan: &FolderPlan) -> BTreeSet<Sha256> {
        let mut ids = BTreeSet::new();
        if self.current_record(plan).is_none() {
            ids = ids_in(&plan.marker);
        }
        for (name, snapshots) in &self.history.channels {
            if plan.folder == format!("channels/{name}") {
                ids.extend(snapshots);
            }
        }
        ids
    }
}

struct WantedFile {
    path: String,
    content: BlobRef,
    /// Whether it is a blob under a second name, and not a list.
    is_copy: bool,
}

impl WantedFile {
    fn copy_of(&self) -> Option<Sha256> {
        self.is_copy.then_some(self.content.sha256)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_files_of_a_release_are_ever_removed() {
        for path in [
            "dos/a.zip",
            "dos/base/index.gz",
            "images/a.img",
            "SHA256SUMS",
        ] {
            assert!(is_release_file(path), "{path}");
        }
        for path in [
            "README",
            "notes/a.txt",
            "dos/.htaccess",
            "dos/../../a",
            MARKER,
        ] {
            assert!(!is_release_file(path), "{path}");
        }
    }
}
