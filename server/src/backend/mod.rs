//! The content that is served: a repository's folder, or a replica's source.

pub(crate) mod caches;
mod check;
mod loaded;
pub(crate) mod log;
pub(crate) mod searchable;
pub(crate) mod state;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use oldstock_client::{Reach, Source, SourceOptions};
use oldstock_formats::{Release, Served};
use oldstock_indexer::Repository;
use oldstock_mirror::{MirrorOptions, own_source, source_into};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, FileHeaders, PartialMirror, Published, RelPath, ReleaseRef, Result,
    Sha256, Silent, SnapshotRef, Spec, Stored, Withdrawal,
};
use oldstock_storage::read_if_present;
use parking_lot::Mutex;
use quick_cache::sync::GuardResult;

use self::caches::{FileKey, Loaded, ReleaseKey};
use self::check::checksum_of;
use self::state::{State, Watcher};
use crate::http::compression::{Encoding, is_text};
use crate::http::refusal::not_found;
use crate::http::resource::{Payload, Resource};
use crate::options::ServeOptions;

/// Blobs up to this size are kept in memory.
const LARGEST_IN_MEMORY: u64 = 1 << 20;
/// A blob is compressed in memory, so a larger one is sent as it is.
const LARGEST_COMPRESSED: u64 = 64 << 20;
const TIMESTAMP_FILE: &str = "public/tuf/timestamp.json";

/// Where blobs come from.
enum Backing {
    /// A repository that has all that it serves.
    Repository(PathBuf),
    /// A mirror that fetches a blob when it is first asked for.
    OnDemandMirror(PathBuf),
    /// Another source, through a cache that other sources share.
    Replica,
}

/// The metadata and blobs of an origin, a mirror or a replica.
pub(crate) struct Backend {
    backing: Backing,
    watcher: Arc<Watcher>,
    pub(crate) blobs: Arc<Source>,
    /// The published blobs that have been found so far, for a server that fetches.
    reach: Mutex<Reach>,
    /// The metadata whose channels were last given their search indexes.
    last_indexed: Mutex<Arc<Published>>,
}

impl Backend {
    /// Serves a repository. With an `upstream`, it fetches from there what it lacks.
    pub(crate) fn local(
        repository: &Repository,
        upstream: Option<&MirrorOptions>,
        options: &ServeOptions,
    ) -> Result<Self> {
        let root = repository.root().to_owned();
        let metadata = Arc::new(own_source(repository.blobs().root())?);
        let watcher = Watcher::new(metadata, Some(root.join(TIMESTAMP_FILE)), options)?;

        let (backing, blobs) = match upstream {
            Some(upstream) => {
                let source = source_into(
                    repository,
                    &upstream.sources,
                    &upstream.source_options,
                    Arc::new(Silent),
                )?;
                (Backing::OnDemandMirror(root), source)
            }
            None => {
                let mut own = SourceOptions::default();
                own.limits = repository.settings().limits.clone();
                let source = Source::stored(
                    repository.blobs().clone(),
                    std::env::temp_dir(),
                    own,
                    Arc::new(Silent),
                );
                (Backing::Repository(root), source)
            }
        };
        Ok(Self {
            backing,
            watcher: Arc::new(watcher),
            blobs: Arc::new(blobs),
            reach: Mutex::default(),
            last_indexed: Mutex::default(),
        })
    }

    pub(crate) fn replica(source: Source, options: &ServeOptions) -> Result<Self> {
        let source = Arc::new(source);
        Ok(Self {
            backing: Backing::Replica,
            watcher: Arc::new(Watcher::new(source.clone(), None, options)?),
            blobs: source,
            reach: Mutex::default(),
            last_indexed: Mutex::default(),
        })
    }

    /// The repository's folder, unless this is a replica.
    pub(crate) fn root(&self) -> Option<&Path> {
        match &self.backing {
            Backing::Repository(root) | Backing::OnDemandMirror(root) => Some(root),
            Backing::Replica => None,
        }
    }

    /// The state, if it can be told without waiting that it is still current.
    pub(crate) fn current_at_once(&self) -> Option<Arc<State>> {
        self.watcher.current_at_once()
    }

