//! Installing into a folder, and keeping it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_client::{
    Change, FileState, InstallOptions, OnChanged, OnUnfinished, Plan, Source, Target,
};
use oldstock_formats::{DosLayout, PackageSet, TclVersion};
use oldstock_schemas::{Ecosystem, Error, Progress, Result, Sha256, Spec, Stored, Table};
use serde::Serialize;

use super::install_files::{Selection, SpecOrPath};
use super::install_warnings::{replaces, rollback_of, way_out, withdrawal_of};
use super::{read_lock, require_place_for_lock, suggesting_a_mirror, write_file};
use crate::context::Context;
use crate::places::SourceArgs;

#[derive(Args, Serialize)]
#[command(next_help_heading = "DOS")]
pub(super) struct DosArgs {
    /// The package tool that the drive is arranged for: fdnpkg or svardos [default: as the drive has it, else fdnpkg]
    #[arg(long)]
    layout: Option<DosLayout>,
    /// The value of %DOSDIR% [default: as the drive has it, else C:\FDOS or C:\SVARDOS]
    #[arg(long, value_name = "PATH")]
    dosdir: Option<String>,
    /// Put a category somewhere else, such as games=C:\FUN
    #[arg(long = "dir", value_name = "CATEGORY=PATH")]
    dirs: Vec<String>,
    /// Install SOURCE too
    #[arg(long)]
    sources: bool,
}

#[derive(Args, Serialize)]
#[command(next_help_heading = "Tcl")]
struct TclArgs {
    /// The Tcl that will load them: 8.6 or 9.0 [default: 8.6]
    #[arg(long, value_name = "VERSION")]
    tcl: Option<TclVersion>,
    /// The platform of binary extensions, such as windows-x86_64, or any [default: this machine's]
    #[arg(long)]
    platform: Option<String>,
}

#[derive(Args)]
struct FolderArgs {
    /// Drive C: for DOS; the library folder for Tcl and APL
    #[arg(long, value_name = "DIR")]
    into: PathBuf,
    /// Check everything and print the changes, but make none
    #[arg(long)]
    dry_run: bool,
    /// Overwrite or remove files that you changed or that no package owns, and remove what other packages need
    #[arg(long)]
    force: bool,
    /// Print the changes as JSON
    #[arg(long)]
    json: bool,
}

/// The flags of each ecosystem, as its install options.
fn tables(dos: &DosArgs, tcl: Option<&TclArgs>) -> Result<BTreeMap<Ecosystem, Table>> {
    let mut tables = BTreeMap::from([("dos".parse()?, Table::of(dos)?)]);
    if let Some(tcl) = tcl {
        tables.insert("tcl".parse()?, Table::of(tcl)?);
    }
    Ok(tables)
}

impl FolderArgs {
    fn open(&self, tables: BTreeMap<Ecosystem, Table>, context: &Context) -> Result<Target> {
        let mut options = InstallOptions::default();
        options.tables = tables;
        options.dry_run = self.dry_run;
        if self.force {
            options.on_changed = OnChanged::Force;
        }

        Target::open(
            &self.into,
            options,
            context.limits.clone(),
            context.terminal.clone(),
        )
    }

    /// Carries a plan out, and says what it did.
    fn apply(
        &self,
        target: &mut Target,
        mut plan: Plan,
        source: Option<&Source>,
        context: &Context,
    ) -> Result<()> {
        target.apply(&mut plan, source)?;
        for warning in &plan.warnings {
            context.terminal.warn(warning);
        }

        let changes = plan.changes();
        if self.json {
            context.terminal.json(&changes)?;
        } else {
            context.terminal.lines(&changes)?;
        }

        if changes.is_empty() {
            context.terminal.note("Nothing to change");
        } else if self.dry_run {
            context
                .terminal
                .note("This was a dry run: nothing was changed");
        } else {
            print_advice(target, &changes, context)?;
        }
        Ok(())
    }

    fn write_lock(
        &self,
        path: Option<&Path>,
        target: &Target,
        snapshot: Option<Sha256>,
    ) -> Result<()> {
        match path {
            Some(path) if !self.dry_run => {
                write_file(path, &target.lock(snapshot).to_pretty_json()?)
            }
            _ => Ok(()),
        }
    }
}

