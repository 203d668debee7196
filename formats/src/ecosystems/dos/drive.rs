//! Where each file of a package goes on drive C:.
//!
//! A file has three paths: the one inside its package (`games/maze/maze.exe`), the *DOS path* that
//! install records give (`c:\games\maze\maze.exe`), and the one below the host's folder that
//! stands for drive C: (`GAMES/MAZE/MAZE.EXE`).

use std::fmt;
use std::str::FromStr;

use oldstock_schemas::{Error, RelPath, Result};

use super::config::{DosLayout, DosOptions};
use super::media::HARD_DRIVE;
use super::short_name::require_short_path;

/// Sends a top folder of every package to a DOS path. It is written `CATEGORY=PATH`.
pub(super) struct Mapping {
    pub(super) category: String,
    pub(super) path: String,
}

impl Mapping {
    /// The error for text that should have been a mapping.
    pub(super) fn malformed(text: &str) -> Error {
        Error::new(format!(
            "`{text}` does not map a category to an absolute path"
        ))
        .hint("write it like games=C:\\GAMES")
    }

    /// The DOS tools compare only the start of a top folder, so `games` also moves GAMES2.
    fn applies_to(&self, top: &str) -> bool {
        top.to_ascii_lowercase().starts_with(&self.category)
    }
}

impl FromStr for Mapping {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let Some((category, path)) = text.split_once('=') else {
            return Err(Self::malformed(text));
        };
        Ok(Self {
            category: category.to_owned(),
            path: path.to_owned(),
        })
    }
}

impl fmt::Display for Mapping {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}={}", self.category, self.path)
    }
}

/// FDNPKG's `mapdrives` setting, by which files meant for one drive are written to another.
pub(super) struct DriveMap {
    /// Upper-case letters: the drive that a DOS path names, and the drive that is written to.
    pairs: Vec<[u8; 2]>,
}

impl DriveMap {
    pub(super) fn of(options: &DosOptions) -> Self {
        let letters = options.map_drives.as_deref().unwrap_or("");
        let letters = letters.to_ascii_uppercase();
        let (pairs, _odd_letter) = letters.as_bytes().as_chunks();
        Self {
            pairs: pairs.to_vec(),
        }
    }

    fn leads_to_drive_c(&self, drive: &str) -> bool {
        for &[named, written] in &self.pairs {
            if drive.as_bytes() == [named] {
                return written == b'C';
            }
        }
        drive == "C"
    }

    /// The letter that DOS paths have if they are written to drive C:.
    fn letter(&self) -> char {
        for &[named, written] in &self.pairs {
            if written == b'C' {
                return named.into();
            }
        }
        HARD_DRIVE
    }

    /// A DOS path as a path below the folder that is drive C:, in upper case.
    pub(super) fn host_path(&self, dos_path: &str) -> Result<RelPath> {
        let upper = dos_path.to_ascii_uppercase();
        let path = match upper.split_once(':') {
            Some((drive, path)) if self.leads_to_drive_c(drive) => path,
            _ => {
                let letter = self.letter();
                return Err(Error::new(format!("`{dos_path}` is not on drive {letter}:")).hint(format!(
                    "send it to drive {letter}: with --dosdir, or with --dir CATEGORY={letter}:\\FOLDER"
                )));
            }
        };

        let parts: Vec<&str> = path
            .split(['\\', '/'])
            .filter(|part| !part.is_empty())
            .collect();
        let path = parts.join("/").parse()?;
        require_short_path(&path)?;
        Ok(path)
    }
}

/// The settings of drive C:, parsed from settled [`DosOptions`].
pub(super) struct Drive {
    pub(super) layout: DosLayout,
    pub(super) dosdir: String,
    pub(super) installs_sources: bool,
    pub(super) installs_links: bool,
    /// Whether documentation and translations are installed.
    pub(super) installs_docs: bool,
    /// Whether each package gets a record in `%DOSDIR%\PACKAGES`.
    pub(super) keeps_lists: bool,
    /// The DOS path of the folder for the files at the top of a package.
    top_files: String,
    mappings: Vec<Mapping>,
    drive_map: DriveMap,
}

impl Drive {
    pub(super) fn new(options: &DosOptions) -> Result<Self> {
        let layout = options.layout();
        let top_files = match layout {
            DosLayout::Fdnpkg => options.dosdir().to_owned(),
            DosLayout::Svardos => format!("{}:", options.boot_drive.unwrap_or('C')),
        };
        let mappings = options.dirs.iter().map(|text| text.parse());

        Ok(Self {
            layout,
            dosdir: options.dosdir().to_owned(),
            installs_sources: options.sources,
            installs_links: !options.skip_links,
            installs_docs: true,
            keeps_lists: layout == DosLayout::Fdnpkg || options.old_pkg,
            top_files,
            mappings: mappings.collect::<Result<_>>()?,
            drive_map: DriveMap::of(options),
        })
    }

    /// The DOS path of a path inside a package. Both parts keep their letter case, as the DOS
    /// tools keep it in their records.
    pub(super) fn dos_path(&self, path: &str) -> String {
        let Some((top, rest)) = path.split_once('/') else {
            return join(&self.top_files, path);
        };

        match self.mappings.iter().rfind(|it| it.applies_to(top)) {
            Some(mapping) => join(&mapping.path, rest),
            None => join(&self.dosdir, path),
        }
    }

    /// A DOS path as a path below the folder that is drive C:, in upper case.
    pub(super) fn host_path(&self, dos_path: &str) -> Result<RelPath> {
        self.drive_map.host_path(dos_path)
    }

    /// The letter by which DOS knows the disk.
    pub(super) fn letter(&self) -> char {
        self.drive_map.letter()
    }

    /// The reverse of [`Self::host_path`].
    pub(super) fn path_on_disk(&self, path: &RelPath) -> String {
        join(&format!("{}:", self.letter()), path.as_str())
    }

    /// The DOS path, in upper case, to which a top folder of a package goes.
    pub(super) fn folder_of(&self, top: &str) -> String {
        let folder = self.dos_path(&format!("{top}/"));
        folder.trim_end_matches('\\').to_ascii_uppercase()
    }
}

fn join(dos_folder: &str, path: &str) -> String {
    let folder = dos_folder.trim_end_matches('\\');
    let path = path.replace('/', "\\");
    format!("{folder}\\{path}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drive_with(dirs: &[&str]) -> Result<Drive> {
        Drive::new(&DosOptions {
            dirs: dirs.iter().map(ToString::to_string).collect(),
            map_drives: Some("dcce".to_owned()),
            ..DosOptions::default()
        })
    }

    #[test]
    fn the_last_mapping_that_starts_a_top_folder_wins() {
        let drive = drive_with(&["games=c:\\old", "games=c:\\Fun\\"]).unwrap();

        assert_eq!(drive.dos_path("games2/a/b.exe"), "c:\\Fun\\a\\b.exe");
        assert_eq!(drive.dos_path("game/b.exe"), "C:\\FDOS\\game\\b.exe");
    }

    #[test]
    fn only_what_is_written_to_drive_c_has_a_host_path() {
        let drive = drive_with(&[]).unwrap();

        assert_eq!(drive.host_path("d:\\a\\b.c").unwrap().as_str(), "A/B.C");
        for elsewhere in ["c:\\a", "e:\\a", "\\a"] {
            assert!(drive.host_path(elsewhere).is_err(), "{elsewhere}");
        }
    }

    #[test]
    fn a_stored_mapping_that_is_malformed_is_reported() {
        let error = drive_with(&["games"]).err().unwrap();
        assert_eq!(error, Mapping::malformed("games"));
    }
}
