//! One repository, at any number of mirrors, and the store that its blobs are fetched into.
//!
//! [`Source`] is the only type here that holds state across the parts. Each submodule does one job, is handed what
//! it needs, and knows nothing of `Source`.

mod cache;
mod download;
pub(crate) mod home;
mod mirrors;
mod missing;
pub(crate) mod options;
mod partial;
pub(crate) mod reach;
pub(crate) mod signed;
mod staging;
mod store;
#[cfg(test)]
mod tests;
mod trust;
mod tuf;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use oldstock_formats::{Release, Unpacked};
use oldstock_schemas::{
    BlobRef, BundleManifest, DetailsRef, Error, ErrorKind, Index, Limit, Limits, Package, Progress,
    ReadSeek, RelPath, ReleaseRef, Result, Sha256, Snapshot, SnapshotImage, SnapshotRef, Stored,
    Warning, Withdrawals,
};
use oldstock_storage::{BlobStore, Staging};
use parking_lot::Mutex;

use self::download::{Downloader, Observer};
use self::home::Home;
use self::mirrors::Mirrors;
use self::missing::{AbsenceReasons, Collector, Explainer};
use self::options::SourceOptions;
use self::partial::wrong_bytes;
use self::reach::Reach;
use self::signed::{Expiry, Signed};
use self::staging::LazyStaging;
use self::store::LocalStore;
use self::trust::Trust;
use self::tuf::{TIMESTAMP, read_timestamp};
use crate::transport::address::Address;
use crate::transport::body::Encoding;
use crate::transport::location::{Location, not_on_this_machine};

/// A snapshot is asked for by its ID alone, which does not give its length.
const LARGEST_SNAPSHOT: u64 = 16 << 20;
/// How often a blob is fetched if it is evicted each time before it can be opened.
const OPEN_ATTEMPTS: usize = 3;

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

/// Releases.
impl Source {
    /// The ID of a release. An ID needs no signatures, and so works when they have expired.
    pub fn resolve(&self, release: &ReleaseRef) -> Result<Sha256> {
        if let ReleaseRef::Snapshot(SnapshotRef::Id(id)) = release {
            return Ok(*id);
        }

        let found = match self.only_release() {
            Some(manifest) => self.resolve_unsigned(manifest, release),
            None => self.signed(Expiry::Enforce)?.published.find(release),
        };
        found.map_err(|error| match self.mirrors.locations().first() {
            Some(location) => error.at(&location.address),
            None => error,
        })
    }

    fn resolve_unsigned(&self, manifest: &BundleManifest, release: &ReleaseRef) -> Result<Sha256> {
        if self.options.trust.is_some() {
            return Err(Error::new("it has no signatures to hold --trust against")
                .hint("insist on a snapshot with --snapshot ID"));
        }

        let is_meant = match release {
            ReleaseRef::Snapshot(SnapshotRef::Name(name)) => manifest.name.as_ref() == Some(name),
            _ => *release == ReleaseRef::default(),
        };
        if !is_meant {
            return Err(
                Error::new("it holds one release, with no channels or other names")
                    .hint("leave out --channel and --snapshot")
                    .of_kind(ErrorKind::NotFound),
            );
        }
        self.remember_notices(&manifest.withdrawn);
        Ok(manifest.snapshot.sha256)
    }

    /// Fetches a release's indexes and reads them.
    ///
    /// What has been withdrawn is left out, unless the release is named by its ID.
    pub fn release(&self, release: &ReleaseRef) -> Result<Release> {
        let whole = self.load_whole(&self.snapshot_of(release)?)?;
        if matches!(release, ReleaseRef::Snapshot(SnapshotRef::Id(_))) {
            return Ok(whole);
        }
        Ok(whole.without_withdrawn(&self.notices()))
    }

    /// The bytes of a release's snapshot.
    pub(crate) fn snapshot_of(&self, release: &ReleaseRef) -> Result<Vec<u8>> {
        self.read_snapshot(self.resolve(release)?)
            .map_err(|error| self.explain_missing_snapshot(release, error))
    }