    /// The state; if the metadata cannot be read just now, the last that could.
    pub(crate) fn current(&self) -> Arc<State> {
        self.watcher.current()
    }

    /// The newest state that can be had without asking a replica's source.
    pub(crate) fn latest(&self) -> Arc<State> {
        self.watcher.latest()
    }

    /// Whether it may have to fetch what it serves.
    pub(crate) fn fetches(&self) -> bool {
        !matches!(self.backing, Backing::Repository(_))
    }

    pub(crate) fn refresh(&self) -> Result<Arc<State>> {
        self.watcher.refresh()
    }

    /// How long ago a mirror or replica last had all that its source had; `None` for an origin.
    pub(crate) fn time_since_sync(&self) -> Result<Option<Duration>> {
        let Some(root) = self.root() else {
            return Ok(self.watcher.time_since_answer());
        };

        let record = Repository::read_mirror_record(root)?;
        let time = match record.as_ref().and_then(|record| record.last_sync) {
            Some(second) => {
                SystemTime::UNIX_EPOCH + Duration::from_secs(second.max(0).cast_unsigned())
            }
            None if record.is_none() && fs_err::exists(root.join("keys"))? => return Ok(None),
            // No complete run is on record, so the mirror is at least as old as its last change.
            None => fs_err::metadata(root.join(TIMESTAMP_FILE))?.modified()?,
        };
        Ok(Some(time.elapsed().unwrap_or(Duration::ZERO)))
    }

    /// The ecosystems that this mirror is limited to, if it is.
    pub(crate) fn partial_mirror(&self) -> Result<Option<PartialMirror>> {
        let Backing::Repository(root) = &self.backing else {
            return Ok(None);
        };
        let bytes = read_if_present(&root.join("public").join(PartialMirror::FILE))?;
        bytes
            .map(|bytes| PartialMirror::from_json(&bytes))
            .transpose()
    }

    /// False if a snapshot is known not to be here, as on a mirror of some channels only.
    pub(crate) fn may_hold(&self, snapshot: BlobRef) -> bool {
        match self.backing {
            Backing::Repository(_) => self.blobs.store().find(snapshot.sha256) != Ok(None),
            Backing::OnDemandMirror(_) | Backing::Replica => true,
        }
    }

    /// A published release.
    pub(crate) fn release(&self, release: &ReleaseRef) -> Result<Arc<Loaded>> {
        let state = self.current();
        self.load(&state, state.published.find(release)?)
    }

    pub(crate) fn load(&self, state: &State, id: Sha256) -> Result<Arc<Loaded>> {
        let key = ReleaseKey::of(&state.published, id);
        state.caches.releases.get_or_insert_with(&key, || {
            if let Some(loaded) = state.caches.indexed_release(key) {
                return Ok(loaded);
            }

            let whole = self
                .blobs
                .release(&ReleaseRef::Snapshot(SnapshotRef::Id(id)))
                .map_err(|error| hide_place(error, "release on this mirror"))?;
            let release = whole.without_withdrawn(&state.published.withdrawn);
            Ok(Arc::new(Loaded::new(
                release,
                self.blobs.clone(),
                key.details,
            )))
        })
    }

    /// A file in the encoding that it is to be sent in, if the memory cache has that.
    pub(crate) fn file_at_once(state: &State, key: FileKey, wanted: Encoding) -> Option<Resource> {
        let files = &state.caches.files;
        if wanted == Encoding::Gzip
            && let Some(compressed) = files.get(&(key.clone(), wanted))
        {
            return Some(compressed);
        }

        let plain = files.get(&(key, Encoding::Identity))?;
        if plain.needs_compressing(wanted) {
            return None;
        }
        Some(plain)
    }

    /// A file, through the memory cache. It is compressed if that is wanted and the file is text.
    pub(crate) fn file(&self, state: &State, key: &FileKey, wanted: Encoding) -> Result<Resource> {
        let plain = cached_file(state, key, Encoding::Identity, || {
            self.read_file(state, key)
        })?;
        if !plain.needs_compressing(wanted) {
            return Ok(plain);
        }
        cached_file(state, key, wanted, || plain.compressed())
    }

