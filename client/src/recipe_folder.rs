//! Listing a folder that a recipe names: on the disk, or as a lock remembers it.

use std::collections::BTreeMap;
use std::path::Path;

use oldstock_schemas::{BlobRef, Error, Limit, Limits, Result};

/// The paths that a lock has below `name`; `None` if that was a file.
pub(crate) fn locked_folder(files: &BTreeMap<String, BlobRef>, name: &str) -> Option<Vec<String>> {
    if files.contains_key(name) {
        return None;
    }

    let prefix = format!("{name}/");
    let mut paths = Vec::new();
    for file in files.keys() {
        let Some(path) = file.strip_prefix(&prefix) else {
            continue;
        };

        // A listing has no such parts. They come from a file that the recipe names by itself.
        if !path.split('/').any(|part| part == "." || part == "..") {
            paths.push(path.to_owned());
        }
    }

    if paths.is_empty() {
        return None;
    }
    Some(paths)
}

/// The sorted paths of the files and empty folders below `folder`; `None` if it is a file.
///
/// Links are followed. One that leads in a circle runs into the limit on depth.
pub(crate) fn local_folder(folder: &Path, limits: &Limits) -> Result<Option<Vec<String>>> {
    // Whatever else is wrong with it is reported when it is read as a file.
    if !folder.is_dir() {
        return Ok(None);
    }

    let mut paths = Vec::new();
    list_below(folder, "", limits, &mut paths)?;
    paths.sort();
    Ok(Some(paths))
}

fn list_below(folder: &Path, prefix: &str, limits: &Limits, paths: &mut Vec<String>) -> Result<()> {
    let in_folder = |error: Error| error.at(folder.display());
    let depth = prefix.matches('/').count() as u64;
    limits.check(Limit::PathDepth, depth).map_err(in_folder)?;

    for entry in fs_err::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        let Ok(name) = entry.file_name().into_string() else {
            let error = Error::new("its name is not UTF-8").hint("rename it");
            return Err(error.at(path.display()));
        };

        let metadata = fs_err::metadata(&path)?;
        if metadata.is_dir() {
            let below = format!("{prefix}{name}/");
            let count_before = paths.len();
            list_below(&path, &below, limits, paths)?;
            if paths.len() == count_before {
                paths.push(below);
            }
        } else if metadata.is_file() {
            paths.push(format!("{prefix}{name}"));
        } else {
            let error = Error::new("it is neither a file nor a folder").hint("move it away");
            return Err(error.at(path.display()));
        }

        limits
            .check(Limit::Files, paths.len() as u64)
            .map_err(in_folder)?;
    }
    Ok(())
}
