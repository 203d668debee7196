//! Making a DOS package from a folder.

use oldstock_schemas::{Error, Limit, Limits, PackageName, RelPath, Result};

use super::lsm::Lsm;
use super::names::require_short_path;
use super::package::{is_lsm, name_of, refuse_file_list};
use crate::files::archive::DosTime;
use crate::files::archive::zip_writer::{Packed, ZipWriter};
use crate::files::tree::{Tree, package_files, read_file};

/// The date of the package's members: the LSM's own, since the files' times differ from one checkout to the next.
fn date_of(lsm: &Lsm) -> Option<DosTime> {
    let stated = lsm
        .values("modified-date")
        .chain(lsm.values("entered-date"))
        .next()?;
    let numbers: Vec<u16> = stated
        .get(..10)?
        .split('-')
        .map(|part| part.parse().ok())
        .collect::<Option<_>>()?;
    let [year @ 1980..=2107, month @ 1..=12, day @ 1..=31] = numbers[..] else {
        return None;
    };
    zip::DateTime::from_date_and_time(year, month as u8, day as u8, 0, 0, 0).ok()?;
    Some(DosTime {
        date: (year - 1980) << 9 | month << 5 | day,
        time: 0,
    })
}

/// Zips a tree that has `APPINFO/NAME.LSM`. The bytes depend on names and contents alone.
pub fn pack_dos(tree: &dyn Tree, limits: &Limits) -> Result<(PackageName, Vec<u8>)> {
    let root = RelPath::default();
    let here = |error: Error| error.at(tree.show(&root));
    let files = package_files(tree, &root, limits)?;
    Error::all(
        files
            .keys()
            .filter_map(|path| require_short_path(path).err())
            .collect(),
    )
    .map_err(here)?;
    let [(lsm_path, lsm_file)] = files
        .iter()
        .filter(|(path, _)| is_lsm(path))
        .collect::<Vec<_>>()[..]
    else {
        return Err(here(
            Error::new("a DOS package needs exactly one APPINFO/NAME.LSM")
                .hint("give it `Version:` and `Description:` lines"),
        ));
    };
    let lsm = Lsm::parse(&read_file(
        tree,
        &lsm_file.path,
        Limit::MetadataBytes,
        limits,
    )?);
    let lsm = lsm
        .and_then(|lsm| lsm.version().map(|_| lsm))
        .map_err(|error| error.at(tree.show(lsm_path)))?;
    refuse_file_list(&lsm, lsm_path).map_err(here)?;
    let mut members = Vec::new();
    for (path, file) in &files {
        members.push((
            path.as_str().to_ascii_uppercase().parse::<RelPath>()?,
            (path != lsm_path).then_some(&file.path),
        ));
    }
    members.sort();
    let mut zip = ZipWriter::default();
    for (name, file) in members {
        let content = file.map_or(Ok(lsm.native.clone()), |file| {
            read_file(tree, file, Limit::PackedBytes, limits)
        })?;
        zip.add(
            &name,
            date_of(&lsm).unwrap_or_default(),
            &Packed::smallest(content)?,
        )
        .map_err(here)?;
    }
    Ok((
        name_of(lsm_path).map_err(here)?,
        zip.finish().map_err(here)?,
    ))
}
