//! Remembers what reading some files gave, so that a rescan reads only what changed.
//!
//! It is disposable: any trouble with it means only that files are read again.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use oldstock_formats::{Kind, ReadSeek, Stat, Tree};
use oldstock_schemas::{Error, Limits, RelPath, Result, Sha256};
use oldstock_storage::{BlobStore, Folder, Lock, Stamp, create_folders};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::Repository;
use crate::ingest::read::Harvest;

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A tree that notes what is looked at: which files are opened and, on a disk, the stamp of every path.
pub(crate) struct Watched<'a> {
    tree: &'a dyn Tree,
    disk: Option<&'a Folder>,
    stamps: Mutex<BTreeMap<PathBuf, Option<Stamp>>>,
    opened: Mutex<BTreeSet<RelPath>>,
}

impl<'a> Watched<'a> {
    pub(crate) fn new(tree: &'a dyn Tree, disk: Option<&'a Folder>) -> Self {
        Self {
            tree,
            disk,
            stamps: Mutex::default(),
            opened: Mutex::default(),
        }
    }

    fn note(&self, path: &RelPath) -> &dyn Tree {
        if let Some(disk) = self.disk {
            locked(&self.stamps)
                .entry(disk.host_path(path))
                .or_insert_with_key(|path| Stamp::of(path));
        }
        self.tree
    }

    pub(crate) fn opened(&self) -> Vec<RelPath> {
        locked(&self.opened).iter().cloned().collect()
    }

    /// Refuses a result whose record and blob may have been read from different contents.
    pub(crate) fn require_unchanged(&self) -> Result<()> {
        let Some(disk) = self.disk else { return Ok(()) };
        let stamps = locked(&self.stamps);
        let changed = |file: &RelPath| {
            stamps
                .get_key_value(&disk.host_path(file))
                .is_some_and(|(path, stamp)| Stamp::of(path) != *stamp)
        };
        self.opened()
            .iter()
            .find(|file| changed(file))
            .map_or(Ok(()), |file| {
                Err(Error::new("it changed while it was being read")
                    .at(self.tree.show(file))
                    .hint("run the command again"))
            })
    }
}

impl Tree for Watched<'_> {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        self.note(folder).list(folder)
    }

    fn stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        self.note(path).stat(path)
    }

    fn link_target(&self, path: &RelPath) -> Result<String> {
        self.note(path).link_target(path)
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        locked(&self.opened).insert(path.clone());
        self.note(path).open(path)
    }

    fn show(&self, path: &RelPath) -> String {
        self.tree.show(path)
    }
}

#[derive(Serialize, Deserialize)]
struct Entry {
    /// The program and limits that made it.
    reader: Sha256,
    /// The files read.
    stamps: Vec<(PathBuf, Option<Stamp>)>,
    /// The blobs made of them, in the harvest's order. One that has been touched is checked again.
    blobs: Vec<Option<Stamp>>,
    harvest: Harvest,
}

impl Entry {
    fn hashes(&self) -> impl Iterator<Item = Sha256> {
        self.harvest
            .packages
            .iter()
            .flat_map(|(package, _)| package.blobs())
            .map(|blob| blob.sha256)
    }

    fn blob_stamps(&self, store: &BlobStore) -> Vec<Option<Stamp>> {
        self.hashes()
            .map(|hash| Stamp::of(&store.path(hash)))
            .collect()
    }
}

/// What was read, and the group that its entry is stored in.
#[derive(Clone, Copy)]
pub(crate) struct Key {
    group: Sha256,
    what: Sha256,
}

impl Key {
    /// sled's cost goes by the value, so the entries of a folder share 64 of them.
    pub(crate) fn new(disk: &Folder, what: &str) -> Self {
        let what = Sha256::of(what.as_bytes());
        let mut group = disk
            .host_path(&RelPath::default())
            .into_os_string()
            .into_encoded_bytes();
        group.push(what.bytes()[0] % 64);
        Self {
            group: Sha256::of(&group),
            what,
        }
    }
}

