//! Telling a DOS package that is kept as a folder from an installed drive.
//!
//! Both have `APPINFO/NAME.LSM`: the one at its top, and the other in its %DOSDIR%.

use oldstock_schemas::{Kind, Limit, Limits, RelPath, Result, Tree};

use super::lsm::Lsm;
use super::names::{has_extension, is_usual_dosdir};
use super::records::is_list;
use crate::files::tree::{files_in, is_stray, read_file};

/// What a folder is to DOS.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum FolderKind {
    /// It has no LSM in APPINFO.
    Other,
    Package,
    /// The %DOSDIR% of a drive.
    Installed,
    /// It has several LSMs, but no install records.
    Ambiguous,
}

/// `entries` is the folder's listing.
pub(super) fn kind_of(
    tree: &dyn Tree,
    folder: &RelPath,
    entries: &[(RelPath, Kind)],
    limits: &Limits,
) -> Result<FolderKind> {
    let mut lsms = files_below(tree, entries, "appinfo")?;
    lsms.retain(|path| has_extension(path, "lsm") && !is_stray(path.name()));
    if lsms.is_empty() {
        return Ok(FolderKind::Other);
    }

    let has_lists = files_below(tree, entries, "packages")?.iter().any(is_list);
    if has_lists || is_usual_dosdir(folder.name()) {
        return Ok(FolderKind::Installed);
    }
    for path in &lsms {
        // One that is not text is refused when the package is read.
        let lsm = Lsm::parse(&read_file(tree, path, Limit::MetadataBytes, limits)?);
        if lsm.is_ok_and(|lsm| lsm.file_lines().next().is_some()) {
            return Ok(FolderKind::Installed);
        }
    }

    if lsms.len() > 1 {
        return Ok(FolderKind::Ambiguous);
    }
    Ok(FolderKind::Package)
}

/// The files in those of `entries` that are folders called `name`, in any letter case.
fn files_below(tree: &dyn Tree, entries: &[(RelPath, Kind)], name: &str) -> Result<Vec<RelPath>> {
    let mut files = Vec::new();
    for (path, kind) in entries {
        if *kind == Kind::Folder && path.name().eq_ignore_ascii_case(name) {
            files.extend(files_in(&tree.list(path)?).cloned());
        }
    }
    Ok(files)
}
