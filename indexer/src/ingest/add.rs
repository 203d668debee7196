//! Changing the working set.

use std::collections::BTreeSet;

use oldstock_formats::{PackageSet, keeps_builds};
use oldstock_schemas::{Error, Limits, Package, Result, Spec, Variant, Warning};
use oldstock_storage::{Batch, Durability};

use crate::catalog::key_of;
use crate::ingest::read::{Ingest, Input};
use crate::ingest::stat_cache::StatCache;
use crate::repository::Repository;

/// What to do with a package whose name and version the working set has with other bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnConflict {
    /// Keep both as builds where the ecosystem has those, and else refuse the new one.
    #[default]
    Keep,
    /// Make the new one the only one.
    Replace,
}

/// How to add.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct AddOptions {
    /// What to do about the same name and version with other bytes.
    pub on_conflict: OnConflict,
    /// The machine that the packages were built for.
    pub variant: Option<Variant>,
    /// Bounds on top of the repository's own.
    pub limits: Limits,
}

/// What an add did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct AddReport {
    /// The packages that are new to the working set.
    pub added: Vec<Package>,
    /// How many it had already.
    pub unchanged: usize,
    /// How many were further copies of another in the same add.
    pub copies: usize,
    /// How many files and folders were not packages.
    pub passed_over: usize,
    /// Why the others were refused.
    pub errors: Vec<Error>,
    /// What is odd about those that were not.
    pub warnings: Vec<Warning>,
}

/// Groups packages by name and version, merging copies of one build. Where builds may not differ and do,
/// all are refused: to take the first would let the order of files decide.
pub(crate) fn group(
    mut found: Vec<(Package, String)>,
    errors: &mut Vec<(Package, Error)>,
) -> Vec<Vec<(Package, String)>> {
    found.sort_by(|(a, a_origin), (b, b_origin)| {
        (key_of(a), a.sha256, a_origin).cmp(&(key_of(b), b.sha256, b_origin))
    });
    let mut groups: Vec<Vec<(Package, String)>> = Vec::new();
    for (package, origin) in found {
        match groups
            .last_mut()
            .filter(|group| key_of(&group[0].0) == key_of(&package))
        {
            Some(group) => match group
                .last_mut()
                .filter(|(last, _)| last.sha256 == package.sha256)
            {
                Some((last, _)) => last.absorb(&package),
                None => group.push((package, origin)),
            },
            None => groups.push(vec![(package, origin)]),
        }
    }
    for rivals in groups.extract_if(.., |group| {
        group.len() > 1 && !keeps_builds(&group[0].0.ecosystem)
    }) {
        let error = Error::new(format!(
            "{} is here more than once, with different contents",
            rivals[0].0
        ))
        .details(rivals.iter().map(|(_, origin)| origin.clone()))
        .hint("add only one, give each its own version, or add each with its own --variant");
        errors.push((rivals[0].0.clone(), error));
    }
    groups
}

impl Repository {
    /// Adds every package found. A bad one is reported and left out; the good ones go in together or not at all.
    pub fn add(&self, inputs: &[Input], options: &AddOptions) -> Result<AddReport> {
        let limits = self.settings.limits.overridden_by(&options.limits);
        let (_hold, staging) = (self.hold_blobs()?, self.staging()?);
        let (batch, cache) = (
            Batch::new(&self.blobs, &staging, Durability::Synced),
            StatCache::open(self, &limits),
        );
        let ingest = Ingest {
            batch: Some(&batch),
            staging: &staging,
            cache: cache.as_ref(),
            limits: &limits,
            progress: &*self.progress,
        };
        let mut harvest = ingest.run(inputs)?;
        for (package, _) in harvest
            .packages
            .iter_mut()
            .filter(|_| options.variant.is_some())
        {
            package.variant.clone_from(&options.variant);
        }
        let mut rivals = Vec::new();
        let distinct = harvest
            .packages
            .iter()
            .map(|(package, _)| (key_of(package), package.sha256))
            .collect::<BTreeSet<_>>()
            .len();
        let copies = harvest.packages.len() - distinct;
        let groups = group(harvest.packages, &mut rivals);
        let mut report = AddReport {
            copies,
            passed_over: harvest.passed_over,
            warnings: harvest.warnings,
            ..AddReport::default()
        };
        report.errors.extend(
            harvest
                .errors
                .into_iter()
                .map(|(_, error)| error)
                .chain(rivals.into_iter().map(|(_, error)| error)),
        );

        self.progress.stage("Storing", 0);
        let mut stored = BTreeSet::new();
        self.catalog.transaction(|| {
            for builds in groups {
                let blobs: Vec<_> = builds
                    .iter()
                    .flat_map(|(package, _)| package.blobs())
                    .map(|blob| blob.sha256)
                    .collect();
                match self.enter(builds, options.on_conflict, &mut report)? {
                    Some(refusal) => report.errors.push(refusal),
                    None => stored.extend(blobs),
                }
            }
            // The blobs are durable before the rows that name them are.
            batch.commit(|hash| stored.contains(hash))
        })?;
        cache
            .into_iter()
            .for_each(|cache| cache.save(|hash| stored.contains(hash)));
        Ok(report)
    }

    /// Enters the builds of one version, or says why not.
    fn enter(
        &self,
        builds: Vec<(Package, String)>,
        on_conflict: OnConflict,
        report: &mut AddReport,
    ) -> Result<Option<Error>> {
        let (first, origin) = &builds[0];
        let existing = self.catalog.builds_like(first)?;
        for other in existing
            .iter()
            .filter(|old| builds.iter().all(|(new, _)| new.sha256 != old.sha256))
        {
            if on_conflict == OnConflict::Replace {
                self.catalog.remove(other)?;
            } else if !keeps_builds(&first.ecosystem) {
                let hint = "give it a new version, put it in the old one's place with --replace, or keep both with --variant";
                return Ok(Some(
                    Error::new(format!(
                        "the repository has {first} already, with other content"
                    ))
                    .at(origin)
                    .hint(hint),
                ));
            }
        }
        for (mut package, _) in builds {
            let old = existing.iter().find(|old| old.sha256 == package.sha256);
            old.into_iter()
                .filter(|_| on_conflict == OnConflict::Keep)
                .for_each(|old| package.absorb(old));
            if old == Some(&package) {
                report.unchanged += 1;
            } else {
                self.catalog.put(&package)?;
                report.added.push(package);
            }
        }
        Ok(None)
    }

    /// Takes every version and build that the specs match out of the working set. Snapshots keep what they had.
    pub fn remove(&self, specs: &[Spec], variant: Option<&Variant>) -> Result<Vec<Package>> {
        self.catalog.transaction(|| {
            let (set, mut removed) = (self.working_set()?, Vec::new());
            for spec in specs {
                removed.extend(set.select_variant(spec, variant)?.into_iter().cloned());
            }
            let removed = PackageSet::new(removed);
            removed
                .all()
                .iter()
                .try_for_each(|package| self.catalog.remove(package))?;
            Ok(removed.all().to_vec())
        })
    }
}
