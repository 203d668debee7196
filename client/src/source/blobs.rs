//! How a [`Source`] fetches blobs into its store, and opens them.

use std::collections::BTreeSet;

use oldstock_formats::Unpacked;
use oldstock_schemas::{BlobRef, Error, ErrorKind, Limit, Package, ReadSeek, Result, Sha256};
use oldstock_storage::BlobStore;

use super::Source;
use super::download::{Downloader, Observer};
use super::missing::{Collector, Explainer};
use crate::transport::body::Encoding;
use crate::transport::location::not_on_this_machine;

/// How often a blob is fetched if it is evicted each time before it can be opened.
const OPEN_ATTEMPTS: usize = 3;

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
    pub(super) fn read_stored(&self, blob: Sha256) -> Result<Option<Vec<u8>>> {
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