    fn read_file(&self, state: &State, key: &FileKey) -> Result<Resource> {
        let resource = match key {
            FileKey::Blob(hash) => self.blob_by_hash(state, *hash)?,
            FileKey::InRelease(id, path) => self.file_in_release(state, *id, path)?,
        };

        let has_text = match key {
            FileKey::Blob(_) => resource.size <= LARGEST_COMPRESSED && resource.is_json_object()?,
            FileKey::InRelease(id, path) => {
                is_text(FileHeaders::of(&format!("snapshots/{id}/{path}")).content_type)
            }
        };
        if has_text {
            return Ok(resource.compressible());
        }
        Ok(resource)
    }

    fn file_in_release(&self, state: &State, id: Sha256, path: &str) -> Result<Resource> {
        let release = &self.load(state, id)?.release;
        match release.file(path)? {
            Some(served) => self.served(state, served),
            None => Err(withdrawn_file(state, release, path)
                .unwrap_or_else(|| not_found("file in this release"))),
        }
    }

    pub(crate) fn served(&self, state: &State, served: Served) -> Result<Resource> {
        match served {
            Served::Bytes(bytes) => Resource::of(bytes),
            Served::Blob(blob) => self.blob(state, blob),
        }
    }

    fn blob_by_hash(&self, state: &State, sha256: Sha256) -> Result<Resource> {
        state.published.withdrawn.require_available(sha256)?;

        match self.backing {
            Backing::Repository(_) => match self.stored_blob(sha256)? {
                Some(stored) => self.blob(state, stored),
                None => Err(self.explain_missing(not_found("blob"))),
            },
            Backing::OnDemandMirror(_) => {
                if let Some(stored) = self.stored_blob(sha256)?
                    && let Ok(resource) = self.blob(state, stored)
                {
                    return Ok(resource);
                }
                // The file is missing or damaged, perhaps in its very length, which the indexes know.
                self.blob(state, self.find_published(sha256)?)
            }
            // Its store is shared with other sources, so it gives out only what its own has published.
            Backing::Replica => self.blob(state, self.find_published(sha256)?),
        }
    }

    /// A blob with the length that its file has, if the store has one.
    fn stored_blob(&self, sha256: Sha256) -> Result<Option<BlobRef>> {
        let size = self.blobs.store().find(sha256)?;
        Ok(size.map(|size| BlobRef { sha256, size }))
    }

    /// Looks through the published snapshots for a blob's length.
    fn find_published(&self, sha256: Sha256) -> Result<BlobRef> {
        if let Some(blob) = self.reach.lock().get(sha256) {
            return Ok(blob);
        }

        // The client may have seen a newer release than this server has yet.
        let state = self.refresh().unwrap_or_else(|_| self.current());
        state.published.withdrawn.require_available(sha256)?;

        let mut reach = self.reach.lock();
        let mut failure = not_found("blob");
        for (_, _, snapshot) in state.published.targets() {
            let mut followed = self.blobs.follow([snapshot], &mut reach);
            if reach.get(sha256).is_none()
                && let Some(details) = state.published.details.get(&snapshot.sha256)
            {
                followed = followed.and(self.blobs.follow_details(*details, &mut reach));
            }
            if let Some(blob) = reach.get(sha256) {
                return Ok(blob);
            }
            if let Err(error) = followed
                && error.kind() != ErrorKind::NotFound
            {
                failure = error;
            }
        }
        Err(failure)
    }

    /// A blob whose hash has been checked.
    pub(crate) fn blob(&self, state: &State, blob: BlobRef) -> Result<Resource> {
        state.published.withdrawn.require_available(blob.sha256)?;

        let payload = if blob.size <= LARGEST_IN_MEMORY {
            self.blobs
                .read(blob)
                .map(|bytes| Payload::Memory(bytes.into()))
        } else {
            self.open_large(state, blob)
        };
        let payload = payload.map_err(|error| self.explain_missing(hide_place(error, "blob")))?;
        Resource::new(blob, payload)
    }

