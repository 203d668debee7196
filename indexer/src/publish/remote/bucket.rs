//! A bucket as a destination.

use std::collections::BTreeMap;

use oldstock_schemas::{BlobRef, ErrorKind, Progress, Result};
use oldstock_storage::{BlobStore, Bucket, Precondition, Revision};

use super::destination::{Destination, DestinationKind, NewFile, in_parallel, require_sound};

impl Destination for Bucket {
    fn kind(&self) -> DestinationKind {
        DestinationKind::Bucket
    }

    fn read(&self, path: &str) -> Result<Option<(Vec<u8>, Revision)>> {
        Bucket::read(self, path, BlobStore::LARGEST_DOCUMENT)
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        Bucket::size(self, path)
    }

    fn holds(&self, path: &str, content: BlobRef) -> Result<bool> {
        Bucket::holds(self, path, content)
    }

    fn is_link_to(&self, _path: &str, _blob: BlobRef) -> Result<bool> {
        Ok(false)
    }

    fn list(&self, folder: &str) -> Result<Option<BTreeMap<String, u64>>> {
        Bucket::list(self, folder)
    }

    fn write_if(&self, path: &str, bytes: &[u8], precondition: Precondition) -> Result<bool> {
        self.put(path, bytes.to_vec(), precondition)
    }

    fn write_files(&self, files: &[NewFile]) -> Result<()> {
        in_parallel(files, |file| {
            self.put(&file.path, file.bytes.clone(), Precondition::None)
        })?;
        Ok(())
    }

    fn put_blobs(
        &self,
        store: &BlobStore,
        blobs: &[BlobRef],
        progress: &dyn Progress,
    ) -> Result<()> {
        in_parallel(blobs, |blob| {
            self.upload(&blob.sha256.blob_path(), &require_sound(store, *blob)?)?;
            progress.advance(1);
            Ok(())
        })?;
        Ok(())
    }

    /// What the store will not copy is uploaded a second time.
    fn copy_blob(&self, store: &BlobStore, blob: BlobRef, path: &str) -> Result<()> {
        let source = blob.sha256.blob_path();
        if blob.size <= Self::LARGEST_COPY {
            match self.copy(&source, path) {
                Err(error) if error.kind() == ErrorKind::Invalid && store.has(blob) => {
                    tracing::debug!(error = ?error.summary(), "the store does not copy this; uploading it");
                }
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Denied) => {
                    return Err(error.details([format!(
                        "it is a copy of {source}; if that is missing there, --repair sends it again"
                    )]));
                }
                outcome => return outcome,
            }
        }
        self.upload(path, &require_sound(store, blob)?)
    }

    fn delete(&self, paths: &[String]) -> Result<()> {
        in_parallel(paths, |path| Bucket::delete(self, path))?;
        Ok(())
    }

    /// An object is durable once its write has been answered.
    fn sync(&self, _paths: &[String]) -> Result<()> {
        Ok(())
    }
}
