//! One blob on its way in: resuming it, and checking every byte.

use std::fs::TryLockError;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fs_err::File;
use oldstock_schemas::{BlobRef, Error, ErrorKind, HashingWriter, Result, Sha256};

use crate::source::mirrors::Failure;
use crate::transport::body::Encoding;
use crate::transport::location::Location;
use crate::transport::page::{SAMPLE_BYTES, is_web_page, web_page_error};

const BUFFER_BYTES: u64 = 128 << 10;
/// How long another process's download may stand still before it is no longer waited for.
const STALLED_AFTER: Duration = Duration::from_secs(1);
const LOCK_POLL: Duration = Duration::from_millis(10);

type Hasher = HashingWriter<io::Sink>;

/// An unfinished download. It is locked, and it keeps its name so that a later run can resume it.
pub(crate) struct PartialDownload {
    blob: BlobRef,
    file: File,
    path: PathBuf,
    /// The most bytes that it has held since it was opened.
    furthest: u64,
}

/// What to do about a blob that is damaged or missing at a source.
pub(crate) const BAD_BLOB_HINT: &str = "try another mirror, and have this one's owner run `oldstock verify`, or for a static host `oldstock publish --to DESTINATION --send-only --repair`";

pub(crate) fn wrong_bytes() -> Error {
    Error::new("the bytes do not match their SHA-256 hash, so they were not used")
        .hint(BAD_BLOB_HINT)
}

fn local(error: io::Error) -> Failure {
    Failure::Local(error.into())
}

impl PartialDownload {
    /// Waits for any other process that is fetching the same blob.
    pub(crate) fn open(folder: &Path, blob: BlobRef) -> Result<Self> {
        let [usual, _] = partial_paths(folder, blob.sha256);
        Self::open_at(usual, blob)
    }

    /// Waits for such a process only while its download grows, and then takes a second file.
    ///
    /// A replica shares its cache with the clients of the same user, and they hold the file while they wait for it.
    pub(crate) fn open_in_cache(folder: &Path, blob: BlobRef) -> Result<Self> {
        let [usual, second] = partial_paths(folder, blob.sha256);
        loop {
            let file = open_for_writing(&usual)?;
            if !lock_unless_stalled(&file)? {
                tracing::debug!(blob = %blob.sha256, "another download of it stands still");
                return Self::open_at(second, blob);
            }
            if is_still_at(&file, &usual)? {
                return Ok(Self::locked(file, usual, blob));
            }
        }
    }

    fn open_at(path: PathBuf, blob: BlobRef) -> Result<Self> {
        loop {
            let file = open_for_writing(&path)?;
            file.file().lock()?;
            // Whoever held it may have finished, and moved it away.
            if is_still_at(&file, &path)? {
                return Ok(Self::locked(file, path, blob));
            }
        }
    }

