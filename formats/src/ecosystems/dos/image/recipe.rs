//! What a user says about a DOS image.

use oldstock_schemas::{Result, Spec};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::ecosystems::dos::config::{DosLayout, DosOptions};
use crate::ecosystems::dos::drive::Drive;
use crate::ecosystems::dos::media::Media;

/// The `[dos]` table of a recipe.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct DosRecipe {
    /// The packages.
    pub(super) packages: Vec<Spec>,
    /// The medium; when absent, the one that the image's name ends in, such as .iso, or else 1440k.
    pub(super) media: Media,
    /// Whether it holds a repository for FDNPKG, in \REPO, instead of an installed tree.
    pub(super) as_repo: bool,
    /// Whose habits the installed tree follows.
    pub(super) layout: Option<DosLayout>,
    /// The value of %DOSDIR%.
    pub(super) dosdir: Option<String>,
    /// `CATEGORY=PATH`.
    pub(super) dirs: Vec<String>,
    /// Whether SOURCE is installed.
    pub(super) sources: bool,
    /// Whether documentation and translations are left out.
    pub(super) no_docs: bool,
    /// Whether the disk starts DOS, with a kernel and a shell from the release.
    pub(super) bootable: bool,
    /// A file of 512 bytes whose code boots the volume.
    pub(super) boot_sector: Option<String>,
    /// A file whose first 446 bytes boot a hard disk.
    pub(super) mbr: Option<String>,
    /// Further files and folders, each `FILE` or `FILE=PATH`.
    pub(super) files: Vec<String>,
}

impl DosRecipe {
    /// The drive that its options come to, once they have been settled.
    pub(super) fn drive(&self, settled: &DosOptions) -> Result<Drive> {
        let mut drive = Drive::new(settled)?;
        drive.installs_docs = !self.no_docs;
        Ok(drive)
    }

    /// The install options among its settings.
    pub(super) fn options(&self) -> DosOptions {
        DosOptions {
            layout: self.layout,
            dosdir: self.dosdir.clone(),
            dirs: self.dirs.clone(),
            sources: self.sources,
            ..DosOptions::default()
        }
    }
}
