//! Freeing what nothing refers to.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use oldstock_schemas::{BlobRef, ErrorKind, Result, Sha256, canonical_json};
use oldstock_storage::{BlobStore, list_folder, remove_file, sync_all};
use serde::Serialize;

use crate::catalog::state::RepositoryKind;
use crate::repository::Repository;
use crate::store::marks::Marks;
use crate::tuf::folder::targets_in;
use crate::tuf::metadata::target_files;

/// Whether `gc` removes anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum GcMode {
    /// It does.
    Remove,
    /// It only counts.
    DryRun,
}

/// What `gc` removed, or would.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct GcReport {
    /// The blobs.
    pub blobs: u64,
    /// Their bytes.
    pub bytes: u64,
    /// The superseded metadata files.
    pub metadata_files: u64,
    /// The unreferenced blobs that are still within the grace period.
    pub waiting: u64,
}

/// What happened after this time is spared. With no grace there is none, whatever a file's time says.
#[derive(Clone, Copy)]
struct Cutoff(Option<SystemTime>);

impl Cutoff {
    fn new(grace: Duration) -> Self {
        if grace.is_zero() {
            return Self(None);
        }
        Self(Some(
            SystemTime::now()
                .checked_sub(grace)
                .unwrap_or(SystemTime::UNIX_EPOCH),
        ))
    }

    fn spares(self, time: SystemTime) -> bool {
        self.0.is_some_and(|cutoff| time > cutoff)
    }

    /// For a time in whole seconds since 1970, which may be up to a second early.
    fn spares_second(self, second: i64) -> bool {
        self.spares(SystemTime::UNIX_EPOCH + Duration::from_secs(second.max(0).cast_unsigned() + 1))
    }
}

/// One run of `gc`.
struct Collector<'a> {
    repository: &'a Repository,
    cutoff: Cutoff,
    marks: Marks<'a>,
    removed: Vec<Sha256>,
    /// The folders from which files have been removed.
    changed_folders: BTreeSet<PathBuf>,
    report: GcReport,
}

impl Repository {
    /// Removes blobs that nothing has referred to for `grace`, and metadata superseded that long ago.
    pub fn gc(&self, grace: Duration, mode: GcMode) -> Result<GcReport> {
        if mode == GcMode::DryRun && !self.is_dry_run() {
            return self.dry_run()?.gc(grace, mode);
        }

        let _metadata = self.lock_for_change()?;
        let _blobs = self.lock_blobs()?;
        self.collect(grace)
    }

    /// Collects with the repository's own grace, unless blobs are in use. The caller holds the metadata lock.
    pub(crate) fn collect_if_idle(&self) -> Result<Option<GcReport>> {
        let Some(_blobs) = self.try_lock_blobs()? else {
            tracing::debug!("not collecting now, since another process is using blobs");
            return Ok(None);
        };
        self.collect(self.settings.grace()).map(Some)
    }

    fn collect(&self, grace: Duration) -> Result<GcReport> {
        let mut collector = Collector {
            repository: self,
            cutoff: Cutoff::new(grace),
            marks: Marks::new(&self.blobs),
            removed: Vec::new(),
            changed_folders: BTreeSet::new(),
            report: GcReport::default(),
        };
        collector
            .mark_live()
            .map_err(|error| error.at("nothing was removed"))?;
        collector.mark_recently_dropped()?;

        self.settle_withdrawn(&self.published()?.withdrawn)?;
        collector.sweep(&self.blobs)?;
        // How long a mirror keeps withdrawn bytes is for `mirror` to say.
        if self.kind()? == RepositoryKind::Origin {
            collector.sweep(&self.withdrawn)?;
        }
        collector.sweep_metadata()?;
        if !collector.changed_folders.is_empty() {
            sync_all(&collector.changed_folders)?;
        }

        if !collector.removed.is_empty() {
            self.catalog.transaction(|| {
                for hash in &collector.removed {
                    self.catalog.forget_origins(*hash)?;
                }
                Ok(())
            })?;
        }
        Ok(collector.report)
    }
}

