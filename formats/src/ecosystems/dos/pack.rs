//! Making a DOS package from a folder.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Limit, Limits, PackageName, RelPath, Result};
use tracing::debug;

use super::lsm::Lsm;
use super::names::{is_lsm, package_name_of};
use super::short_name::require_short_path;
use crate::files::archive::DosTime;
use crate::files::archive::zip_writer::{Packed, ZipWriter};
use crate::files::tree::{Located, Tree, package_files, read_file};

/// Zips a tree that has `APPINFO/NAME.LSM`. The bytes depend on names and contents alone.
pub fn pack_dos(tree: &dyn Tree, limits: &Limits) -> Result<(PackageName, Vec<u8>)> {
    let root = RelPath::default();
    let here = |error: Error| error.at(tree.show(&root));

    let files = package_files(tree, &root, limits)?;
    require_short_paths(&files).map_err(here)?;

    let (lsm_path, lsm_file) = only_lsm(&files).map_err(here)?;
    let lsm_bytes = read_file(tree, &lsm_file.path, Limit::MetadataBytes, limits)?;
    let lsm = parse_with_version(&lsm_bytes).map_err(|error| error.at(tree.show(lsm_path)))?;
    lsm.refuse_file_list(lsm_path).map_err(here)?;

    // The files' own times differ from one checkout to the next, so all get the LSM's date, or
    // else a fixed one.
    let modified = stated_date(&lsm).unwrap_or_default();

    // Members are named, and so sorted, in upper case.
    let mut members = Vec::new();
    for path in files.keys() {
        let member_name: RelPath = path.as_str().to_ascii_uppercase().parse()?;
        members.push((member_name, path));
    }
    members.sort();

    let mut zip = ZipWriter::default();
    for (member_name, path) in members {
        let content = if path == lsm_path {
            lsm.dos_bytes().to_vec()
        } else {
            read_file(tree, &files[path].path, Limit::PackedBytes, limits)?
        };
        debug!(member = ?member_name.as_str(), bytes = content.len(), "packing a file");

        let packed = Packed::smallest(content)?;
        zip.add(&member_name, modified, &packed).map_err(here)?;
    }

    let name = package_name_of(lsm_path).map_err(here)?;
    let bytes = zip.finish().map_err(here)?;
    Ok((name, bytes))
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
