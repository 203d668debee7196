//! Blobs filed by their hash.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use fs_err::File;
use oldstock_schemas::{BlobRef, Error, ErrorKind, Result, Sha256};

use crate::files::{Durability, put_in_place, unless_missing};

/// A folder that holds `blobs/sha256/ab/ab12…`.
#[derive(Debug, Clone)]
pub struct BlobStore {
    root: PathBuf,
}

impl BlobStore {
    /// Snapshots, indexes and locks are read into memory, and no real one comes near this.
    pub const LARGEST_DOCUMENT: u64 = 256 << 20;

    /// The store below `root`.
    pub fn new(root: PathBuf) -> Self {
        Self { root }
    }

    /// The folder that holds `blobs/`.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Where a blob lies or would lie.
    pub fn path(&self, hash: Sha256) -> PathBuf {
        self.root.join(hash.blob_path())
    }

    /// Whether a file of the right length is there.
    pub fn has(&self, blob: BlobRef) -> bool {
        std::fs::metadata(self.path(blob.sha256)).is_ok_and(|metadata| metadata.len() == blob.size)
    }

    /// Whether the right bytes are there.
    pub fn has_sound(&self, blob: BlobRef) -> bool {
        self.has(blob)
            && File::open(self.path(blob.sha256))
                .and_then(BlobRef::of_reader)
                .is_ok_and(|found| found == blob)
    }

    /// The error for a blob that is not as it should be.
    pub fn fault(&self, hash: Sha256) -> Error {
        let path = self.path(hash);
        let (cause, kind) = if path.exists() {
            ("damaged", ErrorKind::Invalid)
        } else {
            ("missing", ErrorKind::NotFound)
        };
        let hint = "add the package again, or run `oldstock verify --repair-from SOURCE`";
        Error::new(format!("this blob is {cause}"))
            .at(path.display())
            .hint(hint)
            .of_kind(kind)
    }

    /// Reads a document and checks it.
    pub fn read(&self, hash: Sha256) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        unless_missing(
            File::open(self.path(hash))
                .and_then(|file| file.take(Self::LARGEST_DOCUMENT).read_to_end(&mut bytes)),
        )?;
        if Sha256::of(&bytes) == hash {
            Ok(bytes)
        } else {
            Err(self.fault(hash))
        }
    }

    /// Visits every blob's file, a folder at a time.
    pub fn for_each(
        &self,
        mut visit: impl FnMut(Sha256, std::fs::Metadata) -> Result<()>,
    ) -> Result<()> {
        for first in 0..=u8::MAX {
            for entry in unless_missing(fs_err::read_dir(
                self.root.join(format!("blobs/sha256/{first:02x}")),
            ))?
            .into_iter()
            .flatten()
            {
                let entry = entry?;
                if let (Ok(hash), Some(metadata)) = (
                    entry.file_name().to_string_lossy().parse(),
                    unless_missing(entry.metadata())?,
                ) {
                    visit(hash, metadata)?;
                }
            }
        }
        Ok(())
    }

    /// Moves checked files in. When synced, each is on the disk before it has its name, and named before this returns.
    pub fn take_in(&self, files: &BTreeMap<Sha256, PathBuf>, durability: Durability) -> Result<()> {
        durability.sync(&files.values().cloned().collect())?;
        files
            .iter()
            .try_for_each(|(hash, file)| put_in_place(file, &self.path(*hash)))?;
        durability.sync(&self.folders_above(files.keys()))
    }

    pub(crate) fn folder_of(&self, hash: Sha256) -> PathBuf {
        let mut path = self.path(hash);
        path.pop();
        path
    }

    /// The folders whose entries lead to these blobs.
    pub(crate) fn folders_above<'a>(
        &self,
        hashes: impl IntoIterator<Item = &'a Sha256>,
    ) -> BTreeSet<PathBuf> {
        let nearest: BTreeSet<PathBuf> = hashes
            .into_iter()
            .map(|hash| self.folder_of(*hash))
            .collect();
        nearest
            .iter()
            .flat_map(|folder| folder.ancestors().take(4))
            .map(Path::to_owned)
            .collect()
    }
}
