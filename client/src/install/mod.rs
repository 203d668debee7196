//! Installing into a folder. A change is planned whole, staged, checked for conflicts, and then committed
//! from a journal, so that it happens completely or not at all.

mod commit;
mod disk;
mod plan;
mod stage;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oldstock_formats::{Installer, Resident, ecosystems};
use oldstock_schemas::{
    Ecosystem, Error, InstallLock, InstallRecord, Installed, Limits, LockedPackage, Package,
    PackageName, Progress, RelPath, Result, Sha256, Stored, Table, Version,
};
use oldstock_storage::{Folder, Lock, create_folders, read_if_present};
use serde::Serialize;

pub use disk::FileState;
use disk::{Disk, Mark};
pub use plan::{Change, Plan};

const STATE: &str = ".oldstock";
const RECORD: &str = ".oldstock/installed.json";

/// What to do about a file that the user has changed, or that no package owns.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnChanged {
    /// Never overwrite or remove it.
    #[default]
    Keep,
    /// Overwrite or remove it, and remove a package that another needs.
    Force,
}

/// How to install.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct InstallOptions {
    /// The settings given for each ecosystem, on top of those that the folder was installed with.
    pub tables: BTreeMap<Ecosystem, Table>,
    /// What to do about the user's own files.
    pub on_changed: OnChanged,
    /// Whether to do everything but write.
    pub dry_run: bool,
}

/// A package in the folder, whoever put it there.
#[derive(Debug, Clone)]
struct Owned {
    locked: LockedPackage,
    /// By their spelling on the disk; `None` if nothing says which they are.
    files: Option<BTreeMap<RelPath, Mark>>,
    is_ours: bool,
    held: bool,
}

/// One package of a folder, and how its files stand.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// Its ecosystem.
    pub ecosystem: Ecosystem,
    /// Its name.
    pub name: PackageName,
    /// Its version.
    pub version: Version,
    /// Whether it was asked for, and is not only a dependency.
    pub asked: bool,
    /// Whether this program installed it.
    pub ours: bool,
    /// The files that are not as they were installed.
    pub files: BTreeMap<RelPath, FileState>,
}

/// A folder to install into, locked against other installs.
pub struct Target {
    root: PathBuf,
    folder: Folder,
    record: InstallRecord,
    options: InstallOptions,
    limits: Limits,
    progress: Arc<dyn Progress>,
    /// The folders made to hold the lock, innermost first. They go again if they stay empty.
    made: Vec<PathBuf>,
    /// Whether opening it finished an earlier change, which may have been the very one now asked for again.
    has_recovered: bool,
    _lock: Option<Lock>,
}

