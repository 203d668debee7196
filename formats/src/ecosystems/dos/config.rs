//! Where the DOS tools put things: their stock settings, their configuration files, and the user's options.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Limits, RelPath, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::names::{is_absolute, require_short_path};
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Tree, find_case_blind};
use crate::traits::format::worded_enum;

worded_enum! {
    /// Whose habits an install follows.
    #[derive(Default)]
    pub DosLayout, "a layout" {
        /// FDNPKG and FDINST, of Svarog386 and FreeDOS.
        #[default]
        Fdnpkg = "fdnpkg",
        /// PKG, of SvarDOS.
        Svardos = "svardos",
    }
}

/// How DOS packages are installed.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct DosOptions {
    /// Whose habits to follow.
    pub(super) layout: Option<DosLayout>,
    /// The value of %DOSDIR%.
    pub(super) dosdir: Option<String>,
    /// `CATEGORY=PATH`. Of those that match a top folder the last wins.
    pub(super) dirs: Vec<String>,
    /// Whether SOURCE is installed.
    pub(super) sources: bool,
    /// Whether LINKS is left out.
    pub(super) skip_links: bool,
    /// Whether the SvarDOS layout also gets `.LST` records, the only kind that PKG knew before 2024.
    pub(super) old_pkg: bool,
    /// The drive of files at the top of a SvarDOS package.
    pub(super) boot_drive: Option<char>,
    /// Pairs of drive letters: what is meant for the first goes to the second.
    pub(super) map_drives: Option<String>,
    /// Whether `dirs` is complete, so that no configuration file is read.
    pub(super) settled: bool,
}

const FDNPKG_FILES: [&str; 2] = ["BIN/FDNPKG.CFG", "BIN/FDNPKG16.CFG"];
const PKG_FILES: [&str; 2] = ["PKG.CFG", "CFG/PKG.CFG"];

impl DosLayout {
    fn config_files(self) -> [&'static str; 2] {
        if self == Self::Fdnpkg {
            FDNPKG_FILES
        } else {
            PKG_FILES
        }
    }

    fn stock_dirs(self) -> &'static [&'static str] {
        match self {
            Self::Fdnpkg => &[
                "progs=c:\\",
                "games=c:\\games",
                "devel=c:\\devel",
                "drivers=%DOSDIR%\\drivers",
            ],
            Self::Svardos => &[
                "BIN=%DOSDIR%",
                "PROGS=C:\\",
                "GAMES=C:\\",
                "SHELLS=C:\\",
                "DEVEL=C:\\DEVEL",
                "DRIVERS=C:\\DRIVERS",
            ],
        }
    }
}

/// The first of `names` that lies below `folder`, in any letter case.
fn first_file(target: &dyn Tree, folder: &RelPath, names: &[&str]) -> Result<Option<RelPath>> {
    for name in names {
        if let Some(path) = find_case_blind(target, &folder.join(name)?)? {
            return Ok(Some(path));
        }
    }
    Ok(None)
}

/// The `SET` lines of the drive's start-up file, by upper-case name.
fn environment(target: &dyn Tree, limits: &Limits) -> Result<BTreeMap<String, String>> {
    let mut variables = BTreeMap::new();
    if let Some(path) = first_file(target, &RelPath::default(), &["FDAUTO.BAT", "AUTOEXEC.BAT"])? {
        for line in read_text(target, &path, Legacy::Cp437, limits)?.lines() {
            let setting = line
                .trim()
                .trim_start_matches('@')
                .split_once([' ', '\t'])
                .filter(|(command, _)| command.eq_ignore_ascii_case("set"));
            if let Some((name, value)) = setting.and_then(|(_, setting)| setting.split_once('=')) {
                let value = expand(value.trim(), &variables);
                variables.insert(name.trim().to_ascii_uppercase(), value);
            }
        }
    }
    Ok(variables)
}

/// Replaces each `%NAME%` that is known.
fn expand(text: &str, variables: &BTreeMap<String, String>) -> String {
    let part = |(index, part): (usize, &str)| match variables.get(&part.to_ascii_uppercase()) {
        _ if index % 2 == 0 => part.to_owned(),
        Some(value) => value.clone(),
        None => format!("%{part}%"),
    };
    // DOS's own lines end at 127 characters; a variable that doubles itself must not grow for ever.
    text.split('%')
        .enumerate()
        .map(part)
        .flat_map(|part| part.chars().collect::<Vec<_>>())
        .take(256)
        .collect()
}

