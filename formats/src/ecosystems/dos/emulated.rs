//! A drive of installed packages, for an emulator to run.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Cursor, Write};

use oldstock_schemas::{Error, Limits, Package, RelPath, Result, Table};
use zip::write::SimpleFileOptions;

use super::config::DosOptions;
use super::identity::Dos;
use super::names::drive_letter;
use super::programs::ranked_programs;
use super::settle;
use crate::files::archive::Unpacked;
use crate::files::overlay::{FileChanges, Overlay};
use crate::files::text::from_cp437;
use crate::files::tree::ReadSeek;
use crate::image::identify::inspect_image;
use crate::image::inspect::Extract;
use crate::image::read_all;
use crate::traits::layout::Placement;

const DPMI_HOST: &str = "CWSDPMI.EXE";

/// The files of a DOS drive, in memory. Their paths are in upper case.
#[derive(Debug, Default)]
pub struct DosDrive {
    files: BTreeMap<RelPath, Vec<u8>>,
}

impl DosDrive {
    /// The files of a floppy, hard disk or CD.
    pub fn of_image(image: &mut dyn ReadSeek, limits: &Limits) -> Result<Self> {
        let mut extracted = Extracted::default();
        match inspect_image(image, Some(&mut extracted), limits)? {
            Some(_) => Ok(extracted.0),
            None => Err(Error::new("it is not a disk image")),
        }
    }

    /// Adds a package, as installing it on a new drive C: would.
    pub fn install(&mut self, package: &Package, blob: &Unpacked, limits: &Limits) -> Result<()> {
        blob.require_plain_files()?;
        let no_files = FileChanges::new();
        let empty_drive = Overlay::of(&no_files);
        let options = Table::of(&settle::for_folder(
            DosOptions::default(),
            &empty_drive,
            &Limits::default(),
        )?)?;
        for placed in Dos.lay_out(package, blob, &options, limits)?.files {
            let content = read_all(placed.open(blob)?)?;
            self.files.insert(placed.path, content);
        }
        Ok(())
    }

    /// Its programs. Those of `package` come first, and the first is the one that starts it.
    pub fn programs(&self, package: Option<&Package>) -> Vec<&RelPath> {
        ranked_programs(&self.files, package)
    }

    /// The folder of `CWSDPMI.EXE`, which 32-bit programs load to run in protected mode.
    pub fn dpmi_host_folder(&self) -> Option<RelPath> {
        let mut paths = self.files.keys();
        paths.find(|path| path.name() == DPMI_HOST)?.parent()
    }

    /// Whether a program on it loads `CWSDPMI.EXE`, and it lacks that.
    pub fn lacks_dpmi_host(&self) -> bool {
        let mut contents = self.files.values();
        self.dpmi_host_folder().is_none() && contents.any(|content| loads_dpmi_host(content))
    }

    /// The folder that %DOSDIR% names, which is where the packages' descriptions are installed.
    pub fn dosdir(&self) -> Option<RelPath> {
        let mut folders = self.files.keys().filter_map(RelPath::parent);
        folders.find(|folder| folder.name() == "APPINFO")?.parent()
    }

    /// The letter that its install records give it, and so its links and settings too.
    pub fn letter(&self) -> char {
        // An LSM lists the files only where there are no lists. Elsewhere it is the author's text.
        for folder in ["PACKAGES", "APPINFO"] {
            for (path, content) in &self.files {
                let is_record = path.parent().is_some_and(|parent| parent.name() == folder);
                if is_record
                    && let Some(letter) = from_cp437(content).lines().rev().find_map(drive_letter)
                {
                    return letter.to_ascii_uppercase();
                }
            }
        }
        'C'
    }

    /// A zip that has the files below the folder `top`, and each folder before what it holds.
    pub fn to_zip(&self, top: &RelPath) -> Result<Vec<u8>> {
        let mut folders = BTreeSet::from([top.clone()]);
        for path in self.files.keys() {
            folders.extend(top.append(path).ancestors());
        }

        // It is made for one visit, so speed counts for more than size.
        let options = SimpleFileOptions::DEFAULT
            .compression_method(zip::CompressionMethod::Deflated)
            .compression_level(Some(1));
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for folder in folders {
            zip.add_directory(folder.as_str(), options)
                .map_err(Error::internal)?;
        }
        for (path, content) in &self.files {
            zip.start_file(top.append(path).as_str(), options)
                .map_err(Error::internal)?;
            zip.write_all(content)?;
        }
        Ok(zip.finish().map_err(Error::internal)?.into_inner())
    }
}

fn loads_dpmi_host(program: &[u8]) -> bool {
    /// The loader that names the host comes first in a program.
    const LOADER_BYTES: usize = 2048;

    let loader = &program[..program.len().min(LOADER_BYTES)];
    let mut windows = loader.windows(DPMI_HOST.len());
    loader.starts_with(b"MZ") && windows.any(|window| window == DPMI_HOST.as_bytes())
}

/// Gathers the files of an image.
#[derive(Default)]
struct Extracted(DosDrive);

impl Extract for Extracted {
    fn folder(&mut self, _: &RelPath) -> Result<()> {
        Ok(())
    }

    fn file(&mut self, path: &RelPath, content: &[u8], _mode: u16) -> Result<()> {
        let path = path.as_str().to_ascii_uppercase().parse()?;
        self.0.files.insert(path, content.to_vec());
        Ok(())
    }
}
