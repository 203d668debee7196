//! Unpacking a plan's packages beside the folder's own files, and working out what must move.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use oldstock_formats::{Installer, Kind, Placed, Unpacked};
use oldstock_schemas::{
    Error, HashingWriter, Installed, Journal, LockedPackage, Package, RelPath, Result, Sha256,
    Warning,
};
use oldstock_storage::create_file;
use rayon::prelude::*;

use super::commit::staged_path;
use super::disk::{Disk, FileState, Mark};
use super::plan::{Plan, Step};
use super::{OnChanged, Owned, Target};
use crate::source::Source;

/// A file that waits to be moved into place.
pub(super) struct Staged {
    path: RelPath,
    number: u64,
    hash: Sha256,
}

impl Target {
    fn stage_file(&self, placed: &Placed, blob: &Unpacked, number: u64) -> Result<Staged> {
        let mode = if placed.is_executable() { 0o755 } else { 0o644 };
        let mut file = (!self.options.dry_run)
            .then(|| create_file(&staged_path(&self.root, number), mode))
            .transpose()?;
        let mut sink = io::sink();
        let mut hashing = HashingWriter::new(
            file.as_mut()
                .map_or(&mut sink as &mut dyn Write, |file| file),
        );
        io::copy(
            &mut io::BufReader::with_capacity(1 << 16, placed.open(blob)?),
            &mut hashing,
        )?;
        let hash = hashing.finish().1.sha256;
        // Not every filesystem keeps times, and the content does not depend on them.
        let _ = file.map(|file| {
            file.file()
                .set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(placed.modified()))
        });
        Ok(Staged {
            path: placed.path().clone(),
            number,
            hash,
        })
    }

    /// The files of each package that the plan writes, in the plan's order.
    pub(super) fn stage(
        &self,
        new: &[&LockedPackage],
        source: &Source,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Vec<Staged>>> {
        self.progress.stage("Unpacking", new.len() as u64);
        let numbers = AtomicU64::new(0);
        let stage = |LockedPackage {
                         package, options, ..
                     }: &&LockedPackage| {
            let blob = source.unpack(package)?;
            let layout = Installer::of(&package.ecosystem)?.lay_out(
                package,
                &blob,
                options,
                &self.limits,
            )?;
            let files = layout.files.iter().map(|placed| {
                self.stage_file(placed, &blob, numbers.fetch_add(1, Ordering::Relaxed))
            });
            let files = files.collect::<Result<Vec<_>>>()?;
            self.progress.advance(1);
            Ok((files, layout.warnings))
        };
        let (files, notes): (Vec<_>, Vec<_>) = new
            .par_iter()
            .map(stage)
            .collect::<Vec<Result<_>>>()
            .into_iter()
            .collect::<Result<_>>()?;
        warnings.extend(notes.into_iter().flatten());
        Ok(files)
    }

    /// The journal of a staged plan, or every conflict.
    pub(super) fn reconcile(&self, plan: &mut Plan, staged: Vec<Vec<Staged>>) -> Result<Journal> {
        let mut work = Reconciler {
            disk: Disk::new(&self.folder),
            force: self.options.on_changed == OnChanged::Force,
            is_exact: plan.is_exact,
            owners: BTreeMap::new(),
            released: BTreeMap::new(),
            journal: Journal::default(),
            errors: Vec::new(),
            warnings: Vec::new(),
        };
        let untouched = self.record.packages.iter().filter(|installed| {
            !plan
                .remembered
                .contains_key(&installed.locked.package.ecosystem)
        });
        for installed in untouched {
            work.owners.extend(
                installed
                    .files
                    .keys()
                    .map(|path| (path.folded(), &installed.locked.package)),
            );
            work.journal.record.packages.push(installed.clone());
        }
        for step in &plan.steps {
            match step {
                Step::Keep(owned) => work.keep(owned),
                Step::Remove(old) | Step::Write { old: Some(old), .. } => work.release(old),
                Step::Write { old: None, .. } => {}
            }
        }
        let new = plan.steps.iter().filter_map(|step| {
            if let Step::Write { new, .. } = step {
                Some(new)
            } else {
                None
            }
        });
        new.zip(staged)
            .try_for_each(|(locked, files)| work.write(locked, files))?;
        work.remove_released();
        work.check_folders(&self.record.folders)?;

        let Reconciler {
            mut journal,
            mut errors,
            warnings,
            ..
        } = work;
        let more = errors.len().saturating_sub(20);
        errors.truncate(20);
        errors.extend((more > 0).then(|| Error::new(format!("and {more} more conflicts"))));
        Error::all(errors).map_err(|error| error.at(self.root.display()))?;
        plan.warnings.extend(warnings);
        let record = &mut journal.record;
        record.packages.sort_by(|a, b| {
            (&a.locked.package.ecosystem, &a.locked.package.name)
                .cmp(&(&b.locked.package.ecosystem, &b.locked.package.name))
        });
        record.options = self
            .record
            .options
            .clone()
            .into_iter()
            .chain(plan.remembered.clone())
            .collect();
        record.options.retain(|ecosystem, _| {
            record
                .packages
                .iter()
                .any(|installed| installed.locked.package.ecosystem == *ecosystem)
        });
        Ok(journal)
    }
}

