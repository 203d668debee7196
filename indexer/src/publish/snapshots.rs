//! Making snapshots, and keeping their names.

use std::collections::BTreeMap;
use std::io::Write;

use globset::{Glob, GlobSetBuilder};
use oldstock_formats::{PackageSet, Release, with_dependencies};
use oldstock_schemas::{
    BlobRef, Ecosystem, Error, ErrorKind, FileName, Label, Package, Result, Sha256, Snapshot,
    SnapshotImage, SnapshotRef, Warning, canonical_json,
};
use oldstock_storage::{Batch, Durability, Lock};

use crate::catalog::{Holding, NamedSnapshot, key_of};
use crate::ingest::add::{OnConflict, group};
use crate::repository::Repository;

type Indexes = BTreeMap<Ecosystem, Vec<BlobRef>>;

/// Cuts sorted records into index blobs. The cuts depend on the names alone, one in 1,024 on average,
/// so a change to one package changes one small blob.
struct IndexWriter<'a> {
    batch: &'a Batch<'a>,
    indexes: Indexes,
    /// The ecosystem and name of the last record.
    last: (String, String),
    records: String,
}

impl<'a> IndexWriter<'a> {
    fn new(batch: &'a Batch<'a>) -> Self {
        Self {
            batch,
            indexes: Indexes::new(),
            last: Default::default(),
            records: String::new(),
        }
    }

    fn push(&mut self, ecosystem: &str, name: &str, record: &str) -> Result<()> {
        let starts_a_blob = || matches!(Sha256::of(name.as_bytes()).bytes(), [0, 0..64, ..]);
        if ecosystem != self.last.0 || (name != self.last.1 && starts_a_blob()) {
            self.cut()?;
        }
        ecosystem.clone_into(&mut self.last.0);
        name.clone_into(&mut self.last.1);
        self.records
            .extend([if self.records.is_empty() { "" } else { "," }, record]);
        Ok(())
    }

    fn cut(&mut self) -> Result<()> {
        if !self.records.is_empty() {
            let blob = self.batch.put(|out| {
                Ok(write!(
                    out,
                    r#"{{"format":1,"packages":[{}]}}"#,
                    self.records
                )?)
            })?;
            self.indexes
                .entry(self.last.0.parse()?)
                .or_default()
                .push(blob);
            self.records.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Indexes> {
        self.cut().map(|()| self.indexes)
    }
}

pub(crate) fn write_indexes_of(packages: &[Package], batch: &Batch) -> Result<Indexes> {
    let mut sorted: Vec<&Package> = packages.iter().collect();
    sorted.sort_by_key(|package| (key_of(package), package.sha256));
    let mut writer = IndexWriter::new(batch);
    sorted.into_iter().try_for_each(|package| {
        writer.push(
            package.ecosystem.as_str(),
            package.name.as_str(),
            &canonical_json(package)?,
        )
    })?;
    writer.finish()
}

pub(crate) fn write_snapshot(snapshot: &Snapshot, batch: &Batch) -> Result<BlobRef> {
    batch.put(|out| Ok(out.write_all(canonical_json(snapshot)?.as_bytes())?))
}

/// Which packages of a snapshot to keep.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Filter {
    /// The ecosystems; all when empty.
    pub ecosystems: Vec<Ecosystem>,
    /// Glob patterns for a package's name, one that it provides, or `ECOSYSTEM/NAME`; all when empty.
    pub patterns: Vec<String>,
    /// Whether to leave out what those depend on.
    pub without_dependencies: bool,
}

/// A snapshot whose packages are fixed, and to which images can still be added.
pub struct Draft<'a> {
    repository: &'a Repository,
    snapshot: Snapshot,
    _hold: Lock,
}

