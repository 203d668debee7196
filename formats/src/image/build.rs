//! The public side of images: each function passes a recipe on to its ecosystem's writer.

use oldstock_schemas::{Ecosystem, Error, Recipe, Result, Stored};

use super::buffer::Image;
use super::form::ImageForm;
use super::inputs::ImageInputs;
use crate::ecosystems::{format_named, format_of};
use crate::files::text::decode_text;
use crate::release::set::PackageSet;
use crate::traits::images::{ImageWriter, LayoutVersion};

/// The form for an ecosystem's images; `None` if it has none.
pub fn image_form(ecosystem: &Ecosystem, set: &PackageSet) -> Option<ImageForm> {
    let writer = format_named(ecosystem.as_str())?.image_writer()?;
    Some(writer.form(set.of(ecosystem.as_str())))
}

/// Reads a recipe file.
pub fn parse_recipe(bytes: &[u8]) -> Result<Recipe> {
    let text = decode_text(bytes)?;
    let recipe = Recipe::from_toml(&text)?;

    let (ecosystem, _) = recipe.table()?;
    writer_of(ecosystem)?.check_recipe(&text)?;
    Ok(recipe)
}

/// The version of the layout that this program gives such an image.
pub fn image_layout(recipe: &Recipe) -> Result<u32> {
    let (ecosystem, _) = recipe.table()?;
    Ok(writer_of(ecosystem)?.layout().0)
}

/// The recipe with the settings that an image's name implies, such as a CD for `games.iso`.
///
/// What the recipe says itself stays.
pub fn recipe_for_file(recipe: &Recipe, file_name: &str) -> Result<Recipe> {
    let (ecosystem, table) = recipe.table()?;
    let implied = writer_of(ecosystem)?.implied_by_name(file_name)?;

    let mut completed = Recipe::new(ecosystem.clone(), implied.overridden_by(table));
    completed.format = recipe.format;
    completed.name.clone_from(&recipe.name);
    Ok(completed)
}

/// Fails if a file of this name would be taken for something other than what the recipe makes.
pub fn check_image_name(recipe: &Recipe, file_name: &str) -> Result<()> {
    let (ecosystem, table) = recipe.table()?;
    writer_of(ecosystem)?.check_name(table, file_name)
}

/// Builds an image. The same recipe, packages, files and layout version give the same bytes.
pub fn build_image(recipe: &Recipe, inputs: &dyn ImageInputs) -> Result<Image> {
    build_image_in_layout(recipe, image_layout(recipe)?, inputs)
}

/// Builds an image as that version of its layout has it, which is how a lock keeps its bytes.
pub fn build_image_in_layout(
    recipe: &Recipe,
    layout: u32,
    inputs: &dyn ImageInputs,
) -> Result<Image> {
    let (ecosystem, table) = recipe.table()?;
    let writer = writer_of(ecosystem)?;

    let newest = writer.layout();
    if !(LayoutVersion::FIRST..=newest).contains(&LayoutVersion(layout)) {
        let cause = format!(
            "the lock is for layout version {layout} of this kind of image, \
             and this program writes {}",
            newest.0
        );
        return Err(Error::new(cause).hint("upgrade oldstock"));
    }
    let image = writer.build(table, LayoutVersion(layout), inputs)?;

    tracing::debug!(
        %ecosystem,
        layout,
        bytes = image.size(),
        packages = image.packages.len(),
        "built an image"
    );
    Ok(image)
}

fn writer_of(ecosystem: &Ecosystem) -> Result<&'static dyn ImageWriter> {
    let format = format_of(ecosystem)?;
    format
        .image_writer()
        .ok_or_else(|| Error::new(format!("{} has no images", format.title())))
}
