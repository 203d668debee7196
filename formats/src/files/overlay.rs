//! Looking at a tree as if some changes had been made to it.

use std::collections::BTreeMap;
use std::io::Cursor;

use oldstock_schemas::{Error, ErrorKind, Kind, ReadSeek, RelPath, Result, Stat, Tree};

use super::tree::FOLDER;

/// The content that some files will have, or `None` for one that will be gone.
pub type FileChanges = BTreeMap<RelPath, Option<Vec<u8>>>;

/// A tree as it will be once some of its files have been written or removed.
pub struct Overlay<'a> {
    /// `None` stands for an empty tree.
    base: Option<&'a dyn Tree>,
    changes: &'a FileChanges,
}

impl<'a> Overlay<'a> {
    /// A tree of these files alone.
    pub fn of(changes: &'a FileChanges) -> Self {
        Self {
            base: None,
            changes,
        }
    }

    /// `base` with the changes made.
    pub fn over(base: &'a dyn Tree, changes: &'a FileChanges) -> Self {
        Self {
            base: Some(base),
            changes,
        }
    }

    fn new_files(&self) -> impl Iterator<Item = &RelPath> {
        let written = self.changes.iter().filter(|(_, content)| content.is_some());
        written.map(|(path, _)| path)
    }

    fn base_stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        match self.base {
            Some(base) => base.stat(path),
            None => Ok(None),
        }
    }

    fn base_for(&self, path: &RelPath) -> Result<&'a dyn Tree> {
        self.base.ok_or_else(|| missing(path))
    }
}

fn missing(path: &RelPath) -> Error {
    Error::new("there is no such file")
        .at(path)
        .of_kind(ErrorKind::NotFound)
}

impl Tree for Overlay<'_> {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        let mut entries = BTreeMap::new();
        if let Some(base) = self.base
            && (folder.is_root() || base.stat(folder)?.is_some())
        {
            entries.extend(base.list(folder)?);
        }
        entries.retain(|path, _| !self.changes.contains_key(path));

        for file in self.new_files() {
            let Some(below) = file.strip_prefix(folder) else {
                continue;
            };
            if let Some(name) = below.parts().next() {
                let child = folder.join(name)?;
                let kind = if child == *file {
                    Kind::File
                } else {
                    Kind::Folder
                };
                entries.entry(child).or_insert(kind);
            }
        }
        Ok(entries.into_iter().collect())
    }

    fn stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        if let Some(change) = self.changes.get(path) {
            return Ok(change.as_ref().map(|content| Stat {
                kind: Kind::File,
                size: content.len() as u64,
                executable: false,
            }));
        }
        if let Some(stat) = self.base_stat(path)? {
            return Ok(Some(stat));
        }

        let holds_new_file = self
            .new_files()
            .any(|file| file.strip_prefix(path).is_some());
        if holds_new_file || path.is_root() {
            return Ok(Some(FOLDER));
        }
        Ok(None)
    }

    fn link_target(&self, path: &RelPath) -> Result<String> {
        self.base_for(path)?.link_target(path)
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        match self.changes.get(path) {
            Some(Some(content)) => Ok(Box::new(Cursor::new(content))),
            Some(None) => Err(missing(path)),
            None => self.base_for(path)?.open(path),
        }
    }

    fn show(&self, path: &RelPath) -> String {
        match self.base {
            Some(base) => base.show(path),
            None => path.to_string(),
        }
    }
}
