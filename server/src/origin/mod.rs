//! What the server knows of its content: the current metadata, loaded releases, and files kept in memory.

pub(crate) mod search;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use oldstock_client::{Expiry, Reach, Source, SourceOptions};
use oldstock_formats::{Release, Served};
use oldstock_indexer::Repository;
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, Label, Published, RelPath, ReleaseRef, Result, Sha256, Silent,
    SnapshotRef,
};
use oldstock_storage::Stamp;
use quick_cache::sync::Cache;

use crate::http::resource::{Payload, Resource};
use crate::listen::ServeOptions;
use crate::origin::search::SearchIndex;
use oldstock_mirror::{MirrorOptions, own_source, source_into};

/// Blobs up to this size are kept in memory.
const LARGEST_HOT: u64 = 1 << 20;
const LOADED_RELEASES: usize = 6;
/// How far behind its source a replica may be.
const REPLICA_LAG: Duration = Duration::from_secs(1);

/// One version of the metadata.
#[derive(Default)]
pub(crate) struct Current {
    pub(crate) published: Published,
    /// `None` for a plain folder or bundle.
    pub(crate) fingerprint: Option<Sha256>,
    /// For a local repository: the timestamp file that this was read from.
    stamp: Option<Stamp>,
    /// For a replica: that file's bytes, and when they were last looked at.
    peeked: Option<(Vec<u8>, Instant)>,
}

pub(crate) struct Loaded {
    pub(crate) release: Release,
    search: OnceLock<Result<SearchIndex>>,
}

impl Loaded {
    pub(crate) fn search_index(&self) -> Result<&SearchIndex> {
        self.search
            .get_or_init(|| SearchIndex::build(&self.release.packages))
            .as_ref()
            .map_err(Error::clone)
    }
}

/// A blob, or a file of the release with that ID.
pub(crate) type FileKey = (Sha256, Option<Box<str>>);

#[derive(Clone)]
struct Weight;

impl quick_cache::Weighter<FileKey, Resource> for Weight {
    fn weight(&self, key: &FileKey, resource: &Resource) -> u64 {
        300 + key.1.as_ref().map_or(0, |path| path.len() as u64) + resource.size
    }
}

pub(crate) struct Origin {
    metadata: Arc<Source>,
    pub(crate) blobs: Arc<Source>,
    /// The repository's folder and its timestamp file, unless this is a replica.
    local: Option<(PathBuf, PathBuf)>,
    /// Whether a blob that is not in the store may be fetched.
    fetches: bool,
    current: RwLock<Arc<Current>>,
    refreshing: Mutex<()>,
    releases: Cache<Sha256, Arc<Loaded>>,
    /// The blobs that are published, for a server that fetches.
    known: Mutex<Reach>,
    hot: Cache<FileKey, Resource, Weight>,
}

pub(crate) fn not_found(what: &str) -> Error {
    Error::new(format!("there is no such {what}")).of_kind(ErrorKind::NotFound)
}

/// A cache with one shard, so that a single entry may take most of it.
pub(crate) fn bounded_cache<
    K: Eq + std::hash::Hash,
    V: Clone,
    W: quick_cache::Weighter<K, V> + Clone,
>(
    capacity: u64,
    weighter: W,
) -> Result<Cache<K, V, W>> {
    let options = quick_cache::OptionsBuilder::new()
        .shards(1)
        .estimated_items_capacity(1024)
        .weight_capacity(capacity)
        .build()
        .map_err(Error::new)?;
    Ok(Cache::with_options(
        options,
        weighter,
        Default::default(),
        Default::default(),
    ))
}

impl Origin {
    fn new(
        metadata: Arc<Source>,
        blobs: Arc<Source>,
        local: Option<(PathBuf, PathBuf)>,
        fetches: bool,
        options: &ServeOptions,
    ) -> Result<Self> {
        let (current, refreshing, known) = Default::default();
        let (releases, hot) = (
            bounded_cache(LOADED_RELEASES as u64, quick_cache::UnitWeighter)?,
            bounded_cache(options.cache_bytes, Weight)?,
        );
        let origin = Self {
            metadata,
            blobs,
            local,
            fetches,
            current,
            refreshing,
            releases,
            known,
            hot,
        };
        origin.refresh().map(|_| origin)
    }

