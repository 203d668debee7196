//! Which packages go into an image: those that are named, what they require, and Installer.
//!
//! A package block is of no use without the package handler, which comes with Installer. Many
//! cards carry Installer among other programs. The resolver would take the one with the newest
//! handler, whatever its size and whatever else is on the card, so that choice is made here.

use oldstock_schemas::{Dependency, Need, Package, Result, Spec, Warning};
use tracing::debug;

use super::facts::Z88Facts;
use super::identity::Z88;
use super::oz::OzVersion;
use super::slot::HANDLER_ID;
use super::target::{Oz, handler_name};
use crate::image::{ImageInputs, choose};
use crate::release::resolve::Chosen;
use crate::traits::dependencies::{TargetSystem, facts_of};
use crate::traits::identity::Identity;
use crate::traits::versions::Versioning;

/// What to do if a card needs the package handler, and none of the others has it.
#[derive(Debug, Clone, Copy)]
pub(super) enum InstallerPolicy {
    Add,
    Declined,
    /// A RAM application is loaded by an Installer that is in the machine already.
    AlreadyThere,
    DoesNotRunOn(OzVersion),
}

#[derive(Default)]
pub(super) struct Selection {
    /// Those that were named, in that order, and then the rest by name.
    pub(super) packages: Vec<Package>,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<Warning>,
}

/// The selection of layout 1, which is the resolver's own.
pub(super) fn select_as_resolved(specs: &[Spec], inputs: &dyn ImageInputs) -> Result<Selection> {
    let resolution = choose(&Z88, specs, inputs)?;
    let packages = resolution.chosen.into_iter().map(|chosen| chosen.package);
    Ok(Selection {
        packages: packages.collect(),
        notes: Vec::new(),
        warnings: resolution.warnings,
    })
}

pub(super) fn select(
    specs: &[Spec],
    policy: InstallerPolicy,
    inputs: &dyn ImageInputs,
) -> Result<Selection> {
    let resolution = choose(&Z88, specs, inputs)?;
    let mut selection = Selection {
        packages: named_and_required(&resolution.chosen)?,
        ..Selection::default()
    };

    let users = lacking_handler(&selection.packages)?;
    if users.is_empty() {
        return Ok(selection);
    }
    let needs = match &users[..] {
        [user] => format!("{user} needs the package handler"),
        _ => format!("{} need the package handler", users.join(", ")),
    };

    match policy {
        InstallerPolicy::Add => match smallest_installer(specs, &resolution.chosen, inputs)? {
            Some(installer) => {
                selection.notes.push(format!(
                    "{needs}, so {} is added, the smallest card with Installer; \
                     --no-installer leaves it out",
                    installer.name
                ));
                selection.packages = installer.packages;
            }
            // The resolver has said why, if Installer is withdrawn or conflicts with a card.
            None if !resolution.warnings.is_empty() => selection.warnings = resolution.warnings,
            None => selection.warnings.push(no_installer(&needs)),
        },
        InstallerPolicy::Declined => {
            let note = format!("{needs}: insert a card with Installer in another slot");
            selection.notes.push(note);
        }
        InstallerPolicy::AlreadyThere => {
            let note = format!("{needs}: once it is installed, type <>PR in Installer");
            selection.notes.push(note);
        }
        InstallerPolicy::DoesNotRunOn(oz) => {
            let cause =
                format!("{needs}, which comes with Installer, and that does not run on OZ {oz}");
            let hint = "its applications run, unless they call a package";
            selection.warnings.push(Warning::new(cause).hint(hint));
        }
    }
    Ok(selection)
}

fn no_installer(needs: &str) -> Warning {
    Warning::new(format!("{needs}, and this release has no Installer")).hint(
        "its applications run, but its packages are not registered \
         until a card with Installer is inserted",
    )
}

fn is_named(chosen: &Chosen) -> bool {
    !chosen.asked.is_empty()
}

/// The part of a resolution that the named cards cannot do without, in its order.
fn named_and_required(resolved: &[Chosen]) -> Result<Vec<Package>> {
    let mut is_kept: Vec<bool> = resolved.iter().map(is_named).collect();
    let mut pending: Vec<&Chosen> = resolved.iter().filter(|chosen| is_named(chosen)).collect();

    while let Some(dependant) = pending.pop() {
        for dependency in &dependant.package.requires {
            if dependency.need == Need::Required
                && let Some(index) = best_provider(dependency, resolved)?
                && !is_kept[index]
            {
                is_kept[index] = true;
                pending.push(&resolved[index]);
            }
        }
    }

    let mut packages = Vec::new();
    for (chosen, is_kept) in resolved.iter().zip(is_kept) {
        if is_kept {
            packages.push(chosen.package.clone());
        }
    }
    Ok(packages)
}

