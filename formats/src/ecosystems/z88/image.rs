//! Combining Z88 packages and files on one card.
//!
//! Layout 1: cards from the top down in the order asked for, the chain in that order too; files in the order
//! given; IDs made from the content; every other byte `$FF`.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Error, Package, RelPath, Result, Sha256, Spec, Table, Warning};
use schemars::JsonSchema;
use serde::Deserialize;

use super::arrange::{Arrangement, SourceCard};
use super::card::CardKind;
use super::chip::{CardSize, Chip};
use super::file_area::CardFile;
use super::identity::Z88;
use super::load::load;
use super::relocate::write_applications;
use super::slot::BANK_SIZE;
use super::{file_area, header};
use crate::files::tree::Tree;
use crate::image::{
    Choice, Image, ImageForm, ImageInputs, ImageWriter, Usage, check_table, choose, extra_file,
};
use crate::traits::reading::PackageReader;

/// Bank 0 means "none", and OZ numbers a slot's applications in six bits.
const MOST_BANKS_AND_APPLICATIONS: usize = 63;
const BUILT_IN_KEYS: &[u8] = b"ABCDEFIPRSTVX";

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

fn open(package: &Package, inputs: &dyn ImageInputs) -> Result<SourceCard> {
    let (blob, root) = (inputs.unpack(package)?, RelPath::default());
    let site = Z88
        .find(&blob, &root, &blob.list(&root)?, inputs.limits())
        .pop();
    let loaded = site
        .map(|site| load(&blob, &site, inputs.limits()))
        .transpose()?
        .flatten();
    let loaded = loaded.ok_or_else(|| Error::new("its blob holds no card").at(package))?;
    Ok(SourceCard {
        name: package.name.to_string(),
        card: loaded.card,
        sidecar: loaded.sidecar,
    })
}

fn change_keys(sources: &mut [SourceCard], changes: &[String]) -> Result<()> {
    for change in changes {
        let parsed = change.rsplit_once('=').and_then(|(name, key)| {
            match key.to_ascii_uppercase().as_bytes() {
                &[key @ (b'A'..=b'Y' | b'0')] => Some((name, key)),
                _ => None,
            }
        });
        let (name, key) = parsed.ok_or_else(|| {
            Error::new(format!("`{change}` is not APPLICATION=KEY"))
                .hint("a key is A to Y, or 0 for none; Z is OZ's prefix")
        })?;
        let mut applications: Vec<_> = sources
            .iter_mut()
            .flat_map(|source| &mut source.card.applications)
            .collect();
        let names = applications
            .iter()
            .map(|application| application.name.as_str())
            .collect::<Vec<_>>()
            .join(", ");
        applications.retain(|application| application.name.eq_ignore_ascii_case(name));
        if applications.is_empty() {
            return Err(
                Error::new(format!("no application on the card is called `{name}`"))
                    .hint(format!("there are: {names}")),
            );
        }
        applications
            .into_iter()
            .for_each(|application| application.key = key);
    }
    Ok(())
}

/// OZ gives each later claimant of a key one more Z in front, and the fourth nothing.
fn key_clashes(sources: &[SourceCard]) -> Vec<Warning> {
    let mut claimants: BTreeMap<u8, Vec<&str>> = BUILT_IN_KEYS
        .iter()
        .map(|&key| (key, vec!["a built-in application"]))
        .collect();
    let mut warnings = Vec::new();
    for application in sources
        .iter()
        .flat_map(|source| &source.card.applications)
        .filter(|it| it.key.is_ascii_uppercase())
    {
        let (earlier, key, name) = (
            claimants.entry(application.key).or_default(),
            char::from(application.key),
            &application.name,
        );
        if let Some(first) = earlier.first() {
            let gets = if earlier.len() < 3 {
                format!("[]{}{key}", "Z".repeat(earlier.len()))
            } else {
                "no key".to_owned()
            };
            warnings.push(
                Warning::new(format!(
                    "{name} gets {gets}, because its hot key []{key} clashes with {first}"
                ))
                .hint(format!("change it with --key '{name}=LETTER'")),
            );
        }
        earlier.push(name);
    }
    warnings
}

/// The smallest chip that is allowed and has room.
fn choose_chip(
    recipe: &Z88Recipe,
    sources: &[SourceCard],
    banks: usize,
    files: &[CardFile],
    usage: &[Usage],
) -> Result<(CardSize, Chip)> {
    let mut sizes: Vec<CardSize> = recipe.card.map_or(CardSize::ALL.into(), |size| vec![size]);
    sizes.retain(|size| {
        recipe
            .chip
            .is_none_or(|chip| (chip == Chip::Eprom) == (size.usual_chip() == Chip::Eprom))
    });
    for (source, only) in sources
        .iter()
        .filter_map(|source| Some((source, source.sidecar.card?)))
    {
        sizes.retain(|&size| size == only);
        if sizes.is_empty() {
            return Err(Error::new(format!(
                "{} works only on a {only} card",
                source.name
            )));
        }
    }
    let chips: Vec<_> = sizes
        .into_iter()
        .map(|size| (size, recipe.chip.unwrap_or(size.usual_chip())))
        .collect();
    let excess = |&(size, chip): &(CardSize, Chip)| {
        let area = if files.is_empty() {
            0
        } else {
            file_area::bytes_needed(chip, files)
        };
        let over = banks.saturating_sub(size.banks().min(MOST_BANKS_AND_APPLICATIONS));
        over * BANK_SIZE
            + area.saturating_sub(file_area::banks_available(size, chip, banks) * BANK_SIZE)
    };
    let largest = chips.last().ok_or_else(|| {
        Error::new("no such chip was made")
            .hint("EPROMs are 32k, 128k or 256k; flash is 512k or 1m")
    })?;
    chips.iter().copied().find(|chip| excess(chip) == 0).ok_or_else(|| {
        let (size, bytes) = (largest.0, excess(largest));
        Error::new(format!(
            "it does not fit on a {size} card, by {} banks ({bytes} bytes): the applications need {banks} banks",
            bytes.div_ceil(BANK_SIZE)
        ))
        .details([Usage::largest(usage)])
        .hint("choose a larger --card, or fewer packages")
    })
}