    pub(crate) fn local(
        repository: &Repository,
        upstream: Option<&MirrorOptions>,
        options: &ServeOptions,
    ) -> Result<Self> {
        let (public, mut own) = (repository.blobs().root(), SourceOptions::default());
        own.limits = repository.settings().limits.clone();
        let blobs = match upstream {
            Some(upstream) => source_into(
                repository,
                &upstream.sources,
                &upstream.source_options,
                Arc::new(Silent),
            )?,
            None => Source::stored(
                repository.blobs().clone(),
                std::env::temp_dir(),
                own,
                Arc::new(Silent),
            ),
        };
        let local = (
            repository.root().to_owned(),
            public.join("tuf/timestamp.json"),
        );
        Self::new(
            Arc::new(own_source(public)?),
            Arc::new(blobs),
            Some(local),
            upstream.is_some(),
            options,
        )
    }

    pub(crate) fn replica(source: Source, options: &ServeOptions) -> Result<Self> {
        let source = Arc::new(source);
        Self::new(source.clone(), source, None, true, options)
    }

    /// The repository, if there is one that can be written to.
    pub(crate) fn repository(&self) -> Result<Option<Repository>> {
        self.local
            .as_ref()
            .map(|(root, _)| Repository::open(root, Arc::new(Silent)))
            .transpose()
    }

