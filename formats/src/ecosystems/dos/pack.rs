//! Making a DOS package from a folder, as FreeDOS's packager does from a git repository.
//!
//! Only the folder's folders are packed. The files beside them belong to the repository, and would
//! collide with those of the next package.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Limit, Limits, PackageName, RelPath, Result};
use tracing::debug;

use super::folder::{self, FolderKind};
use super::lsm::Lsm;
use super::names::{is_in, is_lsm, package_name_of};
use super::short_name::require_short_path;
use crate::files::archive::DosTime;
use crate::files::archive::zip_writer::{Packed, ZipWriter};
use crate::files::text::{from_cp437, to_cp437};
use crate::files::tree::{Kind, Located, Tree, package_files, read_file};

/// SvarDOS's kernel and shell packages have these at their top, since DOS looks for them there.
const KEPT_AT_TOP: [&str; 2] = ["KERNEL.SYS", "COMMAND.COM"];

/// A DOS package that was made from a folder.
#[non_exhaustive]
pub struct PackedFolder {
    /// The package's name.
    pub name: PackageName,
    /// The package.
    pub zip: Vec<u8>,
    /// The files at the folder's top that are not in it, apart from hidden ones.
    pub left_out: Vec<RelPath>,
}

/// Zips a tree that has `APPINFO/NAME.LSM`. The bytes depend on names and contents alone.
pub fn pack_dos(tree: &dyn Tree, limits: &Limits) -> Result<(PackageName, Vec<u8>)> {
    let packed = pack_dos_folder(tree, &RelPath::default(), limits)?;
    Ok((packed.name, packed.zip))
}

/// Like [`pack_dos`], for any folder of a tree. It also says what it left out.
pub fn pack_dos_folder(tree: &dyn Tree, root: &RelPath, limits: &Limits) -> Result<PackedFolder> {
    let here = |error: Error| error.at(tree.show(root));

    if folder::kind_of(tree, root, &tree.list(root)?, limits)? == FolderKind::Installed {
        let hint = "pack a copy of one package's files, with an LSM that lists no installed files";
        return Err(here(
            Error::new("it is part of an installed drive, not a package").hint(hint),
        ));
    }

    let mut files = package_files(tree, root, limits)?;
    files.retain(|path, _| !path.parts().any(|part| part.starts_with('.')));
    let left_out = files.extract_if(.., |path, _| belongs_to_repository(path));
    let left_out = left_out.map(|(path, _)| path).collect();

    remove_trial_installs(tree, root, &mut files)?;

    let long_sources = take_sources_if_long(&mut files);
    require_short_paths(&files).map_err(here)?;

    let (lsm_path, lsm_file) = only_lsm(&files).map_err(here)?;
    let name = package_name_of(lsm_path).map_err(here)?;
    let lsm_bytes = read_file(tree, &lsm_file.path, Limit::MetadataBytes, limits)?;
    let lsm =
        parse_with_version(&lsm_bytes).map_err(|error| error.at(tree.show(&lsm_file.path)))?;
    lsm.refuse_file_list(lsm_path).map_err(here)?;

    // The files' own times differ from one checkout to the next, so all get the LSM's date, or
    // else a fixed one.
    let modified = stated_date(&lsm).unwrap_or_default();

    // Members are named, and so sorted, in upper case.
    let mut members: BTreeMap<RelPath, Vec<u8>> = BTreeMap::new();
    for (path, file) in &files {
        let content = if path == lsm_path {
            lsm.dos_bytes().to_vec()
        } else {
            read_file(tree, &file.path, Limit::PackedBytes, limits)?
        };
        members.insert(path.as_str().to_ascii_uppercase().parse()?, content);
    }

    if !long_sources.is_empty() {
        let sources = read_sources(tree, &long_sources, &name, limits).map_err(here)?;
        let path = format!("SOURCE/{name}/SOURCES.ZIP").to_ascii_uppercase();
        members.insert(path.parse()?, zip_of(sources, modified).map_err(here)?);
    }

    let zip = zip_of(members, modified).map_err(here)?;
    Ok(PackedFolder {
        name,
        zip,
        left_out,
    })
}

fn zip_of(members: BTreeMap<RelPath, Vec<u8>>, modified: DosTime) -> Result<Vec<u8>> {
    let mut zip = ZipWriter::default();
    for (path, content) in members {
        debug!(member = ?path.as_str(), bytes = content.len(), "packing a file");
        zip.add(&path, modified, &Packed::smallest(content)?)?;
    }
    zip.finish()
}

/// Takes out each top folder into which Oldstock has installed, as an author's trial drive.
fn remove_trial_installs(
    tree: &dyn Tree,
    root: &RelPath,
    files: &mut BTreeMap<RelPath, Located>,
) -> Result<()> {
    for (folder, kind) in tree.list(root)? {
        if kind == Kind::Folder && tree.stat(&folder.join(".oldstock")?)?.is_some() {
            debug!(folder = ?tree.show(&folder), "skipped an installed drive");
            files.retain(|path, _| path.parts().next() != Some(folder.name()));
        }
    }
    Ok(())
}

