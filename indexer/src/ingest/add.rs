//! Adding packages to the working set, and taking them out.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use oldstock_formats::{
    Completeness, PackageSet, Standing, are_same_version, completeness_of, keeps_builds,
};
use oldstock_schemas::{
    Error, Limits, Package, Result, Sha256, Spec, Variant, Warning, Withdrawal, Withdrawals,
};
use oldstock_storage::{Batch, Durability};

use super::builds::{Builds, FoundPackage, Grouped, has_real_build};
use super::input::Input;
use super::overlaps::{Overlaps, competition_warning, left_out};
use super::read::{Ingest, Purpose};
use super::result::IngestResult;
use super::stat_cache::StatCache;
use super::sync::Sync;
use crate::catalog::database::Catalog;
use crate::catalog::log::Action;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::store::indexes::VersionKey;

/// What to do with a package whose name and version the working set has with other bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnConflict {
    /// Keep both as builds where the ecosystem has those, and else refuse the new one. An old one
    /// that is not built, or is incomplete, is replaced.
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
    /// Whether to take out what came from the inputs and is no longer there.
    pub sync: bool,
}

/// What an add did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct AddReport {
    /// The packages that are new to the working set.
    pub added: Vec<Package>,
    /// The packages that left it: replaced, or taken out by a sync.
    pub removed: Vec<Package>,
    /// The same two, by name.
    pub changes: Changes,
    /// How many it had already.
    pub unchanged: usize,
    /// How many were further copies of another in the same add.
    pub copies: usize,
    /// How many of those that it now has lack files that they should have.
    pub incomplete: usize,
    /// How many files and folders were not packages.
    pub passed_over: usize,
    /// The notices about packages that were left out because they have been taken down.
    pub withdrawn: Vec<Withdrawal>,
    /// How many were refused. One may have several errors.
    pub refused: usize,
    /// Why the others were refused.
    pub errors: Vec<Error>,
    /// What is odd about those that were not.
    pub warnings: Vec<Warning>,
    /// Where the result may not be what was meant, such as a build that is added but not offered.
    pub surprises: Vec<Warning>,
}

impl AddReport {
    /// Whether any package was found sound. If none was, there is nothing to publish.
    pub fn found_any(&self) -> bool {
        self.unchanged + self.added.len() + self.withdrawn.len() > 0
    }
}

/// Enters what was read into the working set. It works inside one transaction.
struct Adder<'a> {
    catalog: &'a Catalog,
    options: &'a AddOptions,
    notices: Withdrawals,
    /// The builds that were entered, or were there already.
    accepted: Vec<Package>,
    /// The placeholders that are new to the working set. They do not count as added.
    placeholders: Vec<Package>,
    report: AddReport,
}