impl Collector<'_> {
    fn mark_live(&mut self) -> Result<()> {
        let repository = self.repository;
        repository
            .catalog
            .each_record(|_, _, record| self.marks.record(record))?;
        for package in repository.catalog.set_aside_packages()? {
            self.marks.record(&canonical_json(&package)?)?;
        }

        let mut roots: BTreeSet<BlobRef> =
            repository.snapshots()?.iter().map(|it| it.blob).collect();
        // A mirror's metadata may name snapshots that it was not asked to copy.
        if repository.kind()? == RepositoryKind::Origin {
            roots.extend(repository.published()?.targets().map(|(_, _, blob)| blob));
        }

        repository.progress.stage("Marking", roots.len() as u64);
        for root in roots {
            self.marks.snapshot(root)?;
            repository.progress.advance(1);
        }
        for list in repository.published()?.blob_lists() {
            match self.marks.list(list) {
                // A mirror may not have been given it, and an origin writes it again with all that it leads to.
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                marked => marked.map_err(|error| repository.explain_bad_details(error))?,
            }
        }
        self.marks.take_new();
        Ok(())
    }

    /// A client may still be reading a snapshot that has just been dropped.
    fn mark_recently_dropped(&mut self) -> Result<()> {
        for snapshot in self.repository.catalog.all_snapshots()? {
            if snapshot
                .dropped
                .is_some_and(|second| self.cutoff.spares_second(second))
                && let Err(error) = self.marks.snapshot(snapshot.blob)
            {
                // An earlier run with less grace may have taken part of it.
                tracing::debug!(name = %snapshot.name, %error, "a dropped snapshot is no longer whole");
            }
        }

        let still_stored = self
            .marks
            .take_new()
            .into_iter()
            .filter(|blob| self.repository.blobs.has(*blob));
        self.report.waiting += still_stored.count() as u64;
        Ok(())
    }

    fn remove(&mut self, path: &Path) -> Result<()> {
        if self.repository.is_dry_run() {
            return Ok(());
        }
        self.changed_folders
            .extend(path.parent().map(Path::to_owned));
        remove_file(path)
    }

    fn sweep(&mut self, store: &BlobStore) -> Result<()> {
        for blob in store.list() {
            let blob = blob?;
            if self.marks.has(blob.sha256) {
                continue;
            }
            // A command that was cut short may be run again, and will then need it.
            if self.cutoff.spares(blob.modified) {
                self.report.waiting += 1;
                continue;
            }

            self.remove(&store.path(blob.sha256))?;
            self.removed.push(blob.sha256);
            self.report.blobs += 1;
            self.report.bytes += blob.size;
        }
        Ok(())
    }

    fn sweep_metadata(&mut self) -> Result<()> {
        for path in self.superseded_metadata()? {
            self.remove(&path)?;
            self.report.metadata_files += 1;
        }
        Ok(())
    }

    /// A version is superseded once a later one has been there for the grace period.
    fn superseded_metadata(&self) -> Result<Vec<PathBuf>> {
        let tuf = &self.repository.tuf;
        let Some(current) = tuf.metadata()? else {
            return Ok(Vec::new());
        };

        let mut versioned = Vec::new();
        let mut newest_settled = 0;
        for path in list_folder(tuf.path())? {
            let Some(version) = metadata_version(&path).filter(|it| *it <= current.version) else {
                continue;
            };
            if !self.cutoff.spares(fs_err::metadata(&path)?.modified()?) {
                newest_settled = newest_settled.max(version);
            }
            versioned.push((version, path));
        }

        let mut superseded = Vec::new();
        let mut wanted_targets = BTreeSet::new();
        for (version, path) in versioned {
            if version < newest_settled {
                superseded.push(path);
            } else if let Some(published) = targets_in(&path)? {
                wanted_targets
                    .extend(target_files(&published).map(|(name, _)| tuf.path().join(name)));
            }
        }

        for kind in ["targets/channels", "targets/snapshots"] {
            let files = list_folder(&tuf.path().join(kind))?;
            superseded.extend(
                files
                    .into_iter()
                    .filter(|path| !wanted_targets.contains(path)),
            );
        }
        Ok(superseded)
    }
}

/// The number of a targets or snapshot file.
fn metadata_version(path: &Path) -> Option<u64> {
    let (number, role) = path.file_name()?.to_str()?.split_once('.')?;
    if role == "root.json" {
        None
    } else {
        number.parse().ok()
    }
}
