//! Looking at what is in an install folder.

use std::cell::RefCell;
use std::collections::BTreeMap;

use oldstock_formats::{Kind, Tree, crc32_of};
use oldstock_schemas::{BlobRef, Error, FileContent, RelPath, Result, Sha256};
use oldstock_storage::Folder;
use serde::Serialize;

/// What a record says of a file's content.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Checksum {
    Sha256(Sha256),
    /// From the record of SvarDOS's PKG.
    Crc32(u32),
    /// The record only names the file.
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

/// The files of an install folder. Whatever cannot be read is an error, never missing or changed.
pub(super) struct Disk<'a> {
    folder: &'a Folder,
    /// For each folder that has been listed, its entries by their folded path.
    listings: BTreeMap<RelPath, BTreeMap<RelPath, RelPath>>,
    /// Each file is read once, so that what a journal expects is what was checked.
    hashes: RefCell<BTreeMap<RelPath, Sha256>>,
}

impl<'a> Disk<'a> {
    pub(super) fn new(folder: &'a Folder) -> Self {
        Self {
            folder,
            listings: BTreeMap::new(),
            hashes: RefCell::default(),
        }
    }

    /// What is at a path, without following a link there; `None` if nothing is.
    pub(super) fn kind(&self, path: &RelPath) -> Result<Option<Kind>> {
        Ok(self.folder.stat(path)?.map(|stat| stat.kind))
    }

    pub(super) fn is_folder(&self, path: &RelPath) -> Result<bool> {
        Ok(self.kind(path)? == Some(Kind::Folder))
    }

    /// A path with each part spelt as the disk has it in any letter case, or else as given.
    pub(super) fn spelling(&mut self, path: &RelPath) -> Result<RelPath> {
        let mut spelt = RelPath::default();
        for part in path.parts() {
            let given = spelt.join(part)?;
            spelt = match self.listing(&spelt)?.get(&given.folded()) {
                Some(on_disk) => on_disk.clone(),
                None => given,
            };
        }
        Ok(spelt)
    }

    fn listing(&mut self, folder: &RelPath) -> Result<&BTreeMap<RelPath, RelPath>> {
        if !self.listings.contains_key(folder) {
            // Of two spellings the upper-case one sorts first, and wins, as it does in DOSBox.
            let mut entries = BTreeMap::new();
            for (entry, _) in self.folder.list(folder)? {
                entries.entry(entry.folded()).or_insert(entry);
            }
            self.listings.insert(folder.clone(), entries);
        }
        Ok(&self.listings[folder])
    }

    /// The nearest thing above `path` that is there but is no real folder.
    /// Nothing is written or removed through a link.
    pub(super) fn obstacle(&self, path: &RelPath) -> Result<Option<RelPath>> {
        for above in path.ancestors() {
            if self.kind(&above)?.is_some_and(|kind| kind != Kind::Folder) {
                return Ok(Some(above));
            }
        }
        Ok(None)
    }

    pub(super) fn state(&self, path: &RelPath, checksum: Checksum) -> Result<FileState> {
        let Some(kind) = self.kind(path)? else {
            return Ok(FileState::Missing);
        };

        let is_plain_file = kind == Kind::File && self.obstacle(path)?.is_none();
        if is_plain_file && self.has_checksum(path, checksum)? {
            Ok(FileState::Intact)
        } else {
            Ok(FileState::Changed)
        }
    }

    fn has_checksum(&self, path: &RelPath, checksum: Checksum) -> Result<bool> {
        Ok(match checksum {
            Checksum::Sha256(hash) => self.hash(path)? == hash,
            Checksum::Crc32(crc) => crc32_of(self.folder.open(path)?)? == crc,
            Checksum::Unknown => true,
        })
    }

    fn hash(&self, path: &RelPath) -> Result<Sha256> {
        if let Some(hash) = self.hashes.borrow().get(path) {
            return Ok(*hash);
        }

        let blob = BlobRef::of_reader(self.folder.open(path)?)
            .map_err(|error| Error::from(error).at(self.folder.show(path)))?;
        self.hashes.borrow_mut().insert(path.clone(), blob.sha256);
        Ok(blob.sha256)
    }

    /// What deleting or replacing a path would lose. `None` for nothing, a folder, or a path behind a link.
    pub(super) fn content(&self, path: &RelPath) -> Result<Option<FileContent>> {
        let Some(kind) = self.kind(path)? else {
            return Ok(None);
        };
        if self.obstacle(path)?.is_some() {
            return Ok(None);
        }

        Ok(match kind {
            Kind::Folder => None,
            Kind::File => Some(FileContent::File(self.hash(path)?)),
            Kind::Link => Some(FileContent::Link(self.folder.link_target(path)?)),
            Kind::Other => Some(FileContent::Special),
        })
    }

    /// Everything below a folder, at any depth.
    pub(super) fn entries_below(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        let mut entries = Vec::new();
        let mut pending = vec![folder.clone()];
        while let Some(folder) = pending.pop() {
            for (path, kind) in self.folder.list(&folder)? {
                if kind == Kind::Folder {
                    pending.push(path.clone());
                }
                entries.push((path, kind));
            }
        }
        Ok(entries)
    }
}