impl Adder<'_> {
    /// Leaves out what has been taken down, so that a nightly add does not bring it back.
    fn without_withdrawn(&mut self, mut packages: Vec<FoundPackage>) -> Vec<FoundPackage> {
        let mut left_out = Vec::new();
        for found in packages.extract_if(.., |found| self.notices.covers(found.package.sha256)) {
            left_out.extend(self.notices.of_blob(found.package.sha256).cloned());
        }
        self.report.withdrawn = Withdrawals::from(left_out).into();

        for found in &mut packages {
            let attachments = &mut found.package.attachments;
            for (role, _) in attachments.extract_if(.., |_, blob| self.notices.covers(blob.sha256))
            {
                let cause = format!("its attachment `{role}` has been withdrawn, and is left out");
                self.report
                    .warnings
                    .push(Warning::new(cause).at(&found.shown));
            }
        }
        packages
    }

    /// Enters the builds of one version, or reports why not.
    fn enter(&mut self, builds: &Builds) -> Result<()> {
        let first = builds.first();
        let existing = self.catalog.builds_of(VersionKey::of(&first.package))?;
        let mut rivals = existing.clone();
        rivals.retain(|old| are_same_version(old, &first.package));
        rivals.retain(|old| {
            builds
                .all()
                .iter()
                .all(|new| new.package.sha256 != old.sha256)
        });

        // A folder has no date to rank it by, so one that has changed cannot be a further build.
        let is_changed_folder = first.is_packed_folder() && rivals.len() == existing.len();

        // Nothing is lost with a package that was never built in full, so it gives way unasked.
        if self.options.on_conflict == OnConflict::Replace || !has_real_build(&rivals)? {
            self.replace(rivals, first)?;
        } else if first.standing == Standing::Enclosed {
            self.report.warnings.push(left_out(first, "the repository"));
            return Ok(());
        } else if is_changed_folder || !keeps_builds(&first.package.ecosystem) {
            self.report.refused += 1;
            self.report.errors.push(builds.other_content()?);
            return Ok(());
        }

        for found in builds.all() {
            let old = existing
                .iter()
                .find(|old| old.sha256 == found.package.sha256);
            self.enter_build(found, old)?;
        }
        Ok(())
    }

    /// Records that a package was refused, and tells whether it did. It does not if the working set
    /// has a real build of that name, or one from this add.
    fn enter_placeholder(&mut self, placeholder: &Package) -> Result<bool> {
        let key = VersionKey::of(placeholder);
        let existing = self.catalog.builds_of(key)?;
        let is_taken = self
            .accepted
            .iter()
            .any(|other| VersionKey::of(other) == key);
        if is_taken || has_real_build(&existing)? || self.notices.covers(placeholder.sha256) {
            return Ok(false);
        }

        self.accepted.push(placeholder.clone());
        if !existing.contains(placeholder) {
            for old in existing {
                self.catalog.remove(&old)?;
                self.report.removed.push(old);
            }
            self.catalog.put(placeholder)?;
            self.placeholders.push(placeholder.clone());
        }
        Ok(true)
    }

    /// Takes out the builds whose place `found` is to take.
    fn replace(&mut self, rivals: Vec<Package>, found: &FoundPackage) -> Result<()> {
        if has_real_build(&rivals)? && completeness_of(&found.package)? == Completeness::NotBuilt {
            let warning = Warning::new(format!("{} was built, and now is not", found.package))
                .at(&found.shown)
                .details([found.package.description.clone()])
                .hint("if images should still have it, build it and add it again");
            self.report.surprises.push(warning);
        }

        for rival in rivals {
            self.catalog.remove(&rival)?;
            self.report.removed.push(rival);
        }
        Ok(())
    }

    fn enter_build(&mut self, found: &FoundPackage, old: Option<&Package>) -> Result<()> {
        let mut package = found.package.clone();
        if let Some(old) = old
            && self.options.on_conflict == OnConflict::Keep
        {
            package.absorb(old);
        }
        self.accepted.push(package.without_files());

        // This is said at every add, since it holds until the package is built.
        if let Completeness::Incomplete(warning) = completeness_of(&package)? {
            self.report.incomplete += 1;
            self.report.surprises.push(warning);
        }

        if old == Some(&package) {
            self.report.unchanged += 1;
            return Ok(());
        }
        self.catalog.put(&package)?;
        self.warn_of_withdrawn_name(found);
        self.report.added.push(package);
        Ok(())
    }

    /// A takedown goes by the bytes, so the same software packed again gets in.
    fn warn_of_withdrawn_name(&mut self, found: &FoundPackage) {
        let spec = Spec::new(found.package.ecosystem.clone(), found.package.name.clone());
        let Some(notice) = self.notices.iter().find(|notice| notice.is_named_by(&spec)) else {
            return;
        };

        let warning = Warning::new(format!(
            "{} is added, though other bytes of this name are withdrawn",
            found.package
        ))
        .at(&found.shown)
        .details([format!("{notice}: {}", notice.reason)])
        .hint("if the reason holds for this one too, withdraw it as well");
        self.report.surprises.push(warning);
    }

    /// Deals with what else provides the names of the packages that have been entered.
    fn settle_overlaps(&mut self, groups: &[Builds]) -> Result<()> {
        let accepted: BTreeSet<Sha256> = self.accepted.iter().map(|it| it.sha256).collect();
        let added: BTreeSet<Sha256> = self.report.added.iter().map(|it| it.sha256).collect();

        for found in groups.iter().flat_map(Builds::all) {
            if !accepted.contains(&found.package.sha256) {
                continue;
            }
            let overlaps = Overlaps::of(&found.package, self.catalog)?;

            let mut leaving = overlaps.misnamed;
            if self.options.on_conflict == OnConflict::Replace {
                let replaceable = overlaps.replaceable.into_iter();
                leaving.extend(replaceable.filter(|it| !accepted.contains(&it.sha256)));
            }
            for other in &overlaps.competing {
                let is_left_over = !accepted.contains(&other.sha256) && !leaving.contains(other);
                if is_left_over && added.contains(&found.package.sha256) {
                    self.report
                        .surprises
                        .push(competition_warning(found, other));
                }
            }
            for other in leaving {
                self.catalog.remove(&other)?;
                self.report.removed.push(other);
            }
        }
        Ok(())
    }

    /// Warns of each new build that loses to another of its version.
    fn warn_of_builds_not_offered(&mut self, groups: &[Builds]) -> Result<()> {
        let added: BTreeSet<Sha256> = self
            .report
            .added
            .iter()
            .map(|package| package.sha256)
            .collect();
        for found in groups.iter().flat_map(Builds::all) {
            if !added.contains(&found.package.sha256) || !keeps_builds(&found.package.ecosystem) {
                continue;
            }

            let builds = PackageSet::new(self.catalog.builds_of(VersionKey::of(&found.package))?);
            if let Some(offered) = builds.all().first()
                && offered.sha256 != found.package.sha256
            {
                let warning = Warning::new(
                    "this build is added but not offered, since another of its version comes first",
                )
                .at(&found.shown)
                .details([format!("offered: {offered} [{}]", offered.sha256.short())])
                .hint("to offer it instead, add this file alone with --replace");
                self.report.surprises.push(warning);
            }
        }
        Ok(())
    }

    fn sync(&mut self, inputs: &[Input], found: &BTreeSet<(Sha256, PathBuf)>) -> Result<()> {
        let sync = Sync {
            catalog: self.catalog,
            // A path that cannot be resolved has been reported, and nothing is taken out for it.
            roots: inputs.iter().flat_map(Input::origin).collect(),
            variant: self.options.variant.as_ref(),
            found,
            found_paths: found
                .iter()
                .flat_map(|(_, path)| path.ancestors())
                .collect(),
            accepted: &self.accepted,
            had_errors: !self.report.errors.is_empty(),
        };

        let synced = sync.run()?;
        self.report.removed.extend(synced.removed);
        self.report.surprises.extend(synced.warnings);
        self.report.errors.extend(synced.errors);
        Ok(())
    }
}