    fn open_large(&self, state: &State, blob: BlobRef) -> Result<Payload> {
        if let Some(payload) = self.open_if_sound(state, blob)? {
            return Ok(payload);
        }

        // A damaged copy is fetched again, where there is somewhere to fetch it from.
        self.blobs.fetch_missing(&[blob])?;
        self.open_if_sound(state, blob)?
            .ok_or_else(|| self.blobs.store().fault(blob.sha256))
    }

    fn open_if_sound(&self, state: &State, blob: BlobRef) -> Result<Option<Payload>> {
        let store = self.blobs.store();
        let path = store.path(blob.sha256);
        let file = match self.backing {
            // This also tells the disk cache that the blob is in use.
            Backing::Replica => self.blobs.open(blob)?,
            _ if store.find(blob.sha256)? == Some(blob.size) => fs_err::File::open(&path)?,
            _ => return Ok(None),
        };

        let file = file.into_file();
        let checksum = checksum_of(&state.caches, blob, &file, &path)?;
        Ok(checksum.map(|checksum| Payload::File(Arc::new(file), Some(checksum))))
    }

    /// Says so if a blob is not found because this mirror leaves its ecosystem out.
    pub(crate) fn explain_missing(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::NotFound {
            return error;
        }
        match self.partial_mirror() {
            Ok(Some(partial)) => partial.error(),
            Ok(None) => error,
            Err(unreadable) => unreadable,
        }
    }

    /// A file of `tuf/`. A replica passes on its source's.
    pub(crate) fn metadata_file(&self, name: &RelPath, wanted: Encoding) -> Result<Resource> {
        if !may_be_metadata_file(name) {
            return Err(not_found("file"));
        }
        let bytes = self.watcher.source().metadata_file(name);
        let plain = Resource::of(bytes.map_err(|error| hide_place(error, "file"))?)?.compressible();
        if plain.needs_compressing(wanted) {
            return plain.compressed();
        }
        Ok(plain)
    }
}

/// One form of a file, through the memory cache. Of several requests for it at the same time, one makes it.
fn cached_file(
    state: &State,
    key: &FileKey,
    encoding: Encoding,
    make: impl FnOnce() -> Result<Resource>,
) -> Result<Resource> {
    let key = (key.clone(), encoding);
    let guard = match state.caches.files.get_value_or_guard(&key, None) {
        GuardResult::Value(resource) => return Ok(resource),
        GuardResult::Guard(guard) => Some(guard),
        GuardResult::Timeout => None,
    };

    let resource = make()?;
    if let (Some(guard), Payload::Memory(_)) = (guard, &resource.payload) {
        // A file that the cache does not take is simply made again.
        let _ = guard.insert(resource.clone());
    }
    Ok(resource)
}

/// Whether a name is like those in `tuf/`: `N.ROLE.json`, or `targets/KIND/HASH.NAME`.
fn may_be_metadata_file(name: &RelPath) -> bool {
    const LONGEST: usize = 200;

    let is_plain = |part: &str| {
        !part.starts_with('.')
            && part
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"._+-".contains(&byte))
    };
    let is_file = name.as_str().ends_with(".json") || name.parts().count() == 3;
    is_file && name.parts().all(is_plain) && name.as_str().len() <= LONGEST
}

/// The reason why a release has no file at `path`, if that is a takedown.
fn withdrawn_file(state: &State, release: &Release, path: &str) -> Option<Error> {
    let (folder, _) = path.split_once('/')?;
    let (_, file) = path.rsplit_once('/')?;

    if folder == Withdrawal::IMAGES {
        return state.published.withdrawn.error_for_image(file);
    }
    let (name, _ending) = file.rsplit_once('.')?;
    release
        .packages
        .explain_absence(&Spec::new(folder.parse().ok()?, name.parse().ok()?))
}

/// Keeps the server's own paths and addresses out of a 404.
fn hide_place(error: Error, what: &str) -> Error {
    match error.kind() {
        ErrorKind::NotFound => {
            tracing::debug!(%error, "not found");
            not_found(what)
        }
        // The source knows of a takedown that this server has not seen yet.
        ErrorKind::Withdrawn => Error::new(error.cause()).of_kind(ErrorKind::Withdrawn),
        _ => error,
    }
}
