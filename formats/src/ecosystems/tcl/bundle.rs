//! Bundles: folders such as tcllib's, whose index does no more than lead to the indexes below it.

use std::collections::BTreeMap;

use oldstock_schemas::{Provide, RelPath, Result, Warning};

use super::eval::paths::HOME;
use super::eval::{Evaluator, Files, Host, Registration};
use super::index::{Folder, evaluate};
use super::tcl_version::TclVersion;
use crate::files::tree::package_files;

/// Two children of a folder that register the same names in the same versions, with different files.
pub(super) struct Twins {
    first: RelPath,
    second: RelPath,
}

impl Twins {
    /// Finds two such children, if the folder's own index leads to them.
    pub(super) fn find(folder: &Folder) -> Result<Option<Self>> {
        let mut by_provides = BTreeMap::<Vec<Provide>, RelPath>::new();
        for child in indexed_children(folder) {
            let root = folder.root.append(&child);
            let provides = evaluate(&folder.at(&root), TclVersion::default())?.provides();
            let Some(sample) = provides.first().cloned() else {
                continue;
            };
            let Some(first) = by_provides.insert(provides, child.clone()) else {
                continue;
            };

            if file_sizes(folder, &first)? != file_sizes(folder, &child)? {
                let through_top = evaluate(folder, TclVersion::default())?.provides();
                if through_top.contains(&sample) {
                    return Ok(Some(Self {
                        first,
                        second: child,
                    }));
                }
            }
        }
        Ok(None)
    }

    pub(super) fn warning(&self) -> Warning {
        let Self { first, second } = self;
        Warning::new(format!(
            "`{first}` and `{second}` register the same names and versions, so the whole folder is one package, in which Tcl chooses between them"
        ))
        .hint("to have a package for each folder, add the folders that you want by themselves")
    }
}

fn indexed_children(folder: &Folder) -> Vec<RelPath> {
    let names = folder.names_in(&RelPath::default()).into_iter().flatten();
    names
        .filter_map(|name| name.parse().ok())
        .filter(|child| folder.index_in(child).is_some())
        .collect()
}

fn file_sizes(folder: &Folder, child: &RelPath) -> Result<BTreeMap<RelPath, u64>> {
    let files = package_files(folder.tree, &folder.root.append(child), folder.limits)?;
    let sizes = files.into_iter().map(|(path, file)| (path, file.stat.size));
    Ok(sizes.collect())
}

/// What the folder's top index registers by itself, on any Tcl.
fn own_registrations(folder: &Folder) -> Result<Vec<Registration>> {
    let Some(index) = folder.top_index() else {
        return Ok(Vec::new());
    };

    let mut own = Vec::new();
    for tcl in [TclVersion::V8_6, TclVersion::V9_0] {
        let mut evaluator = Evaluator::new(folder, Host::usual(tcl), folder.limits);
        evaluator.run_index(&index)?;
        let all = evaluator.registrations().iter();
        own.extend(all.filter(|it| it.file == index).cloned());
    }
    Ok(own)
}

/// Whether a folder stands for its children, each of which is then a package.
pub(super) fn is_bundle(folder: &Folder) -> bool {
    if folder.top_index().is_none() || indexed_children(folder).is_empty() {
        return false;
    }

    // The folder is then read as a package, which reports the failure.
    let Ok(own) = own_registrations(folder) else {
        return false;
    };
    if own.iter().any(|it| it.script.contains(HOME)) {
        return false;
    }
    // As packages, twins would shut each other out. A child that cannot be read reports that itself.
    if matches!(Twins::find(folder), Ok(Some(_))) {
        return false;
    }

    let shown = folder.tree.show(folder.root);
    tracing::debug!(folder = ?shown, "taking a Tcl folder for a bundle of packages");
    true
}

/// A warning for each name that only the index of a bundle registers, since no package has that index.
pub(super) fn names_left_out(folder: &Folder) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    for registration in own_registrations(folder)? {
        let Registration {
            name,
            version,
            file,
            line,
            ..
        } = registration;
        let warning = Warning::new(format!(
            "{name} {version} is left out, because this index stands for the folders below it"
        ))
        .at_line(file, line)
        .hint("to keep the name, register it in a folder of its own");
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    Ok(warnings)
}
