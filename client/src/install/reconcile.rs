//! Working out which files a plan moves, and where it conflicts with what is in the folder.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{Installer, Kind};
use oldstock_schemas::{
    Error, InstallRecord, Installed, Journal, Package, RelPath, Result, Warning,
};
use oldstock_storage::Folder;

use super::disk::{Checksum, Disk, FileState};
use super::inventory::FoundPackage;
use super::options::OnChanged;
use super::plan::{Plan, Step};
use super::settings::SettingsChange;
use super::stage::{Staged, StagedFile, StagedPackage};

const MOST_CONFLICTS_SHOWN: usize = 20;

/// What a plan comes to, file by file.
pub(super) struct Reconciled {
    pub(super) journal: Journal,
    pub(super) warnings: Vec<Warning>,
    /// The journal must not be carried out if there are any.
    pub(super) conflicts: Vec<Error>,
}

/// Fails with the first few of the faults, if there are any.
pub(super) fn fail_with_first_few(mut faults: Vec<Error>) -> Result<()> {
    let more = faults.len().saturating_sub(MOST_CONFLICTS_SHOWN);
    if more > 0 {
        faults.truncate(MOST_CONFLICTS_SHOWN);
        faults.push(Error::new(format!("and {more} more conflicts")));
    }
    Error::all(faults)
}

/// Compares a plan and its staged packages with the folder and its record.
pub(super) fn reconcile<'a>(
    plan: &'a Plan,
    staged: Staged<'a>,
    settings: SettingsChange,
    folder: &'a Folder,
    record: &'a InstallRecord,
    on_changed: OnChanged,
) -> Result<Reconciled> {
    let mut reconciler = Reconciler {
        disk: Disk::new(folder),
        on_changed,
        is_exact: plan.is_exact,
        owners: BTreeMap::new(),
        released: BTreeMap::new(),
        released_settings: BTreeMap::new(),
        emptied_folders: BTreeSet::new(),
        journal: Journal::default(),
        conflicts: Vec::new(),
        warnings: Vec::new(),
    };

    for installed in &record.packages {
        if !plan
            .remembered
            .contains_key(&installed.locked.package.ecosystem)
        {
            reconciler.keep_unplanned(installed);
        }
    }
    for step in &plan.steps {
        match step {
            Step::Keep(found) => reconciler.keep(found),
            Step::Remove(old) => {
                reconciler.release(old);
                reconciler.journal.uninstalled.push(old.package().clone());
            }
            Step::Write { old: Some(old), .. } => reconciler.release(old),
            Step::Write { old: None, .. } => {}
        }
    }
    reconciler.release_settings(settings);
    for package in staged.packages {
        reconciler.write(package)?;
    }
    reconciler.write_settings(staged.settings);
    reconciler.remove_released()?;

    let mut our_folders = reconciler.remaining_folders(&record.folders);
    let in_the_way = reconciler.folders_in_the_way(&our_folders)?;
    reconciler.conflicts.extend(in_the_way);

    let needed = reconciler.needed_folders()?;
    reconciler.conflicts.extend(needed.conflicts);
    our_folders.extend(needed.to_make);

    reconciler.prune_folders(&our_folders)?;
    reconciler.note_expected_content()?;

    let mut journal = reconciler.journal;
    finish_record(&mut journal.record, record, plan);
    Ok(Reconciled {
        journal,
        warnings: reconciler.warnings,
        conflicts: reconciler.conflicts,
    })
}

/// Sorts the new record, and gives it the options of each ecosystem that still has packages.
fn finish_record(new: &mut InstallRecord, old: &InstallRecord, plan: &Plan) {
    new.packages.sort_by_cached_key(|installed| {
        let package = &installed.locked.package;
        (
            package.ecosystem.clone(),
            package.name.clone(),
            package.sha256,
        )
    });

    for installed in &new.packages {
        let ecosystem = &installed.locked.package.ecosystem;
        if let Some(options) = plan
            .remembered
            .get(ecosystem)
            .or(old.options.get(ecosystem))
        {
            new.options.insert(ecosystem.clone(), options.clone());
        }
    }
}

/// A file of a package that is removed or replaced.
#[derive(Clone, Copy)]
struct ReleasedFile<'a> {
    checksum: Checksum,
    package: &'a FoundPackage,
}

/// What it takes to have the folders above the files that are placed.
#[derive(Default)]
struct NeededFolders {
    /// Those that are not there yet.
    to_make: BTreeSet<RelPath>,
    /// One for each whose place a file or a link takes.
    conflicts: Vec<Error>,
}

struct Reconciler<'a> {
    disk: Disk<'a>,
    on_changed: OnChanged,
    /// Whether a changed file is a conflict even where the package has no change for it.
    is_exact: bool,
    /// Who is to have each file afterwards, by its folded path.
    owners: BTreeMap<RelPath, &'a Package>,
    released: BTreeMap<RelPath, ReleasedFile<'a>>,
    /// The unedited settings files of ours that go, unless something takes their place.
    released_settings: BTreeMap<RelPath, Checksum>,
    /// The folders above the removed files of packages that a native tool installed.
    emptied_folders: BTreeSet<RelPath>,
    journal: Journal,
    conflicts: Vec<Error>,
    warnings: Vec<Warning>,
}

