//! What `publish --to` needs of a folder or a bucket.

use std::collections::BTreeMap;
use std::path::PathBuf;

use oldstock_schemas::{BlobRef, Error, ErrorKind, Progress, Result, Unportable};
use oldstock_storage::{BlobStore, Precondition, Revision};
use rayon::prelude::*;

/// This is mostly waiting, not computing.
const PARALLEL_REQUESTS: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum DestinationKind {
    /// A second name for a blob costs storage, and reading a file costs a download.
    Bucket,
    Folder,
    /// The `public/` of a repository, which may need blobs that it has not published, and has a `gc` of its own.
    RepositoryFolder,
}

/// A small file to write.
pub(super) struct NewFile {
    pub(super) path: String,
    pub(super) bytes: Vec<u8>,
}

/// Paths are relative to the destination, with slashes.
pub(super) trait Destination: Sync {
    fn kind(&self) -> DestinationKind;

    /// A whole file; `None` if it is not there, or if a bucket that may not be listed denies it.
    fn read(&self, path: &str) -> Result<Option<(Vec<u8>, Revision)>>;

    /// A file's length; `None` as for [`Destination::read`].
    fn size(&self, path: &str) -> Result<Option<u64>>;

    /// Reads a file to see whether it is just as it should be.
    fn holds(&self, path: &str, content: BlobRef) -> Result<bool>;

    /// Whether a file is the blob's own file under a second name, so that it need not be read.
    fn is_link_to(&self, path: &str, blob: BlobRef) -> Result<bool>;

    /// The length of every file below a folder, by its path; `None` if listing is not allowed.
    fn list(&self, folder: &str) -> Result<Option<BTreeMap<String, u64>>>;

    /// Writes a file durably; false if the precondition does not hold.
    fn write_if(&self, path: &str, bytes: &[u8], precondition: Precondition) -> Result<bool>;

    /// Replaces each file whole or not at all.
    fn write_files(&self, files: &[NewFile]) -> Result<()>;

    /// Sends blobs from `store`, each after checking it, and advances `progress` for each.
    fn put_blobs(
        &self,
        store: &BlobStore,
        blobs: &[BlobRef],
        progress: &dyn Progress,
    ) -> Result<()>;

    /// Gives a blob that is there a second name. `store` may have the blob too.
    fn copy_blob(&self, store: &BlobStore, blob: BlobRef, path: &str) -> Result<()>;

    /// Deletes files if they are there.
    fn delete(&self, paths: &[String]) -> Result<()>;

    /// Makes these files, or their absence, survive a power cut.
    fn sync(&self, paths: &[String]) -> Result<()>;

    /// Fails with those of `faults` that apply here. A bucket takes any name.
    fn require_names(&self, _faults: &[Unportable]) -> Result<()> {
        Ok(())
    }

    /// Clears away the temporary files of a publish that was killed.
    fn sweep(&self) {}

    /// Like [`Destination::write_if`], where an unmet precondition means that someone else is publishing.
    fn write_unless_raced(
        &self,
        path: &str,
        bytes: &[u8],
        precondition: Precondition,
    ) -> Result<()> {
        let expected_none = precondition == Precondition::Absent;
        if self.write_if(path, bytes, precondition)? {
            return Ok(());
        }

        match self.read(path)? {
            Some((there, _)) if there == bytes => Ok(()),
            None if expected_none => Err(unreadable(path)),
            _ => Err(Error::new(
                "another publisher got there first, so this publish has not taken effect there",
            )
            .hint("take in what it published with `oldstock rejoin DESTINATION`, or in a mirror with `oldstock mirror`, and then publish again")
            .of_kind(ErrorKind::Conflict)),
        }
    }
}

/// The error for a file that is known to be there, although it reads as missing.
pub(super) fn unreadable(path: &str) -> Error {
    Error::new("access is denied: this file is there, but may not be read")
        .at(path)
        .hint("a publisher needs s3:GetObject as well as s3:PutObject and s3:DeleteObject")
        .of_kind(ErrorKind::Denied)
}

/// The path of a blob that is about to be sent.
pub(super) fn require_sound(store: &BlobStore, blob: BlobRef) -> Result<PathBuf> {
    if !store.has_sound(blob) {
        return Err(store.fault(blob.sha256));
    }
    Ok(store.path(blob.sha256))
}

/// Runs `work` on several items at once, and gives the results in the items' order.
pub(super) fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync + Send,
) -> Result<Vec<R>> {
    // Work that is itself one of several shares their threads.
    if rayon::current_thread_index().is_some() {
        return items.par_iter().with_max_len(1).map(work).collect();
    }
    if items.is_empty() {
        return Ok(Vec::new());
    }

    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(PARALLEL_REQUESTS)
        .build()
        .map_err(Error::internal)?;
    pool.install(|| in_parallel(items, work))
}

/// The items for which `test` holds. Several are tested at once.
pub(super) fn select<T: Sync>(
    items: Vec<T>,
    test: impl Fn(&T) -> Result<bool> + Sync + Send,
) -> Result<Vec<T>> {
    let verdicts = in_parallel(&items, test)?;
    let selected = items.into_iter().zip(verdicts).filter(|(_, holds)| *holds);
    Ok(selected.map(|(item, _)| item).collect())
}