    /// Reads every index of a snapshot, given its bytes. What has been withdrawn is left in.
    pub(crate) fn load_whole(&self, bytes: &[u8]) -> Result<Release> {
        let snapshot = Snapshot::from_json(bytes)
            .map_err(|error| error.at(format!("snapshot {}", Sha256::of(bytes).short())))?;

        let indexes: Vec<BlobRef> = snapshot.indexes.into_values().flatten().collect();
        self.fetch_documents(&indexes)?;
        Release::load(bytes, |index| self.read_document(index))
    }

    /// Says so if the metadata names a release whose snapshot no mirror has.
    fn explain_missing_snapshot(&self, release: &ReleaseRef, error: Error) -> Error {
        let is_listed = !matches!(release, ReleaseRef::Snapshot(SnapshotRef::Id(_)));
        let faults = error.clone().split();
        let is_absent = faults
            .iter()
            .all(|fault| fault.kind() == ErrorKind::NotFound);
        let Some(location) = self.mirrors.locations().first() else {
            return error;
        };
        if !is_listed || !is_absent {
            return error;
        }

        Error::new("the source lists this release but does not hold it, perhaps because it mirrors only some")
            .at(&location.address)
            .hint("choose another --channel or --snapshot, or name the origin or a full mirror with --from")
            .of_kind(ErrorKind::NotFound)
            .caused_by(error)
    }

    /// Whether any channel or snapshot that the source lists and holds has this blob.
    ///
    /// This may fetch the indexes of all of them. A source with one release has no others to look in.
    pub fn has_published(&self, blob: Sha256) -> Result<bool> {
        let snapshots: Vec<BlobRef> = match self.only_release() {
            Some(manifest) => vec![manifest.snapshot],
            None => {
                let published = self.signed(Expiry::Ignore)?.published;
                published
                    .targets()
                    .map(|(_, _, snapshot)| snapshot)
                    .collect()
            }
        };

        let mut reach = Reach::default();
        for snapshot in snapshots {
            match self.follow([snapshot], &mut reach) {
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    tracing::debug!(snapshot = %snapshot.sha256, "listed, but not held");
                }
                followed => followed?,
            }
            if reach.get(blob).is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Adds every blob of some snapshots to `reach`, withdrawn or not, fetching their indexes.
    pub fn follow(
        &self,
        snapshots: impl IntoIterator<Item = BlobRef>,
        reach: &mut Reach,
    ) -> Result<()> {
        for blob in BTreeSet::from_iter(snapshots) {
            if reach.has_followed(blob) {
                continue;
            }
            let snapshot = Snapshot::from_json(&self.read_document(blob)?)?;

            let mut indexes: Vec<BlobRef> = snapshot.indexes.into_values().flatten().collect();
            indexes.retain(|index| !reach.has_followed(*index));
            self.fetch_documents(&indexes)?;
            for index in indexes {
                let packages = Index::from_json(&self.read_document(index)?)?.packages;
                reach.add_document(index, packages.iter().flat_map(Package::blobs));
            }

            let images = snapshot.images.values().flat_map(SnapshotImage::blobs);
            reach.add_document(blob, images);
        }
        Ok(())
    }

    fn read_snapshot(&self, id: Sha256) -> Result<Vec<u8>> {
        if let Some(bytes) = self.read_stored(id)? {
            return Ok(bytes);
        }

        let path = id.blob_path();
        let fetched = self.mirrors.first_success(|location| {
            let bytes = location.read_document(&path, LARGEST_SNAPSHOT)?;
            if Sha256::of(&bytes) != id {
                return Err(wrong_bytes().at(location.place_of(&path)));
            }
            Ok(bytes)
        });
        let bytes = fetched.map_err(|error| error.at(format!("snapshot {}", id.short())))?;

        self.local.put(&bytes, self.staging()?)?;
        Ok(bytes)
    }

    pub(crate) fn fetch_documents(&self, documents: &[BlobRef]) -> Result<()> {
        let mut missing = Vec::new();
        for document in documents {
            require_document(*document)?;
            if !self.store().has(*document) {
                missing.push(*document);
            }
        }
        self.fetch_missing_as(&missing, Encoding::Gzip)
    }
}

/// Blobs.
impl Source {
    /// An index, a lock or some other small blob, whole.
    pub fn read(&self, blob: BlobRef) -> Result<Vec<u8>> {
        self.notices().require_available(blob.sha256)?;
        self.read_whole(blob, Encoding::Identity)
    }

