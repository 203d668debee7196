//! Looking at what is in an install folder.

use std::collections::BTreeMap;

use oldstock_formats::{Kind, Tree};
use oldstock_schemas::{BlobRef, RelPath, Result, Sha256};
use oldstock_storage::Folder;
use serde::Serialize;

/// What a record says of a file's content.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Sha256(Sha256),
    Crc32(u32),
    Unknown,
}

/// How a file stands against its record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum FileState {
    /// As far as the record can tell, it is as it was installed.
    Intact,
    /// It has other content, or is no longer a plain file.
    Changed,
    /// It is gone.
    Missing,
}

pub(super) struct Disk<'a> {
    folder: &'a Folder,
    /// For each folder that has been listed, its entries by their folded path.
    listings: BTreeMap<RelPath, BTreeMap<RelPath, RelPath>>,
}

impl<'a> Disk<'a> {
    pub(super) fn new(folder: &'a Folder) -> Self {
        Self {
            folder,
            listings: BTreeMap::new(),
        }
    }

    pub(super) fn kind(&self, path: &RelPath) -> Option<Kind> {
        self.folder.stat(path).ok().flatten().map(|stat| stat.kind)
    }

    /// A path with each part spelt as the disk has it in any letter case, or else as given.
    pub(super) fn spelling(&mut self, path: &RelPath) -> Result<RelPath> {
        let mut here = RelPath::default();
        for part in path.parts() {
            if !self.listings.contains_key(&here) {
                // Of two spellings the upper-case one wins, as it does in DOSBox.
                let entries = self
                    .folder
                    .list(&here)?
                    .into_iter()
                    .rev()
                    .map(|(entry, _)| (entry.folded(), entry));
                self.listings.insert(here.clone(), entries.collect());
            }
            let given = here.join(part)?;
            here = self.listings[&here]
                .get(&given.folded())
                .cloned()
                .unwrap_or(given);
        }
        Ok(here)
    }

    /// The nearest thing above `path` that is there but is no real folder. Nothing is written or removed through a link.
    pub(super) fn obstacle(&self, path: &RelPath) -> Option<RelPath> {
        path.ancestors()
            .find(|above| self.kind(above).is_some_and(|kind| kind != Kind::Folder))
    }

    pub(super) fn state(&self, path: &RelPath, mark: Mark) -> FileState {
        let matches = || match mark {
            Mark::Sha256(hash) => self
                .folder
                .open(path)
                .ok()
                .and_then(|file| BlobRef::of_reader(file).ok())
                .is_some_and(|blob| blob.sha256 == hash),
            Mark::Crc32(crc) => {
                self.folder.open(path).and_then(oldstock_formats::crc32_of) == Ok(crc)
            }
            Mark::Unknown => true,
        };
        match self.kind(path) {
            None => FileState::Missing,
            Some(Kind::File) if self.obstacle(path).is_none() && matches() => FileState::Intact,
            Some(_) => FileState::Changed,
        }
    }

    /// Every file and link below a folder.
    pub(super) fn files_below(&self, folder: &RelPath) -> Result<Vec<RelPath>> {
        let (mut files, mut pending) = (Vec::new(), vec![folder.clone()]);
        while let Some(folder) = pending.pop() {
            self.folder
                .list(&folder)?
                .into_iter()
                .for_each(|(path, kind)| {
                    if kind == Kind::Folder {
                        pending.push(path)
                    } else {
                        files.push(path)
                    }
                });
        }
        Ok(files)
    }
}