impl Repository {
    /// Adds every package found. A bad one is reported and left out; the good ones go in together or not at all.
    pub fn add(&self, inputs: &[Input], options: &AddOptions) -> Result<AddReport> {
        self.require_origin("what is added to it could never be published")?;
        self.require_not_read_only()?;
        let limits = self.settings.limits.overridden_by(&options.limits);
        let _hold = self.hold_blobs()?;

        let staging = self.staging()?;
        let batch = Batch::new(&self.blobs, &staging, Durability::Synced);
        let cache = self.open_stat_cache(&limits);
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
            stored.extend(
                adder
                    .accepted
                    .iter()
                    .flat_map(Package::blobs)
                    .map(|blob| blob.sha256),
            );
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

    fn open_stat_cache(&self, limits: &Limits) -> Option<StatCache> {
        if !self.is_writable() {
            return None;
        }
        StatCache::open(&StatCache::folder(self.root()), &self.blobs, limits)
            .inspect_err(|error| tracing::debug!(%error, "reading every file, with no cache"))
            .ok()
    }

    fn enter_all<'a>(
        &'a self,
        mut result: IngestResult,
        inputs: &[Input],
        options: &'a AddOptions,
    ) -> Result<Adder<'a>> {
        let mut adder = Adder {
            catalog: &self.catalog,
            options,
            notices: self.catalog.withdrawals()?,
            accepted: Vec::new(),
            placeholders: Vec::new(),
            report: AddReport {
                passed_over: result.passed_over,
                refused: result.refused,
                warnings: result.warnings,
                errors: result
                    .refusals
                    .into_iter()
                    .map(|refusal| refusal.error)
                    .collect(),
                ..AddReport::default()
            },
        };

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
        for builds in &grouped.accepted {
            adder.enter(builds)?;
        }
        adder.settle_overlaps(&grouped.accepted)?;
        adder.report.warnings.extend_from_slice(&grouped.warnings);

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
        adder.warn_of_builds_not_offered(&grouped.accepted)?;

        let mut entered = std::mem::take(&mut adder.placeholders);
        entered.extend(adder.report.added.iter().map(Package::without_files));
        adder.report.changes = Changes::of_packages(&adder.report.removed, &entered);
        if !adder.report.changes.is_empty() {
            self.log(Action::Add, &describe_inputs(inputs), &adder.report.changes)?;
        }
        Ok(adder)
    }

    fn note_origins(&self, adder: &Adder, places: &BTreeSet<(Sha256, PathBuf)>) -> Result<()> {
        let accepted: BTreeSet<Sha256> = adder
            .accepted
            .iter()
            .map(|package| package.sha256)
            .collect();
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