fn belongs_to_repository(path: &RelPath) -> bool {
    let is_kept = KEPT_AT_TOP
        .iter()
        .any(|kept| kept.eq_ignore_ascii_case(path.as_str()));
    path.parts().count() == 1 && !is_kept
}

/// Takes out all of SOURCE if any name there is not 8.3, for which the DOS tools refuse a package.
///
/// Those files go into a zip of their own, which keeps their names as they are.
fn take_sources_if_long(files: &mut BTreeMap<RelPath, Located>) -> BTreeMap<RelPath, Located> {
    let mut sources = files.keys().filter(|path| is_in(path, "source"));
    if sources.all(|path| require_short_path(path).is_ok()) {
        return BTreeMap::new();
    }
    files
        .extract_if(.., |path, _| is_in(path, "source"))
        .collect()
}

/// The members of the zip of sources.
fn read_sources(
    tree: &dyn Tree,
    files: &BTreeMap<RelPath, Located>,
    package: &PackageName,
    limits: &Limits,
) -> Result<BTreeMap<RelPath, Vec<u8>>> {
    let mut sources = BTreeMap::new();
    for (path, file) in files {
        let content = read_file(tree, &file.path, Limit::PackedBytes, limits)?;
        if sources
            .insert(name_among_sources(path, package)?, content)
            .is_some()
        {
            let cause =
                format!("`{path}` and another file would have one name in the zip of sources");
            return Err(Error::new(cause).hint(format!("keep all sources below SOURCE/{package}")));
        }
    }
    Ok(sources)
}

/// A file's path in the zip of sources, which is unpacked where it lies, in `SOURCE/NAME`.
fn name_among_sources(path: &RelPath, package: &PackageName) -> Result<RelPath> {
    let mut parts: Vec<&str> = path.parts().skip(1).collect();
    if parts.len() > 1 && parts[0].eq_ignore_ascii_case(package.as_str()) {
        parts.remove(0);
    }

    let name = parts.join("/");
    if from_cp437(&to_cp437(&name)) != name {
        let cause = format!("`{path}` has a character that code page 437 lacks");
        return Err(Error::new(cause).hint("rename it"));
    }
    name.parse()
}

/// Fails with every path that is not 8.3.
fn require_short_paths(files: &BTreeMap<RelPath, Located>) -> Result<()> {
    let mut errors = Vec::new();
    for path in files.keys() {
        if let Err(error) = require_short_path(path) {
            errors.push(error);
        }
    }
    Error::all(errors)
}

fn only_lsm(files: &BTreeMap<RelPath, Located>) -> Result<(&RelPath, &Located)> {
    let lsms: Vec<_> = files.iter().filter(|(path, _)| is_lsm(path)).collect();
    let [lsm] = lsms[..] else {
        return Err(
            Error::new("a DOS package needs exactly one APPINFO/NAME.LSM")
                .hint("give it `Version:` and `Description:` lines"),
        );
    };
    Ok(lsm)
}

fn parse_with_version(bytes: &[u8]) -> Result<Lsm> {
    let lsm = Lsm::parse(bytes)?;
    lsm.version()?;
    Ok(lsm)
}

/// The LSM's date, if it starts like `2024-01-31` and is one that DOS can hold.
///
/// The format leaves the form of a date open, so any other is no fault.
fn stated_date(lsm: &Lsm) -> Option<DosTime> {
    let mut dates = lsm
        .values("modified-date")
        .chain(lsm.values("entered-date"));
    let text = dates.next()?.get(.."YYYY-MM-DD".len())?;

    let parts: Vec<&str> = text.split('-').collect();
    let [year, month, day] = parts[..] else {
        return None;
    };
    let year = year.parse().ok()?;
    let month = month.parse().ok()?;
    let day = day.parse().ok()?;

    let midnight = zip::DateTime::from_date_and_time(year, month, day, 0, 0, 0).ok()?;
    Some(DosTime {
        date: midnight.datepart(),
        time: midnight.timepart(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn date_in(text: &str) -> Option<String> {
        stated_date(&Lsm::parse(text.as_bytes()).unwrap()).map(DosTime::iso)
    }

    #[test]
    fn the_date_of_the_last_change_comes_first() {
        let date = date_in("Entered-date: 1999-01-01\nModified-date: 2024-02-29.1");
        assert_eq!(date.unwrap(), "2024-02-29T00:00:00");
    }

    #[test]
    fn a_date_that_dos_cannot_hold_is_not_used() {
        for date in [
            "1979-12-31",
            "2108-01-01",
            "2023-02-29",
            "2023-13-01",
            "1 May 1999",
        ] {
            assert_eq!(date_in(&format!("Entered-date: {date}")), None, "{date}");
        }
    }
}