    fn locked(file: File, path: PathBuf, blob: BlobRef) -> Self {
        oldstock_storage::set_mode(&file, 0o644);
        Self {
            blob,
            file,
            path,
            furthest: 0,
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    fn length(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    /// Removes the file. One that stays behind does no harm, and is resumed or checked by the next run.
    pub(crate) fn discard(self) {
        if let Err(error) = fs_err::remove_file(&self.path) {
            tracing::debug!(%error, "left an unfinished download behind");
        }
    }

    /// Keeps the file for a later run, if there is anything in it to resume.
    pub(crate) fn suspend(self) {
        if self.length().is_ok_and(|length| length == 0) {
            self.discard();
        }
    }

    /// One attempt to complete the file from one place.
    pub(crate) fn complete_from(
        &mut self,
        location: &Location,
        encoding: Encoding,
    ) -> Result<(), Failure> {
        let error = match self.fill(location, encoding) {
            Err(Failure::Mirror(error)) => error,
            outcome => return outcome,
        };

        let length = self.length().map_err(local)?;
        if error.kind() == ErrorKind::Transient && length > self.furthest {
            self.furthest = length;
            return Err(Failure::Interrupted(error));
        }
        Err(Failure::Mirror(error))
    }

    fn fill(&mut self, location: &Location, encoding: Encoding) -> Result<(), Failure> {
        let path = self.blob.sha256.blob_path();
        let blame_mirror = |error: Error| Failure::Mirror(error.at(location.place_of(&path)));

        // An earlier run may have fetched it all, and died before it could store it.
        let mut kept = self.length().map_err(local)?;
        if kept > 0 && kept >= self.blob.size {
            if self.keep_first(kept).map_err(local)?.finish().1 == self.blob {
                return Ok(());
            }
            self.keep_first(0).map_err(local)?;
            kept = 0;
        }

        let body = location
            .get(&path, kept, encoding)
            .map_err(Failure::Mirror)?;
        let mut hasher = self.keep_first(body.offset).map_err(local)?;
        // One byte more than is due tells a file that is too long.
        let most = (self.blob.size - body.offset).saturating_add(1);
        let mut reader = body.reader.take(most);
        let mut buffer = vec![0; most.min(BUFFER_BYTES) as usize];
        loop {
            let read = reader.read(&mut buffer);
            let length = read.map_err(|error| blame_mirror(error.into()))?;
            if length == 0 {
                break;
            }
            hasher.write_all(&buffer[..length]).map_err(local)?;
            self.file.write_all(&buffer[..length]).map_err(local)?;
        }

        let (_, found) = hasher.finish();
        if found == self.blob {
            return Ok(());
        }

        let is_page = location.is_remote() && self.holds_web_page().map_err(local)?;
        if location.is_remote() && found.size < self.blob.size && !is_page {
            return Err(blame_mirror(broke_off(found.size, self.blob.size)));
        }

        self.keep_first(0).map_err(local)?;
        if body.offset > 0 {
            // What was there before may be to blame, and not this mirror.
            tracing::debug!(blob = %self.blob.sha256, "a resumed download is wrong; starting afresh");
            return self.fill(location, Encoding::Identity);
        }
        if is_page {
            return Err(blame_mirror(web_page_error()));
        }
        Err(blame_mirror(wrong_bytes()))
    }

    /// Cuts the file to `length`, and hashes what is left. Writing goes on from there.
    fn keep_first(&mut self, length: u64) -> io::Result<Hasher> {
        // Cutting a file to nothing makes ext4 flush it on close, so it is done only where needed.
        if self.length()? > length {
            self.file.set_len(length)?;
        }
        self.file.rewind()?;

        let mut hasher = HashingWriter::new(io::sink());
        if length > 0 {
            let mut reader = BufReader::with_capacity(BUFFER_BYTES as usize, &mut self.file);
            io::copy(&mut reader, &mut hasher)?;
        }
        Ok(hasher)
    }

    fn holds_web_page(&mut self) -> io::Result<bool> {
        let mut start = Vec::new();
        self.file.rewind()?;
        (&mut self.file)
            .take(SAMPLE_BYTES)
            .read_to_end(&mut start)?;
        Ok(is_web_page(&start))
    }
}

/// Where the unfinished download of a blob usually lies, and where a second one may.
pub(crate) fn partial_paths(folder: &Path, blob: Sha256) -> [PathBuf; 2] {
    [blob.to_string(), format!("{blob}.second")].map(|name| folder.join(name))
}

fn open_for_writing(path: &Path) -> io::Result<File> {
    let mut options = fs_err::OpenOptions::new();
    options.read(true).write(true).create(true).truncate(false);
    options.open(path)
}

/// False if another holds the lock, and the file has stopped growing.
fn lock_unless_stalled(file: &File) -> io::Result<bool> {
    let mut last_length = 0;
    let mut last_change = Instant::now();
    while last_change.elapsed() < STALLED_AFTER {
        match file.file().try_lock() {
            Ok(()) => return Ok(true),
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_POLL),
            Err(TryLockError::Error(error)) => return Err(error),
        }

        let length = file.metadata()?.len();
        if length != last_length {
            last_length = length;
            last_change = Instant::now();
        }
    }
    Ok(false)
}

fn broke_off(received: u64, size: u64) -> Error {
    Error::new(format!(
        "the download broke off after {received} of {size} bytes"
    ))
    .of_kind(ErrorKind::Transient)
}

#[cfg(unix)]
fn is_still_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;

    match fs_err::metadata(path) {
        Ok(named) => Ok(named.ino() == file.metadata()?.ino()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error),
    }
}

#[cfg(not(unix))]
fn is_still_at(file: &File, path: &Path) -> io::Result<bool> {
    use same_file::Handle;

    match File::open(path) {
        Ok(named) => {
            let held = Handle::from_file(file.file().try_clone()?)?;
            Ok(Handle::from_file(named.into_file())? == held)
        }
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error),
    }
}
