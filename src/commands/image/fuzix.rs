//! `oldstock image fuzix`.

use clap::Args;
use oldstock_formats::{DiskPreset, FlashBoard, Geometry};
use oldstock_schemas::{Error, PackageName, Result, Variant};
use serde::{Serialize, Serializer};

use super::build::{Build, OutputArgs};
use crate::context::Context;
use crate::places::SourceArgs;

#[derive(Args, Default)]
pub(crate) struct ByteOrder {
    /// Write a big-endian filesystem, as for the 6809 or 68000 [default: the CPU's order, else little-endian]
    #[arg(long)]
    pub(crate) big_endian: bool,
    /// Write a little-endian filesystem, as for the Z80, 6502 or ARM
    #[arg(long, conflicts_with = "big_endian")]
    little_endian: bool,
}

/// With neither flag the recipe has no byte order, so that the CPU or a package can give one.
impl Serialize for ByteOrder {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if self.big_endian {
            out.serialize_str("big")
        } else if self.little_endian {
            out.serialize_str("little")
        } else {
            out.serialize_none()
        }
    }
}

// Serialized, these flags become the table of a recipe, so the fields have that table's keys.
#[derive(Args, Serialize, Default)]
#[serde(rename_all = "kebab-case")]
pub(crate) struct FuzixImage {
    /// A meta-package to enable, such as mini
    #[arg(long, value_name = "PKG")]
    pub(crate) select: Option<PackageName>,
    /// Enable this package too
    #[arg(long, value_name = "PKG", value_delimiter = ',')]
    with: Vec<PackageName>,
    /// Leave this package out
    #[arg(long, value_name = "PKG", value_delimiter = ',')]
    without: Vec<PackageName>,
    /// The CPU, which if-cpu statements test; also sets the byte order, and picks the variant of that name
    #[arg(long)]
    cpu: Option<String>,
    /// The platform, which if-platform statements test; also selects the package platform-NAME
    #[arg(long)]
    platform: Option<String>,
    /// Which of several builds to use
    #[arg(long, value_name = "V")]
    variant: Option<Variant>,
    /// Put a file or folder of your own into the filesystem, such as hello=/bin/hello or home=/root
    #[arg(long = "file", value_name = "FILE[=PATH[:MODE]]")]
    files: Vec<String>,
    /// The first data block and the number of blocks [default: 256,65535]
    #[arg(long, value_name = "ISIZE,FSIZE")]
    pub(crate) geometry: Option<Geometry>,
    #[command(flatten)]
    pub(crate) endian: ByteOrder,
    /// Make a whole disk with a usual partition table: 20m or 40m
    #[arg(long, value_name = "LAYOUT")]
    disk: Option<DiskPreset>,
    /// Make a whole disk with this partition, such as fuzix:2048:65536 or swap:67584:8192
    #[arg(long = "partition", value_name = "TYPE:FIRST:SECTORS")]
    partitions: Vec<String>,
    /// Put FILE at OFFSET on the disk, without its first SKIP bytes, and at most LENGTH bytes of it; 2s means 2 sectors
    #[arg(long, value_name = "OFFSET[:SKIP[:LENGTH]]=FILE")]
    place: Vec<String>,
    /// Swap the two bytes of every 16-bit word on the disk
    #[arg(long)]
    swap_pairs: bool,
    /// Put an emulator's header in front
    #[arg(long, value_name = "FILE")]
    header: Option<String>,
    /// Write a board's own flash instead of a disk: pico, as a UF2 file [geometry: 32,2547]
    #[arg(long, value_name = "BOARD")]
    flash: Option<FlashBoard>,
}

#[derive(Args)]
pub(super) struct FuzixCommand {
    #[command(flatten)]
    out: OutputArgs,
    /// Print why each package is in or out
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    recipe: FuzixImage,
    #[command(flatten)]
    source: SourceArgs,
}

impl FuzixCommand {
    pub(super) fn run(self, context: &Context) -> Result<()> {
        // A board would ignore a disk image with this ending, and say nothing.
        let output = &self.out.output;
        let is_named_uf2 = output
            .extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("uf2"));
        if is_named_uf2 && self.recipe.flash.is_none() {
            return Err(
                Error::new("it is named like a UF2 file, but would be a disk image")
                    .at(output.display())
                    .hint("add --flash pico, or give it another ending"),
            );
        }

        let build = Build::from_flags("fuzix", &self.recipe, &self.out, &self.source, context)?;

        let mut rows = Vec::new();
        if self.explain {
            for line in &build.built.image.explanation {
                rows.push(line.split('\t').map(str::to_owned).collect());
            }
        }
        // Printing also takes the progress bar away, so it is done even with no rows.
        context.terminal.table(&rows)?;

        build.write(&self.out, context)
    }
}
