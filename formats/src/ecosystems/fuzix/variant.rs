//! Which of several builds of a source tree an image is made from.
//!
//! Variants are builds for different machines, so an image takes its packages from only one.
//! A package with no variant serves every variant that has none of its name.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Package, PackageName, Result, Variant};
use tracing::debug;

use super::pico;
use super::recipe::{FlashBoard, FuzixRecipe, SECOND_LAYOUT};
use super::source_tree::BASE_PACKAGE;
use crate::traits::images::LayoutVersion;

/// The packages that an image chooses from.
pub(super) struct VariantChoice<'a> {
    /// `None` if it has only packages with no variant.
    pub(super) variant: Option<&'a str>,
    pub(super) packages: Vec<&'a Package>,
    /// The name of every variant that there is.
    available: BTreeSet<&'a str>,
}

impl<'a> VariantChoice<'a> {
    pub(super) fn of(
        all: &'a [Package],
        recipe: &FuzixRecipe,
        layout: LayoutVersion,
    ) -> Result<Self> {
        if all.is_empty() {
            return Err(Error::new("there are no FUZIX packages to build from")
                .hint("add a FUZIX source tree first"));
        }

        let available: BTreeSet<&str> = all.iter().filter_map(variant_of).collect();
        let has_plain_tree = available.is_empty() || has_plain_tree(all, layout);
        let variant = choose(&available, has_plain_tree, recipe)?;
        debug!(?variant, "chose the variant of the FUZIX packages");

        let own_names: BTreeSet<&PackageName> = all
            .iter()
            .filter(|package| variant_of(package) == variant)
            .map(|package| &package.name)
            .collect();
        let mut packages = Vec::new();
        for package in all {
            let is_shared = layout >= SECOND_LAYOUT
                && package.variant.is_none()
                && !own_names.contains(&package.name);
            if variant_of(package) == variant || is_shared {
                packages.push(package);
            }
        }

        Ok(Self {
            variant,
            packages,
            available,
        })
    }

    /// What the user should know of the choice, given the indexes of the packages that are in.
    pub(super) fn note(&self, enabled: &[usize]) -> Option<String> {
        if self.available.is_empty() {
            return None;
        }
        let Some(variant) = self.variant else {
            return Some(format!(
                "Using only the packages with no variant; --variant chooses from: {}",
                join(&self.available)
            ));
        };

        let mut shared = BTreeSet::new();
        for &index in enabled {
            let package = self.packages[index];
            if package.variant.is_none() {
                shared.insert(package.name.as_str());
            }
        }
        if shared.is_empty() {
            return None;
        }
        Some(format!(
            "Using the variant {variant}, and with no variant: {}",
            join(&shared)
        ))
    }
}

fn variant_of(package: &Package) -> Option<&str> {
    package.variant.as_ref().map(Variant::as_str)
}

fn join(names: &BTreeSet<&str>) -> String {
    Vec::from_iter(names.iter().copied()).join(", ")
}

/// Whether the packages with no variant are a tree of their own, and not only additions to others.
fn has_plain_tree(all: &[Package], layout: LayoutVersion) -> bool {
    let mut plain = all.iter().filter(|package| package.variant.is_none());
    if layout < SECOND_LAYOUT {
        return plain.next().is_some();
    }
    plain.any(|package| package.name.as_str() == BASE_PACKAGE)
}

/// `None` stands for the tree that was added with no variant.
fn choose<'a>(
    available: &BTreeSet<&'a str>,
    has_plain_tree: bool,
    recipe: &FuzixRecipe,
) -> Result<Option<&'a str>> {
    let named = recipe.variant.as_ref().map(Variant::as_str);
    let wanted = named.or(recipe.cpu.as_deref());
    if let Some(&variant) = wanted.and_then(|name| available.get(name)) {
        return Ok(Some(variant));
    }

    // A CPU need not be the name of a variant.
    if named.is_none() && has_plain_tree {
        return Ok(None);
    }
    if wanted.is_none() && available.len() == 1 {
        return Ok(available.first().copied());
    }
    if wanted.is_none() && recipe.flash == Some(FlashBoard::Pico) && available.contains(pico::CPU) {
        return Ok(Some(pico::CPU));
    }

    let cause = match wanted {
        Some(name) => format!("there is no variant `{name}`"),
        None => "there are several variants".to_owned(),
    };
    if available.is_empty() {
        return Err(
            Error::new(cause).hint("these packages have no variants, so leave out --variant")
        );
    }
    Err(Error::new(cause).hint(format!("choose one with --variant: {}", join(available))))
}