    /// A JSON document, whole, withdrawn or not.
    pub(crate) fn read_document(&self, blob: BlobRef) -> Result<Vec<u8>> {
        self.read_whole(blob, Encoding::Gzip)
    }

    fn read_whole(&self, blob: BlobRef, encoding: Encoding) -> Result<Vec<u8>> {
        require_document(blob)?;
        for _ in 0..OPEN_ATTEMPTS {
            if let Some(bytes) = self.read_stored(blob.sha256)? {
                return Ok(bytes);
            }
            self.fetch_missing_as(&[blob], encoding)?;
        }
        self.store().read(blob.sha256)
    }

    /// A blob's bytes from the store; `None` if fetching it would help.
    fn read_stored(&self, blob: Sha256) -> Result<Option<Vec<u8>>> {
        match self.local.read(blob) {
            Ok(bytes) => Ok(Some(bytes)),
            Err(error) if error.kind() == ErrorKind::Io && self.has_nowhere_to_fetch() => {
                Err(error)
            }
            Err(_) => Ok(None),
        }
    }

    /// Opens a blob, fetching it first if need be.
    pub fn open(&self, blob: BlobRef) -> Result<fs_err::File> {
        let path = self.store().path(blob.sha256);
        let mut attempts = 1;
        loop {
            self.fetch([blob])?;
            match fs_err::File::open(&path).map_err(Error::from) {
                // Another thread or process has evicted it in between.
                Err(error) if error.kind() == ErrorKind::NotFound && attempts < OPEN_ATTEMPTS => {
                    attempts += 1;
                }
                opened => return opened,
            }
        }
    }

    /// Opens a blob where it lies on this machine, unchecked. What merely happens to be cached does not count.
    pub(crate) fn open_in_place(&self, blob: BlobRef) -> Result<Box<dyn ReadSeek + '_>> {
        if !self.local.is_cache() && self.store().find(blob.sha256)?.is_some() {
            let path = self.store().path(blob.sha256);
            return Ok(Box::new(fs_err::File::open(path)?));
        }

