//! Installing into a folder, and keeping it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use clap::Args;
use oldstock_client::{FileState, InstallOptions, OnChanged, Plan, Source, Target};
use oldstock_formats::{DosLayout, TclVersion};
use oldstock_schemas::{Ecosystem, Error, Progress, Result, Sha256, Spec, Stored, Table};
use serde::Serialize;

use super::{read_lock, write_file};
use crate::cli::Context;
use crate::places::SourceArgs;

#[derive(Args, Serialize)]
#[command(next_help_heading = "DOS")]
pub(super) struct DosArgs {
    /// Whose habits to follow: fdnpkg or svardos [default: as the drive has it, else fdnpkg]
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
        (options.tables, options.dry_run, options.on_changed) = (
            tables,
            self.dry_run,
            if self.force {
                OnChanged::Force
            } else {
                OnChanged::Keep
            },
        );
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
        plan.warnings
            .iter()
            .for_each(|warning| context.terminal.warn(warning));
        let changes = plan.changes();
        if self.json {
            context.terminal.json(&changes)
        } else {
            context.terminal.lines(&changes)
        }?;
        if changes.is_empty() || self.dry_run {
            context.terminal.note(if changes.is_empty() {
                "Nothing to change"
            } else {
                "This was a dry run: nothing was changed"
            });
            return Ok(());
        }
        let new = changes
            .iter()
            .filter(|change| change.before.is_none())
            .flat_map(|change| &change.after);
        for ecosystem in new
            .map(|package| &package.ecosystem)
            .collect::<BTreeSet<_>>()
        {
            target
                .advice(ecosystem)?
                .iter()
                .for_each(|line| context.terminal.note(line));
        }
        Ok(())
    }

    fn write_lock(
        &self,
        path: Option<&PathBuf>,
        target: &Target,
        snapshot: Option<Sha256>,
    ) -> Result<()> {
        path.filter(|_| !self.dry_run).map_or(Ok(()), |path| {
            write_file(path, &target.lock(snapshot).to_pretty_json()?)
        })
    }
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

impl ChangeArgs {
    fn run(
        &self,
        context: &Context,
        plan: impl FnOnce(&Target, &oldstock_formats::PackageSet) -> Result<Plan>,
    ) -> Result<()> {
        let (source, release) = self.source.open(context, None)?;
        let mut target = self
            .folder
            .open(tables(&self.dos, Some(&self.tcl))?, context)?;
        let plan = plan(&target, &release.packages)?;
        self.folder
            .apply(&mut target, plan, Some(&source), context)?;
        self.folder
            .write_lock(self.lock.as_ref(), &target, Some(release.blob.sha256))
    }
}

/// Install DOS, Tcl and APL packages, with their dependencies
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock install --from http://127.0.0.1:8088 --into lib tcl/mime --lock oldstock.lock\n  oldstock install --from ~/packages --into drive-c --layout svardos dos/keyb"
)]
pub(crate) struct Install {
    /// The packages
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<Spec>,
    #[command(flatten)]
    change: ChangeArgs,
}

impl Install {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        self.change
            .run(context, |target, set| target.plan_install(set, &self.specs))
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

fn require_folder(path: &std::path::Path) -> Result<()> {
    if path.is_dir() {
        Ok(())
    } else {
        Err(Error::new("there is no such folder").at(path.display()))
    }
}

impl Upgrade {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        require_folder(&self.change.folder.into)?;
        self.change
            .run(context, |target, set| target.plan_upgrade(set, &self.specs))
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
        let mut target = self.folder.open(tables(&self.dos, None)?, context)?;
        let plan = target.plan_uninstall(&self.specs)?;
        self.folder.apply(&mut target, plan, None, context)?;
        self.folder.write_lock(self.lock.as_ref(), &target, None)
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
        let (lock, source) = (read_lock(&self.lock)?, self.source.open_for_lock(context)?);
        let mut target = self.folder.open(BTreeMap::new(), context)?;
        let plan = target.plan_sync(&lock)?;
        self.folder.apply(&mut target, plan, Some(&source), context)
    }
}

/// List what is installed, and the files that have been changed or lost
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock status --into drive-c --check")]
pub(crate) struct Status {
    /// The folder
    #[arg(long, value_name = "DIR")]
    into: PathBuf,
    /// Exit with 1 if any file is changed or missing
    #[arg(long)]
    check: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    dos: DosArgs,
}

impl Status {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        require_folder(&self.into)?;
        let folder = FolderArgs {
            into: self.into,
            dry_run: true,
            force: false,
            json: self.json,
        };
        let packages = folder.open(tables(&self.dos, None)?, context)?.status()?;
        context
            .terminal
            .fail((self.check && packages.iter().any(|package| !package.files.is_empty())).into());
        if self.json {
            return context.terminal.json(&packages);
        }
        let mut rows = Vec::new();
        for package in &packages {
            let how = match (package.ours, package.asked) {
                (false, _) => "installed by something else",
                (true, false) => "dependency",
                (true, true) => "",
            };
            rows.push(vec![
                format!("{}/{}", package.ecosystem, package.name),
                package.version.to_string(),
                how.to_owned(),
            ]);
            let state = |state: &FileState| {
                if *state == FileState::Missing {
                    "  missing"
                } else {
                    "  changed"
                }
                .to_owned()
            };
            rows.extend(
                package
                    .files
                    .iter()
                    .map(|(path, found)| vec![state(found), String::new(), path.to_string()]),
            );
        }
        context.terminal.table(&rows)
    }
}
