//! Making snapshots: of the working set, of several others, or of part of one.

use std::io::Write;

use oldstock_formats::{PackageSet, Release, with_dependencies};
use oldstock_schemas::{
    BlobRef, Ecosystem, Error, FileName, Label, Package, Result, Snapshot, SnapshotImage,
    SnapshotRef, Warning, canonical_json,
};
use oldstock_storage::Lock;

use super::patterns::Patterns;
use super::portable_names::warnings_about;
use crate::catalog::log::Action;
use crate::catalog::snapshots::{Holding, NamedSnapshot, Provenance};
use crate::ingest::add_options::OnConflict;
use crate::ingest::builds::{FoundPackage, Grouped};
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::store::documents::packages_digest;
use crate::store::indexes::{Indexes, VersionKey, write_indexes_of, write_snapshot};

/// Which packages of a snapshot to keep.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Filter {
    /// The ecosystems; all when empty.
    pub ecosystems: Vec<Ecosystem>,
    /// Glob patterns for a package's name, one that it provides, or `ECOSYSTEM/NAME`; all when empty.
    pub patterns: Vec<String>,
    /// Patterns of the same kind for packages to leave out, even where another depends on them.
    pub excluded: Vec<String>,
    /// Whether to leave out what those depend on.
    pub without_dependencies: bool,
}

/// Where a draft's packages came from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Basis {
    WorkingSet,
    OtherSnapshots,
}

/// A snapshot whose packages are fixed, and to which images can still be added.
pub struct Draft<'a> {
    repository: &'a Repository,
    pub(super) snapshot: Snapshot,
    basis: Basis,
    _hold: Lock,
}

impl Draft<'_> {
    /// The snapshot as it stands.
    pub fn release(&self) -> Result<Release> {
        let documents = self.repository.documents();
        Release::load(canonical_json(&self.snapshot)?.as_bytes(), |index| {
            documents.read(index.sha256)
        })
    }

    /// Stores a blob for an image. Bytes that have been taken down are refused.
    pub fn store(&self, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<BlobRef> {
        let notices = self.repository.catalog.withdrawals()?;
        self.repository.in_batch(|batch| {
            let blob = batch.put(write)?;
            notices.require_available(blob.sha256)?;
            Ok(blob)
        })
    }

    /// Adds an image whose blobs are stored.
    pub fn add_image(&mut self, name: FileName, image: SnapshotImage) -> Result<()> {
        // Names that differ only in case would be one file on many disks.
        let has_rival = self.snapshot.images.iter().any(|(other_name, other)| {
            other_name.as_str().eq_ignore_ascii_case(name.as_str()) && *other != image
        });
        if has_rival || name.as_str() == "SHA256SUMS" {
            return Err(Error::new(format!("the image name `{name}` is taken"))
                .hint("give each image a name of its own"));
        }

        for warning in warnings_about(name.as_str(), "images", [])? {
            self.repository.progress.warn(&warning);
        }

        self.snapshot.images.insert(name, image);
        Ok(())
    }

    /// Stores the snapshot under `name`, or under one made from its ID.
    pub fn finish(self, name: Option<&Label>) -> Result<NamedSnapshot> {
        self.store_as(name)
    }

    /// Like [`Self::finish`], but `gc` stays away for as long as the draft lives.
    pub(super) fn store_as(&self, name: Option<&Label>) -> Result<NamedSnapshot> {
        let repository = self.repository;
        let blob = repository.in_batch(|batch| write_snapshot(&self.snapshot, batch))?;
        let label = name
            .cloned()
            .unwrap_or_else(|| Label::automatic(blob.sha256));

        repository.catalog.transaction(|| {
            if name.is_some() {
                repository.log_new_snapshot(&label, blob)?;
            }
            repository
                .catalog
                .name_snapshot(&label, blob, Holding::Whole, Provenance::Own)?;
            if self.basis == Basis::WorkingSet {
                repository
                    .catalog
                    .note_working_state(packages_digest(&self.snapshot)?)?;
            }

            let named = repository.catalog.snapshot_named(&label)?;
            named.ok_or_else(|| Error::bug("a snapshot has lost its name"))
        })
    }
}

impl Repository {
    pub(super) fn log_new_snapshot(&self, name: &Label, blob: BlobRef) -> Result<()> {
        if self
            .catalog
            .snapshot_named(name)?
            .is_some_and(|known| known.dropped.is_none())
        {
            return Ok(());
        }

        let snapshots = self.snapshots()?;
        let others = snapshots.iter().map(|snapshot| snapshot.name.as_str());
        for warning in warnings_about(name.as_str(), "snapshots", others)? {
            self.progress.warn(&warning);
        }

        let summary = format!("{name} is {}", blob.sha256.short());
        self.log(Action::Snapshot, &summary, &Changes::default())
    }

