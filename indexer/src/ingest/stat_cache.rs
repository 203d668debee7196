//! Remembers what reading some files gave, so that a rescan reads only what changed.
//!
//! It is disposable: any trouble with it means only that files are read again, and is only logged.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use oldstock_schemas::{Error, Limits, RelPath, Result, Scratch, Sha256};
use oldstock_storage::{BlobStore, Folder, Lock, Stamp, create_folders, read_if_present};
use parking_lot::Mutex;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::backlog::{Backlog, Ticket};
use super::result::IngestResult;
use super::watched::Watched;

const DATABASE: &str = "stat-2";
/// The database of earlier releases, whose entries are grouped differently.
const FORMER_DATABASE: &str = "stat-1";

/// sled's cost goes by the number of values, so the entries of a folder share this many.
const GROUPS_PER_FOLDER: u16 = 1024;

/// A group of more bytes than this is kept in a file of its own.
///
/// sled holds several copies in memory of all that it has just been given, and reads large values whenever it opens.
const LARGEST_IN_DATABASE: usize = 8 << 10;
/// The folder of those files, inside the database's.
const LARGE_GROUPS: &str = "large-groups";

/// What some files were read as.
#[derive(Serialize, Deserialize)]
struct Reading<R> {
    /// The program and limits that made it.
    reader: Sha256,
    /// The files read.
    stamps: Vec<(PathBuf, Option<Stamp>)>,
    result: R,
}

/// What the database holds for a subject. `R` is a [`Reading`], or its JSON.
#[derive(Serialize, Deserialize)]
struct Entry<R> {
    /// The blobs made of the files, in the result's order. One that has been touched is checked again.
    blobs: Vec<Option<Stamp>>,
    reading: R,
}

/// An entry whose blobs are not in the store yet.
#[derive(Serialize, Deserialize)]
struct PendingEntry<R> {
    subject: Sha256,
    hashes: Vec<Sha256>,
    reading: R,
}

fn hashes_in(result: &IngestResult) -> Vec<Sha256> {
    let blobs = result.packages.iter().flat_map(|it| it.package.blobs());
    blobs.map(|blob| blob.sha256).collect()
}

/// What was read, and the group that its entry is stored in.
#[derive(Clone, Copy)]
pub(super) struct Key {
    group: Sha256,
    subject: Sha256,
}

impl Key {
    pub(super) fn new(disk: &Folder, subject: &str) -> Self {
        let subject = Sha256::of(subject.as_bytes());
        let mut group = disk
            .host_path(&RelPath::default())
            .into_os_string()
            .into_encoded_bytes();
        let [high, low, ..] = *subject.bytes();
        let number = u16::from_be_bytes([high, low]) % GROUPS_PER_FOLDER;
        group.extend(number.to_be_bytes());
        Self {
            group: Sha256::of(&group),
            subject,
        }
    }
}

/// Entries by their subject, each still as JSON.
type Group = BTreeMap<Sha256, Box<RawValue>>;

pub(crate) struct StatCache {
    database: sled::Db,
    large_groups: PathBuf,
    store: BlobStore,
    reader: Sha256,
    loaded: Mutex<BTreeMap<Sha256, Group>>,
    /// Each new [`PendingEntry`]. Together they take more room than all else that an add holds.
    backlog: Backlog,
    /// Where those are, by group.
    pending: Mutex<BTreeMap<Sha256, Vec<Ticket>>>,
    _lock: Lock,
}

/// The lock without which the database is not touched, since sled allows only one process.
fn lock(folder: &Path) -> Result<Lock> {
    create_folders(folder, 0o755)?;
    Lock::try_exclusive(&folder.join("lock"))?.ok_or_else(|| Error::new("another process has it"))
}

impl StatCache {
    /// The cache's folder in a repository.
    pub(crate) fn folder(root: &Path) -> PathBuf {
        root.join("cache")
    }

    /// New entries wait in `scratch` until they are saved.
    pub(super) fn open(
        folder: &Path,
        store: &BlobStore,
        limits: &Limits,
        scratch: Box<dyn Scratch>,
    ) -> Result<Self> {
        let lock = lock(folder)?;
        if fs_err::exists(folder.join(FORMER_DATABASE))? {
            fs_err::remove_dir_all(folder.join(FORMER_DATABASE))?;
        }

        let path = folder.join(DATABASE);
        let config = sled::Config::new()
            .path(&path)
            .mode(sled::Mode::HighThroughput)
            .cache_capacity(8 << 20)
            .flush_every_ms(None);
        let database = match config.open() {
            Ok(database) => database,
            Err(error) => {
                fs_err::remove_dir_all(&path)?;
                return Err(Error::internal(error));
            }
        };

        // Another build of the program may read packages differently.
        let program = Stamp::of(&std::env::current_exe()?);
        Ok(Self {
            database,
            large_groups: path.join(LARGE_GROUPS),
            store: store.clone(),
            reader: Sha256::of(format!("{program:?} {limits:?}").as_bytes()),
            loaded: Mutex::default(),
            backlog: Backlog::new(scratch),
            pending: Mutex::default(),
            _lock: lock,
        })
    }

