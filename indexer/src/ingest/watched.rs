//! A tree that notes what is looked at, so that a change to any of it can be noticed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use oldstock_schemas::{Error, Kind, ReadSeek, RelPath, Result, Stat, Tree};
use oldstock_storage::{Folder, Stamp};
use parking_lot::Mutex;

pub(super) struct Watched<'a> {
    tree: &'a dyn Tree,
    /// The same tree, if it is a folder on the disk.
    disk: Option<&'a Folder>,
    /// Each path on the disk, as it was when first looked at.
    stamps: Mutex<BTreeMap<PathBuf, Option<Stamp>>>,
    opened: Mutex<BTreeSet<RelPath>>,
}

impl<'a> Watched<'a> {
    pub(super) fn new(tree: &'a dyn Tree, disk: Option<&'a Folder>) -> Self {
        Self {
            tree,
            disk,
            stamps: Mutex::default(),
            opened: Mutex::default(),
        }
    }

    fn note(&self, path: &RelPath) {
        if let Some(disk) = self.disk {
            let mut stamps = self.stamps.lock();
            stamps
                .entry(disk.host_path(path))
                .or_insert_with_key(|path| Stamp::of(path));
        }
    }

    pub(super) fn opened(&self) -> Vec<RelPath> {
        self.opened.lock().iter().cloned().collect()
    }

    pub(super) fn into_stamps(self) -> BTreeMap<PathBuf, Option<Stamp>> {
        self.stamps.into_inner()
    }

    /// Refuses a result whose record and blob may have been read from different contents.
    pub(super) fn require_unchanged(&self) -> Result<()> {
        let Some(disk) = self.disk else {
            return Ok(());
        };

        let stamps = self.stamps.lock();
        for file in self.opened.lock().iter() {
            let path = disk.host_path(file);
            if stamps
                .get(&path)
                .is_some_and(|stamp| Stamp::of(&path) != *stamp)
            {
                return Err(Error::new("it changed while it was being read")
                    .at(self.tree.show(file))
                    .hint("run the command again"));
            }
        }
        Ok(())
    }
}

impl Tree for Watched<'_> {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        self.note(folder);
        self.tree.list(folder)
    }

    fn stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        self.note(path);
        self.tree.stat(path)
    }

    fn link_target(&self, path: &RelPath) -> Result<String> {
        self.note(path);
        self.tree.link_target(path)
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        self.opened.lock().insert(path.clone());
        self.note(path);
        self.tree.open(path)
    }

    fn show(&self, path: &RelPath) -> String {
        self.tree.show(path)
    }
}
