//! Z88 cards from stored packages.

use oldstock_schemas::{Error, FileName, Package, Recipe, Result, Spec, Stored, Table, Warning};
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
use super::image_name::{implied_settings, require_fitting_name};
use super::layout::NEWEST_LAYOUT;
use super::oz::OzVersion;
use super::ram_application::{self, RamForm};
use super::selection::{InstallerPolicy, select, select_as_resolved};
use crate::image::inputs::{ExtraContent, extra_files};
use crate::image::{Choice, Image, ImageForm, ImageInputs, Switch, Usage, check_table};
use crate::traits::images::{ImageWriter, LayoutVersion};

/// An image with no name of its own gets this one, or its ending.
const USUAL_NAME: &str = "card.epr";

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
    /// Makes a RAM application of this name and no card: a zip of `NAME.app`, `NAME.ap0` and on.
    app: Option<String>,
    /// Makes a RAM application and no card: one compressed `.app` file, for OZ 5.
    compress: bool,
}

impl Z88Recipe {
    fn oz(&self) -> OzVersion {
        match self.oz {
            Some(oz) => oz,
            None if self.compress => OzVersion::V5_0,
            None => OzVersion::ORIGINAL,
        }
    }

    /// `None` for a card.
    fn ram_form(&self) -> Result<Option<RamForm<'_>>> {
        let form = match (&self.app, self.compress) {
            (None, false) => return Ok(None),
            (None, true) => RamForm::Compressed,
            (Some(stem), false) => RamForm::Zip { stem },
            (Some(_), true) => {
                let cause = "`app` makes a zip and `compress` one .app file, so give only one";
                return Err(Error::new(cause));
            }
        };

        if self.compress && self.oz() != OzVersion::V5_0 {
            let cause = format!("OZ {} cannot install a compressed .app", self.oz());
            return Err(
                Error::new(cause).hint("that form is for OZ 5; make a NAME.app without --compress")
            );
        }
        if self.card.is_some() || self.chip.is_some() {
            let cause = "a RAM application is on no card, so --card and --chip do not apply";
            return Err(Error::new(cause).hint("leave them out, or make a card with -o NAME.epr"));
        }
        if !self.files.is_empty() {
            return Err(Error::new("a RAM application has no file area for --file")
                .hint("give the files to `oldstock send` along with the .app"));
        }
        Ok(Some(form))
    }

    fn installer_policy(&self, ram_form: Option<RamForm>) -> InstallerPolicy {
        if self.oz() != OzVersion::ORIGINAL {
            InstallerPolicy::DoesNotRunOn(self.oz())
        } else if ram_form.is_some() {
            InstallerPolicy::AlreadyThere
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
            file_name: USUAL_NAME,
            list: ("packages", "Cards to combine"),
            switches: vec![no_installer],
            choices: vec![size, oz],
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<Z88Recipe>(text)?;

        let recipe = Recipe::from_toml(text)?;
        let name = recipe.name.as_ref().map_or(USUAL_NAME, FileName::as_str);
        let (_, table) = recipe.table()?;
        let table = implied_settings(name)?.overridden_by(table);
        self.check_name(&table, name)
    }

    fn implied_by_name(&self, file_name: &str) -> Result<Table> {
        implied_settings(file_name)
    }

    fn check_name(&self, table: &Table, file_name: &str) -> Result<()> {
        let recipe: Z88Recipe = table.parse()?;
        require_fitting_name(file_name, recipe.ram_form()?)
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

        let ram_form = recipe.ram_form()?;

        let selection = if layout == LayoutVersion::FIRST {
            select_as_resolved(&recipe.packages, inputs)?
        } else {
            select(&recipe.packages, recipe.installer_policy(ram_form), inputs)?
        };
        let mut sources = open_cards(&selection.packages, inputs)?;
        change_keys(&mut sources, &recipe.keys)?;

        let built = match ram_form {
            Some(form) => ram_application::build(&sources, form, recipe.oz()),
            None => build_card(&sources, &recipe, layout, inputs),
        };
        // A card that the user did not name may be why the others do not fit.
        let mut image = built.map_err(|error| error.details(selection.notes.clone()))?;

        image
            .warnings
            .splice(..0, key_clashes(&sources, recipe.oz()));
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
