//! From the packages that were chosen to a finished image.

use oldstock_schemas::Result;

use super::assemble::{PackageSource, assemble};
use super::cpu::Machine;
use super::disk::Disk;
use super::filesystem;
use super::on_disk::Endian;
use super::own_files::read_own_files;
use super::recipe::{FuzixRecipe, SECOND_LAYOUT};
use super::select::Selection;
use crate::image::{Image, ImageInputs};
use crate::traits::images::LayoutVersion;

/// What an image is made by, other than its packages.
pub(super) struct Builder<'a> {
    pub(super) recipe: &'a FuzixRecipe,
    pub(super) layout: LayoutVersion,
    /// The variant that the packages are from.
    pub(super) variant: Option<&'a str>,
    /// A build straight from a source tree has none.
    pub(super) inputs: Option<&'a dyn ImageInputs>,
}

impl Builder<'_> {
    /// Makes the image of the enabled packages, which are given in the order in which they run.
    pub(super) fn build(&self, packages: &[PackageSource], selection: Selection) -> Result<Image> {
        let mut warnings = selection.warnings;
        let machine = Machine {
            asked_endian: self.recipe.endian,
            package_endian: selection.package_endian,
            cpu: selection.cpu.as_deref(),
            variant: self.variant,
        };
        let endian = if self.layout >= SECOND_LAYOUT {
            machine.byte_order(&mut warnings)?
        } else {
            machine.stated_endian().unwrap_or(Endian::Little)
        };

        let disk = Disk::of(self.recipe)?;
        let own_files = read_own_files(&self.recipe.files, self.inputs)?;
        let assembly = assemble(packages, &own_files)?;
        warnings.extend(assembly.warnings);

        let geometry = match selection.geometry {
            Some(geometry) => geometry,
            None => disk.default_geometry()?,
        };
        let mut image = filesystem::write(&assembly.nodes, geometry, endian)?;
        disk.wrap(&mut image, self.inputs)?;

        image.explanation = selection.explanation;
        image.notes = assembly.notes;
        image.warnings = warnings;
        Ok(image)
    }
}
