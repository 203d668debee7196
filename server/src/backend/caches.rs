//! What the server keeps so that it need not read or build it again.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::sync::Arc;

use oldstock_schemas::{DetailsRef, Error, ImageLock, Label, Published, Result, Sha256, Warning};
use oldstock_storage::Stamp;
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use quick_cache::{UnitWeighter, Weighter};

pub(crate) use super::loaded::Loaded;
use crate::http::compression::Encoding;
use crate::http::resource::Resource;
use crate::http::stream::Checksum;
use crate::options::ServeOptions;

const LOADED_RELEASES: u64 = 6;
const CHECKED_BLOBS: u64 = 10_000;
/// About what an entry of the memory cache takes beside its content.
const ENTRY_BYTES: u64 = 300;
/// Each built image also holds an open file, so none counts as less than this.
const SMALLEST_IMAGE: u64 = 1 << 20;

/// A snapshot's details may be signed anew while its ID stays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ReleaseKey {
    pub(super) id: Sha256,
    pub(super) details: Option<DetailsRef>,
}

impl ReleaseKey {
    pub(super) fn of(published: &Published, id: Sha256) -> Self {
        let details = published.details.get(&id).copied();
        Self { id, details }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum FileKey {
    Blob(Sha256),
    /// A path in the release with this ID.
    InRelease(Sha256, Box<str>),
}

/// An image that was built for a visitor.
pub(crate) struct BuiltImage {
    pub(crate) resource: Resource,
    pub(crate) lock: ImageLock,
    pub(crate) warnings: Vec<Warning>,
    /// What was chosen for the visitor.
    pub(crate) notes: Vec<String>,
}

/// A large blob whose hash was right when its file had this stamp.
#[derive(Clone)]
pub(super) struct Checked {
    pub(super) stamp: Option<Stamp>,
    pub(super) checksum: Arc<Checksum>,
}

#[derive(Clone)]
pub(crate) struct ByBytes;

impl Weighter<(FileKey, Encoding), Resource> for ByBytes {
    fn weight(&self, (key, _): &(FileKey, Encoding), resource: &Resource) -> u64 {
        let path = match key {
            FileKey::Blob(_) => 0,
            FileKey::InRelease(_, path) => path.len() as u64,
        };
        ENTRY_BYTES + path + resource.size
    }
}

impl Weighter<Sha256, Arc<BuiltImage>> for ByBytes {
    fn weight(&self, _: &Sha256, image: &Arc<BuiltImage>) -> u64 {
        image.resource.size.max(SMALLEST_IMAGE)
    }
}

/// All of these hold for one set of takedowns, and are replaced together when that changes.
pub(crate) struct Caches {
    pub(super) releases: Cache<ReleaseKey, Arc<Loaded>>,
    /// For each channel, the last release whose search index was built ahead.
    pub(super) indexed: Mutex<BTreeMap<Label, Arc<Loaded>>>,
    /// Small blobs and package lists, and the compressed forms of all that have one.
    pub(super) files: Cache<(FileKey, Encoding), Resource, ByBytes>,
    pub(super) checked: Cache<Sha256, Checked>,
    /// By the hash of the release's ID and the recipe.
    pub(crate) images: Cache<Sha256, Arc<BuiltImage>, ByBytes>,
}

impl Caches {
    pub(super) fn new(options: &ServeOptions) -> Result<Self> {
        Ok(Self {
            releases: bounded(LOADED_RELEASES, UnitWeighter)?,
            indexed: Mutex::default(),
            files: bounded(options.cache_bytes, ByBytes)?,
            checked: bounded(CHECKED_BLOBS, UnitWeighter)?,
            images: bounded(options.build_cache_bytes, ByBytes)?,
        })
    }

    /// A release that was indexed ahead, for whichever channel.
    pub(super) fn indexed_release(&self, key: ReleaseKey) -> Option<Arc<Loaded>> {
        let indexed = self.indexed.lock();
        indexed
            .values()
            .find(|loaded| is_loaded(loaded, key))
            .cloned()
    }
}

fn is_loaded(loaded: &Loaded, key: ReleaseKey) -> bool {
    loaded.release.blob.sha256 == key.id && loaded.signed_details == key.details
}

/// A cache with one shard, so that a single entry may take most of it.
fn bounded<K: Eq + Hash, V: Clone, W: Weighter<K, V> + Clone>(
    capacity: u64,
    weighter: W,
) -> Result<Cache<K, V, W>> {
    let options = quick_cache::OptionsBuilder::new()
        .shards(1)
        .estimated_items_capacity(1024)
        .weight_capacity(capacity)
        .build()
        .map_err(Error::internal)?;
    Ok(Cache::with_options(
        options,
        weighter,
        Default::default(),
        Default::default(),
    ))
}
