//! A folder as a destination.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::Metadata;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use oldstock_schemas::{BlobRef, Progress, RelPath, Result, Sha256, Silent, Unportable};
use oldstock_storage::{
    BlobStore, Durability, Lock, Precondition, Revision, Sharing, Staging, create_file,
    list_folder, put_in_place, read_if_present, remove_file, require_holdable, sync_all,
    unless_missing,
};

use super::destination::{Destination, DestinationKind, NewFile, require_sound};
use crate::repository::Repository;

const FILE_MODE: u32 = 0o644;

pub(super) struct Folder {
    store: BlobStore,
    kind: DestinationKind,
    /// It is made at the first write, and with it the folder, so that a dry run leaves no trace.
    staging: OnceLock<Staging>,
    /// Keeps a folder that is there already usable for its owner, whoever publishes.
    _sharing: Option<Sharing>,
}

impl Folder {
    pub(super) fn open(root: &Path) -> Result<Self> {
        let mut kind = DestinationKind::Folder;
        let mut sharing = None;
        if fs_err::exists(root)? {
            sharing = Some(Sharing::of(root)?);
            let real = fs_err::canonicalize(root)?;
            if real.ends_with("public") && real.parent().is_some_and(Repository::exists) {
                kind = DestinationKind::RepositoryFolder;
            }
        }

        Ok(Self {
            store: BlobStore::new(root.to_owned()),
            kind,
            staging: OnceLock::new(),
            _sharing: sharing,
        })
    }

    fn root(&self) -> &Path {
        self.store.root()
    }

    fn path(&self, path: &str) -> Result<PathBuf> {
        Ok(path.parse::<RelPath>()?.under(self.root()))
    }

    fn staging(&self) -> Result<&Staging> {
        if let Some(staging) = self.staging.get() {
            return Ok(staging);
        }
        let made = Staging::new(self.root())?;
        Ok(self.staging.get_or_init(|| made))
    }

    fn stage_copy(&self, from: &Path) -> Result<PathBuf> {
        let staged = self.staging()?.fresh_path();
        let mut source = fs_err::File::open(from)?;
        io::copy(
            source.file_mut(),
            create_file(&staged, FILE_MODE)?.file_mut(),
        )?;
        Ok(staged)
    }

    /// Adds the files below a folder. A link to a folder is not followed.
    fn add_files(&self, folder: &str, sizes: &mut BTreeMap<String, u64>) -> Result<()> {
        for entry in list_folder(&self.path(folder)?)? {
            // A name that is no text, or is not allowed in a path, is not one of ours.
            let Some(name) = entry.file_name().and_then(|name| name.to_str()) else {
                continue;
            };
            let path = format!("{folder}/{name}");
            if !path.parse::<RelPath>().is_ok_and(|it| it.as_str() == path) {
                continue;
            }

            match unless_missing(fs_err::symlink_metadata(&entry))? {
                Some(metadata) if metadata.is_dir() => self.add_files(&path, sizes)?,
                Some(metadata) => {
                    sizes.insert(path, metadata.len());
                }
                None => {}
            }
        }
        Ok(())
    }

    /// The folders that lead to a file, from the nearest up to the destination itself.
    fn folders_above<'a>(&'a self, file: &'a Path) -> impl Iterator<Item = &'a Path> {
        let above = file.ancestors().skip(1);
        above.take_while(|folder| folder.starts_with(self.root()))
    }
}

impl Destination for Folder {
    fn kind(&self) -> DestinationKind {
        self.kind
    }

    fn require_names(&self, faults: &[Unportable]) -> Result<()> {
        require_holdable(faults, Some(&self.staging()?.fresh_path()))
    }

    fn read(&self, path: &str) -> Result<Option<(Vec<u8>, Revision)>> {
        let Some(bytes) = read_if_present(&self.path(path)?)? else {
            return Ok(None);
        };
        let revision = Revision(Sha256::of(&bytes).to_string());
        Ok(Some((bytes, revision)))
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        let metadata = unless_missing(fs_err::metadata(self.path(path)?))?;
        Ok(metadata.map(|it| it.len()))
    }

    fn holds(&self, path: &str, content: BlobRef) -> Result<bool> {
        if self.size(path)? != Some(content.size) {
            return Ok(false);
        }
        let file = fs_err::File::open(self.path(path)?)?;
        Ok(BlobRef::of_reader(file)? == content)
    }

