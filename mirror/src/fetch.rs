//! Fetching snapshots, as far as the sources have them.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use oldstock_client::Source;
use oldstock_schemas::{
    BlobRef, Ecosystem, Error, ImageLock, Index, Package, Published, Result, Snapshot,
    SnapshotImage, Stored, Withdrawals,
};

/// Which packages and images of a snapshot are fetched. Its indexes always are.
#[derive(Clone, Copy)]
pub(crate) enum Scope<'a> {
    Everything,
    Ecosystems(&'a BTreeSet<Ecosystem>),
    Nothing,
}

impl Scope<'_> {
    fn has(self, ecosystem: &Ecosystem) -> bool {
        match self {
            Self::Everything => true,
            Self::Ecosystems(ecosystems) => ecosystems.contains(ecosystem),
            Self::Nothing => false,
        }
    }
}

/// A blob that no source supplies.
pub(crate) struct MissingFile {
    /// What it is, for people: a package, an image, or an index.
    pub(crate) what: String,
    pub(crate) error: Error,
    /// The snapshots that need it.
    pub(crate) needed_by: BTreeSet<BlobRef>,
}

/// What fetching some snapshots came to.
#[derive(Default)]
pub(crate) struct Fetched {
    /// The packages and images that arrived.
    pub(crate) files: Vec<BlobRef>,
    pub(crate) missing: Vec<MissingFile>,
    /// The snapshots whose own blob or one of whose indexes is missing, so that they cannot even be listed.
    pub(crate) unreadable: BTreeSet<BlobRef>,
}

impl Fetched {
    /// The snapshots that lack anything.
    pub(crate) fn incomplete(&self) -> BTreeSet<BlobRef> {
        self.missing
            .iter()
            .flat_map(|file| file.needed_by.iter().copied())
            .collect()
    }
}

struct Fetcher<'a> {
    source: &'a Source,
    scope: Scope<'a>,
    notices: &'a Withdrawals,
    failures: BTreeMap<BlobRef, Error>,
}

/// Fetches all that is missing of some snapshots. It fails only if this machine does, or the sources are down.
pub(crate) fn fetch_snapshots(
    source: &Source,
    wanted: &BTreeSet<BlobRef>,
    scope: Scope,
    notices: &Withdrawals,
) -> Result<Fetched> {
    let mut fetcher = Fetcher {
        source,
        scope,
        notices,
        failures: BTreeMap::new(),
    };

    fetcher.fetch_documents(wanted.iter().copied())?;
    let mut snapshots = BTreeMap::new();
    for blob in wanted {
        if let Some(snapshot) = fetcher.read::<Snapshot>(*blob)? {
            snapshots.insert(*blob, snapshot);
        }
    }

    fetcher.fetch_documents(
        snapshots
            .values()
            .flat_map(|it| it.indexes.values().flatten().copied()),
    )?;
    for snapshot in snapshots.values_mut() {
        fetcher.keep_images_in_scope(snapshot)?;
    }
    let contents = fetcher.contents_of(&snapshots)?;
    let files = fetcher.fetch_contents(contents)?;

    let mut fetched = Fetched {
        files,
        ..Fetched::default()
    };
    if !fetcher.failures.is_empty() {
        fetcher.explain_failures(wanted, &snapshots, &mut fetched)?;
    }
    Ok(fetched)
}

/// The details and lookups that no source supplies.
#[derive(Default)]
pub(crate) struct MissingDetails {
    /// The subjects of the lists that the sources simply do not have, as a mirror of an earlier version does not.
    pub(crate) absent: BTreeSet<&'static str>,
    /// Why the others could not be fetched.
    pub(crate) errors: Vec<Error>,
}

/// Fetches the details and lookups of those snapshots that the store has.
pub(crate) fn fetch_details(source: &Source, published: &Published) -> Result<MissingDetails> {
    let mut fetcher = Fetcher {
        source,
        scope: Scope::Everything,
        notices: &published.withdrawn,
        failures: BTreeMap::new(),
    };

    let mut lists = BTreeMap::new();
    for (snapshot, details) in &published.details {
        if source.store().find(*snapshot)?.is_some() {
            lists.extend(details.lists().map(|list| (list.blob(), list)));
        }
    }
    fetcher.fetch_documents(lists.keys().copied())?;

    let mut parts = BTreeSet::new();
    for (blob, list) in &lists {
        if !fetcher.failures.contains_key(blob) {
            parts.extend(list.parts(&source.read(*blob)?)?);
        }
    }
    fetcher.fetch_documents(parts)?;

    let mut missing = MissingDetails::default();
    for (blob, error) in fetcher.failures {
        if let Some(list) = lists.get(&blob)
            && error.is_absence()
        {
            missing.absent.insert(list.subject());
        } else {
            missing
                .errors
                .push(error.at("cannot get some details or names of packages"));
        }
    }
    Ok(missing)
}

