//! What a folder's indexes register.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Error, Limits, Provide, RelPath, Result, Warning};

use super::eval::{Evaluator, Files, Host, Outsiders, Registration, System};
use super::file_names::INDEX;
use super::tcl_version::TclVersion;
use super::version::compare;
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Tree, is_stray, locate};

/// A folder of a tree, beyond which the evaluator cannot see.
pub(super) struct Folder<'a> {
    pub(super) tree: &'a dyn Tree,
    pub(super) root: &'a RelPath,
    pub(super) limits: &'a Limits,
}

impl Folder<'_> {
    /// Another folder of the same tree.
    pub(super) fn at<'a>(&'a self, root: &'a RelPath) -> Folder<'a> {
        Folder { root, ..*self }
    }

    /// The index at the top of the folder.
    pub(super) fn top_index(&self) -> Option<RelPath> {
        self.index_in(&RelPath::default())
    }

    /// A folder's index. One that a case-blind system spelt otherwise counts too; an install corrects its name.
    pub(super) fn index_in(&self, folder: &RelPath) -> Option<RelPath> {
        let names = self.names_in(folder)?;
        let exact = names.iter().find(|name| *name == INDEX);
        let respelt = names.iter().find(|name| name.eq_ignore_ascii_case(INDEX));
        folder.join(exact.or(respelt)?).ok()
    }

    /// The indexes that Tcl reads for one entry of `auto_path`: each child's, then the entry's own.
    fn indexes_for(&self, entry: &RelPath) -> Result<Vec<RelPath>> {
        let Some(names) = self.names_in(entry) else {
            return Ok(Vec::new());
        };

        let mut indexes = Vec::new();
        for name in names {
            if !name.starts_with('.') {
                indexes.extend(self.index_in(&entry.join(&name)?));
            }
        }
        indexes.extend(self.index_in(entry));
        Ok(indexes)
    }

    /// Where `path` is in the tree once links are followed, if something of that kind is there.
    ///
    /// An index cannot see what lies behind a link out of the folder, or what cannot be read. Such a folder is
    /// refused when its files are collected.
    fn find(&self, path: &RelPath, kind: Kind) -> Option<RelPath> {
        match locate(self.tree, self.root, self.root, path.as_str()) {
            Ok(Some(found)) if found.stat.kind == kind => Some(found.path),
            Ok(_) => None,
            Err(error) => {
                tracing::debug!(?path, %error, "hiding a path from a Tcl index");
                None
            }
        }
    }
}

impl Files for Folder<'_> {
    fn names_in(&self, folder: &RelPath) -> Option<Vec<String>> {
        let folder = self.find(folder, Kind::Folder)?;
        let entries = match self.tree.list(&folder) {
            Ok(entries) => entries,
            Err(error) => {
                tracing::debug!(?folder, %error, "hiding a folder from a Tcl index");
                return None;
            }
        };

        let names = entries.iter().map(|(path, _)| path.name().to_owned());
        Some(names.filter(|name| !is_stray(name)).collect())
    }

    fn text(&self, path: &RelPath) -> Result<String> {
        let Some(file) = self.find(path, Kind::File) else {
            return Err(Error::new("it is not a file").at(path));
        };
        read_text(self.tree, &file, Legacy::Latin1, self.limits)
    }
}

/// What a folder registers on one Tcl.
pub(super) struct Evaluation {
    /// One for each name and version, in the order first made.
    pub(super) registrations: Vec<Registration>,
    pub(super) warnings: Vec<Warning>,
    /// The interpreter on which it registers that.
    pub(super) host: Host,
    /// The folders that its indexes put on the module path.
    pub(super) module_roots: Vec<RelPath>,
}

impl Evaluation {
    /// The names and versions registered, sorted.
    pub(super) fn provides(&self) -> Vec<Provide> {
        let sorted: BTreeSet<Provide> = self
            .registrations
            .iter()
            .filter_map(Registration::provide)
            .collect();
        sorted.into_iter().collect()
    }
}

/// What the folder registers on Linux. If that is nothing, it is tried on Windows and macOS, and then with every
/// package that it asks for, such as Tk.
pub(super) fn evaluate(folder: &Folder, tcl: TclVersion) -> Result<Evaluation> {
    let usual = Host::usual(tcl);
    let as_usual = evaluate_on(folder, usual)?;
    if !as_usual.registrations.is_empty() {
        return Ok(as_usual);
    }

    let others = [
        Host {
            system: System::Windows,
            ..usual
        },
        Host {
            system: System::MacOs,
            ..usual
        },
        Host {
            outsiders: Outsiders::All,
            ..usual
        },
    ];
    for host in others {
        let elsewhere = evaluate_on(folder, host)?;
        if !elsewhere.registrations.is_empty() {
            return Ok(elsewhere);
        }
    }
    Ok(as_usual)
}

pub(super) fn evaluate_on(folder: &Folder, host: Host) -> Result<Evaluation> {
    let mut evaluator = Evaluator::new(folder, host, folder.limits);
    run_indexes(folder, &mut evaluator)?;

    let mut warnings = evaluator.warnings().to_vec();
    let registrations = merge_registrations(evaluator.registrations(), &mut warnings);
    tracing::debug!(
        folder = ?folder.tree.show(folder.root),
        tcl = %host.tcl,
        system = ?host.system,
        registrations = registrations.len(),
        warnings = warnings.len(),
        "evaluated a Tcl index"
    );
    Ok(Evaluation {
        registrations,
        warnings,
        host,
        module_roots: evaluator.module_roots().to_vec(),
    })
}

/// Runs the top index. As in Tcl, the folders that an index adds to `auto_path` are then searched too.
fn run_indexes(folder: &Folder, evaluator: &mut Evaluator) -> Result<()> {
    let mut indexes_run = BTreeSet::new();
    let mut entries_searched = BTreeSet::new();

    let mut pending = Vec::from_iter(folder.top_index());
    while !pending.is_empty() {
        for index in std::mem::take(&mut pending) {
            if indexes_run.insert(index.clone()) {
                evaluator.run_index(&index)?;
            }
        }

        for entry in evaluator.search_path() {
            if entries_searched.insert(entry.clone()) {
                pending.extend(folder.indexes_for(&entry)?);
            }
        }
    }
    Ok(())
}

/// Makes one registration of those with one name and equal versions, such as `1` and `1.0`.
///
/// As in Tcl, the first gives the spelling and the last gives the script. One that a record cannot hold is left out
/// with a warning.
fn merge_registrations(all: &[Registration], warnings: &mut Vec<Warning>) -> Vec<Registration> {
    let order = |&a: &usize, &b: &usize| {
        let by_name = all[a].name.cmp(&all[b].name);
        by_name.then_with(|| compare(&all[a].version, &all[b].version))
    };
    // The sort is stable, so equal registrations stay in the order made.
    let mut positions: Vec<usize> = (0..all.len()).collect();
    positions.sort_by(order);

    let mut by_first_position = BTreeMap::new();
    for equals in positions.chunk_by(|a, b| order(a, b).is_eq()) {
        let first = &all[equals[0]];
        let last = &all[equals[equals.len() - 1]];
        if first.provide().is_none() {
            let cause = format!("`{:.200}` cannot be used as a package name", first.name);
            warnings.push(Warning::new(cause).at_line(&first.file, first.line));
            continue;
        }

        let merged = Registration {
            version: first.version.clone(),
            ..last.clone()
        };
        by_first_position.insert(equals[0], merged);
    }
    by_first_position.into_values().collect()
}
