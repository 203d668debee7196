//! Giving the working set the records that this version's readers make of its blobs.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{are_same_version, keeps_builds};
use oldstock_schemas::{Error, ErrorKind, Limits, Package, Result, Sha256, Warning, Withdrawals};
use oldstock_storage::{Batch, Durability};
use rayon::prelude::*;
use serde::Serialize;

use super::read::{Ingest, on_all_cores};
use super::record_diff::differences;
use super::reread::{Rereading, reread};
use crate::catalog::log::Action;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::store::indexes::VersionKey;

/// What a reindex did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct ReindexReport {
    /// The packages that now read differently.
    pub changed: Vec<Reindexed>,
    /// How many read as before.
    pub unchanged: usize,
    /// One error for each package that could not be given a new record, and keeps its old one.
    pub errors: Vec<Error>,
    /// What is odd about those that changed.
    pub warnings: Vec<Warning>,
}

/// How one package's record changed. Packages are written as `ECOSYSTEM/NAME VERSION (VARIANT)`.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Reindexed {
    /// The package as it was.
    pub before: String,
    /// The package as it is, followed by any others that were found in its blob.
    pub after: Vec<String>,
    /// What else differs between `before` and the first of `after`, a line for each thing.
    pub differences: Vec<String>,
}

impl Repository {
    /// Reads the working set's blobs again, and replaces each record that now reads differently.
    ///
    /// Snapshots keep their records. `limits` are bounds on top of the repository's own.
    pub fn reindex(&self, limits: &Limits) -> Result<ReindexReport> {
        self.require_origin("it has no working set to read again")?;
        self.require_not_read_only()?;
        let _hold = self.hold_blobs()?;

        let staging = self.staging()?;
        let batch = Batch::new(&self.blobs, &staging, Durability::Synced);
        let ingest = Ingest {
            purpose: self.purpose_with(&batch),
            staging: &staging,
            cache: None,
            limits: &self.settings.limits.overridden_by(limits),
            progress: &*self.progress,
        };
        let mut report = ReindexReport::default();
        let rereadings = self.reread_all(&ingest, &mut report)?;

        self.progress.stage("Storing", 0);
        self.catalog.transaction(|| {
            let rereadings = self.only_changed(rereadings, &mut report)?;
            let rereadings = self.without_conflicts(rereadings, &mut report)?;
            let entered = self.replace_records(rereadings, &mut report)?;

            // The blobs are durable before the rows that name them are.
            if !self.is_dry_run() {
                batch.commit(|hash| entered.contains(hash))?;
            }
            Ok(())
        })?;
        Ok(report)
    }

    fn reread_all(&self, ingest: &Ingest, report: &mut ReindexReport) -> Result<Vec<Rereading>> {
        let working_set = self.working_set()?;
        let packages = working_set.all();
        let store = &self.blobs;

        self.progress
            .stage("Reading packages", packages.len() as u64);
        let outcomes: Vec<Result<Rereading>> = on_all_cores(|| {
            let outcomes = packages.par_iter().map(|old| reread(ingest, store, old));
            outcomes.inspect(|_| ingest.progress.advance(1)).collect()
        })?;

        let mut rereadings = Vec::new();
        for (package, outcome) in packages.iter().zip(outcomes) {
            match outcome {
                Ok(rereading) => rereadings.push(rereading),
                // A disk that fails is no fault of a package.
                Err(error) if error.kind() == ErrorKind::Storage => return Err(error),
                Err(error) => report.errors.push(keeps_old_record(package, error)),
            }
        }
        Ok(rereadings)
    }

    /// Leaves out what reads as before, and what another command has changed meanwhile.
    fn only_changed(
        &self,
        mut rereadings: Vec<Rereading>,
        report: &mut ReindexReport,
    ) -> Result<Vec<Rereading>> {
        drop_rival_extras(&mut rereadings);
        let notices = self.catalog.withdrawals()?;
        let present: BTreeSet<Sha256> = self.catalog.package_hashes()?.into_iter().collect();

        let mut changed = Vec::new();
        for mut rereading in rereadings {
            let builds = self.catalog.builds_of(VersionKey::of(&rereading.old))?;
            if !builds.contains(&rereading.old) {
                continue;
            }
            self.drop_known_extras(&mut rereading, &present)?;
            drop_withdrawn(&mut rereading, &notices);

            if rereading.new.is_empty() {
                let error = Error::new("it now reads as bytes that have been withdrawn");
                report.errors.push(keeps_old_record(&rereading.old, error));
            } else if rereading.new == std::slice::from_ref(&rereading.old) {
                report.unchanged += 1;
            } else {
                changed.push(rereading);
            }
        }
        Ok(changed)
    }

    /// A package that lies inside another is no news if it is in the working set, or was taken out of it.
    fn drop_known_extras(
        &self,
        rereading: &mut Rereading,
        present: &BTreeSet<Sha256>,
    ) -> Result<()> {
        if rereading.extras().next().is_none() {
            return Ok(());
        }

        let own_hash = rereading.old.sha256;
        let mut kept = Vec::new();
        for new in std::mem::take(&mut rereading.new) {
            let is_extra = new.sha256 != own_hash;
            if is_extra && (present.contains(&new.sha256) || self.catalog.has_origin(new.sha256)?) {
                continue;
            }

            // As at an add, a changed copy gives way to the package itself.
            let builds = self.catalog.builds_of(VersionKey::of(&new))?;
            if is_extra && builds.iter().any(|it| are_same_version(it, &new)) {
                let cause = format!(
                    "its copy of {new} is left out, since the working set has that with other content"
                );
                rereading
                    .warnings
                    .push(Warning::new(cause).at(&rereading.old));
                continue;
            }
            kept.push(new);
        }
        rereading.new = kept;
        Ok(())
    }

