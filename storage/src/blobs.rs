//! Blobs filed by their hash.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::fs::Metadata;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use fs_err::File;
use oldstock_schemas::{BlobRef, Error, ErrorKind, Result, Sha256};

use crate::files::{Durability, FOLDER_MODE, create_folders, list_folder, rename_making_folders};
use crate::missing::{is_missing, unless_missing};

/// `ab`, `sha256`, `blobs` and the store's root.
const FOLDERS_ABOVE_A_BLOB: usize = 4;

/// A blob's file, as [`BlobStore::list`] finds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StoredBlob {
    /// The hash that the file is named after. Its content has not been checked.
    pub sha256: Sha256,
    /// The file's length in bytes.
    pub size: u64,
    /// When the file was last written.
    pub modified: SystemTime,
}

/// The source of every error about a stored blob that is missing, damaged or unreadable.
#[derive(Debug)]
pub struct BlobFault {
    /// The blob.
    pub sha256: Sha256,
    problem: Problem,
}

#[derive(Debug)]
enum Problem {
    Missing,
    Damaged,
    Unreadable(io::Error),
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        if is_missing(&error) {
            Self::Missing
        } else {
            Self::Unreadable(error)
        }
    }
}

impl fmt::Display for BlobFault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.problem {
            Problem::Missing => write!(out, "this blob is missing"),
            Problem::Damaged => write!(out, "this blob is damaged"),
            Problem::Unreadable(error) => write!(out, "this blob is unreadable: {error}"),
        }
    }
}

