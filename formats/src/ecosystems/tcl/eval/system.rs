//! The made-up computer and interpreter that an index is told that it runs on.

use super::packages::Outsiders;
use super::paths::{HOME, LIBRARY};
use crate::ecosystems::tcl::tcl_version::TclVersion;

/// Where Tcl's own scripts seem to lie.
pub(super) const TCL_LIBRARY: &str = "/tcl";

/// An operating system.
#[derive(Debug, Clone, Copy)]
pub(crate) enum System {
    Linux,
    Windows,
    MacOs,
}

/// One Tcl on one operating system.
#[derive(Clone, Copy)]
pub(crate) struct Host {
    pub(crate) tcl: TclVersion,
    pub(crate) system: System,
    pub(crate) outsiders: Outsiders,
    /// Where the package seems to lie: one of the two homes in `paths`.
    pub(crate) home: &'static str,
}

impl Host {
    /// A Tcl on Linux that has no more than an index insists on.
    pub(crate) fn usual(tcl: TclVersion) -> Self {
        Self {
            tcl,
            system: System::Linux,
            outsiders: Outsiders::Uncaught,
            home: HOME,
        }
    }

    /// The full version, such as `8.6.13`.
    pub(super) fn patch_level(self) -> &'static str {
        self.tcl.core_package("Tcl")[0]
    }

    pub(super) fn shared_library_extension(self) -> &'static str {
        match self.system {
            System::Linux => ".so",
            System::Windows => ".dll",
            System::MacOs => ".dylib",
        }
    }

    /// The variables that a fresh interpreter has, with their values.
    pub(super) fn globals(self) -> Vec<(&'static str, String)> {
        let (platform, os, machine) = match self.system {
            System::Linux => ("unix", "Linux", "x86_64"),
            System::Windows => ("windows", "Windows NT", "amd64"),
            System::MacOs => ("unix", "Darwin", "arm64"),
        };
        let tcl_version = self.tcl.to_string();

        let globals = [
            ("::auto_path", LIBRARY),
            ("::tcl_library", TCL_LIBRARY),
            ("::tcl_patchLevel", self.patch_level()),
            ("::tcl_version", &tcl_version),
            ("::tcl_platform(byteOrder)", "littleEndian"),
            ("::tcl_platform(engine)", "Tcl"),
            ("::tcl_platform(machine)", machine),
            ("::tcl_platform(os)", os),
            ("::tcl_platform(osVersion)", "10.0"),
            ("::tcl_platform(platform)", platform),
            ("::tcl_platform(pointerSize)", "8"),
            ("::tcl_platform(threaded)", "1"),
            ("::tcl_platform(wordSize)", "8"),
        ];
        globals.map(|(name, value)| (name, value.to_owned())).into()
    }
}