    /// Makes the next add read everything, and so heal a blob that has rotted with its stamp unchanged.
    pub(crate) fn forget(folder: &Path) {
        let removed =
            lock(folder).and_then(|_lock| Ok(fs_err::remove_dir_all(folder.join(DATABASE))?));
        if let Err(error) = removed {
            tracing::debug!(%error, "did not clear the cache of files read");
        }
    }

    fn read_group(&self, key: Sha256) -> Result<Option<Vec<u8>>> {
        if let Some(bytes) = self.database.get(key.bytes()).map_err(Error::internal)? {
            return Ok(Some(bytes.to_vec()));
        }
        read_if_present(&self.large_groups.join(key.to_string()))
    }

    fn write_group(&self, key: Sha256, bytes: Vec<u8>) -> Result<()> {
        if bytes.len() <= LARGEST_IN_DATABASE {
            self.database
                .insert(key.bytes(), bytes)
                .map_err(Error::internal)?;
            return Ok(());
        }

        // A file that is cut short is no JSON, and so counts as an empty group.
        fs_err::create_dir_all(&self.large_groups)?;
        fs_err::write(self.large_groups.join(key.to_string()), bytes)?;
        self.database.remove(key.bytes()).map_err(Error::internal)?;
        Ok(())
    }

    fn load_group(&self, key: Sha256) -> Group {
        let Ok(Some(bytes)) = self.read_group(key) else {
            return Group::new();
        };
        serde_json::from_slice(&bytes).unwrap_or_else(|_| Group::new())
    }

    fn stamps_of(&self, blobs: &[Sha256]) -> Vec<Option<Stamp>> {
        let paths = blobs.iter().map(|hash| self.store.path(*hash));
        paths.map(|path| Stamp::of(&path)).collect()
    }

    pub(super) fn get(&self, key: Key) -> Option<IngestResult> {
        let text = {
            let mut loaded = self.loaded.lock();
            let group = loaded
                .entry(key.group)
                .or_insert_with(|| self.load_group(key.group));
            group.get(&key.subject)?.clone()
        };
        let Entry::<Reading<IngestResult>> { blobs, reading } =
            serde_json::from_str(text.get()).ok()?;

        let is_current = reading.reader == self.reader
            && reading
                .stamps
                .iter()
                .all(|(path, stamp)| Stamp::of(path) == *stamp)
            && blobs == self.stamps_of(&hashes_in(&reading.result));
        is_current.then_some(reading.result)
    }

    pub(super) fn remember(&self, key: Key, watched: Watched, result: &IngestResult) {
        let stamps = watched.into_stamps();
        let has_faults = !result.refusals.is_empty() || !result.shortfalls.is_empty();
        if has_faults || !stamps.values().flatten().all(Stamp::is_settled) {
            return;
        }

        let entry = PendingEntry {
            subject: key.subject,
            hashes: hashes_in(result),
            reading: Reading {
                reader: self.reader,
                stamps: stamps.into_iter().collect(),
                result,
            },
        };
        match self.backlog.push(&entry) {
            Ok(ticket) => self
                .pending
                .lock()
                .entry(key.group)
                .or_default()
                .push(ticket),
            // A path that is not Unicode cannot be written, for one, and is simply read each time.
            Err(error) => tracing::debug!(%error, "did not remember a file that was read"),
        }
    }

    /// Keeps what was remembered, as far as its blobs are now in the store and have been checked.
    pub(super) fn save(self, is_stored: impl Fn(Sha256) -> bool + Sync) {
        let pending = std::mem::take(&mut *self.pending.lock());
        let saved = pending
            .into_par_iter()
            .try_for_each(|(group, tickets)| self.save_group(group, tickets, &is_stored));
        if let Err(error) = saved {
            tracing::debug!(%error, "did not save the cache of files read");
        }
    }

    fn save_group(
        &self,
        key: Sha256,
        tickets: Vec<Ticket>,
        is_stored: &impl Fn(Sha256) -> bool,
    ) -> Result<()> {
        let mut group = self.loaded.lock().remove(&key).unwrap_or_default();
        for ticket in tickets {
            let pending: PendingEntry<Box<RawValue>> = self.backlog.get(ticket)?;
            if !pending.hashes.iter().copied().all(is_stored) {
                continue;
            }
            let entry = Entry {
                blobs: self.stamps_of(&pending.hashes),
                reading: pending.reading,
            };
            let text = serde_json::value::to_raw_value(&entry).map_err(Error::internal)?;
            group.insert(pending.subject, text);
        }

        let bytes = serde_json::to_vec(&group).map_err(Error::internal)?;
        self.write_group(key, bytes)
    }
}