impl std::error::Error for BlobFault {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match &self.problem {
            Problem::Unreadable(error) => Some(error),
            Problem::Missing | Problem::Damaged => None,
        }
    }
}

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

    /// Whether a file of the right length can be seen. [`BlobStore::find`] tells missing from unreadable.
    pub fn has(&self, blob: BlobRef) -> bool {
        std::fs::metadata(self.path(blob.sha256)).is_ok_and(|metadata| metadata.len() == blob.size)
    }

    /// Whether the right bytes can be read. If not, [`BlobStore::fault`] says why.
    pub fn has_sound(&self, blob: BlobRef) -> bool {
        if !self.has(blob) {
            return false;
        }
        let found = File::open(self.path(blob.sha256)).and_then(BlobRef::of_reader);
        found.is_ok_and(|found| found == blob)
    }

    /// The length of a blob's file; `None` if there is none. A folder that cannot be read is an error.
    pub fn find(&self, hash: Sha256) -> Result<Option<u64>> {
        match std::fs::metadata(self.path(hash)) {
            Ok(found) => Ok(Some(found.len())),
            Err(error) if is_missing(&error) => Ok(None),
            Err(error) => Err(self.error(hash, Problem::Unreadable(error))),
        }
    }

    /// The error for a blob that is not as it should be. Its source is a [`BlobFault`].
    pub fn fault(&self, hash: Sha256) -> Error {
        let first_byte = std::fs::File::open(self.path(hash))
            .and_then(|file| io::copy(&mut file.take(1), &mut io::sink()));
        match first_byte {
            Ok(_) => self.error(hash, Problem::Damaged),
            Err(error) => self.error(hash, error.into()),
        }
    }

    fn error(&self, sha256: Sha256, problem: Problem) -> Error {
        let kind = match problem {
            Problem::Missing => ErrorKind::NotFound,
            Problem::Damaged => ErrorKind::Invalid,
            Problem::Unreadable(_) => ErrorKind::Io,
        };
        let hint = match &problem {
            Problem::Unreadable(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                "check the permissions of that path"
            }
            _ => "add the package again, or run `oldstock verify --repair-from SOURCE`",
        };

        Error::invalid(BlobFault { sha256, problem })
            .at(self.path(sha256).display())
            .hint(hint)
            .of_kind(kind)
    }

    /// Reads a document and checks it.
    pub fn read(&self, hash: Sha256) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        std::fs::File::open(self.path(hash))
            .and_then(|file| file.take(Self::LARGEST_DOCUMENT).read_to_end(&mut bytes))
            .map_err(|error| self.error(hash, error.into()))?;

        if Sha256::of(&bytes) != hash {
            return Err(self.error(hash, Problem::Damaged));
        }
        Ok(bytes)
    }

    /// Every blob's file, in the order of the hashes. Folders are read one at a time, as they are needed.
    pub fn list(&self) -> impl Iterator<Item = Result<StoredBlob>> {
        self.files().map(|file| {
            let (sha256, metadata) = file?;
            Ok(StoredBlob {
                sha256,
                size: metadata.len(),
                modified: metadata.modified()?,
            })
        })
    }

    /// Visits every blob's file, a folder at a time.
    pub fn for_each(&self, mut visit: impl FnMut(Sha256, Metadata) -> Result<()>) -> Result<()> {
        for file in self.files() {
            let (hash, metadata) = file?;
            visit(hash, metadata)?;
        }
        Ok(())
    }

    fn files(&self) -> impl Iterator<Item = Result<(Sha256, Metadata)>> {
        (0..=u8::MAX).flat_map(|first_byte| match self.files_starting_with(first_byte) {
            Ok(files) => files.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        })
    }

    fn files_starting_with(&self, first_byte: u8) -> Result<Vec<(Sha256, Metadata)>> {
        let folder = self.folder_starting_with(first_byte);

        let mut files = Vec::new();
        for path in list_folder(&folder)? {
            let name = path.file_name().and_then(|name| name.to_str());
            let Some(Ok(hash)) = name.map(str::parse) else {
                tracing::debug!(?path, "skipped a file that is not a blob");
                continue;
            };
            // Another process may have removed it since the folder was read.
            if let Some(metadata) = unless_missing(fs_err::symlink_metadata(&path))? {
                files.push((hash, metadata));
            }
        }
        Ok(files)
    }

    /// Durably moves blobs to another store on the same filesystem, and says how many were here to move.
    pub fn move_to(&self, other: &BlobStore, hashes: &[Sha256]) -> Result<usize> {
        let mut moved = Vec::new();
        for &hash in hashes {
            if self.find(hash)?.is_none() {
                continue;
            }
            other.move_in(&self.path(hash), hash)?;
            tracing::debug!(%hash, from = ?self.root, to = ?other.root, "moved a blob");
            moved.push(hash);
        }

        // The new names first, so that a power cut cannot leave a blob with neither.
        Durability::Synced.sync(&other.folders_above(&moved))?;
        Durability::Synced.sync(&self.folders_above(&moved))?;
        Ok(moved.len())
    }

    /// Moves checked files in. When synced, each is on the disk before it has its name, and named before this returns.
    pub fn take_in(&self, files: &BTreeMap<Sha256, PathBuf>, durability: Durability) -> Result<()> {
        durability.sync(&files.values().cloned().collect())?;
        for (hash, file) in files {
            self.move_in(file, *hash)?;
        }
        durability.sync(&self.folders_above(files.keys()))
    }

    /// Gives a file a blob's name. To keep that name, sync [`Self::folders_above`] afterwards.
    pub(crate) fn move_in(&self, file: &Path, hash: Sha256) -> Result<()> {
        create_folders(&self.root, FOLDER_MODE)?;
        rename_making_folders(file, &self.path(hash), Durability::Unsynced)
    }

    pub(crate) fn folder_of(&self, hash: Sha256) -> PathBuf {
        let mut path = self.path(hash);
        path.pop();
        path
    }

    fn folder_starting_with(&self, first_byte: u8) -> PathBuf {
        self.folder_of(Sha256::from([first_byte; 32]))
    }

    /// The folders whose entries lead to these blobs.
    pub(crate) fn folders_above<'a>(
        &self,
        hashes: impl IntoIterator<Item = &'a Sha256>,
    ) -> BTreeSet<PathBuf> {
        let first_bytes: BTreeSet<u8> = hashes.into_iter().map(|hash| hash.bytes()[0]).collect();

        let mut folders = BTreeSet::new();
        for first_byte in first_bytes {
            let nearest = self.folder_starting_with(first_byte);
            let above = nearest.ancestors().take(FOLDERS_ABOVE_A_BLOB);
            folders.extend(above.map(Path::to_owned));
        }
        folders
    }
}
