//! `oldstock image dos`.

use clap::Args;
use oldstock_formats::Media;
use oldstock_schemas::{Result, Spec};
use serde::Serialize;

use super::build::{Build, OutputArgs};
use crate::commands::install::DosArgs;
use crate::context::Context;
use crate::places::SourceArgs;

// Serialized, these flags become the table of a recipe, so the fields have that table's keys.
#[derive(Args, Serialize)]
#[serde(rename_all = "kebab-case")]
struct DosImage {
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

#[derive(Args)]
pub(super) struct DosCommand {
    #[command(flatten)]
    out: OutputArgs,
    #[command(flatten)]
    recipe: DosImage,
    #[command(flatten)]
    source: SourceArgs,
}

impl DosCommand {
    pub(super) fn run(self, context: &Context) -> Result<()> {
        let build = Build::from_flags("dos", &self.recipe, &self.source, context)?;
        build.write(&self.out, context)
    }
}
