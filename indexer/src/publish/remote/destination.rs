//! A folder or bucket that a release is copied to.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use oldstock_schemas::{BlobRef, ErrorKind, RelPath, Result, Sha256, Silent};
use oldstock_storage::{
    BlobStore, Bucket, Durability, Lock, Precondition, Revision, Staging, put_in_place,
    read_if_present, remove_file, sync_all,
};

pub(crate) trait Destination: Sync {
    fn read(&self, path: &str) -> Result<Option<(Vec<u8>, Revision)>>;

    /// False if the precondition does not hold. A conditional write is durable, after all before it.
    fn write(&self, path: &str, bytes: Vec<u8>, precondition: Precondition) -> Result<bool>;

    fn put_blobs(
        &self,
        store: &BlobStore,
        blobs: &[BlobRef],
        done: &(dyn Fn() + Sync),
    ) -> Result<()>;

    /// Gives a blob that is there a second name.
    fn copy_blob(&self, hash: Sha256, path: &str) -> Result<()>;

    fn delete(&self, path: &str) -> Result<()>;

    /// Whether a second name for a blob costs next to nothing.
    fn has_cheap_copies(&self) -> bool;
}

pub(crate) fn open(address: &str) -> Result<Box<dyn Destination>> {
    if address.starts_with("s3://") {
        return Ok(Box::new(Bucket::open(address, Duration::from_secs(60))?));
    } else if address.contains("://") {
        return Err(
            oldstock_schemas::Error::new(format!("cannot publish to `{address}`"))
                .hint("give a folder, or s3://BUCKET/PREFIX"),
        );
    }
    Ok(Box::new(Directory {
        staging: Staging::new(Path::new(address))?,
        store: BlobStore::new(address.into()),
    }))
}

/// Runs `work` on every item with up to 16 at once: this is waiting, not computing.
pub(crate) fn in_parallel<T: Sync>(
    items: &[T],
    work: impl Fn(&T) -> Result<()> + Sync + Send,
) -> Result<()> {
    use rayon::prelude::*;
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(items.len().clamp(1, 16))
        .build()
        .map_err(oldstock_schemas::Error::new)?;
    pool.install(|| items.par_iter().with_max_len(1).try_for_each(work))
}

fn require_sound(store: &BlobStore, blob: BlobRef) -> Result<PathBuf> {
    if store.has_sound(blob) {
        Ok(store.path(blob.sha256))
    } else {
        Err(store.fault(blob.sha256))
    }
}

impl Destination for Bucket {
    fn read(&self, path: &str) -> Result<Option<(Vec<u8>, Revision)>> {
        let (reader, revision) = match self.get(path, 0) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            found => found?,
        };
        let mut bytes = Vec::new();
        reader
            .take(BlobStore::LARGEST_DOCUMENT)
            .read_to_end(&mut bytes)?;
        Ok(Some((bytes, revision)))
    }

    fn write(&self, path: &str, bytes: Vec<u8>, precondition: Precondition) -> Result<bool> {
        self.put(path, bytes, precondition)
    }

    fn put_blobs(
        &self,
        store: &BlobStore,
        blobs: &[BlobRef],
        done: &(dyn Fn() + Sync),
    ) -> Result<()> {
        in_parallel(blobs, |blob| {
            self.upload(&blob.sha256.blob_path(), &require_sound(store, *blob)?)
                .map(|()| done())
        })
    }

    fn copy_blob(&self, hash: Sha256, path: &str) -> Result<()> {
        self.copy(&hash.blob_path(), path)
    }

    fn delete(&self, path: &str) -> Result<()> {
        Bucket::delete(self, path)
    }

    fn has_cheap_copies(&self) -> bool {
        false
    }
}

struct Directory {
    staging: Staging,
    store: BlobStore,
}

impl Directory {
    fn path(&self, path: &str) -> Result<PathBuf> {
        Ok(path.parse::<RelPath>()?.under(self.store.root()))
    }

    fn copy_in(&self, from: &Path) -> Result<PathBuf> {
        let staged = self.staging.fresh_path();
        std::io::copy(
            fs_err::File::open(from)?.file_mut(),
            oldstock_storage::create_file(&staged, 0o644)?.file_mut(),
        )?;
        Ok(staged)
    }
}

impl Destination for Directory {
    fn read(&self, path: &str) -> Result<Option<(Vec<u8>, Revision)>> {
        Ok(read_if_present(&self.path(path)?)?
            .map(|bytes| (Revision(Sha256::of(&bytes).to_string()), bytes))
            .map(|(revision, bytes)| (bytes, revision)))
    }

    fn write(&self, path: &str, bytes: Vec<u8>, precondition: Precondition) -> Result<bool> {
        let _lock = (precondition != Precondition::None)
            .then(|| Lock::exclusive(self.store.root(), &Silent))
            .transpose()?;
        let (holds, durability) = match precondition {
            Precondition::None => (true, Durability::Unsynced),
            Precondition::Absent => (self.read(path)?.is_none(), Durability::Synced),
            Precondition::Unchanged(expected) => (
                self.read(path)?
                    .is_some_and(|(_, revision)| revision == expected),
                Durability::Synced,
            ),
        };
        if holds {
            self.staging
                .write(&self.path(path)?, 0o644, durability, |file| {
                    Ok(file.write_all(&bytes)?)
                })?;
        }
        Ok(holds)
    }

    fn put_blobs(
        &self,
        store: &BlobStore,
        blobs: &[BlobRef],
        done: &(dyn Fn() + Sync),
    ) -> Result<()> {
        let stage =
            |blob: &BlobRef| Ok((blob.sha256, self.copy_in(&require_sound(store, *blob)?)?));
        let staged = blobs
            .iter()
            .inspect(|_| done())
            .filter(|blob| !self.store.has(**blob))
            .map(stage)
            .collect::<Result<_>>()?;
        self.store.take_in(&staged, Durability::Synced)
    }

    fn copy_blob(&self, hash: Sha256, path: &str) -> Result<()> {
        let (blob, link) = (self.store.path(hash), self.staging.fresh_path());
        if std::fs::hard_link(&blob, &link).is_ok() {
            return put_in_place(&link, &self.path(path)?);
        }
        let copy = self.copy_in(&blob)?;
        sync_all(&[copy.clone()].into()).and_then(|()| put_in_place(&copy, &self.path(path)?))
    }

    fn delete(&self, path: &str) -> Result<()> {
        let path = self.path(path)?;
        remove_file(&path)?;
        let folders = path
            .ancestors()
            .skip(1)
            .take_while(|folder| *folder != self.store.root());
        folders
            .take_while(|folder| std::fs::remove_dir(folder).is_ok())
            .for_each(drop);
        Ok(())
    }

    fn has_cheap_copies(&self) -> bool {
        true
    }
}
