//! The packages for a Tcl script: choosing them, and keeping them in a folder of the cache.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oldstock_formats::{
    Installer, PackageSet, Request, Resolution, Scope, Site, TclScript, TclSurroundings,
};
use oldstock_schemas::{
    Ecosystem, Error, ErrorKind, InstallLock, Kind, Limit, Limits, LockedPackage, Package,
    PackageName, Progress, RelPath, Result, Sha256, Spec, Table, Tree, Warning, canonical_json,
};
use oldstock_storage::{Folder, unless_missing};

use super::options::{InstallOptions, OnChanged};
use super::target::Target;
use super::warnings::missing_warning;
use crate::source::Source;
use crate::source::home::Home;

/// The folder of the cache that holds the libraries of scripts.
const LIBRARIES: &str = "run";

/// A Tcl script that is to be run.
pub struct Script {
    script: TclScript,
    limits: Limits,
    progress: Arc<dyn Progress>,
}

impl Script {
    /// Reads a script for what it needs.
    pub fn read(path: &Path, limits: Limits, progress: Arc<dyn Progress>) -> Result<Self> {
        let Some(metadata) = unless_missing(fs_err::metadata(path))? else {
            return Err(Error::new("there is no such script").at(path.display()));
        };
        // What is read from a pipe would be lost to the interpreter.
        if !metadata.is_file() {
            return Err(Error::new("it is not a plain file").at(path.display()));
        }

        let disk = Surroundings {
            limits: &limits,
            progress: &*progress,
        };
        let script = TclScript::read(path, &disk, &limits)?;
        Ok(Self {
            script,
            limits,
            progress,
        })
    }

    /// What has been learnt of it.
    pub fn reading(&self) -> &TclScript {
        &self.script
    }

    fn ecosystem(&self) -> &Ecosystem {
        &self.script.package.ecosystem
    }

    fn resolve(&self, set: &PackageSet, options: &Table) -> Result<Resolution> {
        let package = &self.script.package;
        let spec = Spec::new(package.ecosystem.clone(), package.name.clone());

        let mut request = Request::new(package.ecosystem.clone(), vec![spec]);
        request.options = options.clone();
        request.unreleased.push(package.clone());
        request.resolve(set)
    }

    /// Chooses its packages from a release, and warns of what the release lacks.
    pub fn choose_packages(&self, set: &PackageSet, options: &Table) -> Result<InstallLock> {
        let mut resolution = self.resolve(set, options)?;
        let mut lock = InstallLock::default();
        for (name, users) in &resolution.unprovided {
            if users.contains(&self.script.package.name)
                && !TclScript::is_part_of_interpreter(name.as_str())
            {
                lock.unprovided.insert(name.clone());
            }
        }

        let missing = &mut resolution.missing;
        missing.retain(|it| {
            !it.names
                .iter()
                .any(|name| TclScript::is_part_of_interpreter(name.as_str()))
        });
        lock.unprovided
            .extend(missing.iter().flat_map(|it| it.names.clone()));
        for warning in resolution.warnings.iter().chain(&missing_warning(missing)) {
            self.progress.warn(warning);
        }

        let installer = Installer::of(self.ecosystem())?;
        for chosen in resolution.chosen {
            if chosen.package == self.script.package {
                continue;
            }
            let mut locked = LockedPackage::new(chosen.package.without_files(), options.clone());
            for dependency in &self.script.package.requires {
                if installer.answers_to(&locked.package, &dependency.name, options) {
                    locked.asked.insert(dependency.name.clone());
                }
            }
            installer.keep_apart(&mut locked, &Vec::from_iter(&lock.packages))?;
            lock.packages.push(locked);
        }

        unmark_bundled_copies(&mut lock.packages, self.ecosystem())?;
        lock.packages
            .sort_by(|a, b| a.package.name.cmp(&b.package.name));
        Ok(lock)
    }

    /// Fails if the script has come to require what a lock lacks, and warns if it only may use that.
    pub fn require_covered_by(&self, lock: &InstallLock, options: &Table) -> Result<()> {
        let mut packages = Vec::new();
        let mut options = options.clone();
        for locked in &lock.packages {
            if locked.package.ecosystem != *self.ecosystem() {
                return Err(Error::new(format!(
                    "it has {}, which is no Tcl package",
                    locked.package
                )));
            }
            packages.push(locked.package.clone());
            options = locked.options.clone();
        }

        let resolution = self
            .resolve(&PackageSet::new(packages), &options)
            .map_err(|error| {
                Error::new("its packages no longer fit the script")
                    .details(error.summary().lines().map(str::to_owned))
                    .caused_by(error)
            })?;

        let script = &self.script.package.name;
        let mut lacking = BTreeSet::new();
        for (name, users) in &resolution.unprovided {
            let is_expected =
                lock.unprovided.contains(name) || TclScript::is_part_of_interpreter(name.as_str());
            if users.contains(script) && !is_expected {
                lacking.insert(name);
            }
        }

        for missing in &resolution.missing {
            if missing.dependant == *script
                && missing.names.iter().any(|name| lacking.contains(name))
            {
                return Err(Error::new(format!(
                    "it has nothing for {}, which the script requires",
                    missing.text
                )));
            }
        }
        for name in lacking {
            let warning = Warning::new(format!(
                "the lock has nothing for {name}, which the script may use"
            ));
            self.progress
                .warn(&warning.hint("write it anew with --refresh"));
        }
        Ok(())
    }

