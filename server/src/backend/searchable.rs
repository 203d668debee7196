//! Building each channel's search index before anyone asks for it.

use std::sync::Arc;

use oldstock_schemas::{BlobRef, Label, ReleaseRef, Result, Snapshot, Stored};

use super::Backend;
use super::caches::{Loaded, ReleaseKey};
use super::state::State;

/// A release with no more bytes of records than this is indexed in a few hundredths of a second.
const QUICKLY_INDEXED: u64 = 512 << 10;

/// The release in which to search.
pub(crate) struct Searchable {
    pub(crate) loaded: Arc<Loaded>,
    /// Whether this is a channel's former release, which answers while the new one is being indexed.
    pub(crate) is_outdated: bool,
}

impl Backend {
    /// A release to search. For a channel, it is one whose index is ready or takes next to no time.
    pub(crate) fn searchable(&self, release: &ReleaseRef) -> Result<Searchable> {
        let state = self.current();
        let id = state.published.find(release)?;

        // Going through the cache of releases would keep this one there long after its channel has moved on.
        let key = ReleaseKey::of(&state.published, id);
        if let Some(loaded) = state.caches.indexed_release(key) {
            return Ok(Searchable {
                loaded,
                is_outdated: false,
            });
        }

        let stand_in = match release {
            ReleaseRef::Channel(channel) => self.stand_in(&state, channel, key)?,
            ReleaseRef::Snapshot(_) => None,
        };
        let loaded = match stand_in {
            Some(loaded) => loaded,
            None => self.load(&state, id)?,
        };
        Ok(Searchable {
            is_outdated: loaded.release.blob.sha256 != id,
            loaded,
        })
    }

    /// The release last indexed for a channel, if a search of its present one would have to wait.
    fn stand_in(
        &self,
        state: &State,
        channel: &Label,
        key: ReleaseKey,
    ) -> Result<Option<Arc<Loaded>>> {
        let Some(&snapshot) = state.published.channels.get(channel) else {
            return Ok(None);
        };
        let Some(last_indexed) = state.caches.indexed.lock().get(channel).cloned() else {
            return Ok(None);
        };

        // After a rollback, a visitor may have had this release indexed already.
        let visited = state.caches.releases.peek(&key);
        let has_index = visited.is_some_and(|loaded| loaded.is_indexed());
        if has_index || self.is_quickly_indexed(snapshot)? {
            return Ok(None);
        }
        Ok(Some(last_indexed))
    }

    fn is_quickly_indexed(&self, snapshot: BlobRef) -> Result<bool> {
        let snapshot = Snapshot::from_json(&self.blobs.read(snapshot)?)?;

        let mut bytes = 0_u64;
        for index in snapshot.indexes.values().flatten() {
            bytes = bytes.saturating_add(index.size);
        }
        Ok(bytes <= QUICKLY_INDEXED)
    }

    /// Indexes the first `most` channels, `stable` before the others, unless that has been done for `state`.
    pub(crate) fn index_channels(&self, state: &State, most: usize) {
        {
            let mut last = self.last_indexed.lock();
            if Arc::ptr_eq(&last, &state.published) {
                return;
            }
            *last = state.published.clone();
        }

        let mut channels = Vec::from_iter(&state.published.channels);
        channels.retain(|(_, snapshot)| self.may_hold(**snapshot));
        channels.sort_by_key(|(name, _)| **name != Label::stable());
        channels.truncate(most);

        let is_wanted = |name: &Label| channels.iter().any(|(wanted, _)| *wanted == name);
        state
            .caches
            .indexed
            .lock()
            .retain(|name, _| is_wanted(name));

        for &(name, &snapshot) in &channels {
            let former = match self.index(state, snapshot) {
                Ok(loaded) => state.caches.indexed.lock().insert(name.clone(), loaded),
                Err(error) => {
                    // Visitors then get this error, or the new release, and not the old one for ever.
                    tracing::warn!("cannot build the search index of the channel {name}: {error}");
                    state.caches.indexed.lock().remove(name)
                }
            };
            // Freeing a large release takes a while, so it is done with no lock held.
            drop(former);
        }
    }

    fn index(&self, state: &State, snapshot: BlobRef) -> Result<Arc<Loaded>> {
        let key = ReleaseKey::of(&state.published, snapshot.sha256);
        let was_in_use = state.caches.releases.peek(&key).is_some();

        let loaded = self.load(state, snapshot.sha256)?;
        loaded.groups()?;
        loaded.search_index()?;
        tracing::debug!(id = %snapshot.sha256, "built a search index");

        // Releases that nobody has visited should not pile up, nor push out those that are in use.
        if !was_in_use {
            state.caches.releases.remove(&key);
        }
        Ok(loaded)
    }
}