impl Drop for Target {
    fn drop(&mut self) {
        self.made
            .iter()
            .take_while(|folder| std::fs::remove_dir(folder).is_ok())
            .for_each(drop);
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
        if root.exists() && !root.is_dir() {
            return Err(Error::new("it is not a folder").at(root.display()));
        }
        let mut made = Vec::new();
        if !options.dry_run {
            made.extend(
                root.ancestors()
                    .take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists())
                    .map(Path::to_owned),
            );
            create_folders(root, 0o755)?;
        }
        let lock = root
            .exists()
            .then(|| Lock::exclusive(root, &*progress))
            .transpose()?;
        let (root, folder, record) = (root.to_owned(), Folder::new(root), InstallRecord::default());
        let mut target = Self {
            root,
            folder,
            record,
            options,
            limits,
            progress,
            made,
            has_recovered: false,
            _lock: lock,
        };
        target.recover()?;
        let path = target.root.join(RECORD);
        if let Some(bytes) = read_if_present(&path)? {
            target.record =
                InstallRecord::from_json(&bytes).map_err(|error| error.at(path.display()))?;
        }
        Ok(target)
    }

    /// The options for an ecosystem, before the folder has had its say.
    fn given(&self, ecosystem: &Ecosystem) -> Table {
        let table = |tables: &BTreeMap<Ecosystem, Table>| {
            tables.get(ecosystem).cloned().unwrap_or_default()
        };
        table(&self.record.options).overridden_by(&table(&self.options.tables))
    }

    fn settled(&self, ecosystem: &Ecosystem) -> Result<Table> {
        Installer::of(ecosystem)?.settle(&self.given(ecosystem), &self.folder, &self.limits)
    }

    fn installable() -> impl Iterator<Item = Ecosystem> {
        ecosystems()
            .into_iter()
            .filter(|ecosystem| Installer::of(ecosystem).is_ok())
    }

    /// What is there of one ecosystem. Where the native tool keeps records, they have the last word.
    fn survey(&self, ecosystem: &Ecosystem, settled: &Table) -> Result<Vec<Owned>> {
        let (installer, mut disk) = (Installer::of(ecosystem)?, Disk::new(&self.folder));
        let mut ours: Vec<_> = self
            .record
            .packages
            .iter()
            .filter(|it| it.locked.package.ecosystem == *ecosystem)
            .collect();
        ours.iter()
            .try_for_each(|installed| installer.check_change(&installed.locked.options, settled))?;
        let mut owned = Vec::new();
        let mut residents = installer.survey(&self.folder, settled, &self.limits)?;
        if installer.is_drive() {
            let is_untouched = |resident: &Resident, installed: &Installed| {
                let mark = installed
                    .files
                    .get(&resident.mark)
                    .map(|hash| Mark::Sha256(*hash));
                resident.package.version == installed.locked.package.version
                    && mark
                        .is_some_and(|mark| disk.state(&resident.mark, mark) == FileState::Intact)
            };
            let by_name: BTreeMap<_, _> = residents
                .iter()
                .map(|resident| (&resident.package.name, resident))
                .collect();
            ours.retain(|installed| {
                by_name
                    .get(&installed.locked.package.name)
                    .is_some_and(|resident| is_untouched(resident, installed))
            });
        }
        let our_files: std::collections::BTreeSet<&RelPath> = ours
            .iter()
            .flat_map(|installed| installed.files.keys())
            .collect();
        residents.retain(|resident| !our_files.contains(&resident.mark));
        for installed in ours {
            let files = installed
                .files
                .iter()
                .map(|(path, hash)| (path.clone(), Mark::Sha256(*hash)))
                .collect();
            owned.push(Owned {
                locked: installed.locked.clone(),
                files: Some(files),
                is_ours: true,
                held: false,
            });
        }
        for Resident {
            package,
            files,
            held,
            mark: record,
            ..
        } in residents
        {
            // Hashes from before the native tool touched its record still tell which files the user changed.
            let same = |old: &&Installed| {
                (&old.locked.package.name, &old.locked.package.version)
                    == (&package.name, &package.version)
            };
            let earlier = self.record.packages.iter().find(same);
            let mut mark = |(path, crc): (RelPath, Option<u32>)| {
                let path = disk.spelling(&path)?;
                let known = earlier
                    .and_then(|earlier| earlier.files.get(&path))
                    .filter(|_| path != record);
                Ok((
                    path,
                    crc.map(Mark::Crc32)
                        .or(known.map(|hash| Mark::Sha256(*hash)))
                        .unwrap_or(Mark::Unknown),
                ))
            };
            let files = files
                .map(|files| files.into_iter().map(&mut mark).collect::<Result<_>>())
                .transpose()?;
            owned.push(Owned {
                locked: LockedPackage::new(package, settled.clone()),
                files,
                is_ours: false,
                held,
            });
        }
        Ok(owned)
    }

    /// Every package in the folder.
    pub fn status(&self) -> Result<Vec<Status>> {
        let (mut all, disk) = (Vec::new(), Disk::new(&self.folder));
        for ecosystem in Self::installable() {
            for Owned {
                locked,
                files,
                is_ours,
                ..
            } in self.survey(&ecosystem, &self.settled(&ecosystem)?)?
            {
                let states = files
                    .into_iter()
                    .flatten()
                    .map(|(path, mark)| (disk.state(&path, mark), path));
                let files = states
                    .filter(|(state, _)| *state != FileState::Intact)
                    .map(|(state, path)| (path, state))
                    .collect();
                let Package {
                    ecosystem,
                    name,
                    version,
                    ..
                } = locked.package;
                all.push(Status {
                    ecosystem,
                    name,
                    version,
                    asked: !locked.asked.is_empty(),
                    ours: is_ours,
                    files,
                });
            }
        }
        all.sort_by(|a, b| (&a.ecosystem, &a.name).cmp(&(&b.ecosystem, &b.name)));
        Ok(all)
    }

    /// The lock that reproduces all that this program has installed here.
    pub fn lock(&self, snapshot: Option<Sha256>) -> InstallLock {
        let mut lock = InstallLock::default();
        (lock.snapshot, lock.packages) = (
            snapshot,
            self.record
                .packages
                .iter()
                .map(|installed| installed.locked.clone())
                .collect(),
        );
        lock
    }

    /// How to make the native system see an ecosystem's packages here.
    pub fn advice(&self, ecosystem: &Ecosystem) -> Result<Vec<String>> {
        Ok(Installer::of(ecosystem)?.advice(
            &std::path::absolute(&self.root)?.display().to_string(),
            &self.settled(ecosystem)?,
        ))
    }
}
