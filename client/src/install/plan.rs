//! Deciding which packages a folder is to have.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use oldstock_formats::{Freedom, Installer, PackageSet, Present, Request, broken_by_removal};
use oldstock_schemas::{
    Ecosystem, Error, ErrorKind, InstallLock, LockedPackage, Package, Result, Spec, Table, Warning,
};

use super::disk::{Disk, FileState};
use super::{OnChanged, Owned, Target};

/// One package's part in a plan.
#[expect(
    clippy::large_enum_variant,
    reason = "a plan is short-lived, and most of its steps are of one kind"
)]
pub(super) enum Step {
    Keep(Owned),
    Remove(Owned),
    Write {
        old: Option<Owned>,
        new: LockedPackage,
    },
}

/// What a folder is to hold, for each ecosystem that is touched.
#[derive(Default)]
pub struct Plan {
    pub(super) steps: Vec<Step>,
    /// The ecosystems, each with what later installs start from.
    pub(super) remembered: BTreeMap<Ecosystem, Table>,
    /// Whether the folder must end up exactly as the packages have it.
    pub(super) is_exact: bool,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// A package that comes, goes, or takes another's place.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What is there now.
    pub before: Option<Package>,
    /// What will be.
    pub after: Option<Package>,
}

impl fmt::Display for Change {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.before, &self.after) {
            (Some(before), Some(after)) if before.version == after.version => {
                write!(out, "reinstall {after}")
            }
            (Some(before), Some(after)) => write!(out, "replace {before} with {}", after.version),
            (Some(before), None) => write!(out, "remove {before}"),
            (None, after) => after
                .iter()
                .try_for_each(|after| write!(out, "install {after}")),
        }
    }
}

impl Plan {
    /// The packages that change.
    pub fn changes(&self) -> Vec<Change> {
        let package = |owned: &Owned| owned.locked.package.clone();
        let change = |step: &Step| match step {
            Step::Keep(_) => None,
            Step::Remove(old) => Some(Change {
                before: Some(package(old)),
                after: None,
            }),
            Step::Write { old, new } => Some(Change {
                before: old.as_ref().map(package),
                after: Some(new.package.clone()),
            }),
        };
        self.steps.iter().filter_map(change).collect()
    }
}

/// One ecosystem of the folder, as a plan finds it.
struct Scene {
    installer: Installer,
    settled: Table,
    owned: Vec<Owned>,
}

impl Scene {
    fn matching(&self, spec: &Spec) -> impl Iterator<Item = &Owned> {
        let is_meant = move |owned: &&Owned| {
            let package = &owned.locked.package;
            spec.ecosystem
                .as_ref()
                .is_none_or(|ecosystem| *ecosystem == package.ecosystem)
                && self
                    .installer
                    .answers_to(package, &spec.name, &self.settled)
        };
        self.owned.iter().filter(is_meant)
    }
}

impl Target {
    fn scene(&self, ecosystem: &Ecosystem, plan: &mut Plan) -> Result<Scene> {
        let (installer, settled) = (Installer::of(ecosystem)?, self.settled(ecosystem)?);
        plan.remembered.insert(
            ecosystem.clone(),
            installer.remembered(&self.given(ecosystem), &settled)?,
        );
        Ok(Scene {
            installer,
            owned: self.survey(ecosystem, &settled)?,
            settled,
        })
    }

    fn scenes(&self, plan: &mut Plan) -> Result<BTreeMap<Ecosystem, Scene>> {
        Self::installable()
            .map(|ecosystem| Ok((ecosystem.clone(), self.scene(&ecosystem, plan)?)))
            .collect()
    }

    /// Whether laying a package out again would change anything that it may change.
    fn needs_mending(&self, owned: &Owned, count_changed: bool) -> bool {
        let disk = Disk::new(&self.folder);
        let mut states = owned
            .files
            .iter()
            .flatten()
            .map(|(path, mark)| disk.state(path, *mark));
        states.any(|state| {
            state == FileState::Missing || (state == FileState::Changed && count_changed)
        })
    }

