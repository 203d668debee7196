//! Whether a folder is a Tcl package, holds modules or has scripts that could be one; and reading each of those.

use oldstock_schemas::{Limits, RelPath, Result, Warning};

use super::bundle::{is_bundle, names_left_out};
use super::check::Rules;
use super::file_names::{INDEX_TEMPLATE, marks_a_package};
use super::identity::Tcl;
use super::index::Folder;
use super::indexless::module_name;
use super::nested;
use super::package::Draft;
use super::unindexed::{Outcome, make_index, may_be_package};
use crate::files::tree::{Kind, Tree, files_in};
use crate::traits::reading::{Reading, Scope, Site, Standing};

const WHAT_MAKES_A_PACKAGE: &str = "a folder is added if its pkgIndex.tcl or teapot.txt registers a package, as `package ifneeded NAME VERSION SCRIPT` does";

/// The folder itself if it has an index or a `teapot.txt`, and its modules unless they are part of that package.
pub(super) fn find(
    tree: &dyn Tree,
    root: &RelPath,
    entries: &[(RelPath, Kind)],
    limits: &Limits,
) -> Vec<Site> {
    let marks: Vec<RelPath> = files_in(entries)
        .filter(|path| marks_a_package(path))
        .cloned()
        .collect();

    let mut sites = Vec::new();
    if !marks.is_empty() {
        if !is_bundle(&Folder { tree, root, limits }) {
            return vec![Site::folder(&Tcl, Scope::Folder, root.clone(), marks)];
        }
        sites.push(Site::folder(&Tcl, Scope::Signpost, root.clone(), marks));
    } else if may_be_package(tree, root, entries) {
        // Naming one script must not add its neighbours, so only a template stands for the folder.
        let templates = files_in(entries).filter(|path| path.name() == INDEX_TEMPLATE);
        sites.push(Site::folder(
            &Tcl,
            Scope::Files,
            root.clone(),
            templates.cloned().collect(),
        ));
    }

    for path in files_in(entries) {
        if module_name(path).is_some() {
            sites.push(Site::file(&Tcl, path.clone()));
        }
    }
    sites
}

pub(super) fn read(tree: &dyn Tree, site: &Site, limits: &Limits, rules: Rules) -> Result<Reading> {
    let root = &site.path;
    let folder = Folder { tree, root, limits };

    let is_one_file = site.files.contains(root);
    let outcome = match site.scope() {
        Scope::Folder | Scope::NestingFolder => return read_folder(&folder, rules),
        Scope::Signpost => Ok(Reading {
            warnings: names_left_out(&folder)?,
            ..Reading::default()
        }),
        Scope::Files if is_one_file => {
            Draft::of_module(tree, root, None, limits)?.finish(&[], rules)
        }
        Scope::Files => read_unindexed(&folder, rules),
    };
    Ok(placed_at(&folder, outcome))
}

/// A blob has a module where Tcl would look for it, so the folders above it are known to be its namespaces.
pub(super) fn read_stored(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    let root = &site.path;
    let is_module = site.scope() == Scope::Files && site.files.contains(root);
    if !is_module || root.ancestors().next().is_none() {
        return read(tree, site, limits, Rules::Adding);
    }

    let draft = Draft::of_module(tree, root, Some(&RelPath::default()), limits)?;
    let folder = Folder { tree, root, limits };
    Ok(placed_at(&folder, draft.finish(&[], Rules::Adding)))
}

/// Reads a package that is a folder, and those inside it.
fn read_folder(folder: &Folder, rules: Rules) -> Result<Reading> {
    let Some(draft) = Draft::of_folder(folder, rules)? else {
        let reading = Reading::nothing("its teapot.txt describes no package");
        return Ok(with_shortfall(folder, reading));
    };

    let nested = nested::find(folder, &draft, rules);
    let mut reading = placed_at(folder, draft.finish(&nested.private, rules));
    if !nested.found.is_empty() {
        reading.not_a_package = None;
    }
    reading.found.extend(nested.found);
    reading.warnings.extend(nested.warnings);
    Ok(with_shortfall(folder, reading))
}

/// Such a folder is passed over when it is added, but its author meant it to be a package.
fn with_shortfall(folder: &Folder, mut reading: Reading) -> Reading {
    if let Some(why) = &reading.not_a_package {
        let warning = Warning::new(why).hint(WHAT_MAKES_A_PACKAGE);
        reading.shortfall = Some(warning.at(folder.tree.show(folder.root)));
    }
    reading
}

fn read_unindexed(folder: &Folder, rules: Rules) -> Result<Reading> {
    let made = match make_index(folder)? {
        Outcome::Made(made) => made,
        Outcome::Nothing => return Ok(Reading::nothing("its scripts provide no package")),
        Outcome::Uncertain(warning) => {
            let mut reading = Reading::nothing(warning.cause());
            reading.shortfall = Some(warning.at(folder.tree.show(folder.root)));
            return Ok(reading);
        }
    };

    let mut reading = Draft::of_made_index(folder, made)?.finish(&[], rules)?;
    for found in &mut reading.found {
        found.standing = Standing::Unindexed;
    }
    Ok(reading)
}

/// Has each finding say which package it is about.
fn placed_at(folder: &Folder, outcome: Result<Reading>) -> Reading {
    let shown = folder.tree.show(folder.root);
    match outcome {
        Ok(mut reading) => {
            let warnings = reading.warnings.into_iter();
            reading.warnings = warnings.map(|warning| warning.at(&shown)).collect();
            reading
        }
        Err(error) => Reading {
            errors: error.at(shown).split(),
            ..Reading::default()
        },
    }
}
