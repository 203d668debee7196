//! What a user can ask of a FUZIX image.

use oldstock_schemas::{PackageName, Variant};
use schemars::JsonSchema;
use serde::Deserialize;

use super::geometry::Geometry;
use super::on_disk::Endian;
use crate::traits::images::LayoutVersion;
use crate::traits::worded::worded_enum;

/// From this layout on, a known CPU gives the byte order, and a package with no variant serves
/// every variant.
pub(super) const SECOND_LAYOUT: LayoutVersion = LayoutVersion(2);

/// The `[fuzix]` table of a recipe.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct FuzixRecipe {
    /// The meta-package to enable.
    pub(super) select: Option<PackageName>,
    /// Further packages to enable.
    pub(super) with: Vec<PackageName>,
    /// Packages to leave out.
    pub(super) without: Vec<PackageName>,
    /// What `if-cpu` tests; also the variant and the byte order, unless those are given.
    pub(super) cpu: Option<String>,
    /// What `if-platform` tests; also selects `platform-NAME`.
    pub(super) platform: Option<String>,
    /// Which of several builds to use.
    pub(super) variant: Option<Variant>,
    /// Further files and folders, each `FILE[=PATH[:MODE]]`.
    pub(super) files: Vec<String>,
    /// The size of the filesystem.
    pub(super) geometry: Option<Geometry>,
    /// The byte order.
    pub(super) endian: Option<Endian>,
    /// A ready-made partition table.
    pub(super) disk: Option<DiskPreset>,
    /// Partitions, each `TYPE:FIRST:SECTORS`. The filesystem goes into the first of type `fuzix`.
    pub(super) partitions: Vec<String>,
    /// Raw bytes, each `OFFSET[:SKIP[:LENGTH]]=FILE`.
    pub(super) place: Vec<String>,
    /// Whether each two bytes of the disk are exchanged.
    pub(super) swap_pairs: bool,
    /// A file to put in front of the disk, for an emulator.
    pub(super) header: Option<String>,
    /// The board whose flash memory the filesystem is for, instead of a disk.
    pub(super) flash: Option<FlashBoard>,
}

worded_enum! {
    /// The two partition tables that most FUZIX platforms use.
    pub DiskPreset, "a disk layout" {
        /// An 8 MiB filesystem, swap, and a spare partition.
        Small = "20m",
        /// A 32 MiB filesystem and swap.
        Large = "40m",
    }
}

worded_enum! {
    /// A board that keeps a FUZIX filesystem in its own flash memory.
    pub FlashBoard, "a board with flash" {
        /// The Raspberry Pi Pico, with the RP2040. The image is a UF2 file.
        Pico = "pico",
    }
}
