//! Finding and reading files in a [`Tree`], without following a link out of it.

use std::collections::BTreeMap;
use std::io::Read;

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result};

pub use oldstock_schemas::{Kind, ReadSeek, Stat, Tree};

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

/// A name's stem, and its ending in lower case.
pub(crate) fn split_ending(name: &str) -> (&str, String) {
    name.rsplit_once('.')
        .map_or((name, String::new()), |(stem, ending)| {
            (stem, ending.to_ascii_lowercase())
        })
}

/// Reads a whole file, refusing one that is over `limit`.
pub(crate) fn read_file(
    tree: &dyn Tree,
    path: &RelPath,
    limit: Limit,
    limits: &Limits,
) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = tree
        .open(path)?
        .take(limits.get(limit).saturating_add(1))
        .read_to_end(&mut bytes);
    read.map_err(Error::from)
        .and_then(|size| limits.check(limit, size as u64))
        .map_err(|e| e.at(tree.show(path)))?;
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
    const MOST_LINKS: usize = 40;
    let folder = Stat {
        kind: Kind::Folder,
        size: 0,
        executable: false,
    };
    let outside = || {
        Error::new(format!("`{relative}` leads outside {}", tree.show(bound)))
            .hint("add a folder that holds the target too, or put a copy of the file in its place")
    };
    let mut here = Located {
        path: base.clone(),
        stat: folder,
    };
    let mut pending: Vec<String> = relative.rsplit('/').map(str::to_owned).collect();
    let mut links = 0;
    while let Some(part) = pending.pop() {
        if here.stat.kind != Kind::Folder {
            return Ok(None);
        }
        match part.as_str() {
            "" | "." => {}
            ".." if here.path == *bound => return Err(outside()),
            ".." => here.path = here.path.parent().ok_or_else(outside)?,
            name => {
                let path = here.path.join(name)?;
                let Some(stat) = tree.stat(&path)? else {
                    return Ok(None);
                };
                if stat.kind != Kind::Link {
                    here = Located { path, stat };
                    continue;
                }
                let target = tree.link_target(&path)?;
                links += 1;
                if target.starts_with('/') {
                    return Err(outside());
                } else if links > MOST_LINKS {
                    return Err(Error::new(format!("`{relative}` is a loop of links")));
                }
                pending.extend(target.rsplit('/').map(str::to_owned));
            }
        }
    }
    Ok(Some(here))
}

/// Follows a file that may be a link, anywhere in the tree.
pub(crate) fn locate_file(tree: &dyn Tree, path: &RelPath) -> Result<Located> {
    let found = locate(
        tree,
        &RelPath::default(),
        &path.parent().unwrap_or_default(),
        path.name(),
    );
    let file = found
        .map_err(|error| error.at(tree.show(path)))?
        .filter(|found| found.stat.kind == Kind::File);
    file.ok_or_else(|| Error::new("it is not a file, or is a link to nothing").at(tree.show(path)))
}

/// The files of a package that is a folder, by their path inside it. Links become copies; strays are left out.
pub(crate) fn package_files(
    tree: &dyn Tree,
    root: &RelPath,
    limits: &Limits,
) -> Result<BTreeMap<RelPath, Located>> {
    let mut files = BTreeMap::new();
    let (mut entries, mut bytes) = (0, 0u64);
    let mut pending = vec![(RelPath::default(), root.clone())];
    while let Some((inside, folder)) = pending.pop() {
        for (path, _) in tree
            .list(&folder)?
            .into_iter()
            .filter(|(path, _)| !is_stray(path.name()))
        {
            let mut visit = || {
                let name = inside.join(path.name())?;
                entries += 1;
                limits.check(Limit::Files, entries)?;
                limits.check(Limit::PathDepth, name.parts().count() as u64)?;
                match locate(tree, root, &folder, path.name())? {
                    Some(found) if found.stat.kind == Kind::Folder => {
                        pending.push((name, found.path))
                    }
                    Some(found) if found.stat.kind == Kind::File => {
                        bytes = bytes.saturating_add(found.stat.size);
                        limits.check(Limit::UnpackedBytes, bytes)?;
                        limits.check(Limit::PackedBytes, bytes)?;
                        files.insert(name, found);
                    }
                    _ => {
                        return Err(Error::new(
                            "it is a broken link, a special file, or has a name that is not Unicode",
                        )
                        .hint("remove it from the package, or rename it"));
                    }
                }
                Ok(())
            };
            visit().map_err(|error| error.at(tree.show(&path)))?;
        }
    }
    crate::files::portable::check_paths(files.keys()).map_err(|error| error.at(tree.show(root)))?;
    Ok(files)
}

/// The entry of `folder` called `name` in any letter case; an exact match wins.
pub(crate) fn find_case_blind(tree: &dyn Tree, path: &RelPath) -> Result<Option<RelPath>> {
    let mut here = RelPath::default();
    for part in path.parts() {
        if tree
            .stat(&here)?
            .is_none_or(|stat| stat.kind != Kind::Folder)
        {
            return Ok(None);
        }
        let exact = here.join(part)?;
        let folded = exact.folded();
        let mut matches: Vec<RelPath> = tree
            .list(&here)?
            .into_iter()
            .map(|(path, _)| path)
            .filter(|path| path.folded() == folded)
            .collect();
        here = match matches.pop() {
            Some(_) if matches.contains(&exact) => exact,
            Some(found) => found,
            None => return Ok(None),
        };
    }
    Ok(Some(here))
}