type Group = BTreeMap<Sha256, Box<RawValue>>;

pub(crate) struct StatCache {
    database: sled::Db,
    store: BlobStore,
    reader: Sha256,
    loaded: Mutex<BTreeMap<Sha256, Group>>,
    pending: Mutex<BTreeMap<Sha256, Vec<(Sha256, Entry)>>>,
    _lock: Lock,
}

/// The database's place, and the lock without which it is not touched.
fn claim(repository: &Repository) -> Option<(PathBuf, Lock)> {
    let folder = repository.root().join("cache");
    create_folders(&folder, 0o755).ok()?;
    Some((folder.join("stat-1"), Lock::if_free(&folder.join("lock"))?))
}

impl StatCache {
    /// `None` if another process has it, since sled allows only one.
    pub(crate) fn open(repository: &Repository, limits: &Limits) -> Option<Self> {
        let (path, lock) = claim(repository)?;
        let config = sled::Config::new()
            .path(&path)
            .mode(sled::Mode::HighThroughput);
        let opened = config.cache_capacity(8 << 20).flush_every_ms(None).open();
        let database = opened
            .inspect_err(|_| drop(std::fs::remove_dir_all(&path)))
            .ok()?;
        // Another build of the program may read packages differently.
        let program = std::env::current_exe()
            .ok()
            .and_then(|program| Stamp::of(&program));
        let reader = Sha256::of(format!("{program:?} {limits:?}").as_bytes());
        let (loaded, pending) = Default::default();
        Some(Self {
            database,
            store: repository.blobs.clone(),
            reader,
            loaded,
            pending,
            _lock: lock,
        })
    }

    /// Makes the next add read everything, and so heal a blob that has rotted with its stamp unchanged.
    pub(crate) fn forget(repository: &Repository) {
        let _ = claim(repository).map(|(path, _lock)| std::fs::remove_dir_all(path));
    }

    pub(crate) fn get(&self, key: Key) -> Option<Harvest> {
        let load = || serde_json::from_slice(&self.database.get(key.group.bytes()).ok()??).ok();
        let text = locked(&self.loaded)
            .entry(key.group)
            .or_insert_with(|| load().unwrap_or_default())
            .get(&key.what)?
            .clone();
        let entry: Entry = serde_json::from_str(text.get()).ok()?;
        let is_current = entry.reader == self.reader
            && entry
                .stamps
                .iter()
                .all(|(path, stamp)| Stamp::of(path) == *stamp)
            && entry.blobs == entry.blob_stamps(&self.store);
        is_current.then_some(entry.harvest)
    }

    pub(crate) fn remember(&self, key: Key, watched: Watched, harvest: &Harvest) {
        let stamps = watched
            .stamps
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        if harvest.errors.is_empty() && stamps.values().flatten().all(Stamp::is_settled) {
            let (stamps, harvest) = (stamps.into_iter().collect(), harvest.clone());
            let entry = Entry {
                reader: self.reader,
                stamps,
                blobs: Vec::new(),
                harvest,
            };
            locked(&self.pending)
                .entry(key.group)
                .or_default()
                .push((key.what, entry));
        }
    }

    /// Keeps what was remembered, as far as its blobs are now in the store and have been checked.
    pub(crate) fn save(self, is_stored: impl Fn(&Sha256) -> bool + Sync) {
        std::mem::take(&mut *locked(&self.pending))
            .into_par_iter()
            .for_each(|(key, entries)| {
                let mut group = locked(&self.loaded).remove(&key).unwrap_or_default();
                for (what, mut entry) in entries
                    .into_iter()
                    .filter(|(_, entry)| entry.hashes().all(|hash| is_stored(&hash)))
                {
                    entry.blobs = entry.blob_stamps(&self.store);
                    group.extend(serde_json::value::to_raw_value(&entry).map(|text| (what, text)));
                }
                let _ = serde_json::to_vec(&group)
                    .map(|bytes| self.database.insert(key.bytes(), bytes));
            });
    }
}
