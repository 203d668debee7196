//! A FUZIX image straight from a source tree, as `build-filesystem-ng` makes it.

use oldstock_schemas::{Error, Limits, RelPath, Result, Table};
use rayon::prelude::*;
use tracing::debug;

use super::assemble::PackageSource;
use super::build::Builder;
use super::candidate::Candidate;
use super::package_file::PackageFile;
use super::recipe::{FuzixRecipe, SECOND_LAYOUT};
use super::select::select;
use super::source_tree::{ROOTS, package_files_in};
use crate::files::tree::{Kind, Tree, is_stray, locate};
use crate::image::Image;

/// Builds from the source tree at `top`. `recipe` is a `[fuzix]` table; sources may lie anywhere in `tree`.
pub fn build_fuzix_from_tree(
    tree: &dyn Tree,
    top: &RelPath,
    recipe: &Table,
    limits: &Limits,
) -> Result<Image> {
    let recipe: FuzixRecipe = recipe.parse()?;
    let paths = find_package_files(tree, top)?;
    let files = read_package_files(tree, top, &paths, limits)?;

    let mut candidates = Vec::new();
    let mut sources = Vec::new();
    for file in &files {
        for definition in &file.definitions {
            candidates.push(Candidate {
                name: &definition.name,
                attributes: &definition.attributes,
            });
            sources.push(PackageSource {
                definition,
                tree,
                folder: &file.folder,
            });
        }
    }

    let selection = select(&candidates, &recipe)?;
    let enabled: Vec<PackageSource> = selection
        .order
        .iter()
        .map(|&index| sources[index])
        .collect();
    let builder = Builder {
        recipe: &recipe,
        layout: SECOND_LAYOUT,
        variant: None,
        inputs: None,
    };
    builder.build(&enabled, selection)
}

/// The package files of a source tree, sorted.
fn find_package_files(tree: &dyn Tree, top: &RelPath) -> Result<Vec<RelPath>> {
    let mut roots = Vec::new();
    for root in ROOTS {
        if let Some(found) = locate(tree, &RelPath::default(), top, root)?
            && found.stat.kind == Kind::Folder
        {
            roots.push(found.path);
        }
    }

    let mut paths = search_folders(tree, &roots)?;
    if paths.is_empty() {
        let cause = format!("no fuzix-*.pkg file lies below {}", tree.show(top));
        return Err(Error::new(cause)
            .hint("run this from Standalone/filesystem-src of a FUZIX source tree"));
    }

    paths.sort();
    debug!(count = paths.len(), "found FUZIX package files");
    Ok(paths)
}

/// The package files in and below some folders, which are searched on all cores.
fn search_folders(tree: &dyn Tree, folders: &[RelPath]) -> Result<Vec<RelPath>> {
    let found: Result<Vec<Vec<RelPath>>> = folders
        .par_iter()
        .map(|folder| search_folder(tree, folder))
        .collect();
    Ok(found?.concat())
}

/// Like FUZIX's script, this follows no link to a folder.
fn search_folder(tree: &dyn Tree, folder: &RelPath) -> Result<Vec<RelPath>> {
    let entries = tree.list(folder)?;
    let mut paths = package_files_in(tree, folder, &entries);

    let mut subfolders = Vec::new();
    for (path, kind) in entries {
        if kind == Kind::Folder && !is_stray(path.name()) {
            subfolders.push(path);
        }
    }
    paths.extend(search_folders(tree, &subfolders)?);
    Ok(paths)
}

/// Reads package files on all cores. An error in any package fails them all.
fn read_package_files(
    tree: &dyn Tree,
    top: &RelPath,
    paths: &[RelPath],
    limits: &Limits,
) -> Result<Vec<PackageFile>> {
    // Every result is kept, so that the failure which is reported does not depend on timing.
    let results: Vec<Result<PackageFile>> = paths
        .par_iter()
        .map(|path| {
            let shown = path.strip_prefix(top).unwrap_or_else(|| path.clone());
            PackageFile::read(tree, path, shown.as_str(), limits)
        })
        .collect();

    let mut files = Vec::new();
    let mut errors = Vec::new();
    for result in results {
        let mut file = result?;
        errors.append(&mut file.errors);
        files.push(file);
    }
    Error::all(errors)?;
    Ok(files)
}