    /// Leaves out each rereading that would give one name and version two contents.
    fn without_conflicts(
        &self,
        mut rereadings: Vec<Rereading>,
        report: &mut ReindexReport,
    ) -> Result<Vec<Rereading>> {
        let working_set = self.working_set()?;

        // A package that keeps its old record may in turn be in the way of another's new one.
        loop {
            let conflicts = find_conflicts(working_set.all(), &rereadings);
            if conflicts.is_empty() {
                return Ok(rereadings);
            }
            for (place, error) in conflicts.into_iter().rev() {
                let rereading = rereadings.remove(place);
                report.errors.push(keeps_old_record(&rereading.old, error));
            }
        }
    }

    /// Gives the hashes of the blobs that the new records name.
    fn replace_records(
        &self,
        rereadings: Vec<Rereading>,
        report: &mut ReindexReport,
    ) -> Result<BTreeSet<Sha256>> {
        // All go first, since one's new name may be another's old one.
        let mut gone = Vec::new();
        for rereading in &rereadings {
            self.catalog.remove(&rereading.old)?;
            gone.push(rereading.old.clone());
        }

        let mut entered = Vec::new();
        for rereading in rereadings {
            report.changed.push(describe(&rereading)?);
            report.warnings.extend(rereading.warnings);
            for new in rereading.new {
                self.catalog.put(&new)?;
                self.catalog
                    .copy_origins(rereading.old.sha256, new.sha256)?;
                entered.push(new);
            }
        }

        if !entered.is_empty() {
            let changes = Changes::of_packages(&gone, &entered);
            self.log(Action::Reindex, "the working set", &changes)?;
        }
        let blobs = entered.iter().flat_map(Package::blobs);
        Ok(blobs.map(|blob| blob.sha256).collect())
    }
}

/// Several packages may each hold a changed copy of another. As at an add, the one with the least hash is taken.
fn drop_rival_extras(rereadings: &mut [Rereading]) {
    let mut extras: Vec<&Package> = rereadings.iter().flat_map(Rereading::extras).collect();
    extras.sort_by_key(|extra| (VersionKey::of(extra), extra.sha256));

    let mut losers = BTreeSet::new();
    for namesakes in extras.chunk_by(|a, b| VersionKey::of(a) == VersionKey::of(b)) {
        for extra in namesakes {
            let beats_it =
                |other: &&Package| other.sha256 < extra.sha256 && are_same_version(other, extra);
            if namesakes.iter().any(beats_it) {
                losers.insert(extra.sha256);
            }
        }
    }

    for Rereading { old, new, warnings } in rereadings {
        let is_loser = |it: &mut Package| it.sha256 != old.sha256 && losers.contains(&it.sha256);
        for loser in new.extract_if(.., is_loser) {
            let cause = format!(
                "its copy of {loser} is left out, since another package holds that with other content"
            );
            warnings.push(Warning::new(cause).at(&old));
        }
    }
}

/// A takedown goes by the bytes, so what has been taken down must not come back as a part of something else.
fn drop_withdrawn(rereading: &mut Rereading, notices: &Withdrawals) {
    rereading.new.retain(|new| !notices.covers(new.sha256));
    for new in &mut rereading.new {
        new.attachments.retain(|role, blob| {
            !notices.covers(blob.sha256) || rereading.old.attachments.get(role) == Some(blob)
        });
    }
}

/// The place in `rereadings` of each one that has a conflict, with its error.
fn find_conflicts(working_set: &[Package], rereadings: &[Rereading]) -> BTreeMap<usize, Error> {
    let mut contents = BTreeMap::<VersionKey, Vec<&Package>>::new();
    for package in working_set {
        contents
            .entry(VersionKey::of(package))
            .or_default()
            .push(package);
    }
    for Rereading { old, .. } in rereadings {
        let builds = contents.entry(VersionKey::of(old)).or_default();
        builds.retain(|build| build.sha256 != old.sha256);
    }
    for new in rereadings.iter().flat_map(|rereading| &rereading.new) {
        contents.entry(VersionKey::of(new)).or_default().push(new);
    }

    let mut conflicts = BTreeMap::new();
    for (place, rereading) in rereadings.iter().enumerate() {
        for new in &rereading.new {
            let mut builds = contents[&VersionKey::of(new)].iter();
            let has_rival = builds.any(|it| it.sha256 != new.sha256 && are_same_version(it, new));
            if has_rival && !keeps_builds(&new.ecosystem) {
                let cause = format!(
                    "it now reads as {new}, which the working set would then have twice, with different contents"
                );
                let hint = "take one of the two out with `oldstock remove`, and reindex again";
                conflicts.insert(place, Error::new(cause).hint(hint));
            }
        }
    }
    conflicts
}

fn describe(rereading: &Rereading) -> Result<Reindexed> {
    let old = &rereading.old;

    // The one that is most like the old record comes first, and counts as the same package.
    let mut new: Vec<&Package> = rereading.new.iter().collect();
    new.sort_by_key(|package| (package.sha256 != old.sha256, package.name != old.name));
    let Some(successor) = new.first() else {
        return Err(Error::bug("a package was read again as nothing"));
    };

    Ok(Reindexed {
        before: old.to_string(),
        after: new.iter().map(ToString::to_string).collect(),
        differences: differences(old, successor)?,
    })
}

fn keeps_old_record(package: &Package, reason: Error) -> Error {
    let hint = reason.advice().unwrap_or(
        "mend it and add it again with --replace, or take it out with `oldstock remove`",
    );
    let details: Vec<String> = reason.summary().lines().map(str::to_owned).collect();

    Error::new(format!("{package} keeps its old record"))
        .details(details)
        .hint(hint)
        .of_kind(reason.kind())
        .caused_by(reason)
}
