//! Images of layout version 1, which only old locks ask for.
//!
//! Their floppies are drive C:, and they neither follow nor get a settings file.

use oldstock_schemas::{Package, Result};

use super::contents::{USERS_OWN, add_installed, add_repository, fetch, path_on_disk};
use super::medium::SuppliedCode;
use super::recipe::DosRecipe;
use crate::ecosystems::dos::drive::Drive;
use crate::ecosystems::dos::settle;
use crate::ecosystems::dos::volume::{File, Folder};
use crate::image::{Image, ImageInputs, extra_file};

/// `packages` are sorted by name.
pub(super) fn build(
    recipe: &DosRecipe,
    packages: &[Package],
    inputs: &dyn ImageInputs,
) -> Result<Image> {
    let mut root = Folder::default();
    if recipe.as_repo {
        add_repository(&mut root, packages, inputs)?;
    } else {
        let drive = Drive::new(&settle::for_first_layout(recipe.options())?)?;
        fetch(packages, inputs)?;
        add_installed(&mut root, packages, &drive, inputs)?;
    }

    for entry in &recipe.files {
        let (name, content) = extra_file(entry, inputs)?;
        root.insert(&path_on_disk(&name)?, File::undated(content, USERS_OWN))?;
    }
    SuppliedCode::read(recipe, inputs)?.write(&root, recipe)
}
