//! Finding and reading files in a [`Tree`], without following a link out of it.

use std::collections::BTreeMap;
use std::io::Read;

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result};

use super::portable::check_paths;
pub use oldstock_schemas::{Kind, ReadSeek, Stat, Tree};

/// What is known of any folder.
pub(crate) const FOLDER: Stat = Stat {
    kind: Kind::Folder,
    size: 0,
    executable: false,
};

/// How many links one path may lead through, as on Linux.
const MOST_LINKS: usize = 40;

/// Whether a name is something that a file manager or version control left behind.
pub fn is_stray(name: &str) -> bool {
    const STRAYS: [&str; 8] = [
        ".git",
        ".hg",
        ".svn",
        ".oldstock",
        "__MACOSX",
        ".DS_Store",
        "Thumbs.db",
        "desktop.ini",
    ];
    name.starts_with("._") || STRAYS.iter().any(|stray| stray.eq_ignore_ascii_case(name))
}

/// Whether a folder's listing is that of an Oldstock repository, which holds private keys.
pub fn is_repository(entries: &[(RelPath, Kind)]) -> bool {
    ["oldstock.toml", "public"]
        .into_iter()
        .all(|name| entries.iter().any(|(path, _)| path.name() == name))
}

/// A name's stem, and its ending in lower case.
pub(crate) fn split_ending(name: &str) -> (&str, String) {
    match name.rsplit_once('.') {
        Some((stem, ending)) => (stem, ending.to_ascii_lowercase()),
        None => (name, String::new()),
    }
}

/// The files in a folder's listing, and the links, which may lead to files.
pub(crate) fn files_in(entries: &[(RelPath, Kind)]) -> impl Iterator<Item = &RelPath> {
    entries
        .iter()
        .filter(|(_, kind)| matches!(kind, Kind::File | Kind::Link))
        .map(|(path, _)| path)
}

/// Reads a whole file, refusing one that is over `limit`.
pub(crate) fn read_file(
    tree: &dyn Tree,
    path: &RelPath,
    limit: Limit,
    limits: &Limits,
) -> Result<Vec<u8>> {
    // One byte more than the limit shows that the file is over it.
    let mut file = tree.open(path)?.take(limits.get(limit).saturating_add(1));

    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)
        .map_err(|error| Error::from(error).at(tree.show(path)))?;
    limits
        .check(limit, bytes.len() as u64)
        .map_err(|error| error.at(tree.show(path)))?;
    Ok(bytes)
}

/// A path with no link in it, and what is there.
#[derive(Debug, Clone)]
pub(crate) struct Located {
    pub(crate) path: RelPath,
    pub(crate) stat: Stat,
}

/// Follows `relative` from the folder `base` as the host would, but never leaves `bound`.
pub(crate) fn locate(
    tree: &dyn Tree,
    bound: &RelPath,
    base: &RelPath,
    relative: &str,
) -> Result<Option<Located>> {
    let mut here = Located {
        path: base.clone(),
        stat: FOLDER,
    };
    let mut links = 0;

    // The names still to follow, with the next one last.
    let mut pending: Vec<String> = relative.rsplit('/').map(str::to_owned).collect();
    while let Some(name) = pending.pop() {
        if here.stat.kind != Kind::Folder {
            return Ok(None);
        }
        if name.is_empty() || name == "." {
            continue;
        }
        if name == ".." {
            match here.path.parent() {
                Some(parent) if here.path != *bound => here.path = parent,
                _ => return Err(leads_outside(tree, bound, relative)),
            }
            continue;
        }

        let path = here.path.join(&name)?;
        let Some(stat) = tree.stat(&path)? else {
            return Ok(None);
        };
        if stat.kind != Kind::Link {
            here = Located { path, stat };
            continue;
        }

        let target = tree.link_target(&path)?;
        if target.starts_with('/') {
            return Err(leads_outside(tree, bound, relative));
        }
        links += 1;
        if links > MOST_LINKS {
            return Err(Error::new(format!("`{relative}` is a loop of links")));
        }
        pending.extend(target.rsplit('/').map(str::to_owned));
    }
    Ok(Some(here))
}

fn leads_outside(tree: &dyn Tree, bound: &RelPath, relative: &str) -> Error {
    Error::new(format!("`{relative}` leads outside {}", tree.show(bound)))
        .hint("add a folder that holds the target too, or put a copy of the file in its place")
}

