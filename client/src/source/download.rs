//! Getting blobs from whichever mirror has them: resuming, trying again, and checking every byte.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use fs_err::File;
use oldstock_schemas::{BlobRef, Error, ErrorKind, HashingWriter, Result, Sha256, Warning};
use oldstock_storage::{Lock, create_file, create_folders};
use rayon::prelude::*;

use crate::source::Source;
use crate::transport::location::Location;

const ATTEMPTS: u32 = 4;
const PARALLEL_DOWNLOADS: usize = 8;

pub(crate) fn back_off(attempt: u32) {
    std::thread::sleep(Duration::from_millis(100 << attempt));
}

/// Runs `work` again while it fails in a way that may pass.
pub(crate) fn retrying<T>(mut work: impl FnMut() -> Result<T>) -> Result<T> {
    for attempt in 1..ATTEMPTS {
        match work() {
            Err(error) if error.kind() == ErrorKind::Transient => back_off(attempt),
            outcome => return outcome,
        }
    }
    work()
}

/// Marks a body's errors as worth another try, which those of the disk that it is copied to are not.
pub(crate) struct Flaky<R>(pub(crate) R);

impl<R: Read> Read for Flaky<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            let cause = format!(
                "the download broke off: {}",
                crate::transport::http::describe(&error)
            );
            io::Error::other(
                Error::new(cause)
                    .of_kind(ErrorKind::Transient)
                    .hint("run the command again; it resumes"),
            )
        })
    }
}

/// An unfinished download. It is locked, and it keeps its name so that a later run can resume it.
struct Partial {
    file: File,
    path: PathBuf,
    /// The most that it has ever held.
    reached: u64,
}

impl Partial {
    fn open(path: PathBuf) -> Result<Self> {
        loop {
            let file = fs_err::OpenOptions::new()
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .open(&path)?;
            file.file().lock()?;
            // Whoever held it may have finished, and moved it away.
            if is_still_at(&file, &path) {
                return Ok(Self {
                    file,
                    path,
                    reached: 0,
                });
            }
        }
    }

    /// One attempt to complete the file from one place.
    fn fill(&mut self, location: &Location, blob: BlobRef) -> Result<()> {
        let length = self.file.metadata()?.len();
        let mut hashing = HashingWriter::new(io::sink());
        let mut resumed = length >= blob.size;
        let here =
            |error: Error| error.at(format!("{}/{}", location.address, blob.sha256.blob_path()));
        let (body, start) = if resumed {
            (Box::new(io::empty()) as Box<dyn Read>, length)
        } else {
            location.get(&blob.sha256.blob_path(), length)?
        };
        if start < length {
            self.file.set_len(start)?;
        }
        if start > 0 {
            resumed = true;
            self.file.rewind()?;
            io::copy(
                &mut io::BufReader::with_capacity(1 << 16, &mut self.file),
                &mut hashing,
            )?;
        } else if length > 0 {
            self.file.rewind()?;
        }
        let mut body = Flaky(body).take(blob.size.saturating_sub(start).saturating_add(1));
        let mut buffer = vec![0; blob.size.saturating_add(1).min(1 << 17) as usize];
        while let read @ 1.. = body.read(&mut buffer).map_err(|error| here(error.into()))? {
            hashing.write_all(&buffer[..read])?;
            self.file.write_all(&buffer[..read])?;
        }
        match hashing.finish().1 {
            found if found == blob => Ok(()),
            found if found.size < blob.size && location.is_remote() => Err(here(
                Error::new(format!(
                    "the download broke off after {} of {} bytes",
                    found.size, blob.size
                ))
                .of_kind(ErrorKind::Transient),
            )),
            _ => {
                self.file.set_len(0)?;
                self.file.rewind()?;
                // What was there before may be to blame, and not this mirror.
                if resumed && length > 0 {
                    self.fill(location, blob)
                } else {
                    Err(here(wrong_bytes()))
                }
            }
        }
    }
}

