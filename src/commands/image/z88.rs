//! `oldstock image z88`.

use clap::Args;
use oldstock_formats::{CardSize, Chip, z88_bank_set, z88_romupdate};
use oldstock_schemas::{Result, Spec};
use oldstock_storage::remove_file;
use serde::Serialize;
use tracing::debug;

use super::build::{Build, OutputArgs};
use crate::commands::write_file;
use crate::context::Context;
use crate::places::SourceArgs;

/// The most files that a Z88 bank set can have.
const Z88_BANKS: u8 = 64;

// Serialized, these flags become the table of a recipe, so the fields have that table's keys.
#[derive(Args, Serialize)]
struct Z88Image {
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

#[derive(Args)]
pub(super) struct Z88Command {
    #[command(flatten)]
    out: OutputArgs,
    /// Also write the card as a bank set, beside the image
    #[arg(long)]
    banks: bool,
    /// Also write the bank set, and a romupdate.cfg for it
    #[arg(long)]
    romupdate: bool,
    #[command(flatten)]
    recipe: Z88Image,
    #[command(flatten)]
    source: SourceArgs,
}

impl Z88Command {
    pub(super) fn run(self, context: &Context) -> Result<()> {
        let build = Build::from_flags("z88", &self.recipe, &self.source, context)?;
        if self.banks || self.romupdate {
            self.write_with_bank_set(&build, context)
        } else {
            build.write(&self.out, context)
        }
    }

    fn write_with_bank_set(&self, build: &Build, context: &Context) -> Result<()> {
        let output = &self.out.output;
        let card = build.built.image.to_vec();
        // A path with no name has the empty stem, which is refused below.
        let stem = output.file_stem().unwrap_or_default().to_string_lossy();

        // Whatever may be refused comes before anything is removed or written.
        let config = if self.romupdate {
            Some(z88_romupdate(&card, &stem)?)
        } else {
            None
        };
        let mut files = z88_bank_set(&card, &stem)?;
        if let Some(config) = &config {
            files.push(("romupdate.cfg".to_owned(), config.as_bytes()));
        }

        // A bank left over from an earlier card would be read as part of this one.
        for bank in 0..Z88_BANKS {
            remove_file(&output.with_file_name(format!("{stem}.{bank}")))?;
        }

        build.write(&self.out, context)?;
        for (name, bytes) in files {
            let path = output.with_file_name(name);
            write_file(&path, bytes)?;
            debug!(?path, "wrote a file of a bank set");
        }
        Ok(())
    }
}
