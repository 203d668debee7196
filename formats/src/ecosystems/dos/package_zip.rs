//! The zip of a DOS package, opened as far as its LSM.

use std::io::{self, Read, Seek};

use oldstock_schemas::{Error, Limit, Limits, Result};

use super::lsm::Lsm;
use super::names::{has_stray_part, is_lsm};
use crate::files::archive::zip_reader::{Zip, ZipEntry};
use crate::files::portable::check_paths;
use crate::files::tree::{Kind, split_ending};

/// The number of a compression method that only the 32-bit FDNPKG can unpack.
pub(super) const LZMA: u16 = 14;

pub(super) struct PackageZip<R> {
    pub(super) zip: Zip<R>,
    /// Everything but folders, in the archive's order.
    pub(super) files: Vec<ZipEntry>,
    pub(super) lsm_entry: ZipEntry,
    pub(super) lsm: Lsm,
    /// Whether bytes come before the first member, as in a self-extracting archive.
    pub(super) has_prefix: bool,
}

impl<R: Read + Seek> PackageZip<R> {
    /// `None` for a zip that has no LSM.
    pub(super) fn open(input: R, file_name: &str, limits: &Limits) -> Result<Option<Self>> {
        let (mut zip, mut files) = Zip::open(input, limits)?;
        let has_prefix = files.iter().all(|entry| entry.header_start > 0);
        files.retain(|entry| entry.stat.kind != Kind::Folder);

        let Some(lsm_entry) = find_lsm(&files, file_name)?.cloned() else {
            return Ok(None);
        };
        let bytes = zip.read(&lsm_entry, Limit::MetadataBytes, limits)?;
        let lsm = Lsm::parse(&bytes).map_err(|error| error.at(&lsm_entry.path))?;

        Ok(Some(Self {
            zip,
            files,
            lsm_entry,
            lsm,
            has_prefix,
        }))
    }

    /// The files that an install can place: all but a file manager's strays.
    pub(super) fn real_files(&self) -> impl Iterator<Item = &ZipEntry> {
        self.files
            .iter()
            .filter(|entry| !has_stray_part(&entry.path))
    }

    /// Fails for a package that is damaged, or that could not be installed safely.
    pub(super) fn validate(&mut self) -> Result<()> {
        for entry in &self.files {
            if entry.stat.kind != Kind::File {
                return Err(Error::new(format!(
                    "`{}` is a symbolic link, which DOS does not have",
                    entry.path
                ))
                .hint("put a copy of the file in its place"));
            }
        }
        check_paths(self.real_files().map(|entry| &entry.path))?;
        self.lsm.refuse_file_list(&self.lsm_entry.path)?;

        // Unpacking a member checks its length and its CRC.
        for entry in &self.files {
            self.zip.copy(entry, &mut io::sink())?;
        }
        Ok(())
    }
}

/// The only LSM, or, of several, the one that is named like the package file.
fn find_lsm<'a>(files: &'a [ZipEntry], file_name: &str) -> Result<Option<&'a ZipEntry>> {
    let lsms: Vec<&ZipEntry> = files.iter().filter(|entry| is_lsm(&entry.path)).collect();
    if lsms.len() <= 1 {
        return Ok(lsms.first().copied());
    }

    // The file may be `name.zip`, `name-1.0.svp`, or a browser's `name (1).zip`.
    let (name, _) = file_name
        .split_once(['-', '.', ' '])
        .unwrap_or((file_name, ""));
    for entry in lsms {
        let (stem, _) = split_ending(entry.path.name());
        if stem.eq_ignore_ascii_case(name) {
            return Ok(Some(entry));
        }
    }

    Err(
        Error::new("APPINFO holds several LSM files, and none is named like the package file")
            .hint("keep only the one that describes the package"),
    )
}