struct Reconciler<'a> {
    disk: Disk<'a>,
    force: bool,
    /// Whether a changed file is a conflict even where the package has no change for it.
    is_exact: bool,
    /// Who is to have each file afterwards, by its folded path.
    owners: BTreeMap<RelPath, &'a Package>,
    /// The files of the packages that go.
    released: BTreeMap<RelPath, (Mark, &'a Owned)>,
    journal: Journal,
    errors: Vec<Error>,
    warnings: Vec<Warning>,
}

impl<'a> Reconciler<'a> {
    fn keep(&mut self, owned: &'a Owned) {
        self.owners.extend(
            owned
                .files
                .iter()
                .flatten()
                .map(|(path, _)| (path.folded(), &owned.locked.package)),
        );
        if owned.is_ours {
            let mut installed = Installed::new(owned.locked.clone());
            installed
                .files
                .extend(owned.files.iter().flatten().filter_map(|(path, mark)| {
                    if let Mark::Sha256(hash) = mark {
                        Some((path.clone(), *hash))
                    } else {
                        None
                    }
                }));
            self.journal.record.packages.push(installed);
        }
    }

    fn release(&mut self, old: &'a Owned) {
        self.released.extend(
            old.files
                .iter()
                .flatten()
                .map(|(path, mark)| (path.clone(), (*mark, old))),
        );
        // One file without a checksum is only the record itself.
        if old
            .files
            .iter()
            .flatten()
            .filter(|(_, mark)| **mark == Mark::Unknown)
            .count()
            > 1
        {
            let cause = format!(
                "the record of {} has no checksums, so its files go whether or not they were changed",
                old.locked.package
            );
            self.warnings.push(Warning::new(cause));
        }
    }

    fn write(&mut self, locked: &'a LockedPackage, files: Vec<Staged>) -> Result<()> {
        let (package, mut installed) = (&locked.package, Installed::new(locked.clone()));
        let is_drive = Installer::of(&package.ecosystem)?.is_drive();
        for Staged { path, number, hash } in files {
            let path = if is_drive {
                self.disk.spelling(&path)?
            } else {
                path
            };
            installed.files.insert(path.clone(), hash);
            if let Some(other) = self.owners.insert(path.folded(), package) {
                self.errors.push(
                    Error::new(format!("{package} has `{path}`, which belongs to {other}"))
                        .hint("only one of the two can be installed here"),
                );
                continue;
            }
            let released = self.released.remove(&path).map(|(mark, _)| mark);
            let is_harmless = |mark| self.disk.state(&path, mark) != FileState::Changed;
            // A folder in the way is looked at later, when it is known whether it will be empty.
            if self.force
                || self.disk.kind(&path) == Some(Kind::Folder)
                || released.is_some_and(is_harmless)
                || is_harmless(Mark::Sha256(hash))
            {
                self.journal.place.insert(path, number);
            } else if released == Some(Mark::Sha256(hash)) && !self.is_exact {
                self.warnings.push(Warning::new(format!(
                    "kept your changed `{path}`, which is the same in {package} as before"
                )));
            } else {
                let what = if released.is_some() {
                    "which you have changed"
                } else {
                    "which no package owns"
                };
                self.errors.push(
                    Error::new(format!("{package} would overwrite `{path}`, {what}"))
                        .hint("move the file away, or overwrite it with --force"),
                );
            }
        }
        self.journal.record.packages.push(installed);
        Ok(())
    }

