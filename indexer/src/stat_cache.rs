//! Remembers what reading some files gave, so that a rescan reads only what changed.
//!
//! It is disposable: any trouble with it means only that files are read again.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use oldstock_formats::{Kind, ReadSeek, Stat, Tree};
use oldstock_schemas::{Error, Limits, Package, RelPath, Result, Sha256};
use oldstock_storage::{BlobStore, Folder, Lock, Stamp, create_folders};
use serde::{Deserialize, Serialize};

use crate::ingest::Harvest;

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
        Self { tree, disk, stamps: Mutex::default(), opened: Mutex::default() }
    }

    fn note(&self, path: &RelPath) -> &dyn Tree {
        if let Some(disk) = self.disk {
            locked(&self.stamps).entry(disk.host_path(path)).or_insert_with_key(|path| Stamp::of(path));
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
            stamps.get_key_value(&disk.host_path(file)).is_some_and(|(path, stamp)| Stamp::of(path) != *stamp)
        };
        self.opened().iter().find(|file| changed(file)).map_or(Ok(()), |file| {
            Err(Error::new("it changed while it was being read").at(self.tree.show(file)).hint("run the command again"))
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
    /// The files read, and the blobs made of them. A blob that has been touched is checked again.
    stamps: Vec<(PathBuf, Option<Stamp>)>,
    harvest: Harvest,
}

pub(crate) struct StatCache {
    database: sled::Db,
    reader: Sha256,
    pending: Mutex<Vec<(Sha256, Entry)>>,
    _lock: Lock,
}

impl StatCache {
    /// `None` if another process has it, since sled allows only one.
    pub(crate) fn open(folder: &Path, limits: &Limits) -> Option<Self> {
        create_folders(folder, 0o755).ok()?;
        let lock = Lock::if_free(&folder.join("lock"))?;
        let path = folder.join("stat-1");
        let opened = sled::Config::new().path(&path).cache_capacity(8 << 20).flush_every_ms(None).open();
        let database = opened.inspect_err(|_| drop(std::fs::remove_dir_all(&path))).ok()?;
        // Another build of the program may read packages differently.
        let program = std::env::current_exe().ok().and_then(|program| Stamp::of(&program));
        let reader = Sha256::of(format!("{program:?} {limits:?}").as_bytes());
        Some(Self { database, reader, pending: Mutex::default(), _lock: lock })
    }

    pub(crate) fn get(&self, key: Sha256) -> Option<Harvest> {
        let entry: Entry = serde_json::from_slice(&self.database.get(key.bytes()).ok()??).ok()?;
        (entry.reader == self.reader && entry.stamps.iter().all(|(path, stamp)| Stamp::of(path) == *stamp))
            .then_some(entry.harvest)
    }

    pub(crate) fn remember(&self, key: Sha256, watched: Watched, harvest: &Harvest) {
        let stamps = watched.stamps.into_inner().unwrap_or_else(PoisonError::into_inner);
        if harvest.errors.is_empty() && stamps.values().flatten().all(Stamp::is_settled) {
            locked(&self.pending).push((
                key,
                Entry { reader: self.reader, stamps: stamps.into_iter().collect(), harvest: harvest.clone() },
            ));
        }
    }

    /// Keeps what was remembered, as far as its blobs are now in the store and have been checked.
    pub(crate) fn save(self, store: &BlobStore, is_stored: impl Fn(&Sha256) -> bool) {
        for (key, mut entry) in std::mem::take(&mut *locked(&self.pending)) {
            let blobs: Vec<Sha256> = entry
                .harvest
                .packages
                .iter()
                .map(|(package, _)| package)
                .flat_map(Package::blobs)
                .map(|blob| blob.sha256)
                .collect();
            let paths = blobs.iter().filter_map(|hash| std::path::absolute(store.path(*hash)).ok());
            entry.stamps.extend(paths.map(|path| (path.clone(), Stamp::of(&path))));
            if let Some(bytes) = serde_json::to_vec(&entry).ok().filter(|_| blobs.iter().all(&is_stored)) {
                let _ = self.database.insert(key.bytes(), bytes);
            }
        }
    }
}