/// The folder of the drive in which a tool keeps its configuration or records.
fn guess_dosdir(target: &dyn Tree, layout: Option<DosLayout>) -> Result<Option<String>> {
    let marks = match layout {
        Some(layout) => [&layout.config_files()[..], &["APPINFO"]].concat(),
        None => [&FDNPKG_FILES[..], &PKG_FILES, &["APPINFO"]].concat(),
    };
    let folders = target.list(&RelPath::default())?;
    for mark in marks {
        for (folder, _) in folders
            .iter()
            .filter(|(folder, kind)| *kind == Kind::Folder && require_short_path(folder).is_ok())
        {
            if first_file(target, folder, &[mark])?.is_some() {
                return Ok(Some(format!(
                    "C:\\{}",
                    folder.as_str().to_ascii_uppercase()
                )));
            }
        }
    }
    Ok(None)
}

impl DosOptions {
    pub(super) fn layout(&self) -> DosLayout {
        self.layout.unwrap_or_default()
    }

    pub(super) fn dosdir(&self) -> &str {
        self.dosdir
            .as_deref()
            .unwrap_or(if self.layout() == DosLayout::Fdnpkg {
                "C:\\FDOS"
            } else {
                "C:\\SVARDOS"
            })
    }

    /// Fills in all that was left open, from the drive if there is one and else from the stock settings.
    pub(super) fn settle(mut self, target: Option<&dyn Tree>, limits: &Limits) -> Result<Self> {
        if self.settled {
            return Ok(self);
        }
        let mut variables =
            target.map_or(Ok(BTreeMap::new()), |target| environment(target, limits))?;
        let from_start_up = variables
            .get("DOSDIR")
            .filter(|dosdir| is_absolute(dosdir))
            .cloned();
        self.dosdir = match (self.dosdir.take().or(from_start_up), target) {
            (Some(given), _) if given.contains(':') => Some(given.replace('/', "\\")),
            (Some(given), _) => Some(format!(
                "C:\\{}",
                given.replace('/', "\\").trim_start_matches('\\')
            )),
            (None, Some(target)) => guess_dosdir(target, self.layout)?,
            (None, None) => None,
        };
        let mut config = None;
        if let Some(target) = target {
            let folder = self.on_drive(self.dosdir())?;
            for layout in self
                .layout
                .map_or(vec![DosLayout::Fdnpkg, DosLayout::Svardos], |layout| {
                    vec![layout]
                })
            {
                if let (None, Some(path)) = (
                    &config,
                    first_file(target, &folder, &layout.config_files())?,
                ) {
                    self.layout = Some(layout);
                    // That is where the older PKG keeps its configuration.
                    self.old_pkg = path.folded().as_str().ends_with("/cfg/pkg.cfg");
                    config = Some((
                        target.show(&path),
                        read_text(target, &path, Legacy::Cp437, limits)?,
                    ));
                }
            }
        }
        (self.layout, self.dosdir) = (
            Some(self.layout()),
            Some(self.dosdir().trim_end_matches('\\').to_owned()),
        );
        self.on_drive(self.dosdir())?;
        variables.insert("DOSDIR".to_owned(), self.dosdir().to_owned());
        let given = std::mem::take(&mut self.dirs);
        match config {
            Some((file, text)) => self.read_config(&file, &text, &variables)?,
            None => self
                .layout()
                .stock_dirs()
                .iter()
                .try_for_each(|stock| self.map(stock, &variables))?,
        }
        given
            .iter()
            .try_for_each(|mapping| self.map(mapping, &variables))?;
        self.settled = true;
        Ok(self)
    }

    /// An image is drive C:, unless %DOSDIR% names another, such as A: for a floppy. Then all of it is that drive.
    pub(super) fn settle_for_image(mut self, limits: &Limits) -> Result<Self> {
        let drive = self
            .dosdir
            .as_deref()
            .filter(|dosdir| is_absolute(dosdir))
            .and_then(|dosdir| dosdir.chars().next());
        let Some(drive) = drive.filter(|drive| !drive.eq_ignore_ascii_case(&'C')) else {
            return self.settle(None, limits);
        };
        let stock = self.layout().stock_dirs().iter().map(|stock| {
            stock
                .replace("=c:", "=C:")
                .replace("=C:", &format!("={drive}:"))
        });
        self.dirs.splice(..0, stock);
        (self.boot_drive, self.map_drives) = (Some(drive), Some(format!("{drive}CC{drive}")));
        self.settle(None, limits)
    }

