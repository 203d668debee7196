//! Adding packages to the working set, and taking them out.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use oldstock_formats::PackageSet;
use oldstock_schemas::{Limits, Package, Result, Sha256, Spec, Variant};
use oldstock_storage::{Batch, Durability, Staging};

use super::add_options::{AddOptions, AddReport};
use super::adder::Adder;
use super::builds::{Builds, Grouped};
use super::input::Input;
use super::purpose::Purpose;
use super::read::Ingest;
use super::result::IngestResult;
use super::stat_cache::StatCache;
use crate::catalog::log::Action;
use crate::repository::Repository;
use crate::store::changes::Changes;

impl Repository {
    /// Adds every package found. A bad one is reported and left out; the good ones go in together or not at all.
    pub fn add(&self, inputs: &[Input], options: &AddOptions) -> Result<AddReport> {
        self.require_origin("what is added to it could never be published")?;
        self.require_not_read_only()?;
        let limits = self.settings.limits.overridden_by(&options.limits);
        let _hold = self.hold_blobs()?;

        let staging = self.staging()?;
        let batch = Batch::new(&self.blobs, &staging, Durability::Synced);
        let cache = self.open_stat_cache(&limits, &staging);
        let ingest = Ingest {
            purpose: self.purpose_with(&batch),
            staging: &staging,
            cache: cache.as_ref(),
            limits: &limits,
            progress: &*self.progress,
        };
        let result = ingest.run(inputs)?;

        self.progress.stage("Storing", 0);
        let mut stored = BTreeSet::new();
        let report = self.catalog.transaction(|| {
            let adder = self.enter_all(result, inputs, options)?;
            let blobs = adder.accepted().flat_map(Package::blobs);
            stored = blobs.map(|blob| blob.sha256).collect();

            // The blobs are durable before the rows that name them are.
            if !self.is_dry_run() {
                batch.commit(|hash| stored.contains(hash))?;
            }
            Ok(adder.report)
        })?;

        if let Some(cache) = cache {
            cache.save(|hash| stored.contains(&hash));
            self.sharing.apply(&StatCache::folder(self.root()))?;
        }
        Ok(report)
    }

    /// Blobs are staged in `batch`, unless this is a dry run.
    pub(super) fn purpose_with<'a>(&self, batch: &'a Batch<'a>) -> Purpose<'a> {
        if self.is_dry_run() {
            Purpose::DryRun
        } else {
            Purpose::Store(batch)
        }
    }

    fn open_stat_cache(&self, limits: &Limits, staging: &Staging) -> Option<StatCache> {
        if !self.is_writable() {
            return None;
        }
        let folder = StatCache::folder(self.root());
        StatCache::open(&folder, &self.blobs, limits, staging.scratch())
            .inspect_err(|error| tracing::debug!(%error, "reading every file, with no cache"))
            .ok()
    }

    fn enter_all<'a>(
        &'a self,
        mut result: IngestResult,
        inputs: &[Input],
        options: &'a AddOptions,
    ) -> Result<Adder<'a>> {
        let report = AddReport {
            passed_over: result.passed_over,
            refused: result.refused,
            warnings: result.warnings,
            errors: result.refusals.into_iter().map(|it| it.error).collect(),
            ..AddReport::default()
        };
        let mut adder = Adder::new(&self.catalog, options, report)?;

        let mut places = BTreeSet::new();
        for found in &mut result.packages {
            if options.variant.is_some() {
                found.package.variant.clone_from(&options.variant);
            }
            places.insert((found.package.sha256, std::mem::take(&mut found.path)));
        }

        let grouped = Grouped::of(adder.without_withdrawn(result.packages));
        adder.report.copies = grouped.copies;
        adder.report.refused += grouped.conflicting.len();
        adder
            .report
            .errors
            .extend(grouped.conflicting.iter().map(Builds::conflict));
        for builds in grouped.accepted {
            adder.enter(builds)?;
        }
        adder.settle_overlaps()?;
        adder.report.warnings.extend(grouped.warnings);

        // An add that finds nothing sound changes nothing.
        if adder.report.found_any() {
            for mut found in result.placeholders {
                found.package.variant.clone_from(&options.variant);
                if adder.enter_placeholder(&found.package)? {
                    places.insert((found.package.sha256, found.path));
                }
            }
        }

        self.note_origins(&adder, &places)?;
        if options.sync {
            adder.sync(inputs, &places)?;
        }
        adder.warn_of_builds_not_offered()?;

        adder.report.changes = adder.changes();
        if !adder.report.changes.is_empty() {
            self.log(Action::Add, &describe_inputs(inputs), &adder.report.changes)?;
        }
        Ok(adder)
    }

    fn note_origins(&self, adder: &Adder, places: &BTreeSet<(Sha256, PathBuf)>) -> Result<()> {
        let accepted: BTreeSet<Sha256> = adder.accepted().map(|it| it.sha256).collect();
        let temporary = fs_err::canonicalize(self.temporary_folder())?;

        for (hash, path) in places {
            // An upload waits in a temporary folder, which is no place to look for it again.
            let path = if path.starts_with(&temporary) {
                Path::new("")
            } else {
                path
            };
            if accepted.contains(hash) || adder.notices.covers(*hash) {
                self.catalog
                    .note_origin(*hash, adder.options.variant.as_ref(), path)?;
            }
        }
        Ok(())
    }

    /// Takes every version and build that the specs match out of the working set. Snapshots keep what they had.
    pub fn remove(&self, specs: &[Spec], variant: Option<&Variant>) -> Result<Vec<Package>> {
        self.require_origin("it has no working set to remove from")?;
        self.require_not_read_only()?;

        self.catalog.transaction(|| {
            let working_set = self.working_set()?;
            let mut matches = Vec::new();
            for spec in specs {
                matches.extend(
                    working_set
                        .select_variant(spec, variant)?
                        .into_iter()
                        .cloned(),
                );
            }

            // Two specs may match one package.
            let removed = PackageSet::new(matches).all().to_vec();
            for package in &removed {
                self.catalog.remove(package)?;
            }
            self.log(
                Action::Remove,
                "from the working set",
                &Changes::of_packages(&removed, &[]),
            )?;
            Ok(removed)
        })
    }
}

fn describe_inputs(inputs: &[Input]) -> String {
    match inputs {
        [] => String::new(),
        [only] => format!("from {}", only.shown.display()),
        [first, rest @ ..] => format!("from {} and {} more", first.shown.display(), rest.len()),
    }
}