/// Says how to make the native system see the folder, for each ecosystem that has a new package.
fn print_advice(target: &Target, changes: &[Change], context: &Context) -> Result<()> {
    let mut new_packages = BTreeMap::<_, Vec<_>>::new();
    for change in changes {
        if let (None, Some(new)) = (&change.before, &change.after) {
            new_packages.entry(&new.ecosystem).or_default().push(new);
        }
    }

    for (ecosystem, new) in new_packages {
        for line in target.first_steps(ecosystem, &new)? {
            context.terminal.note(&line);
        }
    }
    Ok(())
}

#[derive(Args)]
struct ChangeArgs {
    #[command(flatten)]
    folder: FolderArgs,
    /// Write a lock file from which `sync` reproduces the folder
    #[arg(long, value_name = "FILE")]
    lock: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    dos: DosArgs,
    #[command(flatten)]
    tcl: TclArgs,
}

/// Whether a command warns of installed versions from which the source has gone back.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rollbacks {
    Report,
    Ignore,
}

impl ChangeArgs {
    fn run(
        &self,
        context: &Context,
        arguments: &[SpecOrPath],
        rollbacks: Rollbacks,
        make_plan: impl FnOnce(&Target, &PackageSet, &[Spec]) -> Result<Plan>,
    ) -> Result<()> {
        if let Some(lock) = &self.lock {
            require_place_for_lock(lock)?;
        }

        let selection = Selection::open(arguments, &self.source, context)?;
        let tables = tables(&self.dos, Some(&self.tcl))?;
        let mut target = self.folder.open(tables, context)?;
        let Selection {
            source,
            release,
            specs,
            has_paths,
            ..
        } = selection.cover(&target, &self.source)?;
        let plan = make_plan(&target, &release.packages, &specs);

        // A withdrawal may be why there is no plan, so the warnings come before that error.
        let changes = plan.as_ref().map_or_else(|_| Vec::new(), Plan::changes);
        for installed in target.lock(None).packages {
            let package = &installed.package;
            let is_replaced = changes.iter().any(|change| replaces(change, package));

            let warning = match withdrawal_of(package, &release) {
                Some(notice) if is_replaced => Some(notice),
                Some(notice) => Some(notice.hint(way_out(package, &target, &release))),
                None if is_replaced || rollbacks == Rollbacks::Ignore => None,
                None => rollback_of(package, &source, &release)
                    .map(|warning| warning.hint(way_out(package, &target, &release))),
            };
            if let Some(warning) = warning {
                context.terminal.warn(&warning);
            }
        }

        let plan = plan?;
        self.folder
            .apply(&mut target, plan, Some(&source), context)?;

        // No snapshot has what was installed from a path.
        let snapshot = if has_paths {
            None
        } else {
            Some(release.blob.sha256)
        };
        self.folder
            .write_lock(self.lock.as_deref(), &target, snapshot)
    }
}

/// Install DOS, Tcl and APL packages, with their dependencies
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock install --from http://127.0.0.1:8088 --into lib tcl/mime --lock oldstock.lock\n  oldstock install --from ~/packages --into drive-c --layout svardos dos/keyb"
)]
pub(crate) struct Install {
    /// The packages, by name or as files such as hello.zip; write a folder as ./NAME
    #[arg(required = true, value_name = "SPEC|FILE")]
    specs: Vec<SpecOrPath>,
    #[command(flatten)]
    change: ChangeArgs,
}

impl Install {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        self.change.run(
            context,
            &self.specs,
            Rollbacks::Ignore,
            Target::plan_install,
        )
    }
}

/// Bring installed packages to the newest versions that fit together
#[derive(Args)]
#[command(
    after_help = "Example:\n  oldstock upgrade --from http://127.0.0.1:8088 --into drive-c --dry-run"
)]
pub(crate) struct Upgrade {
    /// The packages [default: all]
    #[arg(value_name = "SPEC")]
    specs: Vec<Spec>,
    #[command(flatten)]
    change: ChangeArgs,
}

fn require_folder(path: &Path) -> Result<()> {
    if fs_err::exists(path)? && path.is_dir() {
        Ok(())
    } else {
        Err(Error::new("there is no such folder").at(path.display()))
    }
}