impl Draft<'_> {
    /// The snapshot as it stands.
    pub fn release(&self) -> Result<Release> {
        Release::load(canonical_json(&self.snapshot)?.as_bytes(), |index| {
            self.repository.blobs.read(index.sha256)
        })
    }

    /// Stores a blob for an image.
    pub fn store(&self, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<BlobRef> {
        self.repository.in_batch(|batch| batch.put(write))
    }

    /// Adds an image whose blobs are stored.
    pub fn add_image(&mut self, name: FileName, image: SnapshotImage) -> Result<()> {
        let is_rival = |(other_name, other): &(&FileName, &SnapshotImage)| {
            other_name.as_str().eq_ignore_ascii_case(name.as_str()) && **other != image
        };
        if name.as_str() == "SHA256SUMS"
            || self.snapshot.images.iter().any(|other| is_rival(&other))
        {
            return Err(Error::new(format!("the image name `{name}` is taken"))
                .hint("give each image a name of its own"));
        }
        self.snapshot.images.insert(name, image);
        Ok(())
    }

    /// Stores the snapshot under `name`, or under one made from its ID.
    pub fn finish(self, name: Option<&Label>) -> Result<NamedSnapshot> {
        let blob = self
            .repository
            .in_batch(|batch| write_snapshot(&self.snapshot, batch))?;
        let name = name
            .cloned()
            .map_or_else(|| format!("auto-{}", blob.sha256.short()).parse(), Ok)?;
        self.repository.name_snapshot(&name, blob, Holding::Whole)?;
        Ok(NamedSnapshot {
            name,
            blob,
            holding: Holding::Whole,
            dropped: None,
        })
    }
}

impl Repository {
    fn in_batch<T>(&self, work: impl FnOnce(&Batch) -> Result<T>) -> Result<T> {
        let staging = self.staging()?;
        let batch = Batch::new(&self.blobs, &staging, Durability::Synced);
        let value = work(&batch)?;
        batch.commit(|_| true).map(|()| value)
    }

