//! From the packages that were chosen to a finished image.

use oldstock_schemas::Result;

use super::assemble::{PackageSource, assemble};
use super::cpu::Machine;
use super::disk::Disk;
use super::geometry::Geometry;
use super::node::Node;
use super::on_disk::{Endian, MAX_BLOCKS};
use super::own_files::read_own_files;
use super::recipe::{FlashBoard, FuzixRecipe, SECOND_LAYOUT};
use super::select::Selection;
use super::{filesystem, pico};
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

        // A board settles the byte order, and has its own check of the CPU.
        if self.recipe.flash.is_none() {
            warnings.extend(machine.variant_warning());
        }

        let own_files = read_own_files(&self.recipe.files, self.inputs)?;
        let assembly = assemble(packages, &own_files)?;
        warnings.extend(assembly.warnings);

        let nodes = &assembly.nodes;
        let mut image = match self.recipe.flash {
            None => self.write_disk(nodes, selection.geometry, endian)?,
            Some(FlashBoard::Pico) => {
                let geometry = selection.geometry.unwrap_or(pico::GEOMETRY);
                pico::check(self.recipe, geometry, endian, machine.known_cpu())?;

                let mut image = filesystem::write(nodes, geometry, endian, pico::MAX_BLOCKS)?;
                pico::wrap(&mut image);
                image
            }
        };

        image.explanation = selection.explanation;
        image.notes = selection.notes;
        image.notes.extend(assembly.notes);
        warnings.append(&mut image.warnings);
        image.warnings = warnings;
        Ok(image)
    }

    fn write_disk(
        &self,
        nodes: &[Node],
        geometry: Option<Geometry>,
        endian: Endian,
    ) -> Result<Image> {
        let disk = Disk::of(self.recipe)?;
        let geometry = match geometry {
            Some(geometry) => geometry,
            None => disk.default_geometry()?,
        };

        let mut image = filesystem::write(nodes, geometry, endian, MAX_BLOCKS)?;
        disk.wrap(&mut image, self.inputs)?;
        Ok(image)
    }
}
