//! The settings files of a system's own package tools.
//!
//! Packages go where the settings say that the folder will have once the change is made. If it
//! will have none, one is written that says where they went. That file follows later changes, and
//! makes way for a package's own, until the user edits it. From then on it is the user's.

use std::collections::BTreeMap;
use std::io::Read;

use oldstock_formats::{FileChanges, Installer, Overlay};
use oldstock_schemas::{
    Ecosystem, InstallRecord, Limit, Limits, LockedPackage, RelPath, Result, Table, Warning,
    WrittenSettings,
};
use oldstock_storage::Folder;

use super::disk::{Checksum, Disk, FileState};
use super::inventory::FoundPackage;
use super::plan::{Plan, SettingsPlan, Step};
use crate::source::Source;

/// What becomes of the settings files that are written here.
#[derive(Default)]
pub(super) struct SettingsChange {
    /// Those that are there now, and that the user has not edited.
    pub(super) old: BTreeMap<Ecosystem, WrittenSettings>,
    /// Those that are to be there.
    pub(super) new: BTreeMap<Ecosystem, WrittenSettings>,
    /// The options of each ecosystem whose tools need settings that no package supplies.
    pub(super) in_force: BTreeMap<Ecosystem, Table>,
    /// The content of those of `new` that have to be written.
    pub(super) to_write: Vec<(RelPath, Vec<u8>)>,
}

/// A folder whose settings are looked at.
pub(super) struct Settings<'a> {
    pub(super) folder: &'a Folder,
    pub(super) record: &'a InstallRecord,
    pub(super) limits: &'a Limits,
}

impl Settings<'_> {
    /// The options with every default, and all that the folder has to say, filled in.
    pub(super) fn settle(&self, ecosystem: &Ecosystem, given: &Table) -> Result<Table> {
        let changes = self.without_ours(ecosystem)?;
        let folder = Overlay::over(self.folder, &changes);
        Installer::of(ecosystem)?.settle(given, &folder, self.limits)
    }

    /// Makes a plan's new packages follow the settings among them, and says which file to write.
    pub(super) fn follow(
        &self,
        plan: &mut Plan,
        source: Option<&Source>,
    ) -> Result<SettingsChange> {
        let mut change = SettingsChange::default();
        for ecosystem in self.record.settings.keys() {
            if let Some(ours) = self.unedited(ecosystem)? {
                change.old.insert(ecosystem.clone(), ours.clone());
            }
        }

        // One that the plan has no word on stays, as long as any package does.
        change.new = change.old.clone();
        change
            .new
            .retain(|ecosystem, _| plan.leaves_packages_of(ecosystem));

        for (ecosystem, settings_plan) in std::mem::take(&mut plan.settings) {
            let installer = Installer::of(&ecosystem)?;
            let changes = self.changes_by(plan, &ecosystem, source)?;
            let folder = Overlay::over(self.folder, &changes);

            let options = match &settings_plan {
                SettingsPlan::Locked(options) => options.clone(),
                SettingsPlan::Follow { given, assumed } => {
                    let settled = installer.settle(given, &folder, self.limits)?;
                    plan.replace_options(&ecosystem, assumed, &settled);
                    if settled != *assumed {
                        let warning = left_behind_warning(plan, &ecosystem, &settled)?;
                        plan.warnings.extend(warning);
                    }
                    Some(settled)
                }
            };

            change.new.remove(&ecosystem);
            if let Some(options) = options
                && plan.leaves_our_packages_of(&ecosystem)
            {
                let from_packages = files_of_packages(plan, installer, &changes);
                let packages_alone = Overlay::of(&from_packages);
                if installer
                    .missing_settings(&options, &packages_alone)?
                    .is_some()
                {
                    change.in_force.insert(ecosystem.clone(), options.clone());
                }

                if let Some((path, content)) = installer.missing_settings(&options, &folder)? {
                    let path = Disk::new(self.folder).spelling(&path)?;
                    let written = WrittenSettings::new(path, &content, options);
                    change.add(&ecosystem, written, content);
                }
            }
            plan.settings.insert(ecosystem, settings_plan);
        }
        Ok(change)
    }

    /// The ecosystems whose settings file the user has edited since it was written here.
    pub(super) fn edited(&self) -> Result<Vec<Ecosystem>> {
        let disk = Disk::new(self.folder);

        let mut edited = Vec::new();
        for (ecosystem, ours) in &self.record.settings {
            if disk.state(&ours.path, Checksum::Sha256(ours.sha256))? == FileState::Changed {
                edited.push(ecosystem.clone());
            }
        }
        Ok(edited)
    }

    fn unedited(&self, ecosystem: &Ecosystem) -> Result<Option<&WrittenSettings>> {
        let Some(ours) = self.record.settings.get(ecosystem) else {
            return Ok(None);
        };

        let state = Disk::new(self.folder).state(&ours.path, Checksum::Sha256(ours.sha256))?;
        if state != FileState::Intact {
            return Ok(None);
        }
        Ok(Some(ours))
    }

    /// Hides our own file, which only repeats what the record remembers.
    fn without_ours(&self, ecosystem: &Ecosystem) -> Result<FileChanges> {
        let mut changes = FileChanges::new();
        if let Some(ours) = self.unedited(ecosystem)? {
            changes.insert(ours.path.clone(), None);
        }
        Ok(changes)
    }

    /// What a plan does to the files that decide where packages go.
    fn changes_by(
        &self,
        plan: &Plan,
        ecosystem: &Ecosystem,
        source: Option<&Source>,
    ) -> Result<FileChanges> {
        let mut changes = self.without_ours(ecosystem)?;
        for step in &plan.steps {
            if let Step::Remove(old) | Step::Write { old: Some(old), .. } = step
                && old.package().ecosystem == *ecosystem
            {
                self.note_removed(old, &mut changes)?;
            }
        }

        for new in plan.packages_to_write() {
            if let Some(source) = source
                && new.package.ecosystem == *ecosystem
                && plan.with_settings.contains(&new.package.sha256)
            {
                self.note_written(new, source, &mut changes)?;
            }
        }
        Ok(changes)
    }

    fn note_removed(&self, old: &FoundPackage, changes: &mut FileChanges) -> Result<()> {
        let installer = Installer::of(&old.package().ecosystem)?;
        let disk = Disk::new(self.folder);

        for (path, checksum) in old.known_files() {
            if installer.affects_placement(path.name())
                && disk.state(path, checksum)? != FileState::Changed
            {
                changes.insert(path.clone(), None);
            }
        }
        Ok(())
    }

    fn note_written(
        &self,
        new: &LockedPackage,
        source: &Source,
        changes: &mut FileChanges,
    ) -> Result<()> {
        let package = &new.package;
        let installer = Installer::of(&package.ecosystem)?;
        source.fetch_packages([package])?;
        let blob = source.unpack(package)?;

        let mut disk = Disk::new(self.folder);
        for placed in installer
            .lay_out(package, &blob, &new.options, self.limits)?
            .files
        {
            if !installer.affects_placement(placed.path().name()) {
                continue;
            }

            // A file of the user's stays, or else stops the install.
            let path = disk.spelling(placed.path())?;
            if disk.kind(&path)?.is_some() && !changes.contains_key(&path) {
                continue;
            }

            // With one byte too many, the file is refused when it is read.
            let most_bytes = self.limits.get(Limit::MetadataBytes).saturating_add(1);
            let mut content = Vec::new();
            placed
                .open(&blob)?
                .take(most_bytes)
                .read_to_end(&mut content)?;
            changes.insert(path, Some(content));
        }
        Ok(())
    }
}

