//! What a folder's indexes register.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Limits, Provide, RelPath, Result, Warning};

use super::eval::paths::HOME;
use super::eval::{Evaluator, Files, Registration, System};
use super::version::compare;
use super::{INDEX, TclVersion};
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Tree, is_stray, locate};

/// A folder of a tree, beyond which the evaluator cannot see.
pub(super) struct Folder<'a> {
    pub(super) tree: &'a dyn Tree,
    pub(super) root: &'a RelPath,
    pub(super) limits: &'a Limits,
}

impl Folder<'_> {
    fn find(&self, path: &RelPath) -> Option<crate::files::tree::Located> {
        locate(self.tree, self.root, self.root, path.as_str())
            .ok()
            .flatten()
    }

    /// A folder's index. One that a case-blind system spelt otherwise counts too; an install corrects its name.
    pub(super) fn index_in(&self, folder: &RelPath) -> Option<RelPath> {
        let names = self.names_in(folder)?;
        folder
            .join(
                names
                    .iter()
                    .filter(|name| name.eq_ignore_ascii_case(INDEX))
                    .min_by_key(|name| *name != INDEX)?,
            )
            .ok()
    }
}

impl Files for Folder<'_> {
    fn names_in(&self, folder: &RelPath) -> Option<Vec<String>> {
        let folder = self
            .find(folder)
            .filter(|found| found.stat.kind == Kind::Folder)?;
        Some(
            self.tree
                .list(&folder.path)
                .ok()?
                .iter()
                .map(|(path, _)| path.name().to_owned())
                .filter(|name| !is_stray(name))
                .collect(),
        )
    }

    fn text(&self, path: &RelPath) -> Result<String> {
        let file = self
            .find(path)
            .filter(|found| found.stat.kind == Kind::File);
        let file = file.ok_or_else(|| oldstock_schemas::Error::new("it is not a file").at(path))?;
        read_text(self.tree, &file.path, Legacy::Latin1, self.limits)
    }
}

pub(super) struct Evaluation {
    /// In the order first made; of equal versions of one name, the later script.
    pub(super) registrations: Vec<Registration>,
    pub(super) warnings: Vec<Warning>,
}

impl Evaluation {
    pub(super) fn provides(&self) -> Vec<Provide> {
        self.registrations
            .iter()
            .filter_map(provide_of)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()
    }
}

pub(super) fn provide_of(registration: &Registration) -> Option<Provide> {
    registration.provide()
}

fn evaluate_on(folder: &Folder, tcl: TclVersion, system: System) -> Result<Evaluation> {
    let mut evaluator = Evaluator::new(folder, tcl, system, folder.limits);
    let (mut run, mut searched) = (BTreeSet::new(), BTreeSet::new());
    let mut pending: Vec<RelPath> = folder.index_in(&RelPath::default()).into_iter().collect();
    while !pending.is_empty() {
        for index in std::mem::take(&mut pending)
            .into_iter()
            .filter(|index| run.insert(index.clone()))
        {
            evaluator.run_index(&index)?;
        }
        // What an index adds to `auto_path` is searched in the same pass: each child's index, then its own.
        for entry in evaluator
            .search_path()
            .into_iter()
            .filter(|entry| searched.insert(entry.clone()))
        {
            let children = folder
                .names_in(&entry)
                .into_iter()
                .flatten()
                .filter(|name| !name.starts_with('.'));
            pending.extend(
                children
                    .filter_map(|name| entry.join(&name).ok())
                    .chain([entry.clone()])
                    .filter_map(|it| folder.index_in(&it)),
            );
        }
    }
    let mut evaluation = Evaluation {
        registrations: Vec::new(),
        warnings: evaluator.warnings().to_vec(),
    };
    let mut all: Vec<(usize, Registration)> = evaluator
        .registrations()
        .iter()
        .cloned()
        .enumerate()
        .collect();
    all.sort_by(|(_, a), (_, b)| {
        a.name
            .cmp(&b.name)
            .then_with(|| compare(&a.version, &b.version))
    });
    let mut by_order = BTreeMap::new();
    for same in
        all.chunk_by(|(_, a), (_, b)| a.name == b.name && compare(&a.version, &b.version).is_eq())
    {
        let ((order, first), (_, last)) = (&same[0], &same[same.len() - 1]);
        if provide_of(first).is_some() {
            by_order.insert(
                *order,
                Registration {
                    version: first.version.clone(),
                    ..last.clone()
                },
            );
        } else {
            evaluation.warnings.push(
                Warning::new(format!(
                    "`{:.200}` cannot be used as a package name",
                    first.name
                ))
                .at_line(&first.file, first.line),
            );
        }
    }
    evaluation.registrations = by_order.into_values().collect();
    Ok(evaluation)
}

/// What the folder registers on Linux or, if that is nothing, on Windows or macOS.
pub(super) fn evaluate(folder: &Folder, tcl: TclVersion) -> Result<Evaluation> {
    let on_linux = evaluate_on(folder, tcl, System::Linux)?;
    for system in [System::Windows, System::MacOs]
        .into_iter()
        .filter(|_| on_linux.registrations.is_empty())
    {
        let elsewhere = evaluate_on(folder, tcl, system)?;
        if !elsewhere.registrations.is_empty() {
            return Ok(elsewhere);
        }
    }
    Ok(on_linux)
}

/// Whether a folder's index does no more than lead to the indexes below it.
pub(super) fn is_bundle(
    tree: &dyn Tree,
    root: &RelPath,
    entries: &[(RelPath, Kind)],
    limits: &Limits,
) -> bool {
    let folder = Folder { tree, root, limits };
    let mut children = entries
        .iter()
        .filter(|(_, kind)| *kind == Kind::Folder)
        .filter_map(|(path, _)| path.strip_prefix(root));
    let Some(index) = folder
        .index_in(&RelPath::default())
        .filter(|_| children.any(|child| folder.index_in(&child).is_some()))
    else {
        return false;
    };
    [TclVersion::V8_6, TclVersion::V9_0].into_iter().all(|tcl| {
        let mut evaluator = Evaluator::new(&folder, tcl, System::Linux, limits);
        evaluator.run_index(&index).is_ok()
            && !evaluator
                .registrations()
                .iter()
                .any(|it| it.file == index && it.script.contains(HOME))
    })
}
