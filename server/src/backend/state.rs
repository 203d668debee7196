//! One version of the signed metadata, and telling when there is another.

use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use oldstock_client::{Expiry, Source};
use oldstock_schemas::{BundleManifest, Label, Published, Result, Sha256};
use oldstock_storage::Stamp;
use parking_lot::{Mutex, RwLock};

use super::caches::Caches;
use crate::options::ServeOptions;

/// How far behind its source a replica may be.
const REPLICA_LAG: Duration = Duration::from_secs(1);

/// How long a request waits for a replica's source to say what is current.
const SOURCE_PATIENCE: Duration = Duration::from_secs(3);

/// What is served at one moment.
#[derive(Clone)]
pub(crate) struct State {
    pub(crate) published: Arc<Published>,
    /// `None` for a plain folder or a bundle.
    pub(crate) signatures: Option<Signatures>,
    pub(crate) caches: Arc<Caches>,
    seen: Seen,
}

#[derive(Clone, Copy)]
pub(crate) struct Signatures {
    pub(crate) fingerprint: Sha256,
    pub(crate) expires: Timestamp,
}

/// What tells whether the metadata has changed since it was read.
#[derive(Clone)]
enum Seen {
    /// It has not been read, or the last try failed.
    Nothing,
    /// The stamp of a repository's `timestamp.json`.
    File(Stamp),
    /// The bytes of a replica's source's `timestamp.json`.
    Source {
        timestamp: Arc<[u8]>,
        /// When the source was last asked.
        asked: Instant,
        /// When it last answered.
        answered: Instant,
    },
    /// A plain folder or a bundle, which never changes.
    Fixed,
}

/// Follows the metadata of a repository or of a replica's source.
pub(super) struct Watcher {
    source: Arc<Source>,
    /// A repository's `timestamp.json`; `None` for a replica.
    timestamp_file: Option<PathBuf>,
    options: ServeOptions,
    state: RwLock<Arc<State>>,
    refreshing: Mutex<()>,
}

impl Watcher {
    pub(super) fn new(
        source: Arc<Source>,
        timestamp_file: Option<PathBuf>,
        options: &ServeOptions,
    ) -> Result<Self> {
        let empty = State {
            published: Arc::default(),
            signatures: None,
            caches: Arc::new(Caches::new(options)?),
            seen: Seen::Nothing,
        };
        let watcher = Self {
            source,
            timestamp_file,
            options: options.clone(),
            state: RwLock::new(Arc::new(empty)),
            refreshing: Mutex::new(()),
        };
        watcher.refresh()?;
        Ok(watcher)
    }

    pub(super) fn source(&self) -> &Source {
        &self.source
    }

    fn last_known(&self) -> Arc<State> {
        self.state.read().clone()
    }

    /// The state, if it can be told without waiting that it is still current.
    pub(super) fn current_at_once(&self) -> Option<Arc<State>> {
        let state = self.last_known();
        let is_current = match &state.seen {
            Seen::Nothing => false,
            Seen::File(stamp) => self.timestamp_file.as_deref().and_then(Stamp::of) == Some(*stamp),
            // Nobody queues behind a source that is slow to answer.
            Seen::Source { asked, .. } => {
                asked.elapsed() < REPLICA_LAG || self.refreshing.is_locked()
            }
            Seen::Fixed => true,
        };
        is_current.then_some(state)
    }

    /// The state; if the metadata cannot be read just now, the last that could.
    pub(super) fn current(self: &Arc<Self>) -> Arc<State> {
        if let Some(state) = self.current_at_once() {
            return state;
        }
        if self.timestamp_file.is_some() {
            return self.refresh_or_last_known();
        }

        // A source that has gone silent takes minutes to fail, so it is asked on another thread.
        let (sender, receiver) = mpsc::channel();
        let watcher = self.clone();
        let asking = std::thread::Builder::new().spawn(move || {
            // Nobody is listening any more if that took too long.
            let _ = sender.send(watcher.refresh_or_last_known());
        });
        if let Err(error) = asking {
            tracing::warn!("cannot ask the source: {error}");
        }
        receiver
            .recv_timeout(SOURCE_PATIENCE)
            .unwrap_or_else(|_| self.last_known())
    }