impl<'a> Reconciler<'a> {
    /// Keeps a package of an ecosystem that the plan does not touch.
    fn keep_unplanned(&mut self, installed: &'a Installed) {
        for path in installed.files.keys() {
            self.owners.insert(path.folded(), &installed.locked.package);
        }
        self.journal.record.packages.push(installed.clone());
    }

    fn keep(&mut self, found: &'a FoundPackage) {
        let mut installed = Installed::new(found.locked.clone());
        installed.unfinished = found.is_unfinished;
        for (path, checksum) in found.known_files() {
            self.owners.insert(path.folded(), found.package());
            if let Checksum::Sha256(hash) = checksum {
                installed.files.insert(path.clone(), hash);
            }
        }

        if found.is_ours {
            self.journal.record.packages.push(installed);
        }
    }

    /// Notes that a package's files go, unless a new package takes their place.
    fn release(&mut self, package: &'a FoundPackage) {
        let mut without_checksum = 0;
        for (path, checksum) in package.known_files() {
            self.released
                .insert(path.clone(), ReleasedFile { checksum, package });
            if checksum == Checksum::Unknown {
                without_checksum += 1;
            }
        }

        // The native record itself never has a checksum.
        if without_checksum > 1 {
            self.warnings.push(Warning::new(format!(
                "the record of {} has no checksums, so its files go whether or not they were changed",
                package.package()
            )));
        }
    }

    fn release_settings(&mut self, settings: SettingsChange) {
        for (ecosystem, old) in settings.old {
            if settings.new.get(&ecosystem) != Some(&old) {
                self.released_settings
                    .insert(old.path, Checksum::Sha256(old.sha256));
            }
        }
        self.journal.record.settings = settings.new;
    }

    /// They are written only where the folder has none, so no file of the user's is in their way.
    fn write_settings(&mut self, staged: Vec<StagedFile>) {
        for file in staged {
            // A lock that has been edited may ask for one beside a package's own.
            if self.owners.contains_key(&file.path.folded()) {
                let written = &mut self.journal.record.settings;
                written.retain(|_, settings| settings.path != file.path);
                continue;
            }

            self.released.remove(&file.path);
            self.released_settings.remove(&file.path);
            self.journal.place.insert(file.path, file.number);
        }

        let released = std::mem::take(&mut self.released_settings);
        self.journal.remove.extend(released.into_keys());
    }

    fn write(&mut self, staged: StagedPackage<'a>) -> Result<()> {
        let package = &staged.locked.package;
        let ignores_case = Installer::of(&package.ecosystem)?.ignores_case();
        self.warnings.extend(staged.warnings);

        let mut installed = Installed::new(staged.locked.clone());
        for mut file in staged.files {
            if ignores_case {
                file.path = self.disk.spelling(&file.path)?;
            }
            installed.files.insert(file.path.clone(), file.hash);
            self.write_file(file, package)?;
        }

        self.journal.record.packages.push(installed);
        Ok(())
    }

    fn write_file(&mut self, file: StagedFile, package: &'a Package) -> Result<()> {
        let StagedFile { path, number, hash } = file;
        if let Some(other) = self.owners.insert(path.folded(), package) {
            let cause = format!("{package} has `{path}`, which belongs to {other}");
            let hint = "only one of the two can be installed here";
            self.conflicts.push(Error::new(cause).hint(hint));
            return Ok(());
        }

        let new = Checksum::Sha256(hash);
        let old = self.released.remove(&path).map(|old| old.checksum);
        let old = old.or(self.released_settings.remove(&path));
        if self.may_overwrite(&path, old, new)? {
            self.journal.place.insert(path, number);
            return Ok(());
        }

        if old == Some(new) && !self.is_exact {
            let cause =
                format!("kept your changed `{path}`, which is the same in {package} as before");
            self.warnings.push(Warning::new(cause));
            return Ok(());
        }

        let reason = match old {
            Some(_) => "which you have changed",
            None => "which no package owns",
        };
        let cause = format!("{package} would overwrite `{path}`, {reason}");
        let hint = "move the file away, or overwrite it with --force";
        self.conflicts.push(Error::new(cause).hint(hint));
        Ok(())
    }

