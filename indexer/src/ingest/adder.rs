//! Entering the packages that an add has read into the working set.

use std::collections::BTreeSet;
use std::path::PathBuf;

use oldstock_formats::{
    Completeness, PackageSet, Standing, are_same_version, completeness_of, identifies_by_provides,
    keeps_builds,
};
use oldstock_schemas::{Package, Result, Sha256, Spec, Warning, Withdrawals};

use super::add_options::{AddOptions, AddReport, OnConflict};
use super::builds::{Builds, FoundPackage, has_real_build};
use super::input::Input;
use super::overlaps::{Overlaps, competition_warning, left_out};
use super::sync::Sync;
use crate::catalog::database::Catalog;
use crate::store::changes::Changes;
use crate::store::indexes::VersionKey;

/// Enters what was read into the working set. It works inside one transaction.
pub(super) struct Adder<'a> {
    catalog: &'a Catalog,
    pub(super) options: &'a AddOptions,
    pub(super) notices: Withdrawals,
    /// The builds and placeholders that were there already.
    unchanged: Vec<Package>,
    /// The placeholders that are new to the working set. They do not count as added.
    placeholders: Vec<Package>,
    /// The builds that may bear on other packages, which can be told only once all are entered.
    to_compare: Vec<FoundPackage>,
    pub(super) report: AddReport,
}

impl<'a> Adder<'a> {
    /// `report` has what came of reading the packages.
    pub(super) fn new(
        catalog: &'a Catalog,
        options: &'a AddOptions,
        report: AddReport,
    ) -> Result<Self> {
        Ok(Self {
            catalog,
            options,
            notices: catalog.withdrawals()?,
            unchanged: Vec::new(),
            placeholders: Vec::new(),
            to_compare: Vec::new(),
            report,
        })
    }

    /// The builds and placeholders that were entered, or were there already.
    pub(super) fn accepted(&self) -> impl Iterator<Item = &Package> {
        let added = self.report.added.iter();
        added.chain(&self.unchanged).chain(&self.placeholders)
    }

    /// What has left the working set, and what has come into it.
    pub(super) fn changes(&self) -> Changes {
        let entered = self.placeholders.iter().chain(&self.report.added);
        Changes::of_packages(&self.report.removed, entered)
    }

    /// Leaves out what has been taken down, so that a nightly add does not bring it back.
    pub(super) fn without_withdrawn(
        &mut self,
        mut packages: Vec<FoundPackage>,
    ) -> Vec<FoundPackage> {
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
    pub(super) fn enter(&mut self, builds: Builds) -> Result<()> {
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

        let has_other_builds = builds.all().len() > 1 || !rivals.is_empty();
        if has_other_builds || identifies_by_provides(&first.package.ecosystem) {
            self.to_compare.extend_from_slice(builds.all());
        }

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

        for found in builds.into_all() {
            let old = existing
                .iter()
                .find(|old| old.sha256 == found.package.sha256);
            self.enter_build(found, old)?;
        }
        Ok(())
    }

    /// Records that a package was refused, and tells whether it did. It does not if the working set
    /// has a real build of that name, or one from this add.
    pub(super) fn enter_placeholder(&mut self, placeholder: &Package) -> Result<bool> {
        let key = VersionKey::of(placeholder);
        let existing = self.catalog.builds_of(key)?;
        let is_taken = self.accepted().any(|other| VersionKey::of(other) == key);
        if is_taken || has_real_build(&existing)? || self.notices.covers(placeholder.sha256) {
            return Ok(false);
        }

        if existing.contains(placeholder) {
            self.unchanged.push(placeholder.clone());
            return Ok(true);
        }

        for old in existing {
            self.catalog.remove(&old)?;
            self.report.removed.push(old);
        }
        self.catalog.put(placeholder)?;
        self.placeholders.push(placeholder.clone());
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

    fn enter_build(&mut self, found: FoundPackage, old: Option<&Package>) -> Result<()> {
        let mut package = found.package;
        if let Some(old) = old
            && self.options.on_conflict == OnConflict::Keep
        {
            package.absorb(old);
        }

        // This is said at every add, since it holds until the package is built.
        if let Completeness::Incomplete(warning) = completeness_of(&package)? {
            self.report.incomplete += 1;
            self.report.surprises.push(warning);
        }

        if old == Some(&package) {
            self.report.unchanged += 1;
            self.unchanged.push(package);
            return Ok(());
        }
        self.catalog.put(&package)?;
        self.warn_of_withdrawn_name(&package, &found.shown);
        self.report.added.push(package);
        Ok(())
    }

    /// A takedown goes by the bytes, so the same software packed again gets in.
    fn warn_of_withdrawn_name(&mut self, package: &Package, shown: &str) {
        let spec = Spec::new(package.ecosystem.clone(), package.name.clone());
        let Some(notice) = self.notices.iter().find(|notice| notice.is_named_by(&spec)) else {
            return;
        };

        let warning = Warning::new(format!(
            "{package} is added, though other bytes of this name are withdrawn"
        ))
        .at(shown)
        .details([format!("{notice}: {}", notice.reason)])
        .hint("if the reason holds for this one too, withdraw it as well");
        self.report.surprises.push(warning);
    }

    /// Deals with what else provides the names of the packages that have been entered.
    pub(super) fn settle_overlaps(&mut self) -> Result<()> {
        let accepted: BTreeSet<Sha256> = self.accepted().map(|it| it.sha256).collect();
        let added: BTreeSet<Sha256> = self.report.added.iter().map(|it| it.sha256).collect();

        for found in &self.to_compare {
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
    pub(super) fn warn_of_builds_not_offered(&mut self) -> Result<()> {
        let added: BTreeSet<Sha256> = self
            .report
            .added
            .iter()
            .map(|package| package.sha256)
            .collect();
        for found in &self.to_compare {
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

    pub(super) fn sync(
        &mut self,
        inputs: &[Input],
        found: &BTreeSet<(Sha256, PathBuf)>,
    ) -> Result<()> {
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
            accepted: self.accepted().collect(),
            had_errors: !self.report.errors.is_empty(),
        };

        let synced = sync.run()?;
        self.report.removed.extend(synced.removed);
        self.report.surprises.extend(synced.warnings);
        self.report.errors.extend(synced.errors);
        Ok(())
    }
}
