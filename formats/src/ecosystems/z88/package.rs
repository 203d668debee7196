//! Reading a Z88 card, in any of its forms, into a package.
//!
//! The blob holds `NAME.epr` without blank padding, so that a card and its bank set are one package; or an
//! Installer set's own files. A sidecar goes with them as `NAME.toml`.

use std::collections::BTreeMap;

use oldstock_schemas::{
    Dependency, Error, Limits, Need, Package, PackageName, Provide, RelPath, Result, Stored,
    Warning,
};

use super::card::{Card, SIZE, has_mark};
use super::sidecar::Sidecar;
use super::{ApplicationFacts, BANK, HANDLER_ID, TOP, Z88, Z88Facts, bank_number, installer};
use crate::files::text::{Legacy, is_number, one_line, read_text};
use crate::files::tree::{Tree, locate_file, split_ending};
use crate::image::read_all;
use crate::traits::format::Format;
use crate::traits::reading::{Found, Part, Reading, Site};

/// A stem in lower case, without the ` (1)` that a browser adds to a second download.
pub(super) fn tidy_stem(stem: &str) -> String {
    let copy = stem
        .strip_suffix(')')
        .and_then(|rest| rest.rsplit_once('('))
        .filter(|(name, count)| !name.is_empty() && is_number(count));
    copy.map_or(stem, |(name, _)| name).trim().to_lowercase()
}

/// Up to one byte more than a slot holds.
fn read_bytes(tree: &dyn Tree, path: &RelPath) -> Result<Vec<u8>> {
    read_all(std::io::Read::take(
        tree.open(&locate_file(tree, path)?.path)?,
        64 * BANK as u64 + 1,
    ))
}

/// The site's files by their ending.
fn by_ending(tree: &dyn Tree, site: &Site) -> Result<BTreeMap<String, Vec<u8>>> {
    let mut parts = BTreeMap::new();
    for path in &site.files {
        let bytes = read_bytes(tree, path)?;
        if parts
            .insert(split_ending(path.name()).1, bytes.clone())
            .is_some_and(|other| other != bytes)
        {
            return Err(
                Error::new(format!("`{}` has a twin with other content", path.name()))
                    .hint("remove one of them"),
            );
        }
    }
    Ok(parts)
}

fn join_banks(parts: &BTreeMap<String, Vec<u8>>, warnings: &mut Vec<Warning>) -> Result<Vec<u8>> {
    let banks: BTreeMap<u8, &Vec<u8>> = parts
        .iter()
        .filter_map(|(ending, bank)| Some((bank_number(ending)?, bank)))
        .collect();
    if let Some((number, _)) = banks.iter().find(|(_, bank)| bank.len() > BANK) {
        return Err(Error::new(format!("its bank .{number} is longer than 16K")));
    }
    let stated = 64
        - banks
            .get(&TOP)
            .and_then(|top| top.get(SIZE))
            .map_or(1, |&size| size.clamp(1, 64));
    let absent: Vec<String> = (stated..TOP)
        .filter(|number| !banks.contains_key(number))
        .map(|number| format!(".{number}"))
        .collect();
    if !absent.is_empty() && parts["63"].ends_with(b"OZ") {
        warnings.push(Warning::new(format!(
            "the banks {} are absent, and are taken to be blank",
            absent.join(" ")
        )));
    }
    let lowest = banks
        .keys()
        .next()
        .map_or(stated, |&first| first.min(stated));
    let padded = |number| {
        banks
            .get(&number)
            .into_iter()
            .flat_map(|bank| bank.iter().copied())
            .chain(std::iter::repeat(0xff))
            .take(BANK)
    };
    Ok((lowest..=TOP).flat_map(padded).collect())
}

/// A bank that an application starts in cannot have been left out for being blank.
fn require_entry_banks(card: &Card, parts: &BTreeMap<String, Vec<u8>>) -> Result<()> {
    for application in card.applications.iter().filter(|_| !card.is_rom) {
        let dor = &card.banks.0[application.bank][application.offset..];
        let bound = card
            .banks
            .index(dor[super::dor::SEGMENT_0 + usize::from(dor[24] >> 6)]);
        let number = bound.map(|index| 64 - card.banks.0.len() + index);
        if let Some(number) = number.filter(|&number| {
            !parts
                .keys()
                .any(|ending| bank_number(ending) == Some(number as u8))
        }) {
            return Err(Error::new(format!(
                "{} starts in bank .{number}, which is missing",
                application.name
            ))
            .hint("put that file beside the others"));
        }
    }
    Ok(())
}

pub(super) struct Loaded {
    pub(super) card: Card,
    pub(super) sidecar: Sidecar,
    /// The files to store, by ending.
    files: BTreeMap<String, Vec<u8>>,
}

