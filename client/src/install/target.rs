//! A folder to install into: opening it, and carrying a plan out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oldstock_formats::{Installer, Shell};
use oldstock_schemas::{
    Ecosystem, Error, ErrorKind, InstallLock, InstallRecord, Journal, Limits, Package, Progress,
    RelPath, Result, Sha256, Table, Warning,
};
use oldstock_storage::{Folder, Lock, can_write, create_folders};
use parking_lot::Mutex;

use super::abandon::record_after_abandoning;
use super::disk::Disk;
use super::inventory::{Inventory, installable_ecosystems};
use super::obstacles::{Moves, find_obstacles};
use super::options::{InstallOptions, OnUnfinished};
use super::plan::Plan;
use super::reconcile::{fail_with_first_few, reconcile};
use super::replay::Replay;
use super::settings::Settings;
use super::stage::{Staged, Stager};
use super::state::StateFolder;
use super::status::Status;
use crate::source::Source;

/// A folder to install into, locked against other installs.
pub struct Target {
    pub(super) root: PathBuf,
    pub(super) folder: Folder,
    pub(super) options: InstallOptions,
    /// The packages that went when opening it finished an earlier change.
    /// That may have been the very change that is now asked for again.
    pub(super) just_uninstalled: Vec<Package>,
    is_unfinished: bool,
    state: StateFolder,
    record: InstallRecord,
    /// The options that a copy of the folder must state in its settings, as of the last plan.
    settings_in_force: BTreeMap<Ecosystem, Table>,
    limits: Limits,
    progress: Arc<dyn Progress>,
    /// The unreadable folders that the user has been told of.
    reported: Mutex<BTreeSet<String>>,
    /// The folders made to hold the lock, innermost first. They go again if they stay empty.
    made_folders: Vec<PathBuf>,
    _lock: Option<Lock>,
}

impl Drop for Target {
    fn drop(&mut self) {
        for folder in &self.made_folders {
            if std::fs::remove_dir(folder).is_err() {
                break;
            }
        }
    }
}

impl Target {
    /// Opens a folder, and finishes any change to it that was cut short.
    pub fn open(
        root: &Path,
        options: InstallOptions,
        limits: Limits,
        progress: Arc<dyn Progress>,
    ) -> Result<Self> {
        if fs_err::exists(root)? && !root.is_dir() {
            return Err(Error::new("it is not a folder").at(root.display()));
        }

        let mut made_folders = Vec::new();
        if !options.dry_run {
            made_folders = missing_folders(root);
            create_folders(root, 0o755)?;
        }
        let mut lock = None;
        if root.exists() {
            let purpose = "another oldstock to finish with this folder";
            lock = Some(Lock::exclusive_for(root, purpose, &*progress)?);
        }

        let mut target = Self {
            root: root.to_owned(),
            folder: Folder::new(root),
            options,
            just_uninstalled: Vec::new(),
            is_unfinished: false,
            state: StateFolder::of(root),
            record: InstallRecord::default(),
            settings_in_force: BTreeMap::new(),
            limits,
            progress,
            reported: Mutex::default(),
            made_folders,
            _lock: lock,
        };
        target.record = target.state.read_record()?;
        match target.options.on_unfinished {
            OnUnfinished::Finish => target.recover()?,
            OnUnfinished::Abandon => target.abandon()?,
        }
        target.state.tidy();
        target.defer_to_edited_settings()?;
        Ok(target)
    }

    /// The flags that the record remembers went into the settings file. Once the user has edited
    /// that, it has the last word.
    fn defer_to_edited_settings(&mut self) -> Result<()> {
        for ecosystem in self.settings().edited()? {
            if let Some(options) = self.record.options.get_mut(&ecosystem) {
                *options = Installer::of(&ecosystem)?.remembered(&Table::default(), options)?;
            }
        }
        Ok(())
    }

    /// Whether a change was cut short and is still unfinished.
    /// That can only be in a dry run on a folder that may only be read.
    pub fn is_unfinished(&self) -> bool {
        self.is_unfinished
    }

    fn is_dry_run_without_write_access(&self) -> bool {
        self.options.dry_run && !can_write(self.state.nearest_existing_folder())
    }

    /// Finishes a change whose journal was written.
    fn recover(&mut self) -> Result<()> {
        let journal = self.state.read_journal();
        let Some(journal) = journal.map_err(|error| self.cannot_finish(error))? else {
            return Ok(());
        };

        let root = self.root.display();
        if self.is_dry_run_without_write_access() {
            let warning = Warning::new("a change was cut short, and files may be old or new")
                .at(root)
                .hint("any oldstock command on this folder finishes it, when run with the right to write there");
            self.progress.warn(&warning);
            self.is_unfinished = true;
            return Ok(());
        }

        self.progress
            .note(&format!("Finishing a change to {root} that was cut short"));
        self.just_uninstalled = uninstalled_by(&journal, &self.record);
        self.replay(journal)
    }