    fn draft_with(&self, hold: Lock, basis: Basis, indexes: Indexes) -> Draft<'_> {
        let mut snapshot = Snapshot::default();
        snapshot.indexes = indexes;
        Draft {
            repository: self,
            snapshot,
            basis,
            _hold: hold,
        }
    }

    /// Starts a snapshot of the working set.
    pub fn draft(&self) -> Result<Draft<'_>> {
        self.require_origin("it has no working set to make a snapshot of")?;
        let hold = self.hold_blobs()?;

        // No add may come between reading an index's packages and noting that they are unchanged.
        let catalog = &self.catalog;
        let indexes =
            catalog.transaction(|| self.in_batch(|batch| catalog.write_indexes(batch)))?;
        Ok(self.draft_with(hold, Basis::WorkingSet, indexes))
    }

    /// Starts a snapshot with the packages and images of several.
    ///
    /// With `Replace`, of two packages with one name and version, or two images with one name, the later wins.
    pub fn draft_merged(
        &self,
        sources: &[SnapshotRef],
        on_conflict: OnConflict,
    ) -> Result<Draft<'_>> {
        let hold = self.hold_blobs()?;
        let mut packages: Vec<FoundPackage> = Vec::new();
        let mut images: Vec<(FileName, SnapshotImage)> = Vec::new();
        for source in sources {
            let release = self.release(self.find_snapshot(source)?.blob.sha256)?;
            if on_conflict == OnConflict::Replace {
                packages.retain(|old| !has_version_of(&release.packages, &old.package));
                images.retain(|(name, _)| !release.snapshot.images.contains_key(name));
            }
            for package in release.packages.all() {
                packages.push(FoundPackage::new(
                    package.clone(),
                    format!("snapshot {source}"),
                ));
            }
            images.extend(release.snapshot.images);
        }

        let grouped = Grouped::of(packages);
        let mut conflicts = Vec::new();
        for builds in &grouped.conflicting {
            let cause = format!(
                "the snapshots have {} with different contents",
                builds.first().package
            );
            conflicts.push(Error::new(cause).hint("let the later snapshot win with --replace"));
        }
        Error::all(conflicts)?;

        let mut draft = self.draft_of(hold, &grouped.into_packages())?;
        for (name, image) in images {
            draft.add_image(name, image)?;
        }
        Ok(draft)
    }

    /// Starts a snapshot with some of another's packages, and none of its images.
    pub fn draft_filtered(&self, source: &SnapshotRef, filter: &Filter) -> Result<Draft<'_>> {
        let hold = self.hold_blobs()?;
        let release = self.release(self.find_snapshot(source)?.blob.sha256)?;
        let wanted = Patterns::new(&filter.patterns)?;
        let excluded = Patterns::new(&filter.excluded)?;
        let see_what_it_has = format!("see what it has with `oldstock snapshot show {source}`");

        // A mistyped exclusion would let through the very package that was meant to stay out.
        if let Some(pattern) = excluded.unmatched(release.packages.all()).first() {
            let cause = format!("no package of snapshot {source} matches --exclude `{pattern}`");
            return Err(Error::new(cause).hint(see_what_it_has));
        }

        let (left_out, mut candidates): (Vec<Package>, Vec<Package>) = release
            .packages
            .all()
            .iter()
            .cloned()
            .partition(|package| excluded.match_package(package));
        candidates.retain(|package| {
            filter.ecosystems.is_empty() || filter.ecosystems.contains(&package.ecosystem)
        });
        let candidates = PackageSet::new(candidates);
        let mut kept: Vec<&Package> = candidates.all().iter().collect();
        kept.retain(|package| wanted.is_empty() || wanted.match_package(package));
        if kept.is_empty() {
            return Err(
                Error::new(format!("no package of snapshot {source} matches"))
                    .hint(see_what_it_has),
            );
        }

        for pattern in wanted.unmatched(candidates.all()) {
            let warning = Warning::new(format!(
                "no package of snapshot {source} matches `{pattern}`"
            ));
            self.progress.warn(&warning.hint(&see_what_it_has));
        }
        for package in &left_out {
            self.progress.note(&format!("Excluded {package}"));
        }

        let packages = if filter.without_dependencies {
            kept.into_iter().cloned().collect()
        } else {
            with_dependencies(&candidates, kept)
        };
        self.draft_of(hold, &packages)
    }

    /// Starts a snapshot of packages from other snapshots, which a partial mirror may not hold.
    fn draft_of(&self, hold: Lock, packages: &[Package]) -> Result<Draft<'_>> {
        self.require_stored(
            packages.iter().flat_map(Package::blobs),
            &self.catalog.withdrawals()?,
        )?;
        let indexes = self.in_batch(|batch| write_indexes_of(packages, batch))?;
        Ok(self.draft_with(hold, Basis::OtherSnapshots, indexes))
    }
}

fn has_version_of(set: &PackageSet, package: &Package) -> bool {
    let key = VersionKey::of(package);
    set.named(key.ecosystem, key.name)
        .iter()
        .any(|other| VersionKey::of(other) == key)
}