impl Fetcher<'_> {
    /// Fetches the JSON documents that the store lacks.
    fn fetch_documents(&mut self, blobs: impl IntoIterator<Item = BlobRef>) -> Result<()> {
        let missing = self.still_to_fetch(blobs)?;
        self.failures
            .extend(self.source.fetch_each_document(&missing)?);
        Ok(())
    }

    /// Fetches the packages and images that the store lacks, and gives the ones that arrived.
    fn fetch_contents(&mut self, blobs: BTreeSet<BlobRef>) -> Result<Vec<BlobRef>> {
        let mut missing = self.still_to_fetch(blobs)?;
        self.failures.extend(self.source.fetch_each(&missing)?);
        missing.retain(|blob| !self.failures.contains_key(blob));
        Ok(missing)
    }

    fn still_to_fetch(&self, blobs: impl IntoIterator<Item = BlobRef>) -> Result<Vec<BlobRef>> {
        let mut missing = Vec::new();
        for blob in BTreeSet::from_iter(blobs) {
            let is_stored = self.source.store().find(blob.sha256)? == Some(blob.size);
            if !is_stored && !self.notices.covers(blob.sha256) && !self.failures.contains_key(&blob)
            {
                missing.push(blob);
            }
        }
        Ok(missing)
    }

    /// A document that has been fetched; `None` if it could not be.
    fn read<T: Stored>(&self, blob: BlobRef) -> Result<Option<T>> {
        if self.failures.contains_key(&blob) {
            return Ok(None);
        }
        T::from_json(&self.source.read(blob)?).map(Some)
    }

    fn keep_images_in_scope(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        for (name, image) in std::mem::take(&mut snapshot.images) {
            if self.is_in_scope(&image)? {
                snapshot.images.insert(name, image);
            }
        }
        Ok(())
    }

    /// An image belongs to the ecosystem of its recipe, and a ready-made one to none.
    fn is_in_scope(&mut self, image: &SnapshotImage) -> Result<bool> {
        let lock = match (self.scope, image.lock) {
            (Scope::Everything, _) => return Ok(true),
            (Scope::Ecosystems(_), Some(lock)) => lock,
            (Scope::Ecosystems(_), None) | (Scope::Nothing, _) => return Ok(false),
        };

        self.fetch_documents([lock])?;
        match self.read::<ImageLock>(lock)? {
            Some(lock) => Ok(self.scope.has(lock.recipe.table()?.0)),
            // It may be in scope, so its loss is reported.
            None => Ok(true),
        }
    }

    /// The blobs of the packages and images in scope. An index that several snapshots share is read once.
    fn contents_of(&self, snapshots: &BTreeMap<BlobRef, Snapshot>) -> Result<BTreeSet<BlobRef>> {
        let mut blobs = BTreeSet::new();
        let mut indexes = BTreeSet::new();
        for snapshot in snapshots.values() {
            blobs.extend(snapshot.images.values().flat_map(SnapshotImage::blobs));
            indexes.extend(self.indexes_in_scope(snapshot));
        }

        for index in indexes {
            if let Some(index) = self.read::<Index>(index)? {
                blobs.extend(index.packages.iter().flat_map(Package::blobs));
            }
        }
        Ok(blobs)
    }

    fn indexes_in_scope(&self, snapshot: &Snapshot) -> Vec<BlobRef> {
        let in_scope = snapshot
            .indexes
            .iter()
            .filter(|(ecosystem, _)| self.scope.has(ecosystem));
        in_scope.flat_map(|(_, indexes)| indexes).copied().collect()
    }

    /// Finds out what each missing blob is, and which snapshots need it.
    fn explain_failures(
        &self,
        wanted: &BTreeSet<BlobRef>,
        snapshots: &BTreeMap<BlobRef, Snapshot>,
        fetched: &mut Fetched,
    ) -> Result<()> {
        let mut missing = BTreeMap::<BlobRef, MissingFile>::new();
        let mut by_index = BTreeMap::new();

        for blob in wanted {
            let mut parts = self.missing_documents(*blob, snapshots.get(blob));
            if !parts.is_empty() {
                fetched.unreadable.insert(*blob);
            }
            if let Some(snapshot) = snapshots.get(blob) {
                parts.extend(self.missing_contents(snapshot, &mut by_index)?);
            }

            for Part { blob: part, what } in parts {
                let file = missing.entry(part).or_insert_with(|| MissingFile {
                    what,
                    error: self.failures[&part].clone(),
                    needed_by: BTreeSet::new(),
                });
                file.needed_by.insert(*blob);
            }
        }

        fetched.missing = missing.into_values().collect();
        fetched.missing.sort_by(|a, b| a.what.cmp(&b.what));
        Ok(())
    }

    fn failed_parts(&self, blobs: impl IntoIterator<Item = BlobRef>, what: &str) -> Vec<Part> {
        let failed = blobs
            .into_iter()
            .filter(|blob| self.failures.contains_key(blob));
        let part = |blob| Part {
            blob,
            what: what.to_owned(),
        };
        failed.map(part).collect()
    }

    fn missing_documents(&self, blob: BlobRef, snapshot: Option<&Snapshot>) -> Vec<Part> {
        let Some(snapshot) = snapshot else {
            return self.failed_parts([blob], "a snapshot's own file");
        };
        self.failed_parts(
            snapshot.indexes.values().flatten().copied(),
            "a package index",
        )
    }

    /// `by_index` remembers what is missing of each index that has been looked at.
    fn missing_contents(
        &self,
        snapshot: &Snapshot,
        by_index: &mut BTreeMap<BlobRef, Vec<Part>>,
    ) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for index in self.indexes_in_scope(snapshot) {
            if let Entry::Vacant(entry) = by_index.entry(index) {
                let of_index = entry.insert(Vec::new());
                for package in self
                    .read::<Index>(index)?
                    .into_iter()
                    .flat_map(|it| it.packages)
                {
                    of_index.extend(self.failed_parts(package.blobs(), &package.to_string()));
                }
            }
            parts.extend(by_index[&index].iter().cloned());
        }

        for (name, image) in &snapshot.images {
            parts.extend(self.failed_parts(image.blobs(), &format!("the image {name}")));
        }
        Ok(parts)
    }
}

/// A blob of a snapshot, and what it is.
#[derive(Clone)]
struct Part {
    blob: BlobRef,
    what: String,
}
