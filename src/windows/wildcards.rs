//! Finding the files that a path with `*` or `?` stands for.

use std::path::{Component, Path, PathBuf};

use oldstock_schemas::{Error, ErrorKind, Result};
use oldstock_storage::{list_folder, unless_missing};
use wildmatch::WildMatch;

/// No name on Windows can hold these, so they never need quoting.
const WILDCARDS: [char; 2] = ['*', '?'];

pub(super) fn has_wildcard(path: &Path) -> bool {
    path.components().any(|part| pattern_in(part).is_some())
}

/// The name, if it has a wildcard. The `?` of the prefix `\\?\` is in no name.
fn pattern_in(part: Component<'_>) -> Option<&str> {
    match part {
        Component::Normal(name) => name.to_str().filter(|name| name.contains(WILDCARDS)),
        _ => None,
    }
}

/// The paths that match, sorted. It is an error if there is none.
pub(super) fn matches_of(pattern: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = vec![PathBuf::new()];
    for part in pattern.components() {
        let mut longer = Vec::new();
        for path in paths {
            match pattern_in(part) {
                Some(name) => longer.extend(matches_in(&path, name)?),
                None => longer.push(path.join(part)),
            }
        }
        paths = longer;
    }

    // The names after the last wildcard have not been looked for yet.
    let mut existing = Vec::new();
    for path in paths {
        if unless_missing(fs_err::symlink_metadata(&path))?.is_some() {
            existing.push(path);
        }
    }
    if existing.is_empty() {
        return Err(Error::new("no file or folder matches it")
            .at(pattern.display())
            .of_kind(ErrorKind::NotFound));
    }
    Ok(existing)
}

fn matches_in(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    // Since DOS, this has also meant the names that have no dot.
    let pattern = if pattern == "*.*" { "*" } else { pattern };
    let matcher = WildMatch::new_case_insensitive(pattern);

    let mut matches = Vec::new();
    for entry in list_folder(&Path::new(".").join(folder))? {
        let Some(name) = entry.file_name() else {
            continue;
        };
        // As in a Unix shell, `*` leaves out `.git` and its like.
        let text = name.to_string_lossy();
        let is_hidden = text.starts_with('.') && !pattern.starts_with('.');
        if !is_hidden && matcher.matches(&text) {
            matches.push(folder.join(name));
        }
    }
    Ok(matches)
}