    fn resolve(
        &self,
        scene: Scene,
        mut request: Request,
        upgraded: &dyn Fn(&Owned) -> bool,
        set: &PackageSet,
        plan: &mut Plan,
    ) -> Result<()> {
        for owned in &scene.owned {
            let freedom = match () {
                () if owned.held || owned.files.is_none() => Freedom::Fixed,
                () if upgraded(owned) => Freedom::Upgrade,
                () => Freedom::IfNeeded,
            };
            let mut present = Present::new(owned.locked.package.clone(), freedom);
            present.asked.clone_from(&owned.locked.asked);
            request.present.push(present);
        }
        request.options = scene.settled.clone();
        let resolution = request.resolve(set)?;
        plan.warnings.extend(resolution.warnings);
        if !resolution.unprovided.is_empty() {
            let line = |(name, wanters): (&_, &BTreeSet<_>)| {
                format!(
                    "{name}, for {}",
                    wanters
                        .iter()
                        .map(ToString::to_string)
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            };
            let warning = Warning::new(
                "nothing in this release provides these names, so the parts that use them need them from elsewhere",
            );
            plan.warnings
                .push(warning.details(resolution.unprovided.iter().map(line)));
        }

        let has_new_options = self
            .options
            .tables
            .get(&request.ecosystem)
            .is_some_and(|table| *table != Table::default());
        let (mut owned, asked_now) = (
            scene.owned,
            request
                .specs
                .iter()
                .map(|spec| &spec.name)
                .collect::<BTreeSet<_>>(),
        );
        for chosen in resolution.chosen {
            let old = owned
                .iter()
                .position(|old| old.locked.package.name == chosen.package.name)
                .map(|index| owned.swap_remove(index));
            let kept_options = old
                .as_ref()
                .filter(|old| old.is_ours && !has_new_options)
                .map(|old| old.locked.options.clone());
            let mut new = LockedPackage::new(
                chosen.package.without_files(),
                kept_options.unwrap_or_else(|| scene.settled.clone()),
            );
            new.asked = chosen.asked;
            let is_asked = new.asked.iter().any(|name| asked_now.contains(name));
            let is_stale = |old: &Owned| {
                old.locked.options != new.options
                    || self.needs_mending(old, self.options.on_changed == OnChanged::Force)
            };
            plan.steps.push(match old {
                Some(mut old) if chosen.present && !(is_asked && old.is_ours && is_stale(&old)) => {
                    plan.warnings.extend((is_asked && !old.is_ours).then(|| {
                        Warning::new(format!(
                            "{} is there already, and is left as it is",
                            old.locked.package
                        ))
                    }));
                    old.locked.asked = new.asked;
                    Step::Keep(old)
                }
                old => Step::Write { old, new },
            });
        }
        plan.steps.extend(owned.into_iter().map(Step::Keep));
        Ok(())
    }

    /// Plans to install the newest that the specs allow, with dependencies.
    pub fn plan_install(&self, set: &PackageSet, specs: &[Spec]) -> Result<Plan> {
        let (mut plan, mut by_ecosystem) = (Plan::default(), BTreeMap::<_, Vec<Spec>>::new());
        for spec in specs {
            by_ecosystem
                .entry(set.ecosystem_of(spec)?)
                .or_default()
                .push(spec.clone());
        }
        for (ecosystem, specs) in by_ecosystem {
            self.resolve(
                self.scene(&ecosystem, &mut plan)?,
                Request::new(ecosystem, specs),
                &|_| false,
                set,
                &mut plan,
            )?;
        }
        Ok(plan)
    }

    /// The one ecosystem in which a spec is installed.
    fn locate<'a>(
        &self,
        scenes: &'a BTreeMap<Ecosystem, Scene>,
        spec: &Spec,
    ) -> Result<Vec<&'a Owned>> {
        let mut found: Vec<&Owned> = scenes
            .values()
            .flat_map(|scene| scene.matching(spec))
            .collect();
        if let Some(version) = &spec.version {
            let by_version = PackageSet::new(
                found
                    .iter()
                    .map(|owned| owned.locked.package.clone())
                    .collect(),
            );
            let chosen = by_version.select(spec).unwrap_or_default();
            found.retain(|owned| {
                chosen.contains(&&owned.locked.package) || owned.locked.package.version == *version
            });
        }
        match found[..] {
            [] => Err(Error::new(format!("`{spec}` is not installed"))
                .at(self.root.display())
                .hint("see `oldstock status`")
                .of_kind(ErrorKind::NotFound)),
            [first, .., last]
                if first.locked.package.ecosystem != last.locked.package.ecosystem =>
            {
                Err(
                    Error::new(format!("`{spec}` is installed in several ecosystems")).hint(
                        format!("say which, as in {}/{spec}", first.locked.package.ecosystem),
                    ),
                )
            }
            _ => Ok(found),
        }
    }

    /// Plans to bring the named packages, or with no specs all of them, to the newest versions that fit.
    pub fn plan_upgrade(&self, set: &PackageSet, specs: &[Spec]) -> Result<Plan> {
        let mut plan = Plan::default();
        let scenes = self.scenes(&mut plan)?;
        let (mut named, mut pinned) = (BTreeSet::new(), BTreeMap::<_, Vec<Spec>>::new());
        for spec in specs {
            let mut any_version = spec.clone();
            any_version.version = None;
            for package in self
                .locate(&scenes, &any_version)?
                .into_iter()
                .map(|owned| &owned.locked.package)
            {
                named.insert((package.ecosystem.clone(), package.name.clone()));
                pinned
                    .entry(package.ecosystem.clone())
                    .or_default()
                    .extend(spec.version.is_some().then(|| spec.clone()));
            }
        }
        let upgraded = |owned: &Owned| {
            specs.is_empty()
                || named.contains(&(
                    owned.locked.package.ecosystem.clone(),
                    owned.locked.package.name.clone(),
                ))
        };
        for (ecosystem, scene) in scenes {
            let specs = pinned.remove(&ecosystem).unwrap_or_default();
            self.resolve(
                scene,
                Request::new(ecosystem, specs),
                &upgraded,
                set,
                &mut plan,
            )?;
        }
        Ok(plan)
    }

    /// Plans to remove packages. One that another needs is refused, unless forced.
    pub fn plan_uninstall(&self, specs: &[Spec]) -> Result<Plan> {
        let mut plan = Plan::default();
        let scenes = self.scenes(&mut plan)?;
        let mut leaving = Vec::new();
        for spec in specs {
            let found = match self.locate(&scenes, spec) {
                Err(error) if self.has_recovered && error.kind() == ErrorKind::NotFound => continue,
                found => found?,
            };
            let removable: Vec<&Owned> = found
                .into_iter()
                .filter(|owned| owned.files.is_some())
                .collect();
            if removable.is_empty() {
                return Err(Error::new(format!(
                    "`{spec}` was not installed by oldstock, and nothing lists its files"
                ))
                .hint("remove its folder yourself"));
            }
            leaving.extend(removable.into_iter().map(|owned| &owned.locked.package));
        }
        for scene in scenes.values() {
            let (gone, staying): (Vec<&Owned>, Vec<&Owned>) = scene
                .owned
                .iter()
                .partition(|owned| leaving.contains(&&owned.locked.package));
            let packages = |owned: &[&'_ Owned]| {
                owned
                    .iter()
                    .map(|owned| owned.locked.package.clone())
                    .collect::<Vec<_>>()
            };
            let broken = broken_by_removal(&packages(&staying), &packages(&gone), &scene.settled);
            if !broken.is_empty() && self.options.on_changed == OnChanged::Keep {
                return Err(Error::new("that would break other packages")
                    .details(broken)
                    .hint("uninstall them too, or use --force"));
            }
            plan.steps.extend(
                gone.into_iter()
                    .cloned()
                    .map(Step::Remove)
                    .chain(staying.into_iter().cloned().map(Step::Keep)),
            );
        }
        Ok(plan)
    }

    /// Plans to have exactly the packages of a lock, apart from those that something else installed.
    pub fn plan_sync(&mut self, lock: &InstallLock) -> Result<Plan> {
        let mut names = BTreeSet::new();
        for LockedPackage {
            package, options, ..
        } in &lock.packages
        {
            let remembered =
                Installer::of(&package.ecosystem)?.remembered(&Table::default(), options)?;
            self.options
                .tables
                .insert(package.ecosystem.clone(), remembered);
            if !names.insert((&package.ecosystem, &package.name)) {
                return Err(Error::new(format!(
                    "the lock has {}/{} twice",
                    package.ecosystem, package.name
                )));
            }
        }
        let mut plan = Plan::default();
        for (ecosystem, Scene { mut owned, .. }) in self.scenes(&mut plan)? {
            for new in lock
                .packages
                .iter()
                .filter(|locked| locked.package.ecosystem == ecosystem)
                .cloned()
            {
                let old = owned
                    .iter()
                    .position(|old| old.locked.package.name == new.package.name)
                    .map(|index| owned.swap_remove(index));
                let is_right = |old: &Owned| {
                    (old.locked.package.sha256, &old.locked.options)
                        == (new.package.sha256, &new.options)
                        && !self.needs_mending(old, true)
                };
                plan.steps.push(match old {
                    Some(old) if is_right(&old) => Step::Keep(Owned { locked: new, ..old }),
                    old => Step::Write { old, new },
                });
            }
            plan.steps.extend(owned.into_iter().map(|old| {
                if old.is_ours {
                    Step::Remove(old)
                } else {
                    Step::Keep(old)
                }
            }));
        }
        plan.is_exact = true;
        Ok(plan)
    }
}
