//! The options of a DOS install, as users give them and as locks store them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::traits::worded::worded_enum;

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

/// Where releases of PKG before the middle of 2024 keep their configuration, below %DOSDIR%.
pub(super) const OLD_PKG_CONFIG: &str = "CFG/PKG.CFG";

impl DosLayout {
    /// In the order in which a drive is searched for their tools.
    pub(super) const ALL: [Self; 2] = [Self::Fdnpkg, Self::Svardos];

    fn stock_dosdir(self) -> &'static str {
        match self {
            Self::Fdnpkg => "C:\\FDOS",
            Self::Svardos => "C:\\SVARDOS",
        }
    }

    /// Where the tool's configuration may lie, below %DOSDIR%.
    pub(super) fn config_files(self) -> [&'static str; 2] {
        match self {
            Self::Fdnpkg => ["BIN/FDNPKG.CFG", "BIN/FDNPKG16.CFG"],
            Self::Svardos => ["PKG.CFG", OLD_PKG_CONFIG],
        }
    }

    /// The mappings that the tool is shipped with.
    ///
    /// Their letter case goes into install records, which FDNPKG compares exactly when it updates.
    pub(super) fn stock_dirs(self) -> &'static [&'static str] {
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

    /// Whether the tool lets a top folder, given in lower case, be sent somewhere else.
    pub(super) fn can_move(self, top: &str) -> bool {
        match top {
            "appinfo" | "doc" | "help" | "nls" | "packages" => false,
            "bin" => self == Self::Svardos,
            _ => true,
        }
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

impl DosOptions {
    pub(super) fn layout(&self) -> DosLayout {
        self.layout.unwrap_or_default()
    }

    pub(super) fn dosdir(&self) -> &str {
        match &self.dosdir {
            Some(dosdir) => dosdir,
            None => self.layout().stock_dosdir(),
        }
    }
}
