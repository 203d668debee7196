//! `oldstock image z88`.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_formats::{CardSize, Chip, OzVersion, Tree, Unpacked, z88_bank_set, z88_romupdate};
use oldstock_schemas::{Error, Progress, Result, Spec, Warning};
use oldstock_storage::{remove_file, unless_missing};
use serde::Serialize;

use super::build::{Build, OutputArgs};
use crate::commands::install_files::parse_spec_not_path;
use crate::commands::write_file;
use crate::context::Context;
use crate::places::SourceArgs;

/// The most files that a Z88 bank set can have.
const Z88_BANKS: u8 = 64;

/// The most files from `.ap0` on that a RAM application can have.
const APPLICATION_PARTS: u8 = 8;

const ROMUPDATE_JOB: &str = "romupdate.cfg";

/// Every smaller card is an EPROM.
const SMALLEST_FLASH_BYTES: usize = 512 * 1024;

// Serialized, these flags become the table of a recipe, so the fields have that table's keys.
#[derive(Args, Serialize)]
#[serde(rename_all = "kebab-case")]
struct Z88Image {
    /// The cards, starting with the one for the top banks; a package block's name or ID ('$1E') also names its card
    #[arg(value_name = "SPEC", value_parser = parse_spec_not_path, required_unless_present = "files")]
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
    /// With -o NAME.app: write one compressed file, for OZ 5
    #[arg(long)]
    compress: bool,
    /// It follows from the output's name.
    #[arg(skip)]
    app: Option<String>,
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

/// What the name of the output asks for.
enum Output {
    Card,
    /// `NAME.app`, with its parts beside it unless it is compressed.
    Application {
        stem: String,
    },
    /// `NAME.app.zip`, which holds those files.
    ZippedApplication,
    /// `NAME.a5p`, as z88dk calls the compressed form.
    CompressedApplication,
}

impl Output {
    fn named(path: &Path) -> Self {
        if has_ending(path, "app") {
            Self::Application {
                stem: stem_of(path),
            }
        } else if has_ending(path, "a5p") {
            Self::CompressedApplication
        } else if has_ending(path, "zip") && has_ending(&path.with_extension(""), "app") {
            Self::ZippedApplication
        } else {
            Self::Card
        }
    }
}

fn has_ending(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case(wanted))
}

/// A path with no name has the empty stem, which is refused like any other that the Z88 cannot use.
fn stem_of(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default();
    stem.to_string_lossy().into_owned()
}

/// Removes the parts that an earlier build has left beside an `.app` file.
fn remove_parts(app_file: &Path) -> Result<()> {
    for part in 0..APPLICATION_PARTS {
        remove_file(&app_file.with_extension(format!("ap{part}")))?;
    }
    Ok(())
}

/// Whether a RomUpdate job writes the bank set of `stem`.
fn is_job_for(job: &str, stem: &str) -> bool {
    job.contains(&format!("\"{stem}."))
}

impl Z88Command {
    pub(super) fn run(self, context: &Context) -> Result<()> {
        let output = Output::named(&self.out.output);
        if !matches!(output, Output::Card) && (self.banks || self.romupdate) {
            let cause = "--banks and --romupdate are for a card, and this is a RAM application";
            return Err(Error::new(cause).hint("leave them out, or make a card with -o NAME.epr"));
        }

        let is_for_oz_5 = self.recipe.compress || self.recipe.oz == Some(OzVersion::V5_0);
        match output {
            Output::Card | Output::ZippedApplication if self.recipe.compress => Err(Error::new(
                "--compress makes a RAM application in one .app file",
            )
            .hint("name the output NAME.app")),
            Output::Card => self.make_card(context),
            Output::Application { stem } if !is_for_oz_5 => {
                self.make_application_set(stem, context)
            }
            Output::Application { .. } => self.make_compressed_application(context),
            // The writer goes by these names itself.
            Output::ZippedApplication | Output::CompressedApplication => {
                self.build(context)?.write(&self.out, context)
            }
        }
    }

    fn build(&self, context: &Context) -> Result<Build> {
        Build::from_flags("z88", &self.recipe, &self.out, &self.source, context)
    }

    fn make_compressed_application(mut self, context: &Context) -> Result<()> {
        self.recipe.compress = true;
        self.build(context)?.write(&self.out, context)?;
        remove_parts(&self.out.output)
    }