/// `None` for a file that only has the name of a card's part.
pub(super) fn load(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Option<Loaded>> {
    let here = |error: Error| error.at(tree.show(&site.path));
    let ending = split_ending(site.path.name()).1;
    let first = read_bytes(tree, &site.path)?;
    let (card, mut files) = if matches!(ending.as_str(), "app" | "a5p") {
        if !first.starts_with(installer::MAGIC) {
            return Ok(None);
        }
        let (mut parts, mut files) = (
            by_ending(tree, site).map_err(here)?,
            BTreeMap::from([("app".to_owned(), first.clone())]),
        );
        let part = |number: usize| {
            let ending = format!("ap{number}");
            let content = parts.remove(&ending).ok_or_else(|| {
                Error::new(format!("its .{ending} is missing")).hint("put that file beside it")
            })?;
            files.insert(ending, content.clone());
            Ok(content)
        };
        (installer::parse(&first, part).map_err(here)?, files)
    } else if ending == "epr" || has_mark(&first) {
        let (mut warnings, is_set) = (Vec::new(), ending == "63");
        let parts = if is_set {
            by_ending(tree, site).map_err(here)?
        } else {
            BTreeMap::new()
        };
        let image = if is_set {
            join_banks(&parts, &mut warnings).map_err(here)?
        } else {
            first
        };
        let mut card = Card::parse(&image).map_err(here)?;
        if is_set {
            require_entry_banks(&card, &parts).map_err(here)?;
        }
        card.warnings.extend(warnings);
        let kept = if card.file_banks > 0 {
            image
        } else {
            card.banks.0.concat()
        };
        (card, BTreeMap::from([("epr".to_owned(), kept)]))
    } else {
        return Ok(None);
    };
    let mut sidecar = Sidecar::default();
    if let Some(path) = site.companions.first() {
        let text = read_text(tree, &locate_file(tree, path)?.path, Legacy::Refuse, limits)?;
        sidecar = Sidecar::from_toml(&text).map_err(|error| error.at(tree.show(path)))?;
        sidecar.description = sidecar.description.as_deref().map(one_line);
        if sidecar.bank.is_some_and(|bank| {
            bank > TOP || usize::from(bank) < card.banks.0.len() || (sidecar.top && bank != TOP)
        }) {
            let cause = format!(
                "`bank` must be from {} to 63, and 63 with `top`",
                card.banks.0.len()
            );
            return Err(Error::new(cause).at(tree.show(path)));
        }
    }
    if sidecar != Sidecar::default() {
        files.insert("toml".to_owned(), sidecar.canonical()?.into_bytes());
    }
    Ok(Some(Loaded {
        card,
        sidecar,
        files,
    }))
}

fn record(name: PackageName, card: &Card, sidecar: &Sidecar) -> Result<Package> {
    let key = |key: u8| {
        if key.is_ascii_uppercase() {
            char::from(key).to_string()
        } else {
            String::new()
        }
    };
    let facts = Z88Facts {
        banks: card.banks.0.len(),
        applications: card
            .applications
            .iter()
            .map(|it| ApplicationFacts {
                name: it.name.clone(),
                key: key(it.key),
            })
            .collect(),
        packages: card
            .applications
            .iter()
            .filter_map(|application| application.block.clone())
            .collect(),
        rom: card.is_rom,
    };
    let mut package = <dyn Format>::package(
        &Z88,
        name,
        sidecar.version.clone().unwrap_or_default(),
        &facts,
    )?;
    let names = facts
        .applications
        .iter()
        .map(|application| application.name.as_str())
        .collect::<Vec<_>>()
        .join(", ");
    package.description = sidecar.description.clone().unwrap_or(match () {
        () if card.is_rom => "OZ ROM".to_owned(),
        () if card.banks.0.is_empty() => format!("file card with {} files", card.files.len()),
        () => names,
    });
    let provide = |block: &super::BlockFacts| {
        Some(Provide {
            name: block.name.parse().ok()?,
            version: block.version.parse().ok()?,
        })
    };
    package.provides = facts.packages.iter().filter_map(provide).collect();
    for spec in &sidecar.requires {
        let minimum = spec
            .version
            .as_ref()
            .map(ToString::to_string)
            .unwrap_or_default();
        package
            .requires
            .push(Dependency::new(spec.name.clone(), minimum, Need::Required));
    }
    if (sidecar.needs_handler || !facts.packages.is_empty())
        && !facts.packages.iter().any(|block| block.id == HANDLER_ID)
    {
        package.requires.push(Dependency::new(
            format!("${HANDLER_ID:02X}").parse()?,
            String::new(),
            Need::IfAvailable,
        ));
    }
    Ok(package)
}

pub(super) fn read(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    let here = |error: Error| error.at(tree.show(&site.path));
    let Some(Loaded {
        card,
        sidecar,
        files,
    }) = load(tree, site, limits)?
    else {
        return Ok(Reading::nothing(
            "it has neither a Z88 card's header nor an Installer set's",
        ));
    };
    // `card.epr.1` is what wget makes of a second `card.epr`.
    let stem = tidy_stem(split_ending(site.path.name()).0);
    let name: PackageName = stem
        .strip_suffix(".epr")
        .unwrap_or(&stem)
        .parse()
        .map_err(here)?;
    let mut package = record(name.clone(), &card, &sidecar)?;
    let own_files = files.keys().map(|ending| format!("{name}.{ending}"));
    package.files = own_files
        .chain(card.files.iter().map(|file| file.name.clone()))
        .collect::<Vec<_>>()
        .into();
    let members = files
        .into_iter()
        .map(|(ending, bytes)| Ok((format!("{name}.{ending}").parse()?, Part::Bytes(bytes))));
    let found = Found::tar(package, members.collect::<Result<_>>()?);
    Ok(Reading::of(
        found,
        card.warnings.into_iter().map(here).collect(),
    ))
}
