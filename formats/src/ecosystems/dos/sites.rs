//! Which files of a folder may be DOS packages.

use std::collections::BTreeMap;

use oldstock_schemas::RelPath;

use super::identity::Dos;
use crate::files::tree::{Kind, files_in, split_ending};
use crate::traits::reading::Site;

/// A `.zip` or `.svp` file.
struct Archive<'a> {
    path: &'a RelPath,
    /// In lower case.
    ending: String,
}

/// Every `.zip` and `.svp` file is a site. Those of one stem and different endings are companions.
pub(super) fn find(entries: &[(RelPath, Kind)]) -> Vec<Site> {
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
