//! One repository, at any number of mirrors, and the store that its blobs are fetched into.
//!
//! [`Source`] is the only type here that holds state across the parts, and `blobs` and `releases` have more of its
//! methods. Each other submodule does one job, is handed what it needs, and knows nothing of `Source`.

mod blobs;
mod cache;
mod download;
pub(crate) mod home;
mod mirrors;
mod missing;
pub(crate) mod options;
mod partial;
pub(crate) mod reach;
mod releases;
pub(crate) mod signed;
mod staging;
mod store;
#[cfg(test)]
mod tests;
mod trust;
mod tuf;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use oldstock_schemas::{
    BlobRef, BundleManifest, DetailsRef, ErrorKind, Limits, Progress, RelPath, Result, Sha256,
    Warning, Withdrawals,
};
use oldstock_storage::{BlobStore, Staging};
use parking_lot::Mutex;

use self::home::Home;
use self::mirrors::Mirrors;
use self::missing::AbsenceReasons;
use self::options::SourceOptions;
use self::signed::{Expiry, Signed};
use self::staging::LazyStaging;
use self::store::LocalStore;
use self::trust::Trust;
use self::tuf::{TIMESTAMP, read_timestamp};
use crate::transport::address::Address;
use crate::transport::location::Location;

/// Gives releases and blobs, verified.
pub struct Source {
    mirrors: Mirrors,
    /// One for each mirror.
    absence_reasons: Vec<AbsenceReasons>,
    trust: Trust,
    local: LocalStore,
    staging: Arc<LazyStaging>,
    options: SourceOptions,
    progress: Arc<dyn Progress>,
    /// The takedown notices that were last seen.
    withdrawn: Mutex<Arc<Withdrawals>>,
    /// Where the details of each snapshot are, if signed metadata has been seen.
    details: Mutex<Option<BTreeMap<Sha256, DetailsRef>>>,
}

impl Source {
    /// A client's source, with no mirrors yet: it fetches into the cache and pins roots.
    pub fn cached(home: Home, options: SourceOptions, progress: Arc<dyn Progress>) -> Self {
        home.sweep();
        let mut source = Self::stored(home.cache(), home.temporary_folder(), options, progress);
        source.local = source.local.into_cache(source.options.cache_bytes);
        source.trust.home = Some(home);
        source
    }

    /// A source that reads from a repository's own store, and fetches durably into it.
    pub fn stored(
        store: BlobStore,
        temporary_folder: PathBuf,
        options: SourceOptions,
        progress: Arc<dyn Progress>,
    ) -> Self {
        let local = LocalStore::of_repository(store, &temporary_folder);
        let staging = Arc::new(LazyStaging::new(temporary_folder));
        Self {
            mirrors: Mirrors::new(progress.clone()),
            absence_reasons: Vec::new(),
            trust: Trust {
                required: options.trust,
                home: None,
                staging: staging.clone(),
                progress: progress.clone(),
            },
            local,
            staging,
            options,
            progress,
            withdrawn: Mutex::default(),
            details: Mutex::default(),
        }
    }

    /// Adds a mirror, after those that it has.
    pub fn add(&mut self, address: Address) -> Result<()> {
        self.add_location(Location::open(address, self.options.timeout)?);
        Ok(())
    }

    /// Adds a plain folder whose packages have been scanned into `store`, as `snapshot`.
    pub fn add_scanned(&mut self, address: Address, store: &BlobStore, snapshot: BlobRef) {
        let store = store.root().to_owned();
        self.add_location(Location::scanned(address, store, snapshot));
    }

    fn add_location(&mut self, location: Location) {
        self.mirrors.add(location);
        self.absence_reasons.push(AbsenceReasons::default());
    }

    /// The store that blobs are fetched into.
    pub fn store(&self) -> &BlobStore {
        self.local.blobs()
    }

    /// The bounds on the packages that are opened.
    pub fn limits(&self) -> &Limits {
        &self.options.limits
    }

    /// How long a server may stay silent.
    pub fn timeout(&self) -> std::time::Duration {
        self.options.timeout
    }

    /// A temporary folder that lasts as long as the source.
    pub fn staging(&self) -> Result<&Staging> {
        self.staging.get()
    }

    pub(crate) fn warn(&self, warning: &Warning) {
        self.progress.warn(warning);
    }

    /// What the first mirror holds, if it is a bundle or a plain folder.
    pub fn only_release(&self) -> Option<&BundleManifest> {
        self.mirrors.locations().first()?.only_release()
    }
}

/// Signed metadata.
impl Source {
    /// The metadata of the first mirror whose metadata is sound.
    pub fn signed(&self, expiry: Expiry) -> Result<Signed> {
        let signed = self
            .mirrors
            .first_success(|location| self.trust.signed_at(&self.mirrors, location, expiry))?;
        self.remember(&signed);
        Ok(signed)
    }

    /// Asks every mirror, and gives the newest sound metadata: by root version, then by timestamp version.
    ///
    /// Downloads then start at the mirror that had it. Mirrors that fail are warned of. Mirrors with different
    /// fingerprints are an error, unless [`SourceOptions::trust`] picks among them.
    pub fn newest_signed(&self, expiry: Expiry) -> Result<Signed> {
        let signed = self.trust.newest(&self.mirrors, expiry)?;
        self.remember(&signed);
        Ok(signed)
    }

    /// The bytes of `timestamp.json`, unchecked: they tell cheaply whether anything has changed.
    pub fn peek(&self) -> Result<Vec<u8>> {
        self.metadata_file(&TIMESTAMP.parse()?)
    }

    /// A file of `tuf/` as the source has it, unchecked, for a server that only passes it on.
    pub fn metadata_file(&self, name: &RelPath) -> Result<Vec<u8>> {
        let path = format!("tuf/{name}");
        self.mirrors.first_success(|location| {
            match location.read_document(&path, BlobStore::LARGEST_DOCUMENT) {
                // A bucket that may be read but not listed denies what it lacks, such as the next root.
                Err(error) if error.kind() == ErrorKind::Denied => {
                    read_timestamp(location)?;
                    Err(error.of_kind(ErrorKind::NotFound))
                }
                outcome => outcome,
            }
        })
    }

    fn remember(&self, signed: &Signed) {
        self.remember_notices(&signed.published.withdrawn);
        *self.details.lock() = Some(signed.published.details.clone());
    }

    pub(crate) fn last_details(&self) -> Option<BTreeMap<Sha256, DetailsRef>> {
        self.details.lock().clone()
    }

    pub(crate) fn notices(&self) -> Arc<Withdrawals> {
        self.withdrawn.lock().clone()
    }

    fn remember_notices(&self, notices: &Withdrawals) {
        if *self.notices() == *notices {
            return;
        }
        *self.withdrawn.lock() = Arc::new(notices.clone());

        // The blobs are refused from now on, whether or not they can be removed.
        if let Err(error) = self.evict(notices.blobs()) {
            let warning = error.at("cannot remove a withdrawn file from the cache");
            self.progress.warn(&warning);
        }
    }
}