    fn remove_released(&mut self) {
        // A file that a remaining package lists too stays. One that is only respelt goes, as the disk may keep both.
        let placed: BTreeSet<RelPath> = self.journal.place.keys().map(RelPath::folded).collect();
        let goes = |path: &RelPath| {
            !self.owners.contains_key(&path.folded()) || placed.contains(&path.folded())
        };
        for (path, (mark, old)) in self.released.iter().filter(|(path, _)| goes(path)) {
            let is_removable =
                self.disk.kind(path) != Some(Kind::Folder) && self.disk.obstacle(path).is_none();
            match self.disk.state(path, *mark) {
                FileState::Changed if !(self.force && is_removable) => {
                    self.warnings.push(Warning::new(format!(
                        "kept `{path}` of {}, because you have changed it",
                        old.locked.package
                    )));
                }
                _ => {
                    self.journal
                        .remove
                        .extend(is_removable.then(|| path.clone()));
                    // The native tools remove every folder that they empty, having no record of which they made.
                    self.journal
                        .prune
                        .extend(path.ancestors().filter(|_| !old.is_ours));
                }
            }
        }
    }

    /// Checks that no file is wanted where a folder is, or the reverse, and notes the folders to make and to prune.
    fn check_folders(&mut self, made_before: &BTreeSet<RelPath>) -> Result<()> {
        let removed: BTreeSet<&RelPath> = self.journal.remove.iter().collect();
        let mut made: BTreeSet<RelPath> = made_before
            .iter()
            .filter(|folder| self.disk.kind(folder) == Some(Kind::Folder))
            .cloned()
            .collect();
        let mut seen = BTreeSet::new();
        for path in self.journal.place.keys() {
            if self.disk.kind(path) == Some(Kind::Folder)
                && !(made.contains(path)
                    && self
                        .disk
                        .files_below(path)?
                        .iter()
                        .all(|file| removed.contains(file)))
            {
                self.errors.push(
                    Error::new(format!("`{path}` is to be a file, but is a folder"))
                        .hint("move the folder away"),
                );
            }
            for folder in path
                .ancestors()
                .filter(|folder| seen.insert(folder.clone()))
            {
                match (self.disk.kind(&folder), self.owners.get(&folder.folded())) {
                    (_, Some(owner)) => self.errors.push(Error::new(format!(
                        "`{folder}` is to be a folder, but is a file of {owner}"
                    ))),
                    (Some(Kind::Folder), _) => {}
                    (Some(_), _) if !removed.contains(&folder) => {
                        self.errors.push(
                            Error::new(format!(
                                "`{folder}` is to be a folder, but is a file or a link"
                            ))
                            .hint("move it away"),
                        );
                    }
                    _ => drop(made.insert(folder)),
                }
            }
        }
        let in_use: BTreeSet<RelPath> = self
            .journal
            .record
            .packages
            .iter()
            .flat_map(|installed| installed.files.keys())
            .flat_map(RelPath::ancestors)
            .collect();
        let prune: BTreeSet<RelPath> = made
            .iter()
            .chain(&self.journal.prune)
            .filter(|folder| !in_use.contains(folder) && self.disk.obstacle(folder).is_none())
            .cloned()
            .collect();
        self.journal.prune = prune.into_iter().rev().collect();
        self.journal.record.folders = &made & &in_use;
        Ok(())
    }
}
