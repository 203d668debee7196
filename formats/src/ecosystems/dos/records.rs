//! The DOS tools' own install records.
//!
//! FDNPKG keeps a *list*, `%DOSDIR%\PACKAGES\NAME.LST`, with the DOS path of each file on a line.
//! PKG did the same until 2024. Now it appends `PATH?CRC` lines to `%DOSDIR%\APPINFO\NAME.LSM`.
//! Both tools give the files in the reverse of the archive's order.

use std::collections::BTreeMap;

use oldstock_schemas::{Facts, Limit, Limits, Package, PackageName, RelPath, Result, Version};
use tracing::debug;

use super::config::DosLayout;
use super::drive::Drive;
use super::facts::DosFacts;
use super::identity::Dos;
use super::lsm::Lsm;
use super::names::{has_extension, package_name_of};
use crate::files::archive::{Unpacked, crc32_of};
use crate::files::text::{Legacy, read_text, to_cp437};
use crate::files::tree::{Kind, Tree, find_case_blind, read_file};
use crate::traits::identity::Identity;
use crate::traits::layout::{Placed, Resident};

/// FDNPKG16 gives this extension to the list of a package that it must not update.
const HELD_LIST_EXTENSION: &str = "lsx";

/// More than the longest DOS path, with a CRC and a line end.
const MOST_BYTES_PER_LINE: u64 = 160;

/// Whether a file is named like a list.
pub(super) fn is_list(path: &RelPath) -> bool {
    has_extension(path, "lst") || has_extension(path, HELD_LIST_EXTENSION)
}

/// A file that an install places, and that its records name.
pub(super) struct InstalledFile {
    pub(super) dos_path: String,
    pub(super) placed: Placed,
}

/// Makes the records of a package whose `files` come from `blob`, in the archive's order.
pub(super) fn write(
    package: &Package,
    lsm: &Lsm,
    files: &[InstalledFile],
    blob: &Unpacked,
    drive: &Drive,
) -> Result<Vec<Placed>> {
    let lsm_path = format!("{}\\appinfo\\{}.lsm", drive.dosdir, package.name);
    let list_path = format!("{}\\packages\\{}.lst", drive.dosdir, package.name);
    let mut records = Vec::new();

    if drive.layout == DosLayout::Svardos {
        let content = lsm_with_files(lsm, files, blob)?;
        records.push(Placed::made(drive.host_path(&lsm_path)?, content));
    }

    if drive.keeps_lists {
        let mut list = String::new();
        for file in files.iter().rev() {
            list.push_str(&format!("{}\r\n", file.dos_path));
        }
        // In this layout the LSM is a record, and so it is not among the files.
        if drive.layout == DosLayout::Svardos {
            list.push_str(&format!("{lsm_path}\r\n"));
        }
        records.push(Placed::made(drive.host_path(&list_path)?, to_cp437(&list)));
    }

    Ok(records)
}

fn lsm_with_files(lsm: &Lsm, files: &[InstalledFile], blob: &Unpacked) -> Result<Vec<u8>> {
    // PKG always adds a line end, whether or not the LSM has one.
    let mut record = lsm.dos_bytes().to_vec();
    record.extend(b"\r\n");

    for file in files.iter().rev() {
        let crc = crc32_of(file.placed.open(blob)?)?;
        record.extend(to_cp437(&format!("{}?{crc:08X}\r\n", file.dos_path)));
    }
    Ok(record)
}

/// The packages that either tool would list.
pub(super) fn survey(target: &dyn Tree, drive: &Drive, limits: &Limits) -> Result<Vec<Resident>> {
    let limits = limits_for_records(limits);

    let mut residents = Vec::new();
    for (name, paths) in find_records(target, drive)? {
        if let Some(resident) = read_resident(target, name, paths, drive, &limits)? {
            residents.push(resident);
        }
    }
    Ok(residents)
}

/// A record names every file of its package, so it may be larger than other metadata.
fn limits_for_records(limits: &Limits) -> Limits {
    let longest_record = limits.get(Limit::Files).saturating_mul(MOST_BYTES_PER_LINE);
    let most_bytes = longest_record.max(limits.get(Limit::MetadataBytes));

    let mut limits = limits.clone();
    limits.set(Limit::MetadataBytes, most_bytes);
    limits
}

/// The files on the drive that may be a package's record.
#[derive(Default)]
struct RecordPaths {
    list: Option<RelPath>,
    lsm: Option<RelPath>,
}

