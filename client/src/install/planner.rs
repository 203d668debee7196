//! Deciding which packages a folder is to have.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{
    Freedom, Installer, PackageSet, Present, Request, broken_by_removal, identifies_by_provides,
};
use oldstock_schemas::{
    Ecosystem, Error, ErrorKind, InstallLock, LockedPackage, Package, Result, Spec, Table, Warning,
};

use super::disk::{Disk, FileState};
use super::inventory::{FoundPackage, Inventory, installable_ecosystems};
use super::options::OnChanged;
use super::plan::{Plan, SettingsPlan, Step};
use super::target::Target;
use super::warnings::{
    copy_stays_warning, lost_names_warning, missing_warning, unprovided_warning,
};

/// Which installed packages are to move to newer versions.
enum Upgrades {
    /// Only those that stand in the way of what is asked for.
    OnlyIfNeeded,
    Named(Vec<Package>),
    All,
}

impl Upgrades {
    fn freedom_of(&self, found: &FoundPackage) -> Freedom {
        // A package whose files are unknown cannot be taken out again.
        if found.is_held || found.files.is_none() {
            return Freedom::Fixed;
        }

        if self.covers(found) {
            Freedom::Upgrade
        } else {
            Freedom::IfNeeded
        }
    }

    fn covers(&self, found: &FoundPackage) -> bool {
        match self {
            Self::OnlyIfNeeded => false,
            Self::Named(packages) => packages.contains(found.package()),
            Self::All => true,
        }
    }
}

impl Target {
    /// Plans to install the newest that the specs allow, with dependencies.
    pub fn plan_install(&self, set: &PackageSet, specs: &[Spec]) -> Result<Plan> {
        let mut by_ecosystem: BTreeMap<Ecosystem, Vec<Spec>> = BTreeMap::new();
        for spec in specs {
            let ecosystem = set.ecosystem_of(spec)?;
            by_ecosystem
                .entry(ecosystem)
                .or_default()
                .push(spec.clone());
        }

        let mut plan = Plan::default();
        for (ecosystem, specs) in by_ecosystem {
            let inventory = self.include_ecosystem(&ecosystem, &mut plan)?;
            self.resolve(inventory, specs, &Upgrades::OnlyIfNeeded, set, &mut plan)?;
        }
        Ok(plan)
    }

    /// Plans to bring the named packages, or with no specs all of them, to the newest versions that fit.
    pub fn plan_upgrade(&self, set: &PackageSet, specs: &[Spec]) -> Result<Plan> {
        let mut plan = Plan::default();
        let inventories = self.include_all_ecosystems(&mut plan)?;

        let mut named = Vec::new();
        let mut with_version: BTreeMap<Ecosystem, Vec<Spec>> = BTreeMap::new();
        for spec in specs {
            // The version in a spec is the one to move to, not the one that is installed.
            let mut any_version = spec.clone();
            any_version.version = None;

            for found in self.find_installed(&inventories, &any_version)? {
                named.push(found.package().clone());
                if spec.version.is_some() {
                    let ecosystem = found.package().ecosystem.clone();
                    with_version
                        .entry(ecosystem)
                        .or_default()
                        .push(spec.clone());
                }
            }
        }

        let upgrades = if specs.is_empty() {
            Upgrades::All
        } else {
            Upgrades::Named(named)
        };
        for inventory in inventories {
            let specs = with_version
                .remove(&inventory.ecosystem)
                .unwrap_or_default();
            self.resolve(inventory, specs, &upgrades, set, &mut plan)?;
        }
        Ok(plan)
    }

    /// Plans to remove packages. One that another needs is refused, unless forced.
    pub fn plan_uninstall(&self, specs: &[Spec]) -> Result<Plan> {
        let mut plan = Plan::default();
        let inventories = self.include_all_ecosystems(&mut plan)?;

        let mut to_remove: Vec<Package> = Vec::new();
        for spec in specs {
            let found = match self.find_installed(&inventories, spec) {
                Err(error)
                    if error.kind() == ErrorKind::NotFound
                        && self.has_just_uninstalled(&inventories, spec) =>
                {
                    tracing::debug!(?spec, "the change that was cut short has removed this");
                    continue;
                }
                found => found?,
            };
            to_remove.extend(removable(&found, spec)?);
        }

        for inventory in inventories {
            // The packages that stay need settings, if those were a package's that goes.
            if removes_settings(&inventory, &to_remove) {
                self.plan_settings(&inventory, std::iter::empty(), &mut plan)?;
            }

            let (leaving, staying): (Vec<_>, Vec<_>) = inventory
                .packages
                .into_iter()
                .partition(|found| to_remove.contains(found.package()));

            let broken = broken_by_removal(
                &packages_of(&staying),
                &packages_of(&leaving),
                &inventory.settled,
            );
            if !broken.is_empty() && self.options.on_changed == OnChanged::Keep {
                return Err(Error::new("that would break other packages")
                    .details(broken)
                    .hint("uninstall them too, or use --force"));
            }

            for spec in specs {
                for found in &staying {
                    if spec.version.is_none() && !leaving.is_empty() {
                        plan.warnings
                            .extend(copy_stays_warning(&spec.name, &found.locked));
                    }
                }
            }

            plan.steps.extend(leaving.into_iter().map(Step::Remove));
            plan.steps.extend(staying.into_iter().map(Step::Keep));
        }
        Ok(plan)
    }

