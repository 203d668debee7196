//! A FUZIX image straight from a source tree, as `build-filesystem-ng` makes it.

use oldstock_schemas::{Error, Limits, RelPath, Result, Table};
use rayon::prelude::*;

use super::assemble::PackageSource;
use super::image::finish;
use super::package_file::PackageFile;
use super::recipe::FuzixRecipe;
use super::select::select;
use super::{ROOTS, package_files_in};
use crate::files::tree::{Kind, Tree, is_stray, locate};
use crate::image::Image;

fn package_files_below(tree: &dyn Tree, folders: &[RelPath]) -> Result<Vec<RelPath>> {
    let below = |folder: &RelPath| {
        let entries = tree.list(folder)?;
        let own = package_files_in(tree, folder, &entries)
            .into_iter()
            .collect();
        let inner = entries
            .into_iter()
            .filter(|(path, kind)| *kind == Kind::Folder && !is_stray(path.name()));
        Ok([
            own,
            package_files_below(tree, &inner.map(|(path, _)| path).collect::<Vec<_>>())?,
        ]
        .concat())
    };
    Ok(folders
        .par_iter()
        .map(below)
        .collect::<Result<Vec<_>>>()?
        .concat())
}

/// Builds from the source tree at `top`. `recipe` is a `[fuzix]` table; sources may lie anywhere in `tree`.
pub fn build_fuzix_from_tree(
    tree: &dyn Tree,
    top: &RelPath,
    recipe: &Table,
    limits: &Limits,
) -> Result<Image> {
    let recipe: FuzixRecipe = recipe.parse()?;
    let mut pending = Vec::new();
    for root in ROOTS {
        pending.extend(
            locate(tree, &RelPath::default(), top, root)?
                .filter(|it| it.stat.kind == Kind::Folder)
                .map(|it| it.path),
        );
    }
    let mut paths = package_files_below(tree, &pending)?;
    if paths.is_empty() {
        return Err(
            Error::new(format!("no fuzix-*.pkg file lies below {}", tree.show(top)))
                .hint("run this from Standalone/filesystem-src of a FUZIX source tree"),
        );
    }
    paths.sort();
    let read = |path: &RelPath| {
        PackageFile::read(
            tree,
            path,
            path.strip_prefix(top).as_ref().unwrap_or(path).as_str(),
            limits,
        )
    };
    let files = paths
        .par_iter()
        .map(read)
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    Error::all(files.iter().flat_map(|file| file.errors.clone()).collect())?;

    let all: Vec<_> = files
        .iter()
        .flat_map(|file| {
            file.definitions
                .iter()
                .map(|definition| (definition, &file.folder))
        })
        .collect();
    let selection = select(
        &all.iter()
            .map(|(it, _)| (&it.name, &it.attributes))
            .collect::<Vec<_>>(),
        &recipe,
    )?;
    let units: Vec<PackageSource> = selection
        .order
        .iter()
        .map(|&index| PackageSource {
            definition: all[index].0,
            tree,
            folder: all[index].1,
        })
        .collect();
    finish(&units, selection, &recipe, None)
}