    fn refresh_or_last_known(&self) -> Arc<State> {
        self.refresh().unwrap_or_else(|error| {
            tracing::warn!("serving the metadata last seen: {error}");
            self.last_known()
        })
    }

    /// The newest state that can be had without asking a replica's source, or troubling the log.
    pub(super) fn latest(&self) -> Arc<State> {
        if self.timestamp_file.is_some()
            && self.current_at_once().is_none()
            && let Err(error) = self.refresh()
        {
            tracing::debug!(%error, "cannot read the metadata");
        }
        self.last_known()
    }

    /// How long ago a replica's source last answered.
    pub(super) fn time_since_answer(&self) -> Option<Duration> {
        match self.last_known().seen {
            Seen::Source { answered, .. } => Some(answered.elapsed()),
            Seen::Nothing | Seen::File(_) | Seen::Fixed => None,
        }
    }

    /// Looks at the metadata now.
    pub(super) fn refresh(&self) -> Result<Arc<State>> {
        let called = Instant::now();
        let _alone = self.refreshing.lock();

        let old = self.last_known();
        if matches!(old.seen, Seen::Source { asked, .. } if asked > called) {
            // Another thread has asked the source while this one waited.
            return Ok(old);
        }

        let mut new = State::clone(&old);
        let outcome = match (&self.timestamp_file, self.source.only_release()) {
            (Some(path), _) => self.refresh_from_file(&mut new, Stamp::of(path)),
            (None, Some(manifest)) => self.set_only_release(&mut new, manifest),
            (None, None) => self.refresh_from_source(&mut new),
        };

        let new = Arc::new(new);
        *self.state.write() = new.clone();
        outcome.map(|()| new)
    }

    fn refresh_from_file(&self, state: &mut State, stamp: Option<Stamp>) -> Result<()> {
        if matches!(state.seen, Seen::File(seen) if Some(seen) == stamp) {
            return Ok(());
        }

        state.seen = Seen::Nothing;
        self.read_metadata(state)?;
        if let Some(stamp) = stamp {
            state.seen = Seen::File(stamp);
        }
        Ok(())
    }

    fn refresh_from_source(&self, state: &mut State) -> Result<()> {
        let started = Instant::now();
        let outcome = self.source.peek().and_then(|timestamp| {
            if !matches!(&state.seen, Seen::Source { timestamp: seen, .. } if **seen == *timestamp)
            {
                self.read_metadata(state)?;
            }
            Ok(timestamp)
        });

        match outcome {
            Ok(timestamp) => {
                state.seen = Seen::Source {
                    timestamp: timestamp.into(),
                    asked: started,
                    answered: started,
                };
                Ok(())
            }
            Err(error) => {
                // A source that is down is asked again after the usual lag, and not by every request.
                if let Seen::Source { asked, .. } = &mut state.seen {
                    *asked = Instant::now();
                }
                Err(error)
            }
        }
    }

    fn read_metadata(&self, state: &mut State) -> Result<()> {
        let signed = self.source.signed(Expiry::Ignore)?;
        tracing::debug!(version = signed.version, "read the signed metadata");

        state.signatures = Some(Signatures {
            fingerprint: signed.fingerprint,
            expires: signed.expires,
        });
        self.set_published(state, signed.published)
    }

    fn set_only_release(&self, state: &mut State, manifest: &BundleManifest) -> Result<()> {
        let automatic = Label::automatic(manifest.snapshot.sha256);
        let mut published = Published::default();
        published
            .channels
            .insert(Label::stable(), manifest.snapshot);
        published.snapshots.insert(
            manifest.name.clone().unwrap_or(automatic),
            manifest.snapshot,
        );
        published.withdrawn = manifest.withdrawn.clone();

        state.seen = Seen::Fixed;
        self.set_published(state, published)
    }

    fn set_published(&self, state: &mut State, published: Published) -> Result<()> {
        // A request that is under way fills the old caches, which nobody looks at again.
        if published.withdrawn != state.published.withdrawn {
            state.caches = Arc::new(Caches::new(&self.options)?);
        }
        state.published = Arc::new(published);
        Ok(())
    }
}