    /// Plans to have exactly the packages of a lock, apart from those that something else installed.
    pub fn plan_sync(&mut self, lock: &InstallLock) -> Result<Plan> {
        self.take_options_from(lock)?;

        let mut plan = Plan {
            is_exact: true,
            ..Plan::default()
        };
        let builds = lock.packages.iter().map(|it| it.package.sha256).collect();
        for mut inventory in self.include_all_ecosystems(&mut plan)? {
            let settings = SettingsPlan::Locked(lock.settings.get(&inventory.ecosystem).cloned());
            plan.settings.insert(inventory.ecosystem.clone(), settings);

            for locked in &lock.packages {
                if locked.package.ecosystem == inventory.ecosystem {
                    let old = inventory.take_counterpart(&locked.package, &builds);
                    plan.steps.push(self.sync_step(old, locked.clone())?);
                }
            }

            for unlisted in inventory.packages {
                if unlisted.is_ours {
                    plan.steps.push(Step::Remove(unlisted));
                } else {
                    plan.steps.push(Step::Keep(unlisted));
                }
            }
        }
        Ok(plan)
    }

    /// Makes the options that a lock's packages were installed with those of this install.
    fn take_options_from(&mut self, lock: &InstallLock) -> Result<()> {
        let mut names = BTreeSet::new();
        for locked in &lock.packages {
            let ecosystem = &locked.package.ecosystem;
            let name = &locked.package.name;

            let options =
                Installer::of(ecosystem)?.remembered(&Table::default(), &locked.options)?;
            self.options.tables.insert(ecosystem.clone(), options);

            // Packages that are known by what they provide may share the name that they are listed under.
            let provides = if identifies_by_provides(ecosystem) {
                &locked.package.provides[..]
            } else {
                &[]
            };
            if !names.insert((ecosystem, name, provides)) {
                return Err(Error::new(format!("the lock has {ecosystem}/{name} twice")));
            }
        }
        Ok(())
    }

    fn sync_step(&self, old: Option<FoundPackage>, new: LockedPackage) -> Result<Step> {
        let Some(mut old) = old else {
            return Ok(Step::Write { old: None, new });
        };

        let is_same =
            old.package().sha256 == new.package.sha256 && old.locked.options == new.options;
        if is_same
            && !old.is_unfinished
            && !self.has_file_in(&old, &[FileState::Missing, FileState::Changed])?
        {
            old.locked = new;
            return Ok(Step::Keep(old));
        }
        Ok(Step::Write {
            old: Some(old),
            new,
        })
    }

    /// Makes an ecosystem part of a plan, which must then have a step for each package of the inventory.
    fn include_ecosystem(&self, ecosystem: &Ecosystem, plan: &mut Plan) -> Result<Inventory> {
        let inventory = self.inventory(ecosystem)?;
        let remembered = inventory
            .installer
            .remembered(&self.given_options(ecosystem), &inventory.settled)?;
        plan.remembered.insert(ecosystem.clone(), remembered);
        Ok(inventory)
    }

    fn include_all_ecosystems(&self, plan: &mut Plan) -> Result<Vec<Inventory>> {
        let ecosystems: BTreeSet<Ecosystem> = installable_ecosystems().collect();
        ecosystems
            .iter()
            .map(|ecosystem| self.include_ecosystem(ecosystem, plan))
            .collect()
    }

    /// Resolves one ecosystem, and adds a step to the plan for each of its packages.
    fn resolve(
        &self,
        mut inventory: Inventory,
        specs: Vec<Spec>,
        upgrades: &Upgrades,
        set: &PackageSet,
        plan: &mut Plan,
    ) -> Result<()> {
        let mut request = Request::new(inventory.ecosystem.clone(), specs);
        request.options = inventory.settled.clone();
        for found in &inventory.packages {
            let mut present = Present::new(found.package().clone(), upgrades.freedom_of(found));
            present.asked = found.locked.asked.clone();
            request.present.push(present);
        }

        let resolution = request.resolve(set)?;
        plan.warnings.extend_from_slice(&resolution.warnings);
        plan.warnings.extend(missing_warning(&resolution.missing));
        plan.warnings.extend(unprovided_warning(&resolution));

        let packages = resolution.chosen.iter().map(|it| &it.package);
        self.plan_settings(&inventory, packages, plan)?;

        let mut steps = Vec::new();
        for chosen in resolution.chosen {
            let old = chosen.earlier.and_then(|it| inventory.take_out(&it));
            let options = self.options_for(old.as_ref(), &inventory);
            let mut new = LockedPackage::new(chosen.package.without_files(), options);
            new.asked = chosen.asked;

            let Some(old) = old else {
                steps.push(Step::Write { old: None, new });
                continue;
            };
            let is_asked_now = request.specs.iter().any(|it| new.asked.contains(&it.name));

            // Even at the same version, a half-changed package is written anew if the command is about it.
            let must_finish = old.is_unfinished && (is_asked_now || upgrades.covers(&old));
            if !chosen.present || must_finish {
                let lost_names = lost_names_warning(old.package(), &new.package);
                plan.warnings.extend(lost_names);
                let old = Some(old);
                steps.push(Step::Write { old, new });
            } else if is_asked_now {
                steps.push(self.ask_again(old, new, plan)?);
            } else {
                steps.push(keep(old, new));
            }
        }

        steps.extend(inventory.packages.into_iter().map(Step::Keep));
        keep_apart(inventory.installer, &mut steps)?;
        plan.steps.extend(steps);
        Ok(())
    }