    fn is_link_to(&self, path: &str, blob: BlobRef) -> Result<bool> {
        let file = unless_missing(fs_err::metadata(self.path(path)?))?;
        let original = unless_missing(fs_err::metadata(self.store.path(blob.sha256)))?;
        let (Some(file), Some(original)) = (file, original) else {
            return Ok(false);
        };
        Ok(is_same_file(&file, &original))
    }

    fn list(&self, folder: &str) -> Result<Option<BTreeMap<String, u64>>> {
        let mut sizes = BTreeMap::new();
        self.add_files(folder, &mut sizes)?;
        Ok(Some(sizes))
    }

    fn write_if(&self, path: &str, bytes: &[u8], precondition: Precondition) -> Result<bool> {
        let staging = self.staging()?;
        // The lock is held for a moment only, which is not worth a word.
        let _lock = Lock::exclusive(self.root(), &Silent)?;
        let current = self.read(path)?.map(|(_, revision)| revision);
        let is_met = match precondition {
            Precondition::None => true,
            Precondition::Absent => current.is_none(),
            Precondition::Unchanged(expected) => current == Some(expected),
        };
        if !is_met {
            return Ok(false);
        }

        tracing::debug!(?path, "writing");
        staging.write(&self.path(path)?, FILE_MODE, Durability::Synced, |file| {
            Ok(file.write_all(bytes)?)
        })?;
        Ok(true)
    }

    /// The content is synced before it gets its name, so that a power cut leaves no file emptied.
    fn write_files(&self, files: &[NewFile]) -> Result<()> {
        if files.is_empty() {
            return Ok(());
        }

        let mut staged = Vec::new();
        for file in files {
            let path = self.staging()?.fresh_path();
            create_file(&path, FILE_MODE)?.write_all(&file.bytes)?;
            staged.push(path);
        }
        sync_all(&staged.iter().cloned().collect())?;

        for (file, staged) in files.iter().zip(staged) {
            tracing::debug!(path = ?file.path, "writing");
            put_in_place(&staged, &self.path(&file.path)?)?;
        }
        Ok(())
    }

    fn put_blobs(
        &self,
        store: &BlobStore,
        blobs: &[BlobRef],
        progress: &dyn Progress,
    ) -> Result<()> {
        let mut staged = BTreeMap::new();
        for blob in blobs {
            staged.insert(blob.sha256, self.stage_copy(&require_sound(store, *blob)?)?);
            progress.advance(1);
        }
        self.store.take_in(&staged, Durability::Synced)
    }

    fn copy_blob(&self, _store: &BlobStore, blob: BlobRef, path: &str) -> Result<()> {
        let original = self.store.path(blob.sha256);
        let link = self.staging()?.fresh_path();
        if let Err(error) = fs_err::hard_link(&original, &link) {
            tracing::debug!(%error, "copying in place of a link");
            let copy = self.stage_copy(&original)?;
            sync_all(&BTreeSet::from([copy.clone()]))?;
            return put_in_place(&copy, &self.path(path)?);
        }
        put_in_place(&link, &self.path(path)?)
    }

    fn delete(&self, paths: &[String]) -> Result<()> {
        for path in paths {
            tracing::debug!(?path, "deleting");
            let path = self.path(path)?;
            remove_file(&path)?;

            // Removing a folder fails where it still holds something, and that is where to stop.
            for folder in self.folders_above(&path) {
                if folder == self.root() || std::fs::remove_dir(folder).is_err() {
                    break;
                }
            }
        }
        Ok(())
    }

    fn sweep(&self) {
        Staging::sweep(self.root());
    }

    /// Every file's content was synced before it got its name, so only the names are left.
    fn sync(&self, paths: &[String]) -> Result<()> {
        let mut folders = BTreeSet::new();
        for path in paths {
            folders.extend(self.folders_above(&self.path(path)?).map(Path::to_owned));
        }
        if folders.is_empty() {
            return Ok(());
        }
        sync_all(&folders)
    }
}

#[cfg(unix)]
fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    one.dev() == other.dev() && one.ino() == other.ino()
}

/// There is no telling here, so the content is compared.
#[cfg(not(unix))]
fn is_same_file(_: &Metadata, _: &Metadata) -> bool {
    false
}
