//! Copies of a package for the DOS tools that would reject it as it came.
//!
//! A repack's hash is part of a snapshot's ID, so its bytes must not depend on a compressor.
//! Deflated members are copied as they are, and all others are stored.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Seek};

use oldstock_schemas::{Limit, Limits, PackageName, RelPath, Result, Warning};
use tracing::debug;

use super::names::{has_stray_part, is_in};
use super::package_zip::{LZMA, PackageZip};
use crate::files::archive::zip_reader::{LocalHeader, Zip, ZipEntry};
use crate::files::archive::zip_writer::{DEFLATED, Packed, STORED, ZipWriter};
use crate::files::tree::ReadSeek;

/// A repack is made in memory, and no DOS client would download more.
const MOST_BYTES: u64 = 64 * 1024 * 1024;

/// A zip counts its members in 16 bits, and the highest count means that it is ZIP64.
const MOST_MEMBERS: usize = u16::MAX as usize - 1;

/// The zips to serve in place of the original, for each tool that needs one and can have one.
#[derive(Default)]
pub(super) struct Repacks {
    pub(super) fdnpkg: Option<Vec<u8>>,
    pub(super) svardos: Option<Vec<u8>>,
    pub(super) warnings: Vec<Warning>,
}

/// `raw` is a second handle on the same zip, for its local headers.
pub(super) fn repack<R: Read + Seek>(
    package: &mut PackageZip<R>,
    raw: &mut dyn ReadSeek,
    name: &PackageName,
) -> Result<Repacks> {
    let mut headers = Vec::new();
    for entry in &package.files {
        headers.push(LocalHeader::read(raw, entry)?);
    }

    let diagnosis = Diagnosis::of(package, &headers, name)?;
    let mut repacks = Repacks {
        warnings: diagnosis.warnings(),
        ..Repacks::default()
    };
    if diagnosis.is_too_large {
        return Ok(repacks);
    }

    if diagnosis.troubles_fdnpkg() {
        debug!(package = ?name.as_str(), "repacking for FDNPKG");
        let lsm = package.lsm.for_fdnpkg();
        repacks.fdnpkg = Some(write(package, &headers, &lsm, &BTreeMap::new())?);
    }
    if diagnosis.troubles_pkg() && !diagnosis.has_blocked_move {
        debug!(package = ?name.as_str(), "repacking for PKG");
        let lsm = package.lsm.dos_bytes().to_vec();
        repacks.svardos = Some(write(package, &headers, &lsm, &diagnosis.moves)?);
    }
    Ok(repacks)
}

/// What keeps the DOS tools from taking a package, and what keeps a repack from curing that.
struct Diagnosis {
    /// What both tools would stumble over.
    common_faults: BTreeSet<&'static str>,
    /// Only FDNPKG minds this.
    lacks_lsm_header: bool,
    /// PKG wants one file in APPINFO. This gives each of the others a new path.
    moves: BTreeMap<RelPath, RelPath>,
    /// Whether the package already has a file at one of those new paths.
    has_blocked_move: bool,
    is_too_large: bool,
}

impl Diagnosis {
    fn of<R: Read + Seek>(
        package: &PackageZip<R>,
        headers: &[LocalHeader],
        name: &PackageName,
    ) -> Result<Self> {
        let moves = moves_out_of_appinfo(package, name)?;
        let new_paths: BTreeSet<RelPath> = moves.values().map(RelPath::folded).collect();
        let has_blocked_move = package
            .files
            .iter()
            .any(|entry| new_paths.contains(&entry.path.folded()));

        Ok(Self {
            common_faults: common_faults(package, headers),
            lacks_lsm_header: !package.lsm.has_header(),
            moves,
            has_blocked_move,
            is_too_large: is_too_large(&package.files, headers),
        })
    }

    fn troubles_fdnpkg(&self) -> bool {
        !self.common_faults.is_empty() || self.lacks_lsm_header
    }

    fn troubles_pkg(&self) -> bool {
        !self.common_faults.is_empty() || !self.moves.is_empty()
    }

