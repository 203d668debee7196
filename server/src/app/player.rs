//! The emulator that runs DOS programs in a visitor's browser, and the drives that it is given.
//!
//! It is DOSBox as WebAssembly, from npm's package `emulators`. That is under the GPL, so the
//! operator fetches it, and this program only passes its files on.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use oldstock_formats::{DosDrive, PackageSet, Request, Shell};
use oldstock_schemas::{Error, Package, Result, Spec};

use super::contents::unpack;
use crate::backend::Backend;
use crate::http::resource::Resource;

pub(crate) const JAVASCRIPT: &str = "text/javascript; charset=utf-8";

/// The script that the page loads, and that loads the others.
pub(crate) const LOADER: &str = "emulators.js";

/// The files that are served, and their types. No other file of the folder is.
const FILES: [(&str, &str); 3] = [
    (LOADER, JAVASCRIPT),
    ("wdosbox.js", JAVASCRIPT),
    ("wdosbox.wasm", "application/wasm"),
];

/// Where the files are, below the folder that npm installs into, the package's own, or none.
const PLACES: [&str; 3] = ["node_modules/emulators/dist", "dist", ""];

/// The package with the host that 32-bit programs need. A real machine has it on its path.
const DPMI_HOST: &str = "cwsdpmi";

/// One of the emulator's files.
pub(crate) struct PlayerFile {
    pub(crate) resource: Resource,
    pub(crate) content_type: &'static str,
}

pub(crate) struct Player {
    files: BTreeMap<&'static str, PlayerFile>,
}

impl Player {
    /// Reads the emulator's files into memory.
    pub(crate) fn load(folder: &Path) -> Result<Self> {
        let place = find_files(folder)?;
        tracing::debug!(?place, "reading the player");

        let mut files = BTreeMap::new();
        for (name, content_type) in FILES {
            let file = PlayerFile {
                resource: Resource::of(fs_err::read(place.join(name))?)?,
                content_type,
            };
            files.insert(name, file);
        }
        Ok(Self { files })
    }

    pub(crate) fn file(&self, name: &str) -> Option<&PlayerFile> {
        self.files.get(name)
    }
}

fn find_files(folder: &Path) -> Result<PathBuf> {
    for place in PLACES {
        let place = folder.join(place);
        if fs_err::exists(place.join(LOADER))? {
            return Ok(place);
        }
    }

    let folder = folder.display();
    let quoted = Shell::NATIVE.quote(&folder);
    Err(Error::new("the player is not in this folder")
        .at(&folder)
        .hint(format!(
            "fetch it with `npm install --ignore-scripts --prefix {quoted} emulators@8.4.2`"
        )))
}

/// A drive C: with a package and what it needs, if they come to at most `largest` bytes.
pub(crate) fn drive_with(
    backend: &Backend,
    set: &PackageSet,
    package: &Package,
    largest: u64,
) -> Result<DosDrive> {
    let mut installer = DriveInstaller {
        backend,
        drive: DosDrive::default(),
        bytes_left: largest,
    };

    // The resolver would take the offered build, and the visitor may have chosen another.
    let mut spec = Spec::new(package.ecosystem.clone(), package.name.clone());
    spec.version = Some(package.version.clone());
    let resolution = Request::new(package.ecosystem.clone(), vec![spec]).resolve(set)?;
    for chosen in resolution.chosen {
        if chosen.package.name != package.name {
            installer.install(&chosen.package)?;
        }
    }
    installer.install(package)?;

    if installer.drive.lacks_dpmi_host()
        && let Some(host) = set.named(package.ecosystem.as_str(), DPMI_HOST).first()
    {
        installer.install(host)?;
    }
    Ok(installer.drive)
}

struct DriveInstaller<'a> {
    backend: &'a Backend,
    drive: DosDrive,
    bytes_left: u64,
}

impl DriveInstaller<'_> {
    fn install(&mut self, package: &Package) -> Result<()> {
        let blob = unpack(self.backend, package)?;
        let bytes: u64 = blob.files().map(|(_, size)| size).sum();
        let Some(bytes_left) = self.bytes_left.checked_sub(bytes) else {
            return Err(Error::new("it is too large to be run on this site").at(package));
        };

        self.bytes_left = bytes_left;
        self.drive
            .install(package, &blob, self.backend.blobs.limits())
    }
}
