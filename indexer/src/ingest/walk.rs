//! Going through a tree for the places that may hold packages.

use std::collections::BTreeSet;

use oldstock_formats::{Kind, Scope, Site, Tree, is_stray};
use oldstock_schemas::{Error, Limit, Limits, RelPath};

#[derive(Default)]
pub(crate) struct Walk {
    pub(crate) sites: Vec<Site>,
    /// The files outside any package that is a folder.
    pub(crate) loose: BTreeSet<RelPath>,
    pub(crate) errors: Vec<Error>,
}

impl Walk {
    /// Walks the whole tree. Links to folders are not followed.
    pub(crate) fn all(tree: &dyn Tree, limits: &Limits) -> Self {
        let mut walk = Self::default();
        // Each folder, with the ecosystem of the package that it lies in, if any.
        let mut pending: Vec<(RelPath, Option<&str>)> = vec![(RelPath::default(), None)];
        while let Some((folder, within)) = pending.pop() {
            let shallow = limits
                .check(Limit::PathDepth, folder.parts().count() as u64)
                .map_err(|error| error.at(tree.show(&folder)));
            let Ok(entries) = shallow
                .and_then(|()| list(tree, &folder))
                .map_err(|error| walk.errors.push(error))
            else {
                continue;
            };
            let has = |name: &str| entries.iter().any(|(path, _)| path.name() == name);
            if has("oldstock.toml") && has("public") {
                continue;
            }
            let mut sites = Site::find(tree, &folder, &entries, limits);
            sites.retain(|site| within.is_none_or(|ecosystem| site.ecosystem() == ecosystem));
            let whole = sites
                .iter()
                .find(|site| matches!(site.scope(), Scope::Folder | Scope::NestingFolder));
            let (within, descend) = (
                whole.map(Site::ecosystem).or(within),
                whole.is_none_or(|site| site.scope() == Scope::NestingFolder),
            );
            if whole.is_some() {
                sites.retain(|site| site.scope() != Scope::Files);
            }
            walk.sites.extend(sites);
            for (path, kind) in entries.into_iter().rev() {
                match kind {
                    Kind::Folder if descend => pending.push((path, within)),
                    Kind::Folder => {}
                    _ => walk.loose.extend(within.is_none().then_some(path)),
                }
            }
        }
        walk
    }

    /// Only the sites that some files at the top of the tree belong to.
    pub(crate) fn only(tree: &dyn Tree, files: &BTreeSet<RelPath>, limits: &Limits) -> Self {
        let root = RelPath::default();
        let mut walk = Self {
            loose: files.clone(),
            ..Self::default()
        };
        match list(tree, &root) {
            Ok(entries) => walk.sites = Site::find(tree, &root, &entries, limits),
            Err(error) => walk.errors.push(error),
        }
        walk.sites.retain(|site| {
            site.scope() != Scope::Signpost && site.files().iter().any(|file| files.contains(file))
        });
        walk
    }
}

fn list(tree: &dyn Tree, folder: &RelPath) -> oldstock_schemas::Result<Vec<(RelPath, Kind)>> {
    Ok(tree
        .list(folder)?
        .into_iter()
        .filter(|(path, _)| !is_stray(path.name()))
        .collect())
}
