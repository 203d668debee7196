//! Fetching blobs into a store, several at a time, from whichever mirror has each.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use oldstock_schemas::{BlobRef, Error, Progress, Result, Sha256};
use oldstock_storage::{BlobStore, Durability, EarlySync, Lock, create_folders};
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::source::mirrors::{Answer, Mirrors};
use crate::source::partial::PartialDownload;
use crate::transport::body::Encoding;

const PARALLEL_DOWNLOADS: usize = 8;
/// A thread takes at most this many blobs at a time, so that the threads end together.
const BLOBS_PER_TASK: usize = 16;

/// Is told of each blob as its download ends. An error from it stops the rest.
pub(crate) trait Observer: Sync {
    fn supplied(&self) {}

    /// `errors` has the last error of each mirror.
    fn unavailable(&self, blob: BlobRef, errors: Vec<Error>) -> Result<()>;
}

/// What a download needs.
pub(crate) struct Downloader<'a> {
    pub(crate) mirrors: &'a Mirrors,
    pub(crate) store: &'a BlobStore,
    pub(crate) durability: Durability,
    pub(crate) encoding: Encoding,
    pub(crate) partial_folder: &'a Path,
    pub(crate) progress: &'a dyn Progress,
}

impl Downloader<'_> {
    /// Fetches blobs. Those that arrive are stored even if others fail.
    pub(crate) fn fetch(&self, blobs: &[BlobRef], observer: &dyn Observer) -> Result<()> {
        create_folders(self.partial_folder, 0o755)?;
        if let [blob] = blobs {
            return self.fetch_and_store(*blob, observer);
        }

        let blobs: Vec<BlobRef> = BTreeSet::from_iter(blobs).into_iter().copied().collect();
        self.progress.stage("Downloading", blobs.len() as u64);
        match self.durability {
            Durability::Synced => self.fetch_then_sync(&blobs, observer),
            Durability::Unsynced => {
                self.in_parallel(&blobs, |blob| self.fetch_and_store(blob, observer))
            }
        }
    }

    fn fetch_and_store(&self, blob: BlobRef, observer: &dyn Observer) -> Result<()> {
        // The download stays locked until the file has its name.
        let Some(download) = self.download(blob, observer)? else {
            return Ok(());
        };
        let file = BTreeMap::from([(blob.sha256, download.path().to_owned())]);
        self.store.take_in(&file, self.durability)
    }

    /// Stores the blobs together at the end, since one sync of them all is far faster than one of each.
    fn fetch_then_sync(&self, blobs: &[BlobRef], observer: &dyn Observer) -> Result<()> {
        // Finished files wait unlocked, and so no other batch may run meanwhile.
        let _alone = Lock::exclusive(self.partial_folder, self.progress)?;
        let finished: Mutex<BTreeMap<Sha256, PathBuf>> = Mutex::default();
        let early_sync = EarlySync::new(self.partial_folder);

        let outcome = self.in_parallel(blobs, |blob| {
            let Some(download) = self.download(blob, observer)? else {
                return Ok(());
            };
            finished
                .lock()
                .insert(blob.sha256, download.path().to_owned());
            early_sync.wrote(blob.size)
        });
        early_sync.finish()?;

        // A process that wanted just one of them may have stored it already.
        let mut waiting = BTreeMap::new();
        for (hash, path) in finished.into_inner() {
            if fs_err::exists(&path)? {
                waiting.insert(hash, path);
            }
        }
        self.store.take_in(&waiting, self.durability)?;
        outcome
    }

    fn in_parallel(
        &self,
        blobs: &[BlobRef],
        work: impl Fn(BlobRef) -> Result<()> + Sync,
    ) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(blobs.len().clamp(1, PARALLEL_DOWNLOADS))
            .build()
            .map_err(Error::internal)?;

        pool.install(|| {
            let tasks = blobs.par_iter().with_max_len(BLOBS_PER_TASK);
            tasks.try_for_each(|blob| {
                work(*blob)?;
                self.progress.advance(1);
                Ok(())
            })
        })
    }

    /// Gives the complete and checked file; `None` if there is nothing to store.
    fn download(&self, blob: BlobRef, observer: &dyn Observer) -> Result<Option<PartialDownload>> {
        let mut download = match self.durability {
            Durability::Synced => PartialDownload::open(self.partial_folder, blob)?,
            Durability::Unsynced => PartialDownload::open_in_cache(self.partial_folder, blob)?,
        };
        if self.store.has_sound(blob) {
            tracing::debug!(blob = %blob.sha256, "another process has fetched it meanwhile");
            download.discard();
            return Ok(None);
        }

        let answer = self
            .mirrors
            .ask(|location| download.complete_from(location, self.encoding));
        match answer {
            Ok(Answer::Supplied(())) => {
                tracing::debug!(blob = %blob.sha256, size = blob.size, "fetched");
                observer.supplied();
                Ok(Some(download))
            }
            Ok(Answer::Unavailable(errors)) => {
                download.suspend();
                observer.unavailable(blob, errors)?;
                Ok(None)
            }
            Err(error) => {
                download.suspend();
                Err(error)
            }
        }
    }
}