    /// Notes what it takes to follow a settings file that one of `packages` brings.
    fn plan_settings<'a>(
        &self,
        inventory: &Inventory,
        packages: impl Iterator<Item = &'a Package>,
        plan: &mut Plan,
    ) -> Result<()> {
        let installer = inventory.installer;
        for package in packages {
            let mut names = package
                .files
                .iter()
                .filter_map(|path| path.rsplit('/').next());
            if names.any(|name| installer.affects_placement(name)) {
                plan.with_settings.insert(package.sha256);
            }
        }

        // What a later command would start from, so that one command does the same as two.
        let given = self.given_options(&inventory.ecosystem);
        let remembered = installer.remembered(&given, &inventory.settled)?;
        let settings = SettingsPlan::Follow {
            given: given.overridden_by(&remembered),
            assumed: inventory.settled.clone(),
        };
        plan.settings.insert(inventory.ecosystem.clone(), settings);
        Ok(())
    }

    /// A package of ours keeps the options that it was installed with, unless new ones are given.
    fn options_for(&self, old: Option<&FoundPackage>, inventory: &Inventory) -> Table {
        let given = self.options.tables.get(&inventory.ecosystem);
        let has_new_options = given.is_some_and(|table| *table != Table::default());
        match old {
            Some(old) if old.is_ours && !has_new_options => old.locked.options.clone(),
            _ => inventory.settled.clone(),
        }
    }

    /// Asking for a package that is there lays it out again if its options differ or it has lost files.
    fn ask_again(&self, old: FoundPackage, new: LockedPackage, plan: &mut Plan) -> Result<Step> {
        if !old.is_ours {
            let package = old.package();
            let cause = format!("{package} is there already, and is left as it is");
            plan.warnings.push(Warning::new(cause));
            return Ok(keep(old, new));
        }

        let to_mend: &[FileState] = match self.options.on_changed {
            OnChanged::Keep => &[FileState::Missing],
            OnChanged::Force => &[FileState::Missing, FileState::Changed],
        };
        if old.locked.options != new.options || self.has_file_in(&old, to_mend)? {
            return Ok(Step::Write {
                old: Some(old),
                new,
            });
        }
        Ok(keep(old, new))
    }

    /// Whether any file of a package is in one of these states.
    fn has_file_in(&self, found: &FoundPackage, states: &[FileState]) -> Result<bool> {
        let disk = Disk::new(&self.folder);
        for (path, checksum) in found.known_files() {
            if states.contains(&disk.state(path, checksum)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Whether one of the packages that go has a file that decides where others are put.
fn removes_settings(inventory: &Inventory, to_remove: &[Package]) -> bool {
    let leaving = inventory
        .packages
        .iter()
        .filter(|found| to_remove.contains(found.package()));
    let mut files = leaving.flat_map(FoundPackage::known_files);
    files.any(|(path, _)| inventory.installer.affects_placement(path.name()))
}

/// Has no package that is written take the place of another that the folder is to hold.
fn keep_apart(installer: Installer, steps: &mut [Step]) -> Result<()> {
    let mut placed = Vec::new();
    let mut to_write = Vec::new();
    for step in steps {
        match step {
            Step::Keep(found) => placed.push(&found.locked),
            Step::Write { new, .. } => to_write.push(new),
            Step::Remove(_) => {}
        }
    }

    for new in to_write {
        installer.keep_apart(new, &placed)?;
        placed.push(new);
    }
    Ok(())
}

fn packages_of(found: &[FoundPackage]) -> Vec<Package> {
    found.iter().map(|found| found.package().clone()).collect()
}

/// Leaves a package's files alone, but notes under which names it has now been asked for.
fn keep(mut old: FoundPackage, new: LockedPackage) -> Step {
    old.locked.asked = new.asked;
    Step::Keep(old)
}

/// Those of a spec's packages whose files are known.
fn removable(found: &[&FoundPackage], spec: &Spec) -> Result<Vec<Package>> {
    let packages: Vec<Package> = found
        .iter()
        .filter(|found| found.files.is_some())
        .map(|found| found.package().clone())
        .collect();
    if packages.is_empty() {
        let cause = format!("`{spec}` was not installed by oldstock, and nothing lists its files");
        return Err(Error::new(cause).hint("remove its folder yourself"));
    }
    Ok(packages)
}