    fn replay(&mut self, journal: Journal) -> Result<()> {
        let warnings = Replay::check(&journal, &self.record, &self.root, &self.state)
            .and_then(Replay::finish)
            .map_err(|error| self.cannot_finish(error))?;

        for warning in &warnings {
            self.progress.warn(warning);
        }
        self.record = journal.record;
        Ok(())
    }

    /// Adds to an error that the change is unfinished, and the two ways on.
    fn cannot_finish(&self, error: Error) -> Error {
        let root = self.root.display();
        let quoted = Shell::NATIVE.quote(&root);
        let ways_on = Error::new("a change to this folder is unfinished")
            .at(&root)
            .hint(format!(
                "mend that and run any oldstock command on this folder, which finishes the change; \
             or give it up with `oldstock status --into {quoted} --abandon`"
            ));
        Error::all(vec![error, ways_on.clone()])
            .err()
            .unwrap_or(ways_on)
    }

    /// Drops the journal, and marks the packages that it has begun on as unfinished.
    fn abandon(&mut self) -> Result<()> {
        let root = self.root.display();
        if !self.state.has_journal()? {
            self.progress
                .note(&format!("No change to {root} is unfinished"));
            return Ok(());
        }

        match self.state.read_journal() {
            Ok(Some(journal)) => {
                self.record =
                    record_after_abandoning(&journal, &self.record, &self.root, &self.state)?;
                self.state.write_record(&self.record)?;
            }
            Ok(None) => {}
            Err(error) if error.kind() == ErrorKind::Invalid => {
                let warning = Warning::new(
                    "the journal is damaged, so it is not known which packages it has touched",
                );
                self.progress.warn(&warning.details([error.summary()]));
            }
            Err(error) => return Err(error),
        }

        self.state.remove_journal()?;
        let warning =
            Warning::new("gave up a change that was cut short; what it had moved stays so")
                .at(root)
                .hint("run the command again to make the change anew");
        self.progress.warn(&warning);
        Ok(())
    }

    /// Carries a plan out, adding to its warnings. A plan that only removes needs no source.
    pub fn apply(&mut self, plan: &mut Plan, source: Option<&Source>) -> Result<()> {
        if self.options.dry_run {
            self.prepare(plan, source)?;
            return Ok(());
        }

        let outcome = self
            .prepare(plan, source)
            .and_then(|journal| self.commit(journal));
        self.state.tidy();
        outcome
    }

    /// Stages a plan and checks it against the folder, which does not change yet.
    fn prepare(&mut self, plan: &mut Plan, source: Option<&Source>) -> Result<Journal> {
        let mut settings = self.settings().follow(plan, source)?;
        self.settings_in_force = std::mem::take(&mut settings.in_force);
        let staged = self.stage(plan, std::mem::take(&mut settings.to_write), source)?;
        let on_changed = self.options.on_changed;
        let reconciled = reconcile(
            plan,
            staged,
            settings,
            &self.folder,
            &self.record,
            on_changed,
        )?;
        fail_with_first_few(reconciled.conflicts).map_err(|error| error.at(self.root.display()))?;

        plan.warnings.extend(reconciled.warnings);

        let journal = reconciled.journal;
        if self.is_no_change(&journal) {
            return Ok(journal);
        }
        if self.is_dry_run_without_write_access() {
            let warning =
                Warning::new("you may only read this folder, so you could not make this change");
            plan.warnings.push(warning.at(self.root.display()));
            return Ok(journal);
        }

        let disk = Disk::new(&self.folder);
        let obstacles = find_obstacles(&Moves::all_of(&journal), &self.root, &disk, &self.state)?;
        fail_with_first_few(obstacles).map_err(|error| error.at(self.root.display()))?;
        Ok(journal)
    }

    fn is_no_change(&self, journal: &Journal) -> bool {
        journal.place.is_empty() && journal.remove.is_empty() && journal.record == self.record
    }