/// Follows a file that may be a link, anywhere in the tree.
pub(crate) fn locate_file(tree: &dyn Tree, path: &RelPath) -> Result<Located> {
    let root = RelPath::default();
    let folder = path.parent().unwrap_or_else(|| root.clone());

    match locate(tree, &root, &folder, path.name()) {
        Ok(Some(found)) if found.stat.kind == Kind::File => Ok(found),
        Ok(_) => Err(Error::new("it is not a file, or is a link to nothing").at(tree.show(path))),
        Err(error) => Err(error.at(tree.show(path))),
    }
}

/// The files of a package that is a folder, by their path inside it. Links become copies; strays are left out.
pub(crate) fn package_files(
    tree: &dyn Tree,
    root: &RelPath,
    limits: &Limits,
) -> Result<BTreeMap<RelPath, Located>> {
    let top = PendingFolder {
        in_package: RelPath::default(),
        in_tree: root.clone(),
    };
    let mut walk = PackageWalk {
        tree,
        root,
        limits,
        pending: vec![top],
        files: BTreeMap::new(),
        entries: 0,
        bytes: 0,
    };

    while let Some(folder) = walk.pending.pop() {
        // An author who tries a package out may make a repository inside its own folder.
        let entries = tree.list(&folder.in_tree)?;
        if !folder.in_package.is_root() && is_repository(&entries) {
            tracing::debug!(folder = ?tree.show(&folder.in_tree), "skipped a repository");
            continue;
        }

        for (path, _) in entries {
            if is_stray(path.name()) {
                tracing::debug!(path = ?tree.show(&path), "skipped a stray file");
                continue;
            }
            walk.visit(&folder, path.name())
                .map_err(|error| error.at(tree.show(&path)))?;
        }
    }

    check_paths(walk.files.keys()).map_err(|error| error.at(tree.show(root)))?;
    Ok(walk.files)
}

/// A folder of a package that has yet to be listed.
struct PendingFolder {
    in_package: RelPath,
    /// Where it really is, after any links.
    in_tree: RelPath,
}

/// The state of [`package_files`].
struct PackageWalk<'a> {
    tree: &'a dyn Tree,
    root: &'a RelPath,
    limits: &'a Limits,
    pending: Vec<PendingFolder>,
    files: BTreeMap<RelPath, Located>,
    entries: u64,
    bytes: u64,
}

impl PackageWalk<'_> {
    /// Takes in one entry of a folder. The limits also end a walk through links that form a circle.
    fn visit(&mut self, folder: &PendingFolder, name: &str) -> Result<()> {
        let in_package = folder.in_package.join(name)?;
        let depth = in_package.parts().count() as u64;
        self.entries += 1;
        self.limits.check(Limit::Files, self.entries)?;
        self.limits.check(Limit::PathDepth, depth)?;

        match locate(self.tree, self.root, &folder.in_tree, name)? {
            Some(found) if found.stat.kind == Kind::Folder => {
                self.pending.push(PendingFolder {
                    in_package,
                    in_tree: found.path,
                });
            }
            Some(found) if found.stat.kind == Kind::File => {
                // The blob is not compressed, so both limits apply to the same size.
                self.bytes = self.bytes.saturating_add(found.stat.size);
                self.limits.check(Limit::UnpackedBytes, self.bytes)?;
                self.limits.check(Limit::PackedBytes, self.bytes)?;
                self.files.insert(in_package, found);
            }
            _ => {
                let cause =
                    "it is a broken link, a special file, or has a name that is not Unicode";
                return Err(Error::new(cause).hint("remove it from the package, or rename it"));
            }
        }
        Ok(())
    }
}

/// Finds `path` with each of its names in any letter case. An exact match wins.
pub(crate) fn find_case_blind(tree: &dyn Tree, path: &RelPath) -> Result<Option<RelPath>> {
    let mut here = RelPath::default();
    for name in path.parts() {
        let Some(child) = child_in_any_case(tree, &here, name)? else {
            return Ok(None);
        };
        here = child;
    }
    Ok(Some(here))
}

/// The entry of `folder` that is called exactly `name`, or else the last that is so in another case.
fn child_in_any_case(tree: &dyn Tree, folder: &RelPath, name: &str) -> Result<Option<RelPath>> {
    let is_folder = matches!(tree.stat(folder)?, Some(stat) if stat.kind == Kind::Folder);
    if !is_folder {
        return Ok(None);
    }

    let exact = folder.join(name)?;
    let folded = exact.folded();
    let mut found = None;
    for (path, _) in tree.list(folder)? {
        if path == exact {
            return Ok(Some(path));
        }
        if path.folded() == folded {
            found = Some(path);
        }
    }
    Ok(found)
}
