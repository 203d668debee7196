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

use oldstock_schemas::{Result, Stored};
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
