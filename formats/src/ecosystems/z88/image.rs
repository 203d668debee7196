//! Z88 cards from stored packages.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Package, RelPath, Result, Spec, Table, Warning};
use schemars::JsonSchema;
use serde::Deserialize;
use tracing::debug;

use super::arrange::SourceCard;
use super::card::CardKind;
use super::chip::{CardSize, Chip};
use super::combine::combine;
use super::file_area::CardFile;
use super::hot_keys::change_keys;
use super::identity::Z88;
use super::load::load;
use crate::files::tree::Tree;
use crate::image::{Choice, Image, ImageForm, ImageInputs, Usage, check_table, choose, extra_file};
use crate::traits::images::{ImageWriter, LayoutVersion};
use crate::traits::reading::PackageReader;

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
    /// Files for a file area, each `FILE` or `FILE=NAME`.
    files: Vec<String>,
}

impl ImageWriter for Z88 {
    fn layout(&self) -> LayoutVersion {
        LayoutVersion::FIRST
    }

    fn form(&self, _: &[Package]) -> ImageForm {
        let size = Choice::new("card", "Card", "smallest that fits", CardSize::ALL);
        ImageForm {
            title: "Z88 card",
            file_name: "card.epr",
            list: ("packages", "Cards to combine"),
            switches: Vec::new(),
            choices: vec![size],
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<Z88Recipe>(text)
    }

    fn build(&self, table: &Table, _: LayoutVersion, inputs: &dyn ImageInputs) -> Result<Image> {
        let recipe: Z88Recipe = table.parse()?;
        if recipe.packages.is_empty() && recipe.files.is_empty() {
            return Err(Error::new("there is nothing to put on the card")
                .hint("name a package or a --file"));
        }

        let resolution = choose(self, &recipe.packages, inputs)?;
        let packages: Vec<Package> = resolution
            .chosen
            .into_iter()
            .map(|chosen| chosen.package)
            .collect();
        let mut sources = open_cards(&packages, inputs)?;
        change_keys(&mut sources, &recipe.keys)?;
        let files = gather_files(&sources, &recipe, inputs)?;

        let rom = sources
            .iter()
            .find(|source| source.card.kind == CardKind::Rom);
        let mut image = match rom {
            Some(rom) if sources.len() > 1 || !files.is_empty() => return Err(rom_is_fixed(rom)),
            Some(rom) => copy_rom(rom, &recipe)?,
            None => combine(&sources, &files, recipe.card, recipe.chip)?,
        };

        image.warnings.extend(resolution.warnings);
        // The handler is the only thing that a card wants without requiring it.
        for name in resolution.unprovided.into_values().flatten() {
            let cause =
                format!("z88/{name} needs the package handler, and this release has no Installer");
            image.warnings.push(Warning::new(cause).hint(
                "its applications run, but its packages are not registered \
                 until a card with Installer is inserted",
            ));
        }

        image.packages = packages;
        Ok(image)
    }
}

fn open_cards(packages: &[Package], inputs: &dyn ImageInputs) -> Result<Vec<SourceCard>> {
    let blobs: Vec<_> = packages.iter().map(Package::blob).collect();
    inputs.prefetch(&blobs)?;
    packages
        .iter()
        .map(|package| open_card(package, inputs))
        .collect()
}

/// A blob holds a card's files as a folder would, so it is read in the same way.
fn open_card(package: &Package, inputs: &dyn ImageInputs) -> Result<SourceCard> {
    let blob = inputs.unpack(package)?;
    let root = RelPath::default();
    let sites = Z88.find(&blob, &root, &blob.list(&root)?, inputs.limits());

    if let Some(site) = sites.last()
        && let Some(loaded) = load(&blob, site, inputs.limits())?
    {
        return Ok(SourceCard {
            name: package.name.to_string(),
            card: loaded.card,
            sidecar: loaded.sidecar,
        });
    }
    Err(Error::new("its blob holds no card").at(package))
}

/// The files that the cards have, and then those that the recipe names.
fn gather_files(
    sources: &[SourceCard],
    recipe: &Z88Recipe,
    inputs: &dyn ImageInputs,
) -> Result<Vec<CardFile>> {
    let mut files = Vec::new();
    for source in sources {
        files.extend_from_slice(&source.card.files);
    }
    for entry in &recipe.files {
        let (name, content) = extra_file(entry, inputs)?;
        files.push(CardFile::new(&name, content)?);
    }

    // The Z88 ignores letter case in names.
    let mut names = BTreeSet::new();
    for file in &files {
        if !names.insert(file.name.to_lowercase()) {
            return Err(Error::new(format!("two files are called `{}`", file.name))
                .hint("give one another name as FILE=NAME"));
        }
    }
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
