//! Copies of a package for the DOS tools that would reject it as it came.
//!
//! Deflated members are copied as they are and all others are stored, so no compressor has a say in the bytes.

use std::collections::BTreeSet;
use std::io::{Read, Seek};

use oldstock_schemas::{Limit, Limits, PackageName, RelPath, Result, Warning};

use super::names::is_in;
use super::package::{Opened, has_stray_part};
use crate::files::archive::zip_reader::LocalHeader;
use crate::files::archive::zip_writer::{DEFLATED, Packed, STORED, ZipWriter};
use crate::files::tree::ReadSeek;

pub(super) const LZMA: u16 = 14;

/// A repack is made in memory, and no DOS client would download more.
const LARGEST: u64 = 64 << 20;

#[derive(Default)]
pub(super) struct Repacks {
    pub(super) fdnpkg: Option<Vec<u8>>,
    pub(super) svardos: Option<Vec<u8>>,
    pub(super) warnings: Vec<Warning>,
}

/// What both tools would stumble over.
fn container_faults<R>(opened: &Opened<R>, headers: &[LocalHeader]) -> BTreeSet<&'static str> {
    let mut faults = BTreeSet::new();
    faults.extend(
        opened
            .has_prefix
            .then_some("it has bytes before its first member"),
    );
    for (entry, header) in opened.files.iter().zip(headers) {
        faults.extend(header.streamed.then_some("it is a streamed ZIP"));
        faults.extend(header.zip64.then_some("it uses ZIP64"));
        faults
            .extend(has_stray_part(&entry.path).then_some("it holds a file manager's stray files"));
        faults.extend(match header.method {
            STORED | DEFLATED => None,
            LZMA => Some("it uses LZMA"),
            _ => Some("it uses a compression method other than deflate"),
        });
    }
    faults
}

/// `raw` is a second handle on the same zip.
pub(super) fn repack<R: Read + Seek>(
    opened: &mut Opened<R>,
    raw: &mut dyn ReadSeek,
    name: &PackageName,
) -> Result<Repacks> {
    let headers = opened
        .files
        .iter()
        .map(|entry| LocalHeader::read(raw, entry))
        .collect::<Result<Vec<_>>>()?;
    let mut faults = container_faults(opened, &headers);
    let lsm_entry = opened
        .files
        .iter()
        .find(|entry| entry.path == opened.lsm_path);
    if lsm_entry.is_some_and(|entry| entry.crc32 != crc32fast::hash(opened.lsm.dos_bytes())) {
        faults.insert("its LSM is not plain DOS text");
    }
    let extras: Vec<RelPath> = opened
        .real_files()
        .map(|entry| entry.path.clone())
        .filter(|path| is_in(path, "appinfo") && *path != opened.lsm_path)
        .collect();
    let mut repacks = Repacks::default();
    let mut note = |tools: &str, fault: &str, cure: &str| {
        repacks.warnings.push(Warning::new(format!(
            "{fault}, which {tools} cannot take; {cure}"
        )))
    };
    let stored_size =
        |(entry, header): (&crate::files::archive::zip_reader::ZipEntry, &LocalHeader)| {
            if header.method == DEFLATED {
                entry.packed_size
            } else {
                entry.stat.size
            }
        };
    let fits = opened
        .files
        .iter()
        .zip(&headers)
        .map(stored_size)
        .sum::<u64>()
        <= LARGEST
        && opened.files.len() < 0xffff;
    let cure = if fits {
        "the native routes serve a repack"
    } else {
        "it is too large to repack"
    };
    faults
        .iter()
        .for_each(|fault| note("the DOS tools", fault, cure));
    if !opened.lsm.has_header() {
        note("FDNPKG", "its LSM does not start with Begin3", cure);
    }
    // PKG wants one file in APPINFO. The others, translations as a rule, become documentation.
    let folder = RelPath::default().join(&format!("DOC/{}", name.as_str().to_ascii_uppercase()))?;
    let moved = |path: &RelPath| {
        path.as_str()
            .split_once('/')
            .map_or(Ok(path.clone()), |(_, rest)| folder.join(rest))
    };
    let targets = extras
        .iter()
        .map(|path| Ok(moved(path)?.folded()))
        .collect::<Result<BTreeSet<_>>>()?;
    let can_move = !opened
        .files
        .iter()
        .any(|entry| targets.contains(&entry.path.folded()));
    if !extras.is_empty() {
        note(
            "PKG",
            "it has extra files in APPINFO",
            if can_move {
                cure
            } else {
                "they cannot be moved to DOC without loss"
            },
        );
    }
    if !fits {
        return Ok(repacks);
    }

    let (for_fdnpkg, for_svardos) = (opened.lsm.for_fdnpkg(), opened.lsm.dos_bytes().to_vec());
    let needs_header = !opened.lsm.has_header();
    let mut write = |lsm: Vec<u8>, to_move: &[RelPath]| -> Result<Vec<u8>> {
        let mut zip = ZipWriter::default();
        for (entry, header) in opened
            .files
            .iter()
            .zip(&headers)
            .filter(|(entry, _)| !has_stray_part(&entry.path))
        {
            let member = if entry.path == opened.lsm_path {
                Packed::stored(lsm.clone())
            } else if header.method == DEFLATED {
                Packed {
                    method: DEFLATED,
                    crc32: entry.crc32,
                    size: entry.stat.size,
                    data: opened.zip.read_packed(entry)?,
                }
            } else {
                Packed::stored(
                    opened
                        .zip
                        .read(entry, Limit::UnpackedBytes, &Limits::default())?,
                )
            };
            let path = if to_move.contains(&entry.path) {
                moved(&entry.path)?
            } else {
                entry.path.clone()
            };
            zip.add(&path, entry.modified, &member)?;
        }
        zip.finish()
    };
    if !faults.is_empty() || needs_header {
        repacks.fdnpkg = Some(write(for_fdnpkg, &[])?);
    }
    if can_move && !(faults.is_empty() && extras.is_empty()) {
        repacks.svardos = Some(write(for_svardos, &extras)?);
    }
    Ok(repacks)
}