/// The place of a named card that meets a dependency, or else of the one with the highest version.
fn best_provider(dependency: &Dependency, resolved: &[Chosen]) -> Result<Option<usize>> {
    let mut providers = Vec::new();
    for (index, chosen) in resolved.iter().enumerate() {
        for provide in Oz.provides(&chosen.package)? {
            if !Z88.meets(&provide, dependency) {
                continue;
            }
            if is_named(chosen) {
                return Ok(Some(index));
            }
            providers.push((index, provide.version));
        }
    }

    providers.sort_by(|(_, a), (_, b)| Z88.compare(b.as_str(), a.as_str()));
    Ok(providers.first().map(|&(index, _)| index))
}

/// The version of the package handler that a card has.
fn handler_version(package: &Package) -> Result<Option<String>> {
    let facts: Z88Facts = facts_of(package)?;
    let handler = facts
        .packages
        .into_iter()
        .find(|block| block.id == HANDLER_ID);
    Ok(handler.map(|block| block.version))
}

/// The names of the packages that want the handler; none if one of `packages` has it.
fn lacking_handler(packages: &[Package]) -> Result<Vec<String>> {
    let handler = handler_name()?;

    let mut users = Vec::new();
    for package in packages {
        if handler_version(package)?.is_some() {
            return Ok(Vec::new());
        }
        if package.requires.iter().any(|needed| needed.name == handler) {
            users.push(format!("{}/{}", package.ecosystem, package.name));
        }
    }
    Ok(users)
}

/// A card with Installer, and the selection that taking it leads to.
struct InstallerChoice {
    name: String,
    handler_version: String,
    packages: Vec<Package>,
    /// The banks of all those packages, so that what the card itself requires counts too.
    banks: usize,
}

/// Of the smallest cards with Installer that go with the named ones, that with the newest handler.
fn smallest_installer(
    specs: &[Spec],
    resolved: &[Chosen],
    inputs: &dyn ImageInputs,
) -> Result<Option<InstallerChoice>> {
    let named = resolved.iter().filter(|chosen| is_named(chosen));
    let named: Vec<Package> = named.map(|chosen| chosen.package.clone()).collect();

    let mut choices = Vec::new();
    for card in inputs.all_packages()?.of(Z88.name()) {
        choices.extend(try_installer(card, specs, &named, inputs)?);
    }

    choices.sort_by(|a, b| {
        let newest_first = Z88.compare(&b.handler_version, &a.handler_version);
        a.banks.cmp(&b.banks).then(newest_first)
    });
    Ok(choices.into_iter().next())
}

/// `None` if `card` has no Installer, or cannot join the `named` packages, which `specs` gave.
fn try_installer(
    card: &Package,
    specs: &[Spec],
    named: &[Package],
    inputs: &dyn ImageInputs,
) -> Result<Option<InstallerChoice>> {
    let Some(handler_version) = handler_version(card)? else {
        return Ok(None);
    };
    if facts_of::<Z88Facts>(card)?.rom {
        return Ok(None);
    }

    let mut spec = Spec::new(card.ecosystem.clone(), card.name.clone());
    if !card.version.as_str().is_empty() {
        spec.version = Some(card.version.clone());
    }
    let mut packages = match choose(&Z88, &[specs, &[spec]].concat(), inputs) {
        Ok(resolution) => named_and_required(&resolution.chosen)?,
        Err(error) => {
            debug!(card = ?card.to_string(), why = ?error.summary(), "passed over an Installer");
            return Ok(None);
        }
    };

    // It must not cost the user a version that they named, and the spec may mean another build.
    if !packages.starts_with(named) || !packages.contains(card) {
        return Ok(None);
    }
    packages[named.len()..].sort_by(|a, b| a.name.cmp(&b.name));

    let mut banks = 0;
    for package in &packages {
        banks += facts_of::<Z88Facts>(package)?.banks;
    }
    Ok(Some(InstallerChoice {
        name: card.to_string(),
        handler_version,
        packages,
        banks,
    }))
}
