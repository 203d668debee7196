//! FUZIX: the `.pkg` language of its source tree, its filesystem, and whole disks.

mod assemble;
mod disk;
mod filesystem;
mod geometry;
mod image;
mod language;
mod on_disk;
mod package;
mod reader;
mod recipe;
mod select;
#[cfg(test)]
mod tests;
mod tree_build;

use oldstock_schemas::{Limits, RelPath, Result};
use schemars::schema_for;

use crate::files::tree::{Kind, ReadSeek, Tree, locate};
use crate::image::ImageWriter;
use crate::image::inspect::{Collector, Inspection};
use crate::traits::format::Format;
use crate::traits::reading::{Reading, Site};
pub use geometry::Geometry;
pub use recipe::DiskPreset;
pub use tree_build::build_fuzix_from_tree;

/// The folders of a source tree that hold package files, in the order in which their packages run.
const ROOTS: [&str; 4] = [
    "Standalone/filesystem-src",
    "Applications",
    "Kernel",
    "Library",
];

/// The package files of one folder.
fn package_files_in(
    tree: &dyn Tree,
    folder: &RelPath,
    entries: &[(RelPath, Kind)],
) -> Vec<RelPath> {
    let is_package_file = |name: &str| name.starts_with("fuzix-") && name.ends_with(".pkg");
    let files = entries.iter().filter(|(path, kind)| {
        matches!(kind, Kind::File | Kind::Link) && is_package_file(path.name())
    });
    let mut files: Vec<RelPath> = files.map(|(path, _)| path.clone()).collect();
    // `Kernel/platform`, as a folder or a link to one, may hold the package of the platform being built.
    if folder.name() == "Kernel"
        && matches!(
            locate(tree, &RelPath::default(), folder, "platform/fuzix.pkg"),
            Ok(Some(_))
        )
    {
        files.extend(folder.join("platform/fuzix.pkg"));
    }
    files
}

pub(crate) struct Fuzix;

impl Format for Fuzix {
    fn name(&self) -> &'static str {
        "fuzix"
    }

    fn title(&self) -> &'static str {
        "FUZIX"
    }

    fn looked_for(&self) -> &'static str {
        "fuzix-*.pkg files in a source tree"
    }

    fn usage(&self) -> &'static str {
        "image fuzix --from {from} -o fuzix.dsk --with {name}"
    }

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)> {
        vec![
            ("facts-fuzix", schema_for!(language::Attributes)),
            ("recipe-fuzix", schema_for!(recipe::FuzixRecipe)),
        ]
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

    fn image_writer(&self) -> Option<&dyn ImageWriter> {
        Some(self)
    }

    fn inspect(&self, image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
        reader::inspect(image, out)
    }
}
