//! One repository, at any number of mirrors, and the store that its blobs are fetched into.

pub(crate) mod download;
pub(crate) mod home;
pub(crate) mod trust;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use oldstock_formats::{Release, Unpacked};
use oldstock_schemas::{
    BlobRef, BundleManifest, Error, ErrorKind, Index, Limits, Package, Progress, RelPath,
    ReleaseRef, Result, Sha256, Snapshot, SnapshotImage, SnapshotRef, Stored,
};
use oldstock_storage::{BlobStore, Durability, Staging};

use crate::source::home::Home;
use crate::source::trust::Expiry;
use crate::transport::location::{Address, Location};

/// How to treat a source.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SourceOptions {
    /// The fingerprint that it must have.
    pub trust: Option<Sha256>,
    /// How long a server may stay silent.
    pub timeout: Duration,
    /// Bounds on the packages that are opened.
    pub limits: Limits,
}

impl Default for SourceOptions {
    fn default() -> Self {
        Self {
            trust: None,
            timeout: Duration::from_secs(30),
            limits: Limits::default(),
        }
    }
}

/// The blobs that some snapshots are made of. An index that several share is read once.
#[derive(Debug, Default)]
pub struct Reach {
    sizes: BTreeMap<Sha256, u64>,
    followed: BTreeSet<Sha256>,
}

impl Reach {
    fn note(&mut self, document: BlobRef, named: impl Iterator<Item = BlobRef>) {
        self.sizes
            .extend(named.chain([document]).map(|blob| (blob.sha256, blob.size)));
        self.followed.insert(document.sha256);
    }

    /// The blob with this hash, if it is one of them.
    pub fn get(&self, sha256: Sha256) -> Option<BlobRef> {
        self.sizes
            .get(&sha256)
            .map(|&size| BlobRef { sha256, size })
    }

    /// All of them.
    pub fn blobs(&self) -> impl Iterator<Item = BlobRef> {
        self.sizes
            .iter()
            .map(|(&sha256, &size)| BlobRef { sha256, size })
    }
}

/// Gives releases and blobs, verified.
pub struct Source {
    pub(crate) locations: Vec<Arc<Location>>,
    /// The mirror that answered last.
    pub(crate) preferred: AtomicUsize,
    pub(crate) store: BlobStore,
    pub(crate) durability: Durability,
    pub(crate) temporary_folder: PathBuf,
    /// Where roots are pinned; a repository that reads or mirrors for itself has none.
    pub(crate) home: Option<Home>,
    pub(crate) options: SourceOptions,
    pub(crate) progress: Arc<dyn Progress>,
    /// The blobs that have been hashed in the store.
    pub(crate) checked: Mutex<BTreeSet<BlobRef>>,
    staging: OnceLock<Result<Staging>>,
}

impl Source {
    /// A client's source, with no mirrors yet: it fetches into the cache and pins roots.
    pub fn cached(home: Home, options: SourceOptions, progress: Arc<dyn Progress>) -> Self {
        home.sweep();
        let stored = Self::stored(home.cache(), home.temporary_folder(), options, progress);
        Self {
            durability: Durability::Unsynced,
            home: Some(home),
            ..stored
        }
    }

    /// A source that reads from a repository's own store, and fetches durably into it.
    pub fn stored(
        store: BlobStore,
        temporary_folder: PathBuf,
        options: SourceOptions,
        progress: Arc<dyn Progress>,
    ) -> Self {
        let (locations, preferred, checked, staging) = Default::default();
        Self {
            locations,
            preferred,
            store,
            durability: Durability::Synced,
            temporary_folder,
            home: None,
            options,
            progress,
            checked,
            staging,
        }
    }

    /// Adds a mirror, after those that it has.
    pub fn add(&mut self, address: Address) -> Result<()> {
        self.locations
            .push(Arc::new(Location::open(address, self.options.timeout)?));
        Ok(())
    }

    /// Adds a plain folder whose packages have been scanned into `store`, as `snapshot`.
    pub fn add_scanned(&mut self, address: Address, store: &BlobStore, snapshot: BlobRef) {
        self.locations.push(Arc::new(Location::scanned(
            address,
            store.root().to_owned(),
            snapshot,
        )));
    }

    /// The store that blobs are fetched into.
    pub fn store(&self) -> &BlobStore {
        &self.store
    }

    /// The bounds on the packages that are opened.
    pub fn limits(&self) -> &Limits {
        &self.options.limits
    }

    /// A temporary folder that lasts as long as the source.
    pub fn staging(&self) -> Result<&Staging> {
        self.staging
            .get_or_init(|| Staging::new(&self.temporary_folder))
            .as_ref()
            .map_err(Error::clone)
    }

    /// What the first mirror holds, if it is a bundle or a plain folder.
    pub fn only_release(&self) -> Option<&BundleManifest> {
        self.locations.first()?.only_release.as_ref()
    }

