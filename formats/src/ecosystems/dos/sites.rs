//! Which files and folders may be DOS packages.

use std::collections::BTreeMap;

use oldstock_schemas::{Limits, RelPath, Tree};

use super::folder::{self, FolderKind};
use super::identity::Dos;
use crate::files::tree::{Kind, files_in, split_ending};
use crate::traits::reading::{Scope, Site};

/// A `.zip` or `.svp` file.
struct Archive<'a> {
    path: &'a RelPath,
    /// In lower case.
    ending: String,
}

/// The folder itself if it is a package, and the files in it that may be.
pub(super) fn find(
    tree: &dyn Tree,
    folder: &RelPath,
    entries: &[(RelPath, Kind)],
    limits: &Limits,
) -> Vec<Site> {
    let whole = |scope| Site::folder(&Dos, scope, folder.clone(), Vec::new());
    let mut sites = archives_among(entries);

    match folder::kind_of(tree, folder, entries, limits) {
        Ok(FolderKind::Other | FolderKind::Installed) => {}
        Ok(FolderKind::Package) => sites.push(whole(Scope::Folder)),
        // Reading it says what is wrong, and the search goes on below it.
        Ok(FolderKind::Ambiguous) | Err(_) => sites.push(whole(Scope::Signpost)),
    }
    sites
}

/// Every `.zip` and `.svp` file is a site. Those of one stem and different endings are companions.
fn archives_among(entries: &[(RelPath, Kind)]) -> Vec<Site> {
    let mut by_stem = BTreeMap::<String, Vec<Archive>>::new();
    for path in files_in(entries) {
        let (stem, ending) = split_ending(path.name());
        if ending == "zip" || ending == "svp" {
            let namesakes = by_stem.entry(stem.to_lowercase()).or_default();
            namesakes.push(Archive { path, ending });
        }
    }

    let mut sites = Vec::new();
    for namesakes in by_stem.values() {
        for archive in namesakes {
            let companions = namesakes
                .iter()
                .filter(|other| other.ending != archive.ending)
                .map(|other| other.path.clone())
                .collect();
            sites.push(Site::file(&Dos, archive.path.clone()).with_companions(companions));
        }
    }
    sites
}
