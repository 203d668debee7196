//! Going through a tree for the places that may hold packages.

use std::collections::BTreeSet;

use oldstock_formats::{Scope, Site, is_repository, is_stray};
use oldstock_schemas::{Error, Kind, Limit, Limits, RelPath, Result, Tree};

#[derive(Default)]
pub(super) struct Walk {
    pub(super) sites: Vec<Site>,
    /// The files outside any package that is a folder.
    pub(super) loose: BTreeSet<RelPath>,
    pub(super) errors: Vec<Error>,
}

/// A folder that is still to be looked into.
struct Pending {
    folder: RelPath,
    /// The ecosystem of the package that it lies in, if any.
    within: Option<&'static str>,
}

impl Walk {
    /// Walks the whole tree. Links to folders are not followed.
    pub(super) fn all(tree: &dyn Tree, limits: &Limits) -> Self {
        let mut walk = Self::default();
        let mut pending = vec![Pending {
            folder: RelPath::default(),
            within: None,
        }];
        while let Some(next) = pending.pop() {
            match walk.visit(tree, next, limits) {
                // Reversed, so that they come off the stack in order.
                Ok(subfolders) => pending.extend(subfolders.into_iter().rev()),
                Err(error) => walk.errors.push(error),
            }
        }
        walk
    }

    /// Notes the sites and loose files of one folder, and gives the subfolders to look into.
    fn visit(
        &mut self,
        tree: &dyn Tree,
        Pending { folder, mut within }: Pending,
        limits: &Limits,
    ) -> Result<Vec<Pending>> {
        limits
            .check(Limit::PathDepth, folder.parts().count() as u64)
            .map_err(|error| error.at(tree.show(&folder)))?;
        let entries = list(tree, &folder)?;
        if is_repository(&entries) {
            tracing::debug!(folder = ?tree.show(&folder), "skipped a repository");
            return Ok(Vec::new());
        }

        let mut sites = Site::find(tree, &folder, &entries, limits);
        sites.retain(|site| within.is_none_or(|ecosystem| site.ecosystem() == ecosystem));

        let mut descend = true;
        let whole_folder = sites
            .iter()
            .find(|site| matches!(site.scope(), Scope::Folder | Scope::NestingFolder));
        if let Some(site) = whole_folder {
            within = Some(site.ecosystem());
            descend = site.scope() == Scope::NestingFolder;
            // The folder's files belong to that package, and are none of their own.
            sites.retain(|site| site.scope() != Scope::Files);
        }
        self.sites.extend(sites);

        let mut subfolders = Vec::new();
        for (path, kind) in entries {
            if kind == Kind::Folder && descend {
                subfolders.push(Pending {
                    folder: path,
                    within,
                });
            } else if kind != Kind::Folder && within.is_none() {
                self.loose.insert(path);
            }
        }
        Ok(subfolders)
    }

    /// Only the sites that some files at the top of the tree belong to.
    pub(super) fn only(tree: &dyn Tree, files: &BTreeSet<RelPath>, limits: &Limits) -> Self {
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

fn list(tree: &dyn Tree, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
    let mut entries = tree.list(folder)?;
    entries.retain(|(path, _)| !is_stray(path.name()));
    Ok(entries)
}