fn find_records(target: &dyn Tree, drive: &Drive) -> Result<BTreeMap<PackageName, RecordPaths>> {
    let mut records: BTreeMap<PackageName, RecordPaths> = BTreeMap::new();

    for path in files_in(target, drive, "PACKAGES")? {
        if is_list(&path)
            && let Some(name) = recorded_name(&path)
        {
            records.entry(name).or_default().list = Some(path);
        }
    }

    for path in files_in(target, drive, "APPINFO")? {
        if has_extension(&path, "lsm")
            && let Some(name) = recorded_name(&path)
        {
            records.entry(name).or_default().lsm = Some(path);
        }
    }

    Ok(records)
}

/// `None` for a file that no package can have written, such as a copy with a long name.
fn recorded_name(path: &RelPath) -> Option<PackageName> {
    let name = package_name_of(path).ok();
    if name.is_none() {
        debug!(path = ?path.as_str(), "skipped a record that is named like no package");
    }
    name
}

/// The files in one folder of %DOSDIR%, which need not exist.
fn files_in(target: &dyn Tree, drive: &Drive, folder: &str) -> Result<Vec<RelPath>> {
    let folder = drive.host_path(&drive.dosdir)?.join(folder)?;
    let Some(folder) = find_case_blind(target, &folder)? else {
        return Ok(Vec::new());
    };

    let mut files = Vec::new();
    for (path, kind) in target.list(&folder)? {
        if kind == Kind::File {
            files.push(path);
        }
    }
    Ok(files)
}

/// `None` if neither tool would count the package as installed.
fn read_resident(
    target: &dyn Tree,
    name: PackageName,
    paths: RecordPaths,
    drive: &Drive,
    limits: &Limits,
) -> Result<Option<Resident>> {
    let lsm = match &paths.lsm {
        Some(path) => read_lsm(target, path, limits)?,
        None => None,
    };

    // PKG, too, prefers a list where there is one.
    let mut files = Vec::new();
    let record = if let Some(list) = paths.list {
        let text = read_text(target, &list, Legacy::Cp437, limits)?;
        files.extend(text.lines().filter_map(|line| parse_line(line, drive)));
        list
    } else if let (Some(lsm_path), Some(lsm)) = (paths.lsm, &lsm)
        && is_record_of_pkg(lsm, drive)
    {
        files.extend(
            lsm.file_lines()
                .filter_map(|(_, line)| parse_line(line, drive)),
        );
        lsm_path
    } else {
        debug!(package = ?name.as_str(), "skipped an LSM that is no install record");
        return Ok(None);
    };
    files.push((record.clone(), None));

    // The DOS tools list a package whose version they cannot find, so it gets the empty one.
    let version = match lsm.as_ref().map(Lsm::version) {
        Some(Ok(version)) => version,
        Some(Err(_)) | None => Version::default(),
    };
    let facts = Facts::of(&DosFacts::default())?;

    Ok(Some(Resident {
        package: Package::new(Dos.ecosystem(), name, version, facts),
        held: has_extension(&record, HELD_LIST_EXTENSION),
        mark: record,
        files: Some(files),
    }))
}

/// `None` if the file is not text. One such file must not block all work on the drive.
fn read_lsm(target: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Option<Lsm>> {
    let bytes = read_file(target, path, Limit::MetadataBytes, limits)?;
    match Lsm::parse(&bytes) {
        Ok(lsm) => Ok(Some(lsm)),
        Err(error) => {
            debug!(path = ?path.as_str(), cause = ?error.cause(), "skipped an LSM");
            Ok(None)
        }
    }
}

/// To PKG every LSM is a record. On FDNPKG's drive, only appended files show that PKG wrote it.
fn is_record_of_pkg(lsm: &Lsm, drive: &Drive) -> bool {
    drive.layout == DosLayout::Svardos || lsm.file_lines().next().is_some()
}

/// The file that a line of either kind of record names, and its CRC-32 if the line gives one.
///
/// `None` for a line that names no file within reach, such as one on another drive.
fn parse_line(line: &str, drive: &Drive) -> Option<(RelPath, Option<u32>)> {
    let line = line.trim();
    let (dos_path, crc) = match line.split_once('?') {
        Some((dos_path, crc)) => (dos_path, u32::from_str_radix(crc, 16).ok()),
        None => (line, None),
    };

    match drive.host_path(dos_path) {
        Ok(path) if !path.is_root() => Some((path, crc)),
        _ => {
            debug!(?line, "skipped a line that names no file on drive C:");
            None
        }
    }
}
