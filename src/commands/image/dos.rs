//! `oldstock image dos`.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use clap::{Arg, Args, Command};
use oldstock_formats::Media;
use oldstock_schemas::{Progress, Result, Spec, Warning};
use serde::Serialize;

use super::build::{Build, OutputArgs};
use crate::commands::install::DosArgs;
use crate::commands::install_files::parse_spec_not_path;
use crate::context::Context;
use crate::places::SourceArgs;

/// The disk formats of virtual machines, which have a header or a footer of their own.
const CONTAINER_ENDINGS: [&str; 5] = ["qcow2", "vdi", "vhd", "vhdx", "vmdk"];

/// Takes any size, and offers the usual ones for completion.
#[derive(Clone)]
struct MediaParser;

impl TypedValueParser for MediaParser {
    type Value = Media;

    fn parse_ref(
        &self,
        command: &Command,
        argument: Option<&Arg>,
        value: &OsStr,
    ) -> Result<Media, clap::Error> {
        let parser = StringValueParser::new().try_map(|text| text.parse::<Media>());
        parser.parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let usual = ["360k", "720k", "1.2m", "1.44m", "2.88m", "32m", "iso"];
        Some(Box::new(usual.into_iter().map(PossibleValue::new)))
    }
}

// Serialized, these flags become the table of a recipe, so the fields have that table's keys.
#[derive(Args, Serialize)]
#[serde(rename_all = "kebab-case")]
struct DosImage {
    /// The packages
    #[arg(value_name = "SPEC", value_parser = parse_spec_not_path, required_unless_present_any = ["files", "boot_sector", "bootable"])]
    packages: Vec<Spec>,
    /// 360k, 720k, 1.2m, 1.44m or 2.88m; a hard disk's size, such as 32m; or iso [default: by the output's ending, such as .iso, .720 or .hdd, else 1.44m]
    #[arg(long, value_parser = MediaParser, hide_possible_values = true)]
    media: Option<Media>,
    /// Make it start DOS, with a kernel and a shell that you name or that the release has
    #[arg(long)]
    bootable: bool,
    /// Leave out documentation and translations
    #[arg(long)]
    no_docs: bool,
    /// Hold a repository for FDNPKG in \REPO, instead of an installed tree
    #[arg(long)]
    as_repo: bool,
    /// A 512-byte boot sector; its code is kept and its volume parameters are replaced
    #[arg(long, value_name = "FILE")]
    boot_sector: Option<String>,
    /// Boot code for a hard disk's first sector
    #[arg(long, value_name = "FILE")]
    mbr: Option<String>,
    /// Put a further file or folder on the disk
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
        let build = Build::from_flags("dos", &self.recipe, &self.out, &self.source, context)?;

        if self.recipe.bootable && self.recipe.packages.is_empty() && self.recipe.files.is_empty() {
            context.note("No package or file is named, so the disk holds only DOS");
        }
        if let Some(warning) = self.misleading_name(&build)? {
            context
                .terminal
                .warn(&warning.at(self.out.output.display()));
        }
        build.write(&self.out, context)
    }

    /// A warning if the output's name is a package's, or its ending stands for a format that is not the one written.
    fn misleading_name(&self, build: &Build) -> Result<Option<Warning>> {
        let Some(ending) = self.out.output.extension() else {
            return Ok(self.named_as_package(build));
        };
        let ending = ending.to_string_lossy().to_ascii_lowercase();

        if CONTAINER_ENDINGS.contains(&ending.as_str()) {
            let warning = Warning::new(format!("this is a raw image, not a .{ending} file"));
            return Ok(Some(
                warning.hint("call it .img, and convert it with `qemu-img convert`"),
            ));
        }
        if ending == "iso"
            && let Some(media) = self.recipe.media
            && media != "iso".parse()?
        {
            let warning = Warning::new(format!("this is a disk of {media}, not a CD"));
            return Ok(Some(warning.hint("leave out --media, or call it .img")));
        }
        Ok(None)
    }

    /// `-o zmiy nyet` lacks the image's name, and so gives a disk without `zmiy`.
    fn named_as_package(&self, build: &Build) -> Option<Warning> {
        let name = self.out.output.to_str()?;
        let package = build.release.packages.named("dos", name).first()?;

        let on_disk = &build.built.image.packages;
        if on_disk.iter().any(|it| it.name == package.name) {
            return None;
        }
        let warning = Warning::new(format!(
            "this is the image's name, so {package} is not on the disk"
        ));
        Some(warning.hint("-o takes a file's name, such as games.img"))
    }
}