    /// A recipe gives one file, so the set is built as a zip, and unpacked here.
    fn make_application_set(mut self, stem: String, context: &Context) -> Result<()> {
        if self.out.lock.is_some() {
            let cause = "a lock pins one file, and this RAM application is several";
            let hint =
                format!("-o {stem}.app.zip gives the same files in a zip, which can be locked");
            return Err(Error::new(cause).hint(hint));
        }
        self.recipe.app = Some(stem);
        let build = self.build(context)?;
        let output = &self.out.output;
        build.refuse_to_replace_package(output, output)?;

        let input = Box::new(Cursor::new(build.built.image.to_vec()));
        let scratch = Box::new(Cursor::new(Vec::new()));
        let set = Unpacked::open(
            output.display().to_string(),
            input,
            scratch,
            &context.limits,
        )?;

        // If this is cut short, no `.app` is left with the parts of another build.
        remove_file(output)?;
        remove_parts(output)?;

        // In the order of their names, the `.app` comes last.
        let mut written = Vec::new();
        for (member, _) in set.files() {
            let mut path = output.with_file_name(member.name());
            if has_ending(&path, "app") {
                path.clone_from(output);
            }

            let mut content = Vec::new();
            set.open(member)?.read_to_end(&mut content)?;
            write_file(&path, &content)?;
            written.push(path.display().to_string());
        }

        context.note(format!("Wrote {}", written.join(", ")));
        Ok(())
    }

    fn make_card(mut self, context: &Context) -> Result<()> {
        // RomUpdate writes only flash. A size that the user gave implies the kind of chip already.
        if self.romupdate && self.recipe.card.is_none() {
            self.recipe.chip.get_or_insert(Chip::Amd);
        }

        let build = self.build(context)?;
        if self.banks || self.romupdate {
            self.write_with_bank_set(&build, context)?;
        } else {
            build.write(&self.out, context)?;
        }

        if !self.romupdate {
            self.warn_of_stale_job(&build, context)?;
        }
        Ok(())
    }

    fn job_path(&self) -> PathBuf {
        self.out.output.with_file_name(ROMUPDATE_JOB)
    }

    /// The RomUpdate job that lies beside the output already.
    fn earlier_job(&self) -> Result<Option<String>> {
        let bytes = unless_missing(fs_err::read(self.job_path()))?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    }

    /// An earlier run's job for this name would put the earlier card on the flash chip.
    fn warn_of_stale_job(&self, build: &Build, context: &Context) -> Result<()> {
        let Some(job) = self.earlier_job()? else {
            return Ok(());
        };

        let stem = stem_of(&self.out.output);
        let current_job = z88_romupdate(&build.built.image.to_vec(), &stem);
        let is_current = current_job.is_ok_and(|current| current == job);
        if is_job_for(&job, &stem) && !is_current {
            let warning = Warning::new("it is for an earlier card of this name")
                .at(self.job_path().display())
                .hint("add --romupdate to write it again, or remove it");
            context.terminal.warn(&warning);
        }
        Ok(())
    }

    fn write_with_bank_set(&self, build: &Build, context: &Context) -> Result<()> {
        let output = &self.out.output;
        let card = build.built.image.to_vec();
        let stem = stem_of(output);

        // Whatever may be refused comes before anything is removed or written.
        build.check(&self.out)?;
        // A bank set is stored as a card.
        let top_bank = output.with_extension("63");
        build.refuse_to_replace_package(&top_bank, &output.with_extension("epr"))?;

        let config = if self.romupdate {
            Some(z88_romupdate(&card, &stem)?)
        } else {
            None
        };
        let mut files = z88_bank_set(&card, &stem)?;
        if let Some(config) = &config {
            files.push((ROMUPDATE_JOB.to_owned(), config.as_bytes()));
        }

        if self.romupdate && card.len() < SMALLEST_FLASH_BYTES {
            let cause = "RomUpdate writes only flash, and the card that you chose is an EPROM";
            let hint = "romupdate.cfg writes the same applications to a flash card of 512k or 1m";
            context.terminal.warn(&Warning::new(cause).hint(hint));
        }

        if self.romupdate
            && let Some(job) = self.earlier_job()?
            && !is_job_for(&job, &stem)
        {
            let warning = Warning::new("it was the job for another card, and is replaced")
                .at(self.job_path().display())
                .hint("RomUpdate knows only this name, so give each job a folder of its own");
            context.terminal.warn(&warning);
        }

        // A bank left over from an earlier card would be read as part of this one.
        for bank in 0..Z88_BANKS {
            remove_file(&output.with_file_name(format!("{stem}.{bank}")))?;
        }

        build.write(&self.out, context)?;

        let mut names = Vec::new();
        for (name, bytes) in files {
            write_file(&output.with_file_name(&name), bytes)?;
            names.push(name);
        }
        context.note(format!("Wrote beside it: {}", names.join(", ")));
        Ok(())
    }
}