    fn settings(&self) -> Settings<'_> {
        Settings {
            folder: &self.folder,
            record: &self.record,
            limits: &self.limits,
        }
    }

    fn stage<'a>(
        &self,
        plan: &'a Plan,
        settings: Vec<(RelPath, Vec<u8>)>,
        source: Option<&Source>,
    ) -> Result<Staged<'a>> {
        let destination = if self.options.dry_run {
            None
        } else {
            Some(&self.state)
        };
        let stager = Stager::new(destination, &self.limits);
        let mut staged = Staged::default();

        let packages = plan.packages_to_write();
        if !packages.is_empty() {
            let Some(source) = source else {
                return Err(Error::new("there is no source to install from"));
            };
            staged.packages = stager.stage(&packages, source, &*self.progress)?;
        }
        for (path, content) in settings {
            staged.settings.push(stager.stage_settings(path, content)?);
        }
        Ok(staged)
    }

    fn commit(&mut self, journal: Journal) -> Result<()> {
        if self.is_no_change(&journal) {
            tracing::debug!(root = ?self.root, "nothing to write");
            return Ok(());
        }

        let mut new_settings = Vec::new();
        for settings in journal.record.settings.values() {
            if journal.place.contains_key(&settings.path) {
                new_settings.push(settings.path.under(&self.root));
            }
        }

        self.state.write_journal(&journal)?;
        self.replay(journal)?;

        for path in new_settings {
            let path = path.display();
            self.progress.note(&format!(
                "Wrote {path}, which tells the system's own tools where packages go"
            ));
        }
        Ok(())
    }

    /// The options for an ecosystem: those given now, on top of those that the record remembers.
    pub(super) fn given_options(&self, ecosystem: &Ecosystem) -> Table {
        let none = Table::default();
        let remembered = self.record.options.get(ecosystem).unwrap_or(&none);
        let given = self.options.tables.get(ecosystem).unwrap_or(&none);
        remembered.clone().overridden_by(given)
    }

    /// The same with every default, and all that the folder has to say, filled in.
    fn settled_options(&self, ecosystem: &Ecosystem) -> Result<Table> {
        let given = self.given_options(ecosystem);
        self.settings().settle(ecosystem, &given)
    }

    pub(super) fn inventory(&self, ecosystem: &Ecosystem) -> Result<Inventory> {
        let inventory = self.inventory_without_warnings(ecosystem)?;
        for (folder, error) in &inventory.unreadable {
            if self.reported.lock().insert(folder.clone()) {
                let cause = format!(
                    "`{folder}` is unreadable, so a package that something else put there is not seen"
                );
                let warning = Warning::new(cause).details([error.summary()]);
                self.progress.warn(&warning.at(self.root.display()));
            }
        }
        Ok(inventory)
    }

    pub(super) fn inventory_without_warnings(&self, ecosystem: &Ecosystem) -> Result<Inventory> {
        let settled = self.settled_options(ecosystem)?;
        Inventory::take(ecosystem, settled, &self.folder, &self.record, &self.limits)
    }

    /// Every package in the folder. It fails with each package of which a file cannot be read.
    pub fn status(&self) -> Result<Vec<Status>> {
        let disk = Disk::new(&self.folder);
        let mut all = Vec::new();
        let mut unreadable = Vec::new();
        for ecosystem in installable_ecosystems() {
            for found in &self.inventory(&ecosystem)?.packages {
                match Status::of(found, &disk) {
                    Ok(status) => all.push(status),
                    Err(error) => unreadable.push(error.at(found.package())),
                }
            }
        }
        Error::all(unreadable)?;

        all.sort_by(|a, b| (&a.ecosystem, &a.name).cmp(&(&b.ecosystem, &b.name)));
        Ok(all)
    }

    /// The lock that reproduces all that this program has installed here.
    pub fn lock(&self, snapshot: Option<Sha256>) -> InstallLock {
        let mut lock = InstallLock::default();
        lock.snapshot = snapshot;
        for installed in &self.record.packages {
            lock.packages.push(installed.locked.clone());
        }
        lock.settings.clone_from(&self.settings_in_force);
        for (ecosystem, settings) in &self.record.settings {
            lock.settings
                .insert(ecosystem.clone(), settings.options.clone());
        }
        lock
    }

    /// How to make the native system see an ecosystem's packages here.
    pub fn advice(&self, ecosystem: &Ecosystem) -> Result<Vec<String>> {
        self.first_steps(ecosystem, &[])
    }

    /// Like [`Self::advice`], and how to use the packages that are `new` here.
    pub fn first_steps(&self, ecosystem: &Ecosystem, new: &[&Package]) -> Result<Vec<String>> {
        let folder = std::path::absolute(&self.root)?.display().to_string();
        let options = self.settled_options(ecosystem)?;
        Installer::of(ecosystem)?.first_steps(&folder, &options, &self.folder, new)
    }
}

/// The packages that a journal removes. An older one does not list them, but its record lacks them.
fn uninstalled_by(journal: &Journal, before: &InstallRecord) -> Vec<Package> {
    let mut uninstalled = journal.uninstalled.clone();
    for old in &before.packages {
        let old = &old.locked.package;
        let stays = journal.record.packages.iter().any(|new| {
            new.locked.package.ecosystem == old.ecosystem && new.locked.package.name == old.name
        });
        if !stays && !uninstalled.contains(old) {
            uninstalled.push(old.clone());
        }
    }
    uninstalled
}

/// `path` and the folders above it that do not exist, innermost first.
fn missing_folders(path: &Path) -> Vec<PathBuf> {
    path.ancestors()
        .take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists())
        .map(Path::to_owned)
        .collect()
}
