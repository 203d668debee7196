//! Putting packages and the user's own files on a disk.

use oldstock_schemas::{BlobRef, Package, RelPath, Result, Warning};

use crate::ecosystems::dos::drive::Drive;
use crate::ecosystems::dos::facts::{FOR_FDNPKG, blob_for};
use crate::ecosystems::dos::volume::{File, Folder};
use crate::ecosystems::dos::{fd_repo, layout};
use crate::files::portable::check_paths;
use crate::image::{ImageInputs, read_all};

/// What the user's own files count as, in the list of what takes up space.
pub(super) const USERS_OWN: &str = "other files";

/// Adds `\REPO`, which FDNPKG can use as a repository on disk.
pub(super) fn add_repository(
    root: &mut Folder,
    packages: &[Package],
    inputs: &dyn ImageInputs,
) -> Result<()> {
    let blobs: Vec<BlobRef> = packages.iter().map(|it| blob_for(it, FOR_FDNPKG)).collect();
    inputs.prefetch(&blobs)?;

    let folder: RelPath = "REPO".parse()?;
    let index = fd_repo::whole_index(packages)?;
    let gzip = File::undated(fd_repo::gzip_stored(&index), "the index");
    root.insert(&folder.join("INDEX.GZ")?, gzip)?;
    let plain = File::undated(index, "the index");
    root.insert(&folder.join("INDEX.LST")?, plain)?;

    for (package, blob) in packages.iter().zip(blobs) {
        let name = package.name.as_str();
        let file = File::undated(read_all(inputs.open(blob)?)?, name);
        root.insert(&folder.join(&format!("{name}.ZIP"))?, file)?;
    }
    Ok(())
}

/// The files and records that installing a package writes.
pub(super) struct InstalledFiles {
    pub(super) files: Vec<(RelPath, File)>,
    pub(super) warnings: Vec<Warning>,
}

impl InstalledFiles {
    /// The package's blob must have been fetched.
    pub(super) fn of(package: &Package, drive: &Drive, inputs: &dyn ImageInputs) -> Result<Self> {
        let blob = inputs.unpack(package)?;
        blob.require_plain_files()?;
        let layout = layout::lay_out(package, &blob, drive, inputs.limits())
            .map_err(|error| error.at(package))?;

        let mut files = Vec::new();
        for placed in layout.files {
            let file = File {
                content: read_all(placed.open(&blob)?)?,
                modified: placed.modified,
                owner: package.name.to_string(),
            };
            files.push((placed.path, file));
        }
        Ok(Self {
            files,
            warnings: layout.warnings,
        })
    }
}

pub(super) fn fetch(packages: &[Package], inputs: &dyn ImageInputs) -> Result<()> {
    let blobs: Vec<BlobRef> = packages.iter().map(Package::blob).collect();
    inputs.prefetch(&blobs)
}

/// Installs packages that have been fetched. It gives what they have to tell the user.
pub(super) fn add_installed(
    root: &mut Folder,
    packages: &[Package],
    drive: &Drive,
    inputs: &dyn ImageInputs,
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    for package in packages {
        let installed = InstalledFiles::of(package, drive, inputs)?;
        for (path, file) in installed.files {
            root.insert(&path, file)?;
        }
        warnings.extend(installed.warnings);
    }
    Ok(warnings)
}

/// The path on the disk that a recipe means by `name`.
pub(super) fn path_on_disk(name: &str) -> Result<RelPath> {
    let path: RelPath = name.replace('\\', "/").trim_start_matches('/').parse()?;
    check_paths([&path])?;
    Ok(path)
}