        for location in self.mirrors.locations() {
            match location.open_local(&blob.sha256.blob_path()) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                opened => return opened,
            }
        }
        Err(not_on_this_machine())
    }

    /// Opens a package as a tree.
    pub fn unpack(&self, package: &Package) -> Result<Unpacked<'static>> {
        self.fetch_packages([package])?;
        Unpacked::open(
            package.to_string(),
            Box::new(self.open(package.blob())?),
            self.staging()?.scratch(),
            self.limits(),
        )
    }

    /// Fetches packages, having refused any that is over the limit.
    pub fn fetch_packages<'a>(
        &self,
        packages: impl IntoIterator<Item = &'a Package>,
    ) -> Result<()> {
        let mut blobs = Vec::new();
        for package in packages {
            self.limits()
                .check(Limit::PackedBytes, package.size)
                .map_err(|error| error.at(package))?;
            blobs.push(package.blob());
        }
        self.fetch(blobs)?;
        Ok(())
    }

    /// Makes sure that the store has these blobs, checked. Gives the number that had to be fetched.
    ///
    /// A blob that is known to be withdrawn is refused, even if the store has it.
    pub fn fetch(&self, blobs: impl IntoIterator<Item = BlobRef>) -> Result<usize> {
        let wanted = BTreeSet::from_iter(blobs);
        let notices = self.notices();
        for blob in &wanted {
            notices.require_available(blob.sha256)?;
        }

        let missing = self.local.missing_among(&wanted);
        let outcome = self.download(&missing, Encoding::Identity, &self.explainer());
        self.local.make_room(&missing, &wanted)?;
        outcome?;

        self.local.note_checked(wanted);
        Ok(missing.len())
    }

    /// Fetches blobs that the store lacks, withdrawn or not, without hashing those that it has.
    pub fn fetch_missing(&self, missing: &[BlobRef]) -> Result<()> {
        self.fetch_missing_as(missing, Encoding::Identity)
    }

    fn fetch_missing_as(&self, missing: &[BlobRef], encoding: Encoding) -> Result<()> {
        let outcome = self.download(missing, encoding, &self.explainer());
        self.local.make_room(missing, missing)?;
        outcome
    }

    /// Like [`Source::fetch_missing`], but goes on past blobs that no mirror supplies, and gives those back, sorted.
    ///
    /// It fails only if this machine does, or if the sources are down. What had arrived by then is stored.
    pub fn fetch_each(&self, missing: &[BlobRef]) -> Result<Vec<(BlobRef, Error)>> {
        self.fetch_each_as(missing, Encoding::Identity)
    }

    /// Like [`Source::fetch_each`], for indexes and other JSON documents, which a server may send compressed.
    pub fn fetch_each_document(&self, missing: &[BlobRef]) -> Result<Vec<(BlobRef, Error)>> {
        self.fetch_each_as(missing, Encoding::Gzip)
    }

    fn fetch_each_as(
        &self,
        missing: &[BlobRef],
        encoding: Encoding,
    ) -> Result<Vec<(BlobRef, Error)>> {
        if self.has_nowhere_to_fetch() {
            let blobs = BTreeSet::from_iter(missing.iter().copied()).into_iter();
            return Ok(blobs
                .map(|it| (it, self.store().fault(it.sha256)))
                .collect());
        }

        let collector = Collector::new(self.explainer());
        let outcome = self.download(missing, encoding, &collector);
        self.local.make_room(missing, missing)?;
        outcome?;
        Ok(collector.into_missing())
    }

    /// Removes blobs, and unfinished downloads of them, from a cached source's disk cache.
    ///
    /// A stored source's blobs are a repository's record, and are left alone.
    pub fn evict(&self, blobs: impl IntoIterator<Item = Sha256>) -> Result<()> {
        self.local.evict(blobs)
    }

    /// Whether this only reads a repository's own store, where a blob that is not sound is damage.
    pub(crate) fn has_nowhere_to_fetch(&self) -> bool {
        self.mirrors.locations().is_empty() && !self.local.is_cache()
    }

    fn download(
        &self,
        blobs: &[BlobRef],
        encoding: Encoding,
        observer: &dyn Observer,
    ) -> Result<()> {
        let Some(first) = blobs.first() else {
            return Ok(());
        };
        if self.has_nowhere_to_fetch() {
            return Err(self.store().fault(first.sha256));
        }

        let downloader = Downloader {
            mirrors: &self.mirrors,
            store: self.local.blobs(),
            durability: self.local.durability(),
            encoding,
            partial_folder: self.local.partial_folder(),
            progress: &*self.progress,
        };
        downloader.fetch(blobs, observer)
    }

    fn explainer(&self) -> Explainer<'_> {
        Explainer {
            mirrors: &self.mirrors,
            reasons: &self.absence_reasons,
            trust: &self.trust,
            withdrawn: self.notices(),
        }
    }
}

fn require_document(blob: BlobRef) -> Result<()> {
    if blob.size <= BlobStore::LARGEST_DOCUMENT {
        return Ok(());
    }
    let cause = format!(
        "at {} bytes it is too large for an index or a lock",
        blob.size
    );
    Err(Error::new(cause).at(format!("blob {}", blob.sha256)))
}