    fn map(&mut self, mapping: &str, variables: &BTreeMap<String, String>) -> Result<()> {
        let (name, path) = mapping.split_once('=').unwrap_or((mapping, ""));
        let (name, path) = (
            name.trim().to_ascii_lowercase(),
            expand(path.trim(), variables).replace('/', "\\"),
        );
        let fixed = ["appinfo", "doc", "help", "nls", "packages"].contains(&name.as_str());
        if fixed || (name == "bin" && self.layout() == DosLayout::Fdnpkg) {
            return Err(Error::new(format!(
                "the DOS tools do not let {} be moved",
                name.to_uppercase()
            )));
        } else if name.is_empty() || !is_absolute(&path) {
            return Err(Error::new(format!(
                "`{mapping}` does not map a category to an absolute path"
            ))
            .hint("write it like games=C:\\GAMES"));
        }
        self.dirs.push(format!("{name}={path}"));
        Ok(())
    }

    fn read_config(
        &mut self,
        file: &str,
        text: &str,
        variables: &BTreeMap<String, String>,
    ) -> Result<()> {
        let mut sources = self.layout() == DosLayout::Fdnpkg;
        for (number, line) in (1..).zip(text.lines()) {
            let line = line.trim();
            let (key, value) = line
                .split_once([' ', '\t'])
                .map_or((line, ""), |(key, value)| (key, value.trim()));
            match key.to_ascii_lowercase().as_str() {
                "dir" => self
                    .map(&value.replacen([' ', '\t'], "=", 1), variables)
                    .map_err(|error| error.at_line(file, number))?,
                "installsources" => sources = value != "0",
                "skiplinks" => self.skip_links |= value != "0",
                "bootdrive" => self.boot_drive = value.chars().next(),
                "mapdrives" => self.map_drives = Some(value.to_owned()),
                _ => {}
            }
        }
        self.sources |= sources;
        Ok(())
    }

    /// The DOS path, spelt as the tools spell it in their records, of a path inside a package.
    pub(super) fn place(&self, path: &str) -> String {
        let join = |folder: &str, rest: &str| {
            format!(
                "{}\\{}",
                folder.trim_end_matches('\\'),
                rest.replace('/', "\\")
            )
        };
        let Some((top, rest)) = path.split_once('/') else {
            let boot_drive = format!("{}:", self.boot_drive.unwrap_or('C'));
            return join(
                if self.layout() == DosLayout::Svardos {
                    &boot_drive
                } else {
                    self.dosdir()
                },
                path,
            );
        };
        let mut mappings = self
            .dirs
            .iter()
            .rev()
            .filter_map(|mapping| mapping.split_once('='));
        match mappings.find(|(name, _)| top.to_ascii_lowercase().starts_with(name)) {
            Some((_, folder)) => join(folder, rest),
            None => join(self.dosdir(), path),
        }
    }

    /// A DOS path as a path below the folder that is drive C:, in upper case.
    pub(super) fn on_drive(&self, dos_path: &str) -> Result<RelPath> {
        let upper = dos_path.to_ascii_uppercase().replace('\\', "/");
        let (drive, path) = upper.split_once(':').unwrap_or(("", ""));
        let pairs = self
            .map_drives
            .as_deref()
            .unwrap_or_default()
            .to_ascii_uppercase();
        let mapped = pairs
            .as_bytes()
            .chunks_exact(2)
            .find(|pair| pair[..1] == *drive.as_bytes());
        if mapped.map_or(drive.as_bytes(), |pair| &pair[1..]) != b"C" {
            return Err(Error::new(format!("`{dos_path}` is not on drive C:"))
                .hint("send it to drive C: with --dosdir, or with --dir CATEGORY=C:\\FOLDER"));
        }
        let path = path
            .split('/')
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join("/")
            .parse()?;
        require_short_path(&path).map(|()| path)
    }
}