    /// The folder of the cache in which scripts' libraries, and notes about them, are kept.
    pub fn cache_folder(home: &Home) -> PathBuf {
        home.cache().root().join(LIBRARIES)
    }

    /// Gives a folder that holds exactly a lock's packages. The source is opened only if files must be written.
    ///
    /// Each set of packages has a folder of its own, so no run changes one under a script that is still running.
    pub fn install(
        &self,
        lock: &InstallLock,
        home: &Home,
        open_source: impl FnOnce() -> Result<Source>,
    ) -> Result<PathBuf> {
        let name = Sha256::of(canonical_json(&lock.packages)?.as_bytes());
        let folder = std::path::absolute(Self::cache_folder(home).join(name.short()))?;

        // The folder is ours, so whatever has been changed in it is put right.
        let options = InstallOptions {
            on_changed: OnChanged::Force,
            ..InstallOptions::default()
        };
        let mut target =
            Target::open(&folder, options, self.limits.clone(), self.progress.clone())?;
        let mut plan = target.plan_sync(lock)?;
        if plan.packages_to_write().is_empty() {
            tracing::debug!(?folder, "the script's packages are there already");
            return Ok(folder);
        }

        target.apply(&mut plan, Some(&open_source()?))?;
        for warning in &plan.warnings {
            self.progress.warn(warning);
        }
        for change in plan.changes() {
            self.progress.note(&change.to_string());
        }
        Ok(folder)
    }
}

/// Of several packages that have a name which was asked for, leaves only the best marked with it.
fn unmark_bundled_copies(packages: &mut [LockedPackage], ecosystem: &Ecosystem) -> Result<()> {
    let names: BTreeSet<PackageName> = packages.iter().flat_map(|it| it.asked.clone()).collect();
    for name in names {
        let holders = packages.iter().filter(|it| it.asked.contains(&name));
        let holders = PackageSet::new(holders.map(|it| it.package.clone()).collect());
        if holders.all().len() < 2 {
            continue;
        }

        let ranked = match holders.select(&Spec::new(ecosystem.clone(), name.clone())) {
            // They are ranked for the usual Tcl, and may have the name only for another.
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            ranked => ranked?,
        };
        for locked in packages.iter_mut() {
            if ranked.first() != Some(&&locked.package) {
                locked.asked.remove(&name);
            }
        }
    }
    Ok(())
}

/// The disk, as a script sees it.
struct Surroundings<'a> {
    limits: &'a Limits,
    progress: &'a dyn Progress,
}

impl TclSurroundings for Surroundings<'_> {
    fn find(&self, path: &Path) -> Result<Option<PathBuf>> {
        match fs_err::canonicalize(path) {
            Ok(real) if real.is_file() => Ok(Some(real)),
            Ok(_) => Ok(None),
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                ) =>
            {
                Ok(None)
            }
            Err(error) => {
                // The script may never source it, and tells of it itself if it does.
                self.warn_of_unread(path, &error.into());
                Ok(None)
            }
        }
    }

    fn read(&self, path: &Path) -> Result<Vec<u8>> {
        let size = fs_err::metadata(path)?.len();
        self.limits
            .check(Limit::PackedBytes, size)
            .map_err(|error| error.at(path.display()))?;
        Ok(fs_err::read(path)?)
    }

    /// Tcl looks into the folder itself, and into each of its children.
    fn packages_in(&self, folder: &Path) -> Result<Vec<Package>> {
        if !folder.is_dir() {
            tracing::debug!(?folder, "a folder that the script searches is not there");
            return Ok(Vec::new());
        }

        let mut packages = self.packages_at(folder);
        for (child, kind) in Folder::new(folder).list(&RelPath::default())? {
            let path = child.under(folder);
            if kind != Kind::File && !child.name().starts_with('.') && path.is_dir() {
                packages.extend(self.packages_at(&path));
            }
        }
        Ok(packages)
    }
}

impl Surroundings<'_> {
    /// The package that a folder is, or the modules in it.
    fn packages_at(&self, path: &Path) -> Vec<Package> {
        let tree = Folder::new(path);
        let top = RelPath::default();
        let entries = match tree.list(&top) {
            Ok(entries) => entries,
            Err(error) => {
                self.warn_of_unread(path, &error);
                return Vec::new();
            }
        };

        let mut packages = Vec::new();
        for site in Site::find(&tree, &top, &entries, self.limits) {
            // Tcl makes no index for a folder that has none.
            let lacks_index = site.scope() == Scope::Files && site.path().is_root();
            if site.ecosystem() != "tcl" || lacks_index {
                continue;
            }

            let reading = site.read(&tree, self.limits);
            for error in &reading.errors {
                self.warn_of_unread(path, error);
            }
            packages.extend(reading.found.into_iter().map(|found| found.package));
        }
        packages
    }

    fn warn_of_unread(&self, path: &Path, error: &Error) {
        let warning = Warning::new("it cannot be read, so what it needs is not installed");
        self.progress
            .warn(&warning.details([error.summary()]).at(path.display()));
    }
}