impl Upgrade {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        require_folder(&self.change.folder.into)?;
        let specs: Vec<SpecOrPath> = self.specs.into_iter().map(SpecOrPath::Spec).collect();
        self.change
            .run(context, &specs, Rollbacks::Report, Target::plan_upgrade)
    }
}

/// Remove installed packages; files that you changed stay
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock uninstall --into drive-c dos/keyb")]
pub(crate) struct Uninstall {
    /// The packages
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<Spec>,
    #[command(flatten)]
    folder: FolderArgs,
    /// Write a lock file of what is left
    #[arg(long, value_name = "FILE")]
    lock: Option<PathBuf>,
    #[command(flatten)]
    dos: DosArgs,
}

impl Uninstall {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        if let Some(lock) = &self.lock {
            require_place_for_lock(lock)?;
        }

        let mut target = self.folder.open(tables(&self.dos, None)?, context)?;
        let plan = target.plan_uninstall(&self.specs)?;
        self.folder.apply(&mut target, plan, None, context)?;
        self.folder.write_lock(self.lock.as_deref(), &target, None)
    }
}

/// Make a folder hold exactly what a lock file says, offline if the cache has it
#[derive(Args)]
#[command(
    after_help = "Example:\n  oldstock sync --lock oldstock.lock --from https://mirror.example --into lib"
)]
pub(crate) struct Sync {
    /// The lock file
    #[arg(long, value_name = "FILE")]
    lock: PathBuf,
    #[command(flatten)]
    folder: FolderArgs,
    #[command(flatten)]
    source: SourceArgs,
}

impl Sync {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let lock = read_lock(&self.lock)?;
        let source = self.source.open_for_lock(context)?;

        let mut target = self.folder.open(BTreeMap::new(), context)?;
        let plan = target.plan_sync(&lock)?;
        let applied = self.folder.apply(&mut target, plan, Some(&source), context);
        applied.map_err(suggesting_a_mirror)
    }
}

/// List what is installed, and the files that have been changed or lost
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock status --into drive-c --check")]
pub(crate) struct Status {
    /// The folder
    #[arg(long, value_name = "DIR")]
    into: PathBuf,
    /// Exit with 1 if any file is changed or missing, or a change is unfinished
    #[arg(long)]
    check: bool,
    /// Give up a change that was cut short and cannot be finished; no installed file is touched
    #[arg(long)]
    abandon: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    dos: DosArgs,
}

impl Status {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        require_folder(&self.into)?;

        let mut options = InstallOptions::default();
        options.tables = tables(&self.dos, None)?;
        options.dry_run = true;
        if self.abandon {
            options.on_unfinished = OnUnfinished::Abandon;
        }
        let limits = context.limits.clone();
        let target = Target::open(&self.into, options, limits, context.terminal.clone())?;

        let packages = target.status()?;
        let is_intact = packages
            .iter()
            .all(|package| package.files.is_empty() && !package.unfinished);
        if self.check && (!is_intact || target.is_unfinished()) {
            context.terminal.fail(1);
        }

        if self.json {
            return context.terminal.json(&packages);
        }
        let rows: Vec<Vec<String>> = packages.iter().flat_map(status_rows).collect();
        context.terminal.table(&rows)
    }
}

/// A row for the package, and one for each file that is not as it was installed.
fn status_rows(package: &oldstock_client::Status) -> Vec<Vec<String>> {
    let asked: Vec<&str> = package.asked_as.iter().map(|name| name.as_str()).collect();
    let has_other_name = asked
        .iter()
        .any(|name| !name.eq_ignore_ascii_case(package.name.as_str()));

    let remark = if package.unfinished {
        "unfinished".to_owned()
    } else if !package.ours {
        "installed by something else".to_owned()
    } else if !package.asked {
        "dependency".to_owned()
    } else if has_other_name {
        format!("for {}", asked.join(", "))
    } else {
        String::new()
    };
    let mut rows = vec![vec![
        format!("{}/{}", package.ecosystem, package.name),
        package.version.to_string(),
        remark,
    ]];

    for (path, state) in &package.files {
        let state = match state {
            FileState::Intact => continue,
            FileState::Changed => "  changed",
            FileState::Missing => "  missing",
        };
        rows.push(vec![state.to_owned(), String::new(), path.to_string()]);
    }
    rows
}
