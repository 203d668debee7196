//! FUZIX: the `.pkg` language of its source tree, its filesystem, and whole disks.

mod assemble;
mod build;
mod candidate;
mod checker;
mod cpu;
mod details;
mod dhara;
mod disk;
mod disk_view;
mod documents;
mod dsk;
mod filesystem;
mod geometry;
mod identity;
mod image;
mod language;
mod locate;
mod missing;
mod node;
mod on_disk;
mod own_files;
mod package;
mod package_file;
mod pico;
mod place;
mod placeholder;
mod platform;
mod reader;
mod recipe;
mod select;
mod source_tree;
#[cfg(test)]
mod tests;
mod tree_build;
mod uf2;
mod variant;
mod verdict;
mod volume;

use oldstock_schemas::{Limits, Package, RelPath, Result};
use schemars::schema_for;

use crate::files::tree::{Kind, ReadSeek, Tree};
use crate::image::inspect::{Collector, Inspection};
use crate::image::location::ImageLocation;
use crate::traits::dependencies::DependencyRules;
use crate::traits::format::Format;
use crate::traits::images::{ImageReader, ImageWriter};
use crate::traits::listing::FileListing;
use crate::traits::reading::{PackageReader, Reading, Site};
use crate::traits::versions::{Completeness, Versioning};
pub use geometry::Geometry;
use identity::Fuzix;
pub use recipe::{DiskPreset, FlashBoard};
use source_tree::package_files_in;
pub use tree_build::build_fuzix_from_tree;

/// This folder's entry in the list of ecosystems.
pub(super) const FORMAT: &dyn Format = &Fuzix;

impl Format for Fuzix {
    fn usage(&self) -> &'static str {
        "image fuzix --from {from} -o fuzix.dsk --with {name}"
    }

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)> {
        vec![
            ("facts-fuzix", schema_for!(language::Attributes)),
            ("recipe-fuzix", schema_for!(recipe::FuzixRecipe)),
        ]
    }

    fn file_listing(&self) -> &dyn FileListing {
        self
    }

    fn image_writer(&self) -> Option<&dyn ImageWriter> {
        Some(self)
    }

    fn image_reader(&self) -> Option<&dyn ImageReader> {
        Some(self)
    }
}

impl PackageReader for Fuzix {
    fn looked_for(&self) -> &'static str {
        "fuzix-*.pkg files in a source tree"
    }

    fn find(
        &self,
        tree: &dyn Tree,
        folder: &RelPath,
        entries: &[(RelPath, Kind)],
        _: &Limits,
    ) -> Vec<Site> {
        package_files_in(tree, folder, entries)
            .into_iter()
            .map(|path| Site::file(&Fuzix, path))
            .collect()
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        package::read(tree, &site.path, limits)
    }

    fn check(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        package::check(tree, &site.path, limits)
    }
}

impl Versioning for Fuzix {
    fn completeness(&self, package: &Package) -> Result<Completeness> {
        package::completeness(package)
    }
}

impl DependencyRules for Fuzix {}

impl ImageReader for Fuzix {
    fn inspect(&self, image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
        reader::inspect(locate::find(image, 0, None)?, out)
    }

    fn inspect_at(
        &self,
        image: &mut dyn ReadSeek,
        location: ImageLocation,
        out: &mut Collector,
    ) -> Result<Option<Inspection>> {
        let volume = match location {
            ImageLocation::Offset(offset) => locate::find(image, offset, None)?,
            ImageLocation::Partition(number) => match locate::find(image, 0, Some(number))? {
                Some(volume) => Some(volume),
                None => locate::search(image, Some(number))?,
            },
        };
        reader::inspect(volume, out)
    }

    fn search(&self, image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
        reader::inspect(locate::search(image, None)?, out)
    }

    fn partition_kind(&self) -> Option<u8> {
        Some(on_disk::FILESYSTEM_PARTITION)
    }
}