    /// A path may be written if it is free, or holds what the old package or the new one has there.
    fn may_overwrite(&self, path: &RelPath, old: Option<Checksum>, new: Checksum) -> Result<bool> {
        // A folder in the way is looked at later, when it is known whether it will be empty.
        if self.on_changed == OnChanged::Force || self.disk.is_folder(path)? {
            return Ok(true);
        }

        for checksum in old.into_iter().chain([new]) {
            if self.disk.state(path, checksum)? != FileState::Changed {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn remove_released(&mut self) -> Result<()> {
        let placed: BTreeSet<RelPath> = self.journal.place.keys().map(RelPath::folded).collect();

        for (path, file) in std::mem::take(&mut self.released) {
            // A file that a remaining package lists too stays.
            // One that is placed again in another letter case goes, as the disk may keep both.
            let folded = path.folded();
            if !self.owners.contains_key(&folded) || placed.contains(&folded) {
                self.remove_file(path, file)?;
            }
        }
        Ok(())
    }

    fn remove_file(&mut self, path: RelPath, file: ReleasedFile) -> Result<()> {
        let is_removable = !self.disk.is_folder(&path)? && self.disk.obstacle(&path)?.is_none();
        let is_forced = is_removable && self.on_changed == OnChanged::Force;
        if !is_forced && self.disk.state(&path, file.checksum)? == FileState::Changed {
            let package = file.package.package();
            let cause = format!("kept `{path}` of {package}, because you have changed it");
            self.warnings.push(Warning::new(cause));
            return Ok(());
        }

        // The native tools remove every folder that they empty, having no record of which they made.
        if !file.package.is_ours {
            self.emptied_folders.extend(path.ancestors());
        }
        if is_removable {
            self.journal.remove.push(path);
        }
        Ok(())
    }

    /// Those of the folders that earlier installs made which are still there.
    fn remaining_folders(&self, made_before: &BTreeSet<RelPath>) -> BTreeSet<RelPath> {
        let mut remaining = BTreeSet::new();
        for folder in made_before {
            // One that cannot be looked at stays on record. Any step that needs it fails by itself.
            if !matches!(self.disk.is_folder(folder), Ok(false)) {
                remaining.insert(folder.clone());
            }
        }
        remaining
    }

    /// A conflict for each folder where a file is to go, unless it is ours and will be empty by then.
    fn folders_in_the_way(&self, ours: &BTreeSet<RelPath>) -> Result<Vec<Error>> {
        let removed: BTreeSet<&RelPath> = self.journal.remove.iter().collect();

        let mut conflicts = Vec::new();
        for path in self.journal.place.keys() {
            if !self.disk.is_folder(path)? {
                continue;
            }

            let is_pruned = ours.contains(path)
                && self.disk.entries_below(path)?.iter().all(|(entry, _)| {
                    removed.contains(entry)
                        || ours.contains(entry)
                        || self.emptied_folders.contains(entry)
                });
            if !is_pruned {
                let cause = format!("`{path}` is to be a file, but is a folder");
                conflicts.push(Error::new(cause).hint("move the folder away"));
            }
        }
        Ok(conflicts)
    }

    fn needed_folders(&self) -> Result<NeededFolders> {
        let removed: BTreeSet<&RelPath> = self.journal.remove.iter().collect();
        let placed = self.journal.place.keys();
        let folders: BTreeSet<RelPath> = placed.flat_map(RelPath::ancestors).collect();

        let mut needed = NeededFolders::default();
        for folder in folders {
            if let Some(owner) = self.owners.get(&folder.folded()) {
                let cause = format!("`{folder}` is to be a folder, but is a file of {owner}");
                needed.conflicts.push(Error::new(cause));
                continue;
            }
            match self.disk.kind(&folder)? {
                Some(Kind::Folder) => {}
                Some(_) if !removed.contains(&folder) => {
                    let cause = format!("`{folder}` is to be a folder, but is a file or a link");
                    needed
                        .conflicts
                        .push(Error::new(cause).hint("move it away"));
                }
                Some(_) | None => {
                    needed.to_make.insert(folder);
                }
            }
        }
        Ok(needed)
    }

    /// Notes what is about to be lost, so that a replay can tell whether it has been changed since.
    fn note_expected_content(&mut self) -> Result<()> {
        let mut expected = BTreeMap::new();
        for path in self.journal.remove.iter().chain(self.journal.place.keys()) {
            if let Some(content) = self.disk.content(path)? {
                expected.insert(path.clone(), content);
            }
        }
        self.journal.expected = Some(expected);
        Ok(())
    }

    /// Notes which folders no package uses any more, and records those of ours that stay.
    fn prune_folders(&mut self, ours: &BTreeSet<RelPath>) -> Result<()> {
        let mut in_use = BTreeSet::new();
        for installed in &self.journal.record.packages {
            in_use.extend(installed.files.keys().flat_map(RelPath::ancestors));
        }
        for settings in self.journal.record.settings.values() {
            in_use.extend(settings.path.ancestors());
        }

        for folder in ours.union(&self.emptied_folders) {
            if !in_use.contains(folder) && self.disk.obstacle(folder)?.is_none() {
                self.journal.prune.push(folder.clone());
            }
        }
        // A folder sorts before what it holds, and must be removed after it.
        self.journal.prune.reverse();

        self.journal.record.folders = ours.intersection(&in_use).cloned().collect();
        Ok(())
    }
}