    fn draft_with(
        &self,
        hold: Lock,
        write: impl FnOnce(&Batch) -> Result<Indexes>,
    ) -> Result<Draft<'_>> {
        let mut snapshot = Snapshot::default();
        snapshot.indexes = self.in_batch(write)?;
        Ok(Draft {
            repository: self,
            snapshot,
            _hold: hold,
        })
    }

    /// Starts a snapshot of the working set.
    pub fn draft(&self) -> Result<Draft<'_>> {
        self.draft_with(self.hold_blobs()?, |batch| {
            let mut writer = IndexWriter::new(batch);
            self.catalog
                .each_record(|ecosystem, name, record| writer.push(ecosystem, name, record))?;
            writer.finish()
        })
    }

    /// Starts a snapshot with the packages and images of several. With `Replace`, of two with one name and version the later wins.
    pub fn draft_merged(
        &self,
        sources: &[SnapshotRef],
        on_conflict: OnConflict,
    ) -> Result<Draft<'_>> {
        let hold = self.hold_blobs()?;
        let (mut found, mut images) = (
            Vec::<(Package, String)>::new(),
            Vec::<(FileName, SnapshotImage)>::new(),
        );
        for source in sources {
            let Release {
                snapshot, packages, ..
            } = self.release(self.find_snapshot(source)?.blob.sha256)?;
            if on_conflict == OnConflict::Replace {
                let rivals = |old: &Package| {
                    packages
                        .named(old.ecosystem.as_str(), old.name.as_str())
                        .iter()
                        .any(|new| key_of(new) == key_of(old))
                };
                found.retain(|(old, _)| !rivals(old));
                images.retain(|(name, _)| !snapshot.images.contains_key(name));
            }
            found.extend(
                packages
                    .all()
                    .iter()
                    .map(|package| (package.clone(), format!("snapshot {source}"))),
            );
            images.extend(snapshot.images);
        }
        let mut rivals = Vec::new();
        let packages: Vec<Package> = group(found, &mut rivals)
            .into_iter()
            .flatten()
            .map(|(package, _)| package)
            .collect();
        let hint = "let the later snapshot win with --replace";
        Error::all(
            rivals
                .iter()
                .map(|(package, _)| {
                    Error::new(format!(
                        "the snapshots have {package} with different contents"
                    ))
                    .hint(hint)
                })
                .collect(),
        )?;
        let mut draft = self.draft_with(hold, |batch| write_indexes_of(&packages, batch))?;
        images
            .into_iter()
            .try_for_each(|(name, image)| draft.add_image(name, image))?;
        Ok(draft)
    }

    /// Starts a snapshot with some of another's packages, and none of its images.
    pub fn draft_filtered(&self, source: &SnapshotRef, filter: &Filter) -> Result<Draft<'_>> {
        let hold = self.hold_blobs()?;
        let set: PackageSet = self
            .release(self.find_snapshot(source)?.blob.sha256)?
            .packages;
        let mut patterns = GlobSetBuilder::new();
        for pattern in &filter.patterns {
            patterns.add(Glob::new(pattern).map_err(Error::new)?);
        }
        let patterns = patterns.build().map_err(Error::new)?;
        let is_kept = |package: &&Package| {
            let mut names = package
                .provides
                .iter()
                .map(|provide| &provide.name)
                .chain([&package.name]);
            (filter.ecosystems.is_empty() || filter.ecosystems.contains(&package.ecosystem))
                && (patterns.is_empty()
                    || names.any(|name| {
                        patterns.is_match(name.as_str())
                            || patterns.is_match(format!("{}/{name}", package.ecosystem))
                    }))
        };
        let kept: Vec<&Package> = set.all().iter().filter(is_kept).collect();
        if kept.is_empty() {
            return Err(
                Error::new(format!("no package of snapshot {source} matches")).hint(format!(
                    "see what it has with `oldstock snapshot show {source}`"
                )),
            );
        }
        let packages = if filter.without_dependencies {
            kept.into_iter().cloned().collect()
        } else {
            with_dependencies(&set, kept)
        };
        self.draft_with(hold, |batch| write_indexes_of(&packages, batch))
    }

    /// Gives a name to a snapshot whose blobs are stored. A name is never reused for another.
    pub fn name_snapshot(&self, name: &Label, blob: BlobRef, holding: Holding) -> Result<()> {
        self.catalog
            .transaction(|| self.catalog.name_snapshot(name, blob, holding))
    }

    /// The snapshots that have not been dropped, oldest first.
    pub fn snapshots(&self) -> Result<Vec<NamedSnapshot>> {
        Ok(self
            .catalog
            .snapshots(None)?
            .into_iter()
            .filter(|snapshot| snapshot.dropped.is_none())
            .collect())
    }

    /// Looks a snapshot up. A channel's name will do for the snapshot that it points at.
    pub fn find_snapshot(&self, wanted: &SnapshotRef) -> Result<NamedSnapshot> {
        let snapshots = self.snapshots()?;
        let by_id = |id: Sha256| snapshots.iter().find(|snapshot| snapshot.blob.sha256 == id);
        let found = match wanted {
            SnapshotRef::Id(id) => by_id(*id),
            SnapshotRef::Name(name) => {
                match snapshots.iter().find(|snapshot| snapshot.name == *name) {
                    None => self
                        .published()?
                        .channels
                        .get(name)
                        .and_then(|blob| by_id(blob.sha256)),
                    found => found,
                }
            }
        };
        let unknown = || {
            Error::new(format!("there is no snapshot `{wanted}`"))
                .hint("see `oldstock snapshot list`")
                .of_kind(ErrorKind::NotFound)
        };
        found.cloned().ok_or_else(unknown)
    }

    /// Fills a new catalog from what is published.
    pub(crate) fn refill_catalog(&self) -> Result<()> {
        let published = self.published()?;
        let mut names: Vec<_> = published
            .snapshots
            .iter()
            .filter(|(_, blob)| self.blobs.has(**blob))
            .collect();
        names.sort_by_key(|(name, _)| published.dates.get(*name));
        for (name, blob) in &names {
            self.catalog.name_snapshot(name, **blob, Holding::Whole)?;
        }
        let newest = published
            .channels
            .get(&Label::stable())
            .or(names.last().map(|(_, blob)| *blob));
        if let Some(blob) = newest.filter(|_| !self.is_mirror()) {
            self.release(blob.sha256)?
                .packages
                .all()
                .iter()
                .try_for_each(|package| self.catalog.put(package))?;
        }
        if !names.is_empty() {
            let cause = "the catalog was missing, and has been rebuilt from what is published";
            self.progress.warn(
                &Warning::new(cause)
                    .hint("add again any package that was not in the stable channel"),
            );
        }
        Ok(())
    }
}
