//! `oldstock image z88`.

use clap::Args;
use oldstock_formats::{CardSize, Chip, OzVersion, z88_bank_set, z88_romupdate};
use oldstock_schemas::{Progress, Result, Spec, Warning};
use oldstock_storage::remove_file;
use serde::Serialize;
use tracing::debug;

use super::build::{Build, OutputArgs};
use crate::commands::write_file;
use crate::context::Context;
use crate::places::SourceArgs;

/// The most files that a Z88 bank set can have.
const Z88_BANKS: u8 = 64;

/// Every smaller card is an EPROM.
const SMALLEST_FLASH_BYTES: usize = 512 * 1024;

// Serialized, these flags become the table of a recipe, so the fields have that table's keys.
#[derive(Args, Serialize)]
#[serde(rename_all = "kebab-case")]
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
    /// Put a file, or a folder of files, into a file area
    #[arg(long = "file", value_name = "FILE[=NAME]")]
    files: Vec<String>,
    /// The version of OZ that it is for: 4.0 (or earlier), 4.3 to 4.7, or 5.0 [default: 4.0]
    #[arg(long, value_name = "VERSION", value_parser = parse_oz_version)]
    oz: Option<OzVersion>,
    /// Do not add Installer for a card that needs its package handler
    #[arg(long)]
    no_installer: bool,
}

/// Takes `5` for `5.0`.
fn parse_oz_version(text: &str) -> Result<OzVersion> {
    if text.contains('.') {
        text.parse()
    } else {
        format!("{text}.0").parse()
    }
}

#[derive(Args)]
pub(super) struct Z88Command {
    #[command(flatten)]
    out: OutputArgs,
    /// Also write the card as a bank set, beside the image
    #[arg(long)]
    banks: bool,
    /// Also write the bank set, and a romupdate.cfg that writes it to flash; implies a flash card
    #[arg(long)]
    romupdate: bool,
    #[command(flatten)]
    recipe: Z88Image,
    #[command(flatten)]
    source: SourceArgs,
}

impl Z88Command {
    pub(super) fn run(mut self, context: &Context) -> Result<()> {
        // RomUpdate writes only flash. A size that the user gave implies the kind of chip already.
        if self.romupdate && self.recipe.card.is_none() {
            self.recipe.chip.get_or_insert(Chip::Amd);
        }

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

        if self.romupdate && card.len() < SMALLEST_FLASH_BYTES {
            let cause = "RomUpdate writes only flash, and the card that you chose is an EPROM";
            let hint = "romupdate.cfg writes the same applications to a flash card of 512k or 1m";
            context.terminal.warn(&Warning::new(cause).hint(hint));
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
