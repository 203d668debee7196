//! Z88 cards from stored packages.

use oldstock_schemas::{Error, Package, Result, Spec, Table, Warning};
use schemars::JsonSchema;
use serde::Deserialize;
use tracing::debug;

use super::arrange::SourceCard;
use super::card::CardKind;
use super::chip::{CardSize, Chip};
use super::combine::{CardSettings, combine};
use super::file_area::{CardFile, require_distinct_names};
use super::forms::load_blob;
use super::hot_keys::{change_keys, key_clashes};
use super::identity::Z88;
use super::layout::NEWEST_LAYOUT;
use super::oz::OzVersion;
use super::selection::{InstallerPolicy, select, select_as_resolved};
use crate::image::inputs::{ExtraContent, extra_files};
use crate::image::{Choice, Image, ImageForm, ImageInputs, Switch, Usage, check_table};
use crate::traits::images::{ImageWriter, LayoutVersion};

/// The `[z88]` table of a recipe.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Z88Recipe {
    /// The cards, from the top down.
    packages: Vec<Spec>,
    /// The size of the chip; the smallest that will do when absent.
    card: Option<CardSize>,
    /// The kind of chip; EPROM up to 256k and AMD flash above when absent.
    chip: Option<Chip>,
    /// Hot keys to change, each `APPLICATION=KEY`.
    keys: Vec<String>,
    /// Files or folders for a file area, each `FILE` or `FILE=NAME`.
    files: Vec<String>,
    /// The version of OZ that it is for; 4.0 when absent.
    oz: Option<OzVersion>,
    /// Whether Installer is left out, though a card needs its package handler.
    no_installer: bool,
}

impl Z88Recipe {
    fn oz(&self) -> OzVersion {
        self.oz.unwrap_or(OzVersion::ORIGINAL)
    }

    fn installer_policy(&self) -> InstallerPolicy {
        if self.oz() != OzVersion::ORIGINAL {
            InstallerPolicy::DoesNotRunOn(self.oz())
        } else if self.no_installer {
            InstallerPolicy::Declined
        } else {
            InstallerPolicy::Add
        }
    }
}

impl ImageWriter for Z88 {
    fn layout(&self) -> LayoutVersion {
        NEWEST_LAYOUT
    }

    fn form(&self, _: &[Package]) -> ImageForm {
        let size = Choice::new("card", "Card", "smallest that fits", CardSize::ALL);
        let oz = Choice::new("oz", "Version of OZ", "4.0 or earlier", OzVersion::LATER);
        let no_installer = Switch {
            key: "no-installer",
            label: "Leave out Installer, even if a card needs it",
        };

        ImageForm {
            title: "Z88 card",
            file_name: "card.epr",
            list: ("packages", "Cards to combine"),
            switches: vec![no_installer],
            choices: vec![size, oz],
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<Z88Recipe>(text)
    }

    fn build(
        &self,
        table: &Table,
        layout: LayoutVersion,
        inputs: &dyn ImageInputs,
    ) -> Result<Image> {
        let recipe: Z88Recipe = table.parse()?;
        if recipe.packages.is_empty() && recipe.files.is_empty() {
            return Err(Error::new("there is nothing to put on the card")
                .hint("name a package or a --file"));
        }

        let selection = if layout == LayoutVersion::FIRST {
            select_as_resolved(&recipe.packages, inputs)?
        } else {
            select(&recipe.packages, recipe.installer_policy(), inputs)?
        };
        let mut sources = open_cards(&selection.packages, inputs)?;
        change_keys(&mut sources, &recipe.keys)?;

        // A card that the user did not name may be why the others do not fit.
        let mut image = build_card(&sources, &recipe, layout, inputs)
            .map_err(|error| error.details(selection.notes.clone()))?;

        image.notes.splice(..0, selection.notes);
        image.warnings.extend(selection.warnings);
        image.packages = selection.packages;
        Ok(image)
    }
}

fn build_card(
    sources: &[SourceCard],
    recipe: &Z88Recipe,
    layout: LayoutVersion,
    inputs: &dyn ImageInputs,
) -> Result<Image> {
    let mut warnings = Vec::new();
    let files = gather_files(sources, recipe, inputs, &mut warnings)?;

    let rom = sources
        .iter()
        .find(|source| source.card.kind == CardKind::Rom);
    if let Some(rom) = rom {
        if sources.len() > 1 || !recipe.files.is_empty() {
            return Err(rom_is_fixed(rom));
        }
        return copy_rom(rom, recipe);
    }

    let settings = CardSettings {
        size: recipe.card,
        chip: recipe.chip,
        oz: recipe.oz(),
        layout,
    };
    let mut image = combine(sources, &files, settings)?;
    warnings.extend(key_clashes(sources, recipe.oz()));
    image.warnings.splice(..0, warnings);
    Ok(image)
}

fn open_cards(packages: &[Package], inputs: &dyn ImageInputs) -> Result<Vec<SourceCard>> {
    let blobs: Vec<_> = packages.iter().map(Package::blob).collect();
    inputs.prefetch(&blobs)?;
    packages
        .iter()
        .map(|package| open_card(package, inputs))
        .collect()
}

fn open_card(package: &Package, inputs: &dyn ImageInputs) -> Result<SourceCard> {
    let Some(loaded) = load_blob(&inputs.unpack(package)?, inputs.limits())? else {
        return Err(Error::new("its blob holds no card").at(package));
    };
    Ok(SourceCard {
        name: package.name.to_string(),
        card: loaded.card,
        sidecar: loaded.sidecar,
    })
}

/// The files that the cards have, and then those that the recipe names.
fn gather_files(
    sources: &[SourceCard],
    recipe: &Z88Recipe,
    inputs: &dyn ImageInputs,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<CardFile>> {
    let mut files = Vec::new();
    for source in sources {
        files.extend_from_slice(&source.card.files);
    }

    let mut errors = Vec::new();
    for entry in &recipe.files {
        for extra in extra_files(entry, inputs)? {
            let ExtraContent::File(content) = extra.content else {
                let cause = "it is left out, because a file area cannot hold an empty folder";
                warnings.push(Warning::new(cause).at(extra.name));
                continue;
            };
            match CardFile::new(&extra.name, content) {
                Ok(file) => files.push(file),
                Err(error) => errors.push(error),
            }
        }
    }
    Error::all(errors)?;

    require_distinct_names(&files)?;
    Ok(files)
}

/// An OZ ROM as it is.
fn copy_rom(rom: &SourceCard, recipe: &Z88Recipe) -> Result<Image> {
    let banks = &rom.card.banks;
    let wants_other_size = recipe
        .card
        .is_some_and(|size| size.banks() != banks.count());
    if wants_other_size || !recipe.keys.is_empty() {
        return Err(rom_is_fixed(rom));
    }
    debug!(rom = ?rom.name, "copying an OZ ROM unchanged");

    let size = banks.bytes().len() as u64;
    let mut image = Image::blank(size);
    image.capacity = size;
    image.usage = vec![Usage::new(&rom.name, size)];
    image.put(0, banks.bytes().to_vec());
    Ok(image)
}

fn rom_is_fixed(rom: &SourceCard) -> Error {
    let cause = format!(
        "{} is an OZ ROM, which cannot be relocated or changed",
        rom.name
    );
    Error::new(cause).hint("give it a card of its own size to itself")
}