#[cfg(unix)]
fn is_still_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata()
        .ok()
        .zip(std::fs::metadata(path).ok())
        .is_some_and(|(held, named)| held.ino() == named.ino())
}

#[cfg(not(unix))]
fn is_still_at(_: &File, path: &Path) -> bool {
    path.exists()
}

pub(crate) fn wrong_bytes() -> Error {
    Error::new("the bytes do not match their SHA-256 hash, so they were not used")
        .hint("try another mirror, and have this one's owner run `oldstock verify`")
}

impl Source {
    /// Tries each mirror in turn, the last good one first, and all of them again while that may help.
    /// `attempt` also says whether it got further than any before it, which does not count as a failure.
    pub(crate) fn any_mirror<T>(
        &self,
        mut attempt: impl FnMut(&std::sync::Arc<Location>) -> (Result<T>, bool),
    ) -> Result<T> {
        let (count, first) = (self.locations.len(), self.preferred.load(Ordering::Relaxed));
        let mut errors: BTreeMap<usize, Error> = BTreeMap::new();
        let (mut round, mut is_worth_more) = (0, count > 0);
        while round < ATTEMPTS && is_worth_more {
            if round > 0 {
                back_off(round);
            }
            round += 1;
            for index in (first..first + count).map(|index| index % count) {
                if errors
                    .get(&index)
                    .is_some_and(|error| error.kind() != ErrorKind::Transient)
                {
                    continue;
                }
                let (outcome, advanced) = attempt(&self.locations[index]);
                round = if advanced { 0 } else { round };
                match outcome {
                    Err(error) if error.kind() == ErrorKind::Storage => return Err(error),
                    Err(error) => drop(errors.insert(index, error)),
                    Ok(value) => {
                        if let Some(error) = errors.remove(&first).filter(|_| {
                            index != first && self.preferred.swap(index, Ordering::Relaxed) != index
                        }) {
                            self.progress.warn(
                                &Warning::new(format!(
                                    "moving on to {}",
                                    self.locations[index].address
                                ))
                                .details(error.to_string().lines().take(1).map(str::to_owned)),
                            );
                        }
                        return Ok(value);
                    }
                }
            }
            is_worth_more = errors
                .values()
                .any(|error| error.kind() == ErrorKind::Transient);
        }
        let nowhere = || {
            Error::new("it is not in the cache, and there is no source to fetch it from")
                .hint("name one with --from")
                .of_kind(ErrorKind::NotFound)
        };
        Err(Error::all(errors.into_values().collect())
            .err()
            .unwrap_or_else(nowhere))
    }

    /// Downloads a blob to a file of the temporary folder. `None` if another process has stored it meanwhile.
    fn download(&self, blob: BlobRef) -> Result<Option<Partial>> {
        let mut partial = Partial::open(self.partial_folder().join(blob.sha256.to_string()))?;
        let filled = if self.store.has_sound(blob) {
            Ok(false)
        } else {
            self.any_mirror(|location| {
                let outcome = partial.fill(location, blob).map(|()| true);
                let length = if outcome.is_ok() {
                    0
                } else {
                    partial.file.metadata().map_or(0, |metadata| metadata.len())
                };
                let advanced = length > partial.reached;
                partial.reached = partial.reached.max(length);
                (outcome, advanced)
            })
        };
        if filled == Ok(true) {
            oldstock_storage::set_mode(&partial.file, 0o644);
            return Ok(Some(partial));
        } else if filled.is_ok()
            || partial
                .file
                .metadata()
                .is_ok_and(|metadata| metadata.len() == 0)
        {
            let _ = std::fs::remove_file(&partial.path);
        }
        filled.map(|_| None).map_err(|error| {
            if self.locations.is_empty() {
                error.at(format!("blob {}", blob.sha256))
            } else {
                error
            }
        })
    }

    fn partial_folder(&self) -> PathBuf {
        self.temporary_folder.join("partial")
    }

