//! Noticing what a survey of native packages could not read.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, ErrorKind, Kind, ReadSeek, RelPath, Result, Stat, Tree};
use parking_lot::Mutex;

/// A tree that remembers where reading it failed.
///
/// Like Tcl and APL themselves, a survey passes over a folder that holds no package that it can read.
/// The user must still hear that it was passed over.
pub(super) struct WatchedTree<'a> {
    tree: &'a dyn Tree,
    /// The first failure below each of the tree's top folders.
    failures: Mutex<BTreeMap<String, Error>>,
}

impl<'a> WatchedTree<'a> {
    pub(super) fn new(tree: &'a dyn Tree) -> Self {
        Self {
            tree,
            failures: Mutex::default(),
        }
    }

    /// The first failure below each top folder, by that folder's name.
    pub(super) fn into_failures(self) -> BTreeMap<String, Error> {
        self.failures.into_inner()
    }

    fn watch<T>(&self, path: &RelPath, outcome: Result<T>) -> Result<T> {
        if let Err(error) = &outcome
            && is_refusal(error)
            && let Some(top) = path.parts().next()
        {
            let mut failures = self.failures.lock();
            failures
                .entry(top.to_owned())
                .or_insert_with(|| error.clone());
        }
        outcome
    }
}

/// Whether something is there that cannot be read. A survey also tries paths that lead nowhere.
fn is_refusal(error: &Error) -> bool {
    use std::io::ErrorKind::{IsADirectory, NotADirectory};

    let is_wrong_kind = error
        .find_source::<std::io::Error>()
        .is_some_and(|source| matches!(source.kind(), IsADirectory | NotADirectory));
    error.kind() == ErrorKind::Io && !is_wrong_kind
}

impl Tree for WatchedTree<'_> {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        self.watch(folder, self.tree.list(folder))
    }

    fn stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        self.watch(path, self.tree.stat(path))
    }

    fn link_target(&self, path: &RelPath) -> Result<String> {
        self.watch(path, self.tree.link_target(path))
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        self.watch(path, self.tree.open(path))
    }

    fn show(&self, path: &RelPath) -> String {
        self.tree.show(path)
    }
}