    /// The ID of a release. An ID needs no signatures, and so works when they have expired.
    pub fn resolve(&self, release: &ReleaseRef) -> Result<Sha256> {
        let Some(only) = self
            .only_release()
            .filter(|_| !matches!(release, ReleaseRef::Snapshot(SnapshotRef::Id(_))))
        else {
            return match release {
                ReleaseRef::Snapshot(SnapshotRef::Id(id)) => Ok(*id),
                _ => self
                    .signed(Expiry::Enforce)?
                    .published
                    .find(release)
                    .map_err(|error| error.at(&self.locations[0].address)),
            };
        };
        let here = |error: Error| Err(error.at(&self.locations[0].address));
        match release {
            _ if self.options.trust.is_some() => here(
                Error::new("it has no signatures to hold --trust against")
                    .hint("insist on a snapshot with --snapshot ID"),
            ),
            ReleaseRef::Snapshot(SnapshotRef::Name(name)) if only.name.as_ref() == Some(name) => {
                Ok(only.snapshot.sha256)
            }
            _ if *release == ReleaseRef::default() => Ok(only.snapshot.sha256),
            _ => here(
                Error::new("it holds one release, with no channels or other names")
                    .hint("leave out --channel and --snapshot")
                    .of_kind(ErrorKind::NotFound),
            ),
        }
    }

    /// Fetches a release's indexes and reads them.
    pub fn release(&self, release: &ReleaseRef) -> Result<Release> {
        let id = self.resolve(release)?;
        let bytes = self.read_snapshot(id)?;
        let snapshot = Snapshot::from_json(&bytes)
            .map_err(|error| error.at(format!("snapshot {}", id.short())))?;
        self.fetch_documents(&snapshot.indexes.into_values().flatten().collect::<Vec<_>>())?;
        Release::load(&bytes, |index| self.read(index))
    }

    /// Adds every blob of some snapshots to `reach`, fetching their indexes.
    pub fn follow(
        &self,
        snapshots: impl IntoIterator<Item = BlobRef>,
        reach: &mut Reach,
    ) -> Result<()> {
        for blob in snapshots
            .into_iter()
            .filter(|blob| !reach.followed.contains(&blob.sha256))
            .collect::<BTreeSet<_>>()
        {
            let snapshot = Snapshot::from_json(&self.read(blob)?)?;
            let indexes: Vec<BlobRef> = snapshot
                .indexes
                .into_values()
                .flatten()
                .filter(|index| !reach.followed.contains(&index.sha256))
                .collect();
            self.fetch_documents(&indexes)?;
            for index in indexes {
                let packages = Index::from_json(&self.read(index)?)?.packages;
                reach.note(index, packages.iter().flat_map(Package::blobs));
            }
            reach.note(
                blob,
                snapshot.images.values().flat_map(SnapshotImage::blobs),
            );
        }
        Ok(())
    }

    /// A file of `tuf/` as the source has it, unchecked, for a server that only passes it on.
    pub fn metadata_file(&self, name: &RelPath) -> Result<Vec<u8>> {
        self.any_mirror(|location| {
            (
                location.read(&format!("tuf/{name}"), BlobStore::LARGEST_DOCUMENT),
                false,
            )
        })
    }

    fn fetch_documents(&self, documents: &[BlobRef]) -> Result<()> {
        documents
            .iter()
            .try_for_each(|document| Self::require_document(*document))?;
        self.fetch_missing(
            &documents
                .iter()
                .copied()
                .filter(|document| !self.store.has(*document))
                .collect::<Vec<_>>(),
        )
    }

    fn require_document(blob: BlobRef) -> Result<()> {
        match blob.size {
            ..=BlobStore::LARGEST_DOCUMENT => Ok(()),
            size => Err(Error::new(format!(
                "at {size} bytes it is too large for an index or a lock"
            ))
            .at(format!("blob {}", blob.sha256))),
        }
    }

    /// An index, a lock or some other small blob, whole.
    pub fn read(&self, blob: BlobRef) -> Result<Vec<u8>> {
        Self::require_document(blob)?;
        self.store.read(blob.sha256).or_else(|_| {
            self.fetch_missing(&[blob])
                .and_then(|()| self.store.read(blob.sha256))
        })
    }

    /// Opens a blob, fetching it first if need be.
    pub fn open(&self, blob: BlobRef) -> Result<fs_err::File> {
        self.fetch([blob])?;
        Ok(fs_err::File::open(self.store.path(blob.sha256))?)
    }

    /// Fetches packages, having refused any that is over the limit.
    pub fn fetch_packages<'a>(
        &self,
        packages: impl IntoIterator<Item = &'a Package>,
    ) -> Result<()> {
        let within_limit = |package: &Package| {
            self.limits()
                .check(oldstock_schemas::Limit::PackedBytes, package.size)
                .map(|()| package.blob())
                .map_err(|error| error.at(package))
        };
        self.fetch(
            packages
                .into_iter()
                .map(within_limit)
                .collect::<Result<Vec<_>>>()?,
        )
        .map(drop)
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
}