fn combine(sources: &[SourceCard], files: &[CardFile], recipe: &Z88Recipe) -> Result<Image> {
    let arrangement = Arrangement::of(sources)?;
    let mut usage: Vec<Usage> = sources
        .iter()
        .map(|source| Usage::new(&source.name, (source.card.banks.count() * BANK_SIZE) as u64))
        .collect();
    usage.push(Usage::new(
        "files",
        files.iter().map(|file| file.size() as u64).sum(),
    ));
    usage.retain(|entry| entry.bytes > 0);
    let (size, chip) = choose_chip(recipe, sources, arrangement.bank_count, files, &usage)?;
    let applications: usize = sources
        .iter()
        .map(|source| source.card.applications.len())
        .sum();
    if applications > MOST_BANKS_AND_APPLICATIONS {
        return Err(Error::new(format!(
            "a slot holds {MOST_BANKS_AND_APPLICATIONS} applications, and these are {applications}"
        )));
    }

    let mut bytes = vec![0xff; size.banks() * BANK_SIZE];
    let mut image = Image::blank(bytes.len() as u64);
    (image.usage, image.capacity, image.warnings) =
        (usage, bytes.len() as u64, key_clashes(sources));
    if arrangement.bank_count > 0 {
        write_applications(&mut bytes, sources, &arrangement);
    }
    let area = if files.is_empty() && arrangement.bank_count > 0 {
        0
    } else {
        file_area::banks_available(size, chip, arrangement.bank_count) * BANK_SIZE
    };
    if area > 0 {
        file_area::write(&mut bytes[..area], files, size, chip);
    }
    // OZ notices a change of card by its ID, and takes zeros for an empty slot.
    let hash = *Sha256::of(&bytes).bytes();
    if area > 0 {
        bytes[area - BANK_SIZE + header::ID..][..4].copy_from_slice(&[
            hash[2].max(1),
            hash[3],
            hash[4],
            hash[5],
        ]);
    }
    if arrangement.bank_count > 0 {
        bytes[(size.banks() - 1) * BANK_SIZE + header::ID..][..2]
            .copy_from_slice(&[(hash[0] & 0x7f).max(1), hash[1] & 0x7f]);
        image.warnings.extend((area > 0).then(|| {
            Warning::new("the Filer of OZ 4.0 cannot read files beside applications")
                .hint("use FlashStore or EP-Fetch, or make a card of files only")
        }));
    }
    image.put(0, bytes);
    Ok(image)
}

/// An OZ ROM as it is.
fn rom(source: &SourceCard, recipe: &Z88Recipe, is_alone: bool) -> Result<Image> {
    let banks = &source.card.banks;
    if !is_alone
        || !recipe.keys.is_empty()
        || recipe
            .card
            .is_some_and(|size| size.banks() != banks.count())
    {
        return Err(Error::new(format!(
            "{} is an OZ ROM, which cannot be relocated or changed",
            source.name
        ))
        .hint("give it a card of its own size to itself"));
    }
    let size = (banks.count() * BANK_SIZE) as u64;
    let mut image = Image::blank(size);
    (image.usage, image.capacity) = (vec![Usage::new(&source.name, size)], size);
    image.put(0, banks.bytes().to_vec());
    Ok(image)
}

impl ImageWriter for Z88 {
    fn layout(&self) -> u32 {
        1
    }

    fn form(&self, _: &[Package]) -> ImageForm {
        let choices = vec![Choice::new(
            "card",
            "Card",
            "smallest that fits",
            CardSize::ALL,
        )];
        ImageForm {
            title: "Z88 card",
            file_name: "card.epr",
            list: ("packages", "Cards to combine"),
            choices,
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<Z88Recipe>(text)
    }

    fn build(&self, table: &Table, inputs: &dyn ImageInputs) -> Result<Image> {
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
        inputs.prefetch(&packages.iter().map(Package::blob).collect::<Vec<_>>())?;
        let mut sources = packages
            .iter()
            .map(|package| open(package, inputs))
            .collect::<Result<Vec<_>>>()?;
        change_keys(&mut sources, &recipe.keys)?;
        let mut files: Vec<CardFile> = sources
            .iter()
            .flat_map(|source| source.card.files.clone())
            .collect();
        for entry in &recipe.files {
            let (name, content) = extra_file(entry, inputs)?;
            files.push(CardFile::new(&name, content)?);
        }
        let mut names = BTreeSet::new();
        if let Some(twice) = files
            .iter()
            .find(|file| !names.insert(file.name.to_lowercase()))
        {
            return Err(Error::new(format!("two files are called `{}`", twice.name))
                .hint("give one another name as FILE=NAME"));
        }

        let mut image = match sources
            .iter()
            .find(|source| source.card.kind == CardKind::Rom)
        {
            Some(source) => rom(source, &recipe, sources.len() == 1 && files.is_empty())?,
            None => combine(&sources, &files, &recipe)?,
        };
        image.warnings.extend(resolution.warnings);
        // The handler is the only thing that a card wants without requiring it.
        image.warnings.extend(resolution.unprovided.into_values().flatten().map(|name| {
            Warning::new(format!("{name} needs the package handler, and this release has no Installer")).hint(
                "its applications run, but its packages are not registered until a card with Installer is inserted",
            )
        }));
        image.packages = packages;
        Ok(image)
    }
}
