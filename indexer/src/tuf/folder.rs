//! A repository's own `tuf/` folder.

use std::collections::BTreeSet;
use std::io::Write as _;
use std::path::{Path, PathBuf};

use oldstock_schemas::{BlobRef, Error, Published, Result, Sha256};
use oldstock_storage::{
    BlobStore, Durability, Staging, create_file, list_folder, put_in_place, read_if_present,
    sync_all,
};
use tough::schema::Root;

use super::metadata::{Metadata, TIMESTAMP, TufFile, target_files};
use super::order::{Present, Write, write_order};
use super::roots::{RootFile, read_roots, root_name};

#[derive(Debug, Clone)]
pub(crate) struct TufFolder {
    path: PathBuf,
}

impl TufFolder {
    /// The `tuf/` inside `public`.
    pub(crate) fn inside(public: &Path) -> Self {
        Self {
            path: public.join("tuf"),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    fn here(&self, error: Error) -> Error {
        error.at(self.path.parent().unwrap_or(&self.path).display())
    }

    pub(crate) fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        read_if_present(&self.path.join(name))
    }

    pub(crate) fn metadata(&self) -> Result<Option<Metadata>> {
        Metadata::read(&|name| self.read(name)).map_err(|error| self.here(error))
    }

    /// Every root. There is at least one.
    pub(crate) fn roots(&self) -> Result<Vec<RootFile>> {
        let roots = read_roots(&|name| self.read(name)).map_err(|error| self.here(error))?;
        if roots.is_empty() {
            let error = Error::new("tuf/1.root.json is missing");
            return Err(self.here(error.hint("restore it from a backup or a mirror")));
        }
        Ok(roots)
    }

    pub(crate) fn newest_root(&self) -> Result<Root> {
        let newest = self.roots()?.pop().map(|file| file.root);
        newest.ok_or_else(|| Error::bug("the chain of roots is empty"))
    }

    /// The SHA-256 of the first root, if there is one.
    pub(crate) fn fingerprint(&self) -> Result<Option<Sha256>> {
        Ok(self.read(&root_name(1))?.map(|bytes| Sha256::of(&bytes)))
    }

    /// The lists of details that any version of the metadata here names, superseded ones included.
    pub(crate) fn details_lists(&self) -> Result<BTreeSet<BlobRef>> {
        let mut lists = BTreeSet::new();
        for path in list_folder(&self.path)? {
            if let Some(published) = targets_in(&path)? {
                lists.extend(published.details_lists());
            }
        }
        Ok(lists)
    }

    /// The first version after `current` that has no file yet.
    ///
    /// A publish that was cut short may have used a number, and a file that may have been seen is never changed.
    pub(crate) fn free_version_after(&self, current: u64) -> Result<u64> {
        let mut version = current + 1;
        while fs_err::exists(self.path.join(format!("{version}.targets.json")))? {
            version += 1;
        }
        Ok(version)
    }

    pub(crate) fn write(&self, file: &TufFile, staging: &Staging) -> Result<()> {
        staging.write(
            &self.path.join(&file.name),
            0o644,
            Durability::Synced,
            |out| Ok(out.write_all(&file.bytes)?),
        )
    }

    fn has(&self, file: &TufFile) -> Result<bool> {
        Ok(self.read(&file.name)?.as_ref() == Some(&file.bytes))
    }

    /// Writes whatever is missing or different of `roots` and `metadata`, such that clients can read throughout.
    pub(crate) fn install(
        &self,
        roots: &[RootFile],
        metadata: &Metadata,
        blobs: &BlobStore,
        staging: &Staging,
    ) -> Result<()> {
        let mut present = Present {
            roots: 0,
            has_timestamp: self.read(TIMESTAMP)?.is_some(),
        };
        while present.roots < roots.len() && self.has(&roots[present.roots].file)? {
            present.roots += 1;
        }

        // Files that no client can see yet share one sync.
        let mut hidden = self.missing_target_files(&metadata.published, blobs)?;
        for write in write_order(roots, metadata, present)? {
            match write {
                Write::Hidden(file) if self.has(file)? => {}
                Write::Hidden(file) => hidden.push(file.clone()),
                Write::Root(file) | Write::Timestamp(file) => {
                    self.write_together(&std::mem::take(&mut hidden), staging)?;
                    if !self.has(file)? {
                        self.write(file, staging)?;
                    }
                }
            }
        }
        tracing::debug!(version = metadata.version, folder = ?self.path, "the signed metadata is in place");
        Ok(())
    }

    fn missing_target_files(
        &self,
        published: &Published,
        blobs: &BlobStore,
    ) -> Result<Vec<TufFile>> {
        let mut files = Vec::new();
        for (name, hash) in target_files(published) {
            // A mirror may not hold every snapshot that its origin's metadata names.
            if !fs_err::exists(self.path.join(&name))? && blobs.find(hash)?.is_some() {
                let bytes = blobs.read(hash)?;
                files.push(TufFile { name, bytes });
            }
        }
        Ok(files)
    }

    fn write_together(&self, files: &[TufFile], staging: &Staging) -> Result<()> {
        if files.is_empty() {
            return Ok(());
        }

        let mut staged = Vec::new();
        for file in files {
            let path = staging.fresh_path();
            create_file(&path, 0o644)?.write_all(&file.bytes)?;
            staged.push(path);
        }
        sync_all(&staged.iter().cloned().collect())?;

        let mut folders = BTreeSet::new();
        for (file, path) in files.iter().zip(staged) {
            let target = self.path.join(&file.name);
            put_in_place(&path, &target)?;
            let above = target.ancestors().skip(1);
            folders.extend(
                above
                    .take_while(|it| it.starts_with(&self.path))
                    .map(Path::to_owned),
            );
        }
        sync_all(&folders)
    }
}

/// What a targets file says; `None` for a file of another role, or one that no client could read.
pub(crate) fn targets_in(path: &Path) -> Result<Option<Published>> {
    if !path.to_string_lossy().ends_with(".targets.json") {
        return Ok(None);
    }
    Ok(Published::from_targets(&fs_err::read(path)?).ok())
}