    /// Makes sure that the store has these blobs, checked. Gives the number that had to be fetched.
    pub fn fetch(&self, blobs: impl IntoIterator<Item = BlobRef>) -> Result<usize> {
        let is_checked = |blob: &BlobRef| {
            self.checked
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .contains(blob)
        };
        let wanted: BTreeSet<BlobRef> = blobs
            .into_iter()
            .filter(|blob| !(is_checked(blob) && self.store.has(*blob)))
            .collect();
        let missing: Vec<BlobRef> = match wanted.first() {
            Some(only) if wanted.len() == 1 => (!self.store.has_sound(*only))
                .then_some(*only)
                .into_iter()
                .collect(),
            _ => wanted
                .par_iter()
                .filter(|blob| !self.store.has_sound(**blob))
                .copied()
                .collect(),
        };
        self.fetch_missing(&missing)?;
        let mut checked = self.checked.lock().unwrap_or_else(PoisonError::into_inner);
        // A server's source lives for long; this is only meant to spare one command a second look.
        if checked.len() > 100_000 {
            checked.clear();
        }
        checked.extend(wanted);
        Ok(missing.len())
    }

    /// Fetches blobs that the store lacks, without hashing those that it has.
    pub fn fetch_missing(&self, missing: &[BlobRef]) -> Result<()> {
        let Some(first) = missing.first() else {
            return Ok(());
        };
        if self.locations.is_empty() && self.home.is_none() {
            return Err(self.store.fault(first.sha256));
        }
        create_folders(&self.partial_folder(), 0o755)?;
        if missing.len() == 1 {
            // The lock is held until the file has its name.
            let done = self.download(*first)?;
            return self.store.take_in(
                &done
                    .iter()
                    .map(|partial| (first.sha256, partial.path.clone()))
                    .collect(),
                self.durability,
            );
        }
        self.progress.stage("Downloading", missing.len() as u64);
        // Finished files wait unlocked for one sync of them all, and so must be this process's alone.
        let _alone = self
            .is_synced()
            .then(|| Lock::exclusive(&self.partial_folder(), &*self.progress))
            .transpose()?;
        let finished: Mutex<BTreeMap<Sha256, PathBuf>> = Mutex::default();
        let early_sync = oldstock_storage::EarlySync::new(&self.partial_folder());
        let fetch = |blob: &BlobRef| {
            let done = self.download(*blob)?;
            let file = done
                .iter()
                .map(|partial| (blob.sha256, partial.path.clone()));
            self.progress.advance(1);
            if !self.is_synced() {
                return self.store.take_in(&file.collect(), self.durability);
            }
            finished
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .extend(file);
            early_sync.wrote(blob.size)
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(PARALLEL_DOWNLOADS.min(missing.len()))
            .build()
            .map_err(Error::new)?;
        let outcome = pool.install(|| missing.par_iter().with_max_len(16).try_for_each(fetch));
        let mut finished = finished
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        early_sync.finish()?;
        finished.retain(|_, path| path.exists());
        self.store.take_in(&finished, self.durability).and(outcome)
    }

    fn is_synced(&self) -> bool {
        self.durability == oldstock_storage::Durability::Synced
    }

    /// A snapshot's bytes by its ID alone, which does not give their length.
    pub(crate) fn read_snapshot(&self, id: Sha256) -> Result<Vec<u8>> {
        if let Ok(bytes) = self.store.read(id) {
            return Ok(bytes);
        }
        let read = |location: &Location| match location.read(&id.blob_path(), 16 << 20)? {
            bytes if Sha256::of(&bytes) == id => Ok(bytes),
            _ => Err(wrong_bytes().at(format!("{}/{}", location.address, id.blob_path()))),
        };
        let bytes = self
            .any_mirror(|location| (read(location), false))
            .map_err(|error| error.at(format!("snapshot {}", id.short())))?;
        let staging = self.staging()?;
        let path = staging.fresh_path();
        create_file(&path, 0o644)?.write_all(&bytes)?;
        self.store
            .take_in(&[(id, path)].into(), self.durability)
            .map(|()| bytes)
    }
}
