//! Whether a folder is a Tcl package, or holds modules.

use oldstock_schemas::{Limits, RelPath};

use super::file_names::{INDEX, TEAPOT};
use super::identity::Tcl;
use super::index::is_bundle;
use super::indexless::module_name;
use crate::files::tree::{Kind, Tree, files_in};
use crate::traits::reading::{Scope, Site};

/// The folder itself if it has an index or a `teapot.txt`, and its modules unless they are part of that package.
pub(super) fn find(
    tree: &dyn Tree,
    folder: &RelPath,
    entries: &[(RelPath, Kind)],
    limits: &Limits,
) -> Vec<Site> {
    let marks: Vec<RelPath> = files_in(entries)
        .filter(|path| path.name().eq_ignore_ascii_case(INDEX) || path.name() == TEAPOT)
        .cloned()
        .collect();

    let mut sites = Vec::new();
    if !marks.is_empty() {
        if !is_bundle(tree, folder, entries, limits) {
            return vec![Site::folder(&Tcl, Scope::Folder, folder.clone(), marks)];
        }
        sites.push(Site::folder(&Tcl, Scope::Signpost, folder.clone(), marks));
    }

    for path in files_in(entries) {
        if module_name(path).is_some() {
            sites.push(Site::file(&Tcl, path.clone()));
        }
    }
    sites
}
