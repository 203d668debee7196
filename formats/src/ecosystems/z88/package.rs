//! Reading a Z88 card into a package.
//!
//! The blob holds `NAME.epr` without blank padding, so that a card and its bank set are one
//! package; or it holds an Installer set's own files. A sidecar goes with them as `NAME.toml`.
//! The blob of a package of files holds its sidecar, and the files below `files/`.

use std::collections::BTreeMap;

use oldstock_schemas::{
    Dependency, Limits, Need, Package, PackageName, Provide, RelPath, Result, Version,
};
use tracing::debug;

use super::card::{Card, CardKind};
use super::facts::{ApplicationFacts, Z88Facts};
use super::file_package::BLOB_FOLDER;
use super::forms::load_site;
use super::identity::Z88;
use super::sidecar::Sidecar;
use super::sites::{Role, tidy_stem};
use super::slot::HANDLER_ID;
use super::target::handler_name;
use crate::files::portable::check_paths;
use crate::files::tree::{Tree, split_ending};
use crate::traits::identity::Identity;
use crate::traits::reading::{Found, Part, Reading, Site};

pub(super) fn read(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    let Some(loaded) = load_site(tree, site, limits)? else {
        return Ok(Reading::nothing(why_no_package(site)));
    };
    let shown = tree.show(&site.path);
    let name = package_name(&site.path).map_err(|error| error.at(&shown))?;
    let mut package = record(name.clone(), &loaded.card, &loaded.sidecar)?;

    // A sidecar that says nothing gives the same package as none.
    let mut own_files = loaded.files;
    if loaded.sidecar != Sidecar::default() {
        own_files.insert("toml".to_owned(), loaded.sidecar.canonical()?.into_bytes());
    }

    // The record lists the files in the blob, and then those on the card.
    let mut file_names = Vec::new();
    let mut members = BTreeMap::new();
    for (ending, content) in own_files {
        let file_name = format!("{name}.{ending}");
        members.insert(file_name.parse()?, Part::Bytes(content));
        file_names.push(file_name);
    }
    for file in loaded.card.files {
        if loaded.sidecar.z88_files.is_empty() {
            file_names.push(file.name);
        } else {
            let path = format!("{BLOB_FOLDER}{}", file.name);
            members.insert(path.parse()?, Part::Bytes(file.content));
            file_names.push(path);
        }
    }
    if !loaded.sidecar.z88_files.is_empty() {
        check_paths(members.keys())?;
    }
    package.files = file_names.into();

    let warnings = loaded.card.warnings.into_iter();
    let warnings = warnings.map(|warning| warning.at(&shown)).collect();
    Ok(Reading::of(Found::tar(package, members), warnings))
}

fn why_no_package(site: &Site) -> &'static str {
    if Role::of(&site.path) == Some(Role::Sidecar) {
        "as a Z88 sidecar it needs either a card of the same stem or a `z88-files` list"
    } else {
        "it has neither a Z88 card's header nor an Installer set's"
    }
}

/// A card has no name of its own, so it goes by that of its file.
fn package_name(path: &RelPath) -> Result<PackageName> {
    let (stem, _) = split_ending(path.name());
    let stem = tidy_stem(stem);

    // `card.epr.1` is what wget makes of a second `card.epr`.
    stem.strip_suffix(".epr").unwrap_or(&stem).parse()
}

fn record(name: PackageName, card: &Card, sidecar: &Sidecar) -> Result<Package> {
    let facts = facts_of_card(card);

    // Only a sidecar can give a card a version. Without one it has the empty version.
    let version = sidecar.version.clone().unwrap_or_default();
    let mut package = Z88.new_package(name, version, &facts)?;

    package.description = match &sidecar.description {
        Some(description) => description.clone(),
        None if sidecar.z88_files.is_empty() => describe(card),
        None => "files for a file area".to_owned(),
    };
    package.provides = provides(&facts);
    package.requires = requirements(&facts, sidecar)?;
    Ok(package)
}

fn facts_of_card(card: &Card) -> Z88Facts {
    let mut applications = Vec::new();
    let mut packages = Vec::new();
    for application in &card.applications {
        applications.push(ApplicationFacts {
            name: application.name.clone(),
            key: String::from_iter(application.hot_key()),
        });
        packages.extend(application.block.clone());
    }

    Z88Facts {
        banks: card.banks.count(),
        applications,
        packages,
        rom: card.kind == CardKind::Rom,
    }
}

fn describe(card: &Card) -> String {
    match card.kind {
        CardKind::Rom => "OZ ROM".to_owned(),
        CardKind::Files => format!("file card with {} files", card.files.len()),
        CardKind::Applications | CardKind::InstallerSet => {
            let names: Vec<&str> = card
                .applications
                .iter()
                .map(|application| application.name.as_str())
                .collect();
            names.join(", ")
        }
    }
}

/// The names of a card's package blocks.
fn provides(facts: &Z88Facts) -> Vec<Provide> {
    let mut provides = Vec::new();
    for block in &facts.packages {
        // The name comes from the card's own code. It may be unknown, or none that a spec can hold.
        if let Ok(name) = block.name.parse::<PackageName>()
            && let Ok(version) = block.version.parse::<Version>()
        {
            provides.push(Provide { name, version });
        } else {
            debug!(id = block.id, name = ?block.name, "a package block has no usable name");
        }
    }
    provides
}

/// A card declares nothing that it needs, so all but the handler comes from its sidecar.
fn requirements(facts: &Z88Facts, sidecar: &Sidecar) -> Result<Vec<Dependency>> {
    let mut requires = Vec::new();
    for spec in &sidecar.requires {
        let minimum = match &spec.version {
            Some(version) => version.to_string(),
            None => String::new(),
        };
        requires.push(Dependency::new(spec.name.clone(), minimum, Need::Required));
    }

    // The handler may be on a card in another slot, so it is not strictly required.
    let uses_packages = sidecar.needs_handler || !facts.packages.is_empty();
    let has_handler = facts.packages.iter().any(|block| block.id == HANDLER_ID);
    if uses_packages && !has_handler {
        let handler = handler_name()?;
        requires.push(Dependency::new(handler, String::new(), Need::IfAvailable));
    }
    Ok(requires)
}
