//! The DOS tools' own install records: FDNPKG's `.LST`, and the LSM that PKG appends to.

use std::collections::BTreeMap;

use oldstock_schemas::{Limit, Limits, Package, RelPath, Result};

use super::config::{DosLayout, DosOptions};
use super::lsm::Lsm;
use super::package::name_of;
use super::{Dos, DosFacts};
use crate::files::text::{Legacy, read_text, to_cp437};
use crate::files::tree::{Kind, Tree, find_case_blind, read_file, split_ending};
use crate::traits::format::Format;
use crate::traits::layout::Resident;

/// `.LSX` is the record of a package that FDNPKG16 was told to hold.
pub(super) fn is_list_name(name: &str) -> bool {
    matches!(split_ending(name).1.as_str(), "lst" | "lsx")
}

/// The records for files given as DOS paths and CRC-32s, in archive order.
pub(super) fn write(
    package: &Package,
    lsm: &Lsm,
    files: &[(String, u32)],
    options: &DosOptions,
) -> Result<Vec<(RelPath, Vec<u8>)>> {
    let path_of = |folder: &str, ending: &str| {
        format!("{}\\{folder}\\{}.{ending}", options.dosdir(), package.name)
    };
    let mut list: String = files
        .iter()
        .rev()
        .map(|(path, _)| format!("{path}\r\n"))
        .collect();
    let mut records = Vec::new();
    if options.layout() == DosLayout::Svardos {
        let with_crcs: String = files
            .iter()
            .rev()
            .map(|(path, crc)| format!("{path}?{crc:08X}\r\n"))
            .collect();
        records.push((
            options.on_drive(&path_of("appinfo", "lsm"))?,
            [lsm.dos_bytes(), b"\r\n", &to_cp437(&with_crcs)].concat(),
        ));
        list += &(path_of("appinfo", "lsm") + "\r\n");
    }
    if options.layout() == DosLayout::Fdnpkg || options.old_pkg {
        records.push((
            options.on_drive(&path_of("packages", "lst"))?,
            to_cp437(&list),
        ));
    }
    Ok(records)
}

fn files_in(target: &dyn Tree, options: &DosOptions, folder: &str) -> Result<Vec<RelPath>> {
    let Some(folder) = find_case_blind(target, &options.on_drive(options.dosdir())?.join(folder)?)?
    else {
        return Ok(Vec::new());
    };
    Ok(target
        .list(&folder)?
        .into_iter()
        .filter(|(_, kind)| *kind == Kind::File)
        .map(|(path, _)| path)
        .collect())
}

/// A line of either kind of record; `None` for a file on another drive, which is out of reach.
fn listed_file(line: &str, options: &DosOptions) -> Option<(RelPath, Option<u32>)> {
    let (path, crc) = line.trim().split_once('?').unwrap_or((line.trim(), ""));
    Some((
        options.on_drive(path).ok().filter(|path| !path.is_root())?,
        u32::from_str_radix(crc, 16).ok(),
    ))
}

/// The packages that either tool would list.
pub(super) fn survey(
    target: &dyn Tree,
    options: &DosOptions,
    limits: &Limits,
) -> Result<Vec<Resident>> {
    let mut records: BTreeMap<_, (Option<RelPath>, Option<RelPath>)> = BTreeMap::new();
    for path in files_in(target, options, "PACKAGES")?
        .into_iter()
        .filter(|path| is_list_name(path.name()))
    {
        name_of(&path)
            .into_iter()
            .for_each(|name| records.entry(name).or_default().0 = Some(path.clone()));
    }
    for path in files_in(target, options, "APPINFO")?
        .into_iter()
        .filter(|path| split_ending(path.name()).1 == "lsm")
    {
        name_of(&path)
            .into_iter()
            .for_each(|name| records.entry(name).or_default().1 = Some(path.clone()));
    }
    // A record lists every file of its package, so it is no mere metadata file.
    let mut limits = limits.clone();
    limits.set(
        Limit::MetadataBytes,
        limits
            .get(Limit::Files)
            .saturating_mul(160)
            .max(limits.get(Limit::MetadataBytes)),
    );
    let mut residents = Vec::new();
    for (name, (list, lsm_path)) in records {
        let lsm = lsm_path
            .as_ref()
            .map(|path| read_file(target, path, Limit::MetadataBytes, &limits))
            .transpose()?;
        let lsm = lsm.and_then(|bytes| Lsm::parse(&bytes).ok());
        let (mark, mut files): (_, Vec<_>) = match (list, lsm_path, &lsm) {
            (Some(list), ..) => {
                let text = read_text(target, &list, Legacy::Cp437, &limits)?;
                (
                    list,
                    text.lines()
                        .filter_map(|line| listed_file(line, options))
                        .collect(),
                )
            }
            (None, Some(path), Some(lsm))
                if options.layout() == DosLayout::Svardos || lsm.file_lines().next().is_some() =>
            {
                (
                    path,
                    lsm.file_lines()
                        .filter_map(|(_, line)| listed_file(line, options))
                        .collect(),
                )
            }
            _ => continue,
        };
        files.push((mark.clone(), None));
        let version = lsm.and_then(|lsm| lsm.version().ok()).unwrap_or_default();
        let package = <dyn Format>::package(&Dos, name, version, &DosFacts::default())?;
        residents.push(Resident {
            package,
            held: split_ending(mark.name()).1 == "lsx",
            mark,
            files: Some(files),
        });
    }
    Ok(residents)
}
