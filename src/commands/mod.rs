//! Each command's arguments, beside the few lines that run it.

pub(crate) mod author;
pub(crate) mod browse;
pub(crate) mod cat;
pub(crate) mod fetch;
mod first_add;
pub(crate) mod history;
pub(crate) mod image;
pub(crate) mod install;
mod install_files;
mod install_warnings;
pub(crate) mod keys;
pub(crate) mod mirror;
pub(crate) mod publish;
pub(crate) mod reindex;
pub(crate) mod run;
pub(crate) mod send;
pub(crate) mod serve;
pub(crate) mod show;
pub(crate) mod snapshot;
pub(crate) mod stand_in;
pub(crate) mod transfer;
pub(crate) mod upkeep;
pub(crate) mod withdraw;
pub(crate) mod working_set;

use std::io::Write;
use std::path::{Path, PathBuf};

use oldstock_schemas::{Error, ErrorKind, Result, Stored};
use oldstock_storage::{Durability, unless_missing, write_atomic};

fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomic(path, Durability::Synced, |file| Ok(file.write_all(bytes)?))
}

/// Reads a lock, however an editor or version control has saved it.
fn read_lock<T: Stored>(path: &Path) -> Result<T> {
    oldstock_formats::decode_text(&fs_err::read(path)?)
        .and_then(|text| T::from_json(text.as_bytes()))
        .map_err(|error| error.at(path.display()))
}

/// Tells someone whose source is down that a lock does not depend on it.
fn suggesting_a_mirror(error: Error) -> Error {
    if error.kind() != ErrorKind::Transient {
        return error;
    }
    error.details([
        "a lock works with any source that has its packages: name a mirror with --from".to_owned(),
    ])
}

/// Fails if writing a lock to `path` would destroy a file of another kind.
fn require_place_for_lock(path: &Path) -> Result<()> {
    let metadata = unless_missing(fs_err::metadata(path))?;
    if !metadata.is_some_and(|it| it.is_file()) {
        return Ok(());
    }

    // It is not parsed, since writing a lock anew is the way out of a merge conflict in it.
    if let Ok(text) = oldstock_formats::decode_text(&fs_err::read(path)?) {
        let has_keys = text.contains("\"format\"") && text.contains("\"packages\"");
        if has_keys || text.trim().is_empty() {
            return Ok(());
        }
    }
    Err(
        Error::new("it is not a lock file, so it is not overwritten")
            .at(path.display())
            .hint("give --lock another name, or delete the file first"),
    )
}

/// Where a file is or would be, with no link and no `..` in the part of its path that exists.
fn resolved(path: &Path) -> Result<PathBuf> {
    let path = std::path::absolute(Path::new(".").join(path))?;
    for above in path.ancestors() {
        if let (Some(real), Ok(rest)) = (
            unless_missing(fs_err::canonicalize(above))?,
            path.strip_prefix(above),
        ) {
            return Ok(real.components().chain(rest.components()).collect());
        }
    }
    Ok(path)
}