    fn warnings(&self) -> Vec<Warning> {
        let outcome = if self.is_too_large {
            "it is too large to repack"
        } else {
            "the native routes serve a repack"
        };

        let mut warnings = Vec::new();
        for fault in &self.common_faults {
            warnings.push(warning(fault, "the DOS tools", outcome));
        }
        if self.lacks_lsm_header {
            let fault = "its LSM does not start with Begin3";
            warnings.push(warning(fault, "FDNPKG", outcome));
        }
        if !self.moves.is_empty() {
            let outcome = if self.has_blocked_move {
                "they cannot be moved to DOC without loss"
            } else {
                outcome
            };
            warnings.push(warning("it has extra files in APPINFO", "PKG", outcome));
        }
        warnings
    }
}

fn warning(fault: &str, tools: &str, outcome: &str) -> Warning {
    Warning::new(format!("{fault}, which {tools} cannot take; {outcome}"))
}

/// The DOS tools read a zip's local headers from front to back, and never its directory.
fn common_faults<R>(package: &PackageZip<R>, headers: &[LocalHeader]) -> BTreeSet<&'static str> {
    let mut faults = BTreeSet::new();
    if package.has_prefix {
        faults.insert("it has bytes before its first member");
    }
    if package.lsm_entry.crc32 != crc32fast::hash(package.lsm.dos_bytes()) {
        faults.insert("its LSM is not plain DOS text");
    }
    if package.files.iter().any(|it| has_stray_part(&it.path)) {
        faults.insert("it holds a file manager's stray files");
    }

    for header in headers {
        if header.streamed {
            faults.insert("it is a streamed ZIP");
        }
        if header.zip64 {
            faults.insert("it uses ZIP64");
        }
        if header.method == LZMA {
            faults.insert("it uses LZMA");
        } else if header.method != STORED && header.method != DEFLATED {
            faults.insert("it uses a compression method other than deflate");
        }
    }
    faults
}

/// The files beside the LSM are translations of it as a rule, so they go to `DOC/NAME`.
fn moves_out_of_appinfo<R: Read + Seek>(
    package: &PackageZip<R>,
    name: &PackageName,
) -> Result<BTreeMap<RelPath, RelPath>> {
    let doc_folder: RelPath = format!("DOC/{}", name.as_str().to_ascii_uppercase()).parse()?;

    let mut moves = BTreeMap::new();
    for entry in package.real_files() {
        if is_in(&entry.path, "appinfo")
            && entry.path != package.lsm_entry.path
            && let Some((_, inner_path)) = entry.path.as_str().split_once('/')
        {
            moves.insert(entry.path.clone(), doc_folder.join(inner_path)?);
        }
    }
    Ok(moves)
}

fn is_too_large(files: &[ZipEntry], headers: &[LocalHeader]) -> bool {
    let mut bytes = 0_u64;
    for (entry, header) in files.iter().zip(headers) {
        let repacked_size = if header.method == DEFLATED {
            entry.packed_size
        } else {
            entry.stat.size
        };
        bytes = bytes.saturating_add(repacked_size);
    }
    bytes > MOST_BYTES || files.len() > MOST_MEMBERS
}

/// Writes the package anew, with `lsm` for its LSM and without its stray files.
fn write<R: Read + Seek>(
    package: &mut PackageZip<R>,
    headers: &[LocalHeader],
    lsm: &[u8],
    moves: &BTreeMap<RelPath, RelPath>,
) -> Result<Vec<u8>> {
    let mut writer = ZipWriter::default();
    for (entry, header) in package.files.iter().zip(headers) {
        if has_stray_part(&entry.path) {
            continue;
        }

        let member = if entry.path == package.lsm_entry.path {
            Packed::stored(lsm.to_vec())
        } else {
            copy_member(&mut package.zip, entry, header)?
        };
        let path = moves.get(&entry.path).unwrap_or(&entry.path);
        writer.add(path, entry.modified, &member)?;
    }
    writer.finish()
}

fn copy_member<R: Read + Seek>(
    zip: &mut Zip<R>,
    entry: &ZipEntry,
    header: &LocalHeader,
) -> Result<Packed> {
    if header.method == DEFLATED {
        return Ok(Packed {
            method: DEFLATED,
            crc32: entry.crc32,
            size: entry.stat.size,
            data: zip.read_packed(entry)?,
        });
    }

    // The user's limits were applied when the zip was opened, and `MOST_BYTES` bounds this read.
    let content = zip.read(entry, Limit::UnpackedBytes, &Limits::default())?;
    Ok(Packed::stored(content))
}
