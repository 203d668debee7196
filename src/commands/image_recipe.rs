//! The flags of `image dos`, `image fuzix` and `image z88`.
//!
//! Each set is serialized to become the table of a recipe, so its fields have that table's keys.

use clap::Args;
use oldstock_formats::{CardSize, Chip, DiskPreset, Geometry, Media};
use oldstock_schemas::{PackageName, Spec, Variant};
use serde::{Serialize, Serializer};

use super::install::DosArgs;

#[derive(Args, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct DosImage {
    /// The packages
    #[arg(value_name = "SPEC", required_unless_present_any = ["files", "boot_sector"])]
    packages: Vec<Spec>,
    /// 360k, 720k, 1200k, 1440k or 2880k; a hard disk's size, such as 32m; or iso [default: 1440k]
    #[arg(long)]
    media: Option<Media>,
    /// Hold a repository for FDNPKG in \REPO, instead of an installed tree
    #[arg(long)]
    as_repo: bool,
    /// A 512-byte boot sector; its code is kept and its volume parameters are replaced
    #[arg(long, value_name = "FILE")]
    boot_sector: Option<String>,
    /// Boot code for a hard disk's first sector
    #[arg(long, value_name = "FILE")]
    mbr: Option<String>,
    /// Put a further file on the disk
    #[arg(long = "file", value_name = "FILE[=PATH]")]
    files: Vec<String>,
    #[command(flatten)]
    #[serde(flatten)]
    layout: DosArgs,
}

#[derive(Args, Serialize)]
pub(super) struct Z88Image {
    /// The cards from the top down, or the names or IDs ('$1E') of packages on them
    #[arg(value_name = "SPEC", required_unless_present = "files")]
    packages: Vec<Spec>,
    /// 32k, 128k, 256k, 512k or 1m [default: the smallest that fits]
    #[arg(long, value_name = "SIZE")]
    card: Option<CardSize>,
    /// eprom, intel or amd; it decides how files are laid out [default: eprom up to 256k, else amd]
    #[arg(long)]
    chip: Option<Chip>,
    /// Change a hot key, such as CamelForth=K
    #[arg(long = "key", value_name = "APPLICATION=KEY")]
    keys: Vec<String>,
    /// Put a file into a file area
    #[arg(long = "file", value_name = "FILE[=NAME]")]
    files: Vec<String>,
}

/// Without `--big-endian` the recipe has no byte order, so that a package can set one.
fn as_byte_order<S: Serializer>(is_big: &bool, out: S) -> Result<S::Ok, S::Error> {
    let endian = if *is_big { Some("big") } else { None };
    endian.serialize(out)
}

#[derive(Args, Serialize, Default)]
#[serde(rename_all = "kebab-case")]
pub(super) struct FuzixImage {
    /// A meta-package to enable, such as mini
    #[arg(long, value_name = "PKG")]
    pub(super) select: Option<PackageName>,
    /// Enable this package too
    #[arg(long, value_name = "PKG", value_delimiter = ',')]
    with: Vec<PackageName>,
    /// Leave this package out
    #[arg(long, value_name = "PKG", value_delimiter = ',')]
    without: Vec<PackageName>,
    /// What if-cpu tests; also picks the variant of that name
    #[arg(long)]
    cpu: Option<String>,
    /// What if-platform tests; also selects platform-NAME
    #[arg(long)]
    platform: Option<String>,
    /// Which of several builds to use
    #[arg(long, value_name = "V")]
    variant: Option<Variant>,
    /// The first data block and the number of blocks [default: 256,65535]
    #[arg(long, value_name = "ISIZE,FSIZE")]
    pub(super) geometry: Option<Geometry>,
    /// For the 6809, 68000 and their like
    #[arg(long)]
    #[serde(rename = "endian", serialize_with = "as_byte_order")]
    pub(super) big_endian: bool,
    /// Make a whole disk with a usual partition table: 20m or 40m
    #[arg(long, value_name = "LAYOUT")]
    disk: Option<DiskPreset>,
    /// Make a whole disk with this partition, such as fuzix:2048:65536 or swap:67584:8192
    #[arg(long = "partition", value_name = "TYPE:FIRST:SECTORS")]
    partitions: Vec<String>,
    /// Put a file's bytes at an offset, in bytes or as 2s in sectors
    #[arg(long, value_name = "OFFSET=FILE")]
    place: Vec<String>,
    /// Exchange each two bytes of the disk
    #[arg(long)]
    swap_pairs: bool,
    /// Put an emulator's header in front
    #[arg(long, value_name = "FILE")]
    header: Option<String>,
}