    fn last_known(&self) -> Arc<Current> {
        self.current
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    /// The metadata, if it can be told without waiting that it is still current.
    pub(crate) fn current_at_once(&self) -> Option<Arc<Current>> {
        let current = self.last_known();
        let is_fresh = match (&self.local, &current.peeked) {
            (Some((_, timestamp)), _) => {
                current.stamp.is_some() && Stamp::of(timestamp) == current.stamp
            }
            (None, peeked) => peeked
                .as_ref()
                .is_some_and(|(_, when)| when.elapsed() < REPLICA_LAG),
        };
        is_fresh.then_some(current)
    }

    /// The metadata; if it cannot be read just now, the last that could.
    pub(crate) fn current(&self) -> Arc<Current> {
        self.current_at_once()
            .map_or_else(|| self.refresh(), Ok)
            .unwrap_or_else(|error| {
                tracing::warn!("serving the metadata last seen: {error}");
                self.last_known()
            })
    }

    pub(crate) fn refresh(&self) -> Result<Arc<Current>> {
        let (asked, _alone) = (
            Instant::now(),
            self.refreshing
                .lock()
                .unwrap_or_else(PoisonError::into_inner),
        );
        let old = self.last_known();
        let stamp = self
            .local
            .as_ref()
            .and_then(|(_, timestamp)| Stamp::of(timestamp));
        if (stamp.is_some() && stamp == old.stamp)
            || old.peeked.as_ref().is_some_and(|(_, when)| *when > asked)
        {
            return Ok(old);
        }
        let mut new = Current {
            published: old.published.clone(),
            fingerprint: old.fingerprint,
            stamp,
            peeked: None,
        };
        let mut outcome = Ok(());
        if let Some(only) = self.metadata.only_release() {
            new.published
                .channels
                .insert(Label::stable(), only.snapshot);
            new.published.snapshots.insert(
                only.name.clone().map_or_else(
                    || format!("auto-{}", only.snapshot.sha256.short()).parse(),
                    Ok,
                )?,
                only.snapshot,
            );
            new.peeked = Some((Vec::new(), Instant::now()));
        } else {
            let (started, peeked) = (
                Instant::now(),
                if self.local.is_some() {
                    Ok(Vec::new())
                } else {
                    self.metadata.peek()
                },
            );
            outcome = peeked.and_then(|bytes| {
                if old.peeked.as_ref().is_none_or(|(seen, _)| *seen != bytes) {
                    let signed = self.metadata.signed(Expiry::Ignore)?;
                    (new.published, new.fingerprint) = (signed.published, Some(signed.fingerprint));
                }
                new.peeked = self.local.is_none().then_some((bytes, started));
                Ok(())
            });
        }
        if outcome.is_err() {
            // A source that is down is asked again after the usual lag, not by every request.
            (new.stamp, new.peeked) = (
                None,
                old.peeked
                    .as_ref()
                    .map(|(seen, _)| (seen.clone(), Instant::now())),
            );
        }
        let new = Arc::new(new);
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = new.clone();
        outcome.map(|()| new)
    }

    /// A published release.
    pub(crate) fn release(&self, release: &ReleaseRef) -> Result<Arc<Loaded>> {
        self.load(self.current().published.find(release)?)
    }

    fn load(&self, id: Sha256) -> Result<Arc<Loaded>> {
        self.releases.get_or_insert_with(&id, || {
            let release = self
                .blobs
                .release(&ReleaseRef::Snapshot(SnapshotRef::Id(id)))
                .map_err(|error| hide(error, "release on this mirror"))?;
            Ok(Arc::new(Loaded {
                release,
                search: OnceLock::new(),
            }))
        })
    }

    pub(crate) fn hot(&self, key: &FileKey) -> Option<Resource> {
        self.hot.get(key)
    }

    /// A file, through the memory cache.
    pub(crate) fn file(&self, key: &FileKey) -> Result<Resource> {
        let guard = match self.hot.get_value_or_guard(key, None) {
            quick_cache::sync::GuardResult::Value(resource) => return Ok(resource),
            quick_cache::sync::GuardResult::Guard(guard) => Some(guard),
            quick_cache::sync::GuardResult::Timeout => None,
        };
        let resource = match &key.1 {
            None => self.blob(self.find_blob(key.0)?)?,
            Some(path) => self.served(
                self.load(key.0)?
                    .release
                    .file(path)?
                    .ok_or_else(|| not_found("file in this release"))?,
            )?,
        };
        if let (Some(guard), Payload::Memory(_)) = (guard, &resource.payload) {
            let _ = guard.insert(resource.clone());
        }
        Ok(resource)
    }

    pub(crate) fn served(&self, served: Served) -> Result<Resource> {
        match served {
            Served::Bytes(bytes) => Ok(Resource::of(bytes.into())),
            Served::Blob(blob) => self.blob(blob),
        }
    }

    /// A replica's store is a cache that other sources share, so it gives out only what its own source has published.
    fn find_blob(&self, sha256: Sha256) -> Result<BlobRef> {
        if let Some(metadata) = self
            .local
            .as_ref()
            .and_then(|_| std::fs::metadata(self.blobs.store().path(sha256)).ok())
        {
            return Ok(BlobRef {
                sha256,
                size: metadata.len(),
            });
        } else if !self.fetches {
            return Err(not_found("blob"));
        }
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(blob) = known().get(sha256) {
            return Ok(blob);
        }
        // The client may have seen a newer release than this server has yet.
        let (current, mut reach, mut outcome) = (
            self.refresh().unwrap_or_else(|_| self.last_known()),
            known(),
            Err(not_found("blob")),
        );
        for (_, _, snapshot) in current.published.targets() {
            match (self.blobs.follow([snapshot], &mut reach), reach.get(sha256)) {
                (_, Some(blob)) => return Ok(blob),
                (Err(error), None) if error.kind() != ErrorKind::NotFound => {
                    outcome = Err(hide(error, "blob"))
                }
                _ => {}
            }
        }
        outcome
    }

    pub(crate) fn blob(&self, blob: BlobRef) -> Result<Resource> {
        let load = || {
            if blob.size <= LARGEST_HOT {
                return Ok(Resource::new(
                    blob,
                    Payload::Memory(Bytes::from(self.blobs.read(blob)?)),
                ));
            } else if self.local.is_none() {
                self.blobs.fetch([blob])?;
            } else if !self.blobs.store().has(blob) {
                self.blobs.fetch_missing(&[blob])?;
            }
            Ok(Resource::new(
                blob,
                Payload::File(Arc::new(std::fs::File::open(
                    self.blobs.store().path(blob.sha256),
                )?)),
            ))
        };
        load().map_err(|error| hide(error, "blob"))
    }

    /// A file of `tuf/`. A replica passes on its source's.
    pub(crate) fn metadata_file(&self, name: &RelPath) -> Result<Resource> {
        let is_plain = |part: &str| {
            !part.starts_with('.')
                && part
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"._+-".contains(&byte))
        };
        let is_file = name.as_str().ends_with(".json") || name.parts().count() == 3;
        if !is_file || !name.parts().all(is_plain) || name.as_str().len() > 200 {
            return Err(not_found("file"));
        }
        self.metadata
            .metadata_file(name)
            .map(|bytes| Resource::of(bytes.into()))
            .map_err(|error| hide(error, "file"))
    }
}

/// Keeps the server's own paths and addresses from visitors: they are logged by whoever answers with a 5xx.
fn hide(error: Error, what: &str) -> Error {
    match error.kind() {
        ErrorKind::NotFound => not_found(what),
        ErrorKind::Transient => error,
        _ => error.of_kind(ErrorKind::Io),
    }
}
