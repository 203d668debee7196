//! Noticing that a new repository was probably meant to be one that exists.

use std::path::{Path, PathBuf};

use oldstock_indexer::Repository;
use oldstock_schemas::{Result, Warning};

/// Shorter names differ by a letter on purpose.
const SHORTEST_MISTYPED_NAME: usize = 6;
const MOST_TYPING_MISTAKES: usize = 2;

/// A warning if `new` has the name of a repository in a folder above it, as when the user has gone into a subfolder.
pub(crate) fn one_above(new: &Path) -> Result<Option<Warning>> {
    let new = std::path::absolute(new)?;
    let Some(name) = new.file_name() else {
        return Ok(None);
    };

    let mut others = new.ancestors().skip(2).map(|folder| folder.join(name));
    let other = others.find(|other| Repository::exists(other));
    Ok(other.map(|other| second_repository(&new, &other)))
}

/// A warning if a repository beside `new` has nearly its name.
pub(crate) fn one_beside(new: &Path) -> Result<Option<Warning>> {
    let new = std::path::absolute(new)?;
    let Some(folder) = new.parent() else {
        return Ok(None);
    };

    // A folder may be writable without being readable, and this is only advice.
    let entries = match fs_err::read_dir(folder) {
        Ok(entries) => entries,
        Err(error) => {
            tracing::debug!(%error, "cannot look for other repositories");
            return Ok(None);
        }
    };

    let mut others: Vec<PathBuf> = Vec::new();
    for entry in entries {
        let other = entry?.path();
        if may_be_mistyped(&new, &other) && Repository::exists(&other) {
            others.push(other);
        }
    }
    Ok(others
        .iter()
        .min()
        .map(|other| second_repository(&new, other)))
}

/// Names that differ only in their digits, such as `mirror1` and `mirror2`, are taken to be meant.
fn may_be_mistyped(a: &Path, b: &Path) -> bool {
    let [a, b] = [a, b].map(name_without_digits);
    let edits = strsim::damerau_levenshtein(&a, &b);
    a.len().min(b.len()) >= SHORTEST_MISTYPED_NAME && (1..=MOST_TYPING_MISTAKES).contains(&edits)
}

fn name_without_digits(path: &Path) -> String {
    let name = path.file_name().map(|name| name.to_string_lossy());
    name.map_or_else(String::new, |name| {
        name.replace(|it: char| it.is_ascii_digit(), "")
    })
}

fn second_repository(new: &Path, other: &Path) -> Warning {
    let cause = format!(
        "this is a second repository: {} is not changed",
        other.display()
    );
    Warning::new(cause)
        .at(new.display())
        .hint("if you meant that one, delete the new one, and name the other with --repo")
}