/// The files that decide placement and that our packages will have. Only their paths are of use.
fn files_of_packages(plan: &Plan, installer: Installer, changes: &FileChanges) -> FileChanges {
    let mut files = changes.clone();
    for step in &plan.steps {
        if let Step::Keep(found) = step
            && found.is_ours
        {
            for (path, _) in found.known_files() {
                if installer.affects_placement(path.name()) {
                    files.insert(path.clone(), Some(Vec::new()));
                }
            }
        }
    }
    files
}

/// Names the packages that stay, and that the tools will not see under the new settings.
fn left_behind_warning(
    plan: &Plan,
    ecosystem: &Ecosystem,
    settled: &Table,
) -> Result<Option<Warning>> {
    let installer = Installer::of(ecosystem)?;

    let mut names = Vec::new();
    for step in &plan.steps {
        if let Step::Keep(found) = step
            && found.is_ours
            && found.package().ecosystem == *ecosystem
            && installer.hides(&found.locked.options, settled)?
        {
            names.push(found.package().name.as_str());
        }
    }

    if names.is_empty() {
        return Ok(None);
    }
    let cause = format!(
        "the package tool that is now here cannot read the records of {}",
        names.join(", ")
    );
    Ok(Some(
        Warning::new(cause).hint("uninstall those, and install them again"),
    ))
}

impl SettingsChange {
    fn add(&mut self, ecosystem: &Ecosystem, new: WrittenSettings, content: Vec<u8>) {
        let same = self
            .old
            .get(ecosystem)
            .filter(|old| old.path == new.path && old.sha256 == new.sha256);
        if let Some(old) = same {
            self.new.insert(ecosystem.clone(), old.clone());
            return;
        }

        self.to_write.push((new.path.clone(), content));
        self.new.insert(ecosystem.clone(), new);
    }
}
