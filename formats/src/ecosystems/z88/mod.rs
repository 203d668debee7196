//! The Cambridge Z88: application cards, their packages, and file cards.

mod arrange;
mod bank_set;
mod banks;
mod card;
mod chip;
mod combine;
mod details;
mod documents;
mod dor;
mod facts;
mod file_area;
mod file_package;
mod forms;
mod header;
mod hot_keys;
mod identity;
mod image;
mod image_name;
mod imp_export;
mod installer;
mod layout;
mod listing;
mod load;
mod lone_card;
mod lz49;
mod medium;
mod name;
mod oz;
mod package;
mod package_block;
mod ram_application;
mod relocate;
mod selection;
mod sidecar;
mod sites;
mod slot;
mod target;
#[cfg(test)]
mod tests;

use oldstock_schemas::{Facts, Limits, Provide, RelPath, Result, Table};
use schemars::schema_for;

use crate::files::tree::{Kind, ReadSeek, Tree};
use crate::image::inspect::{Collector, Inspection};
use crate::traits::dependencies::{DependencyRules, TargetSystem};
use crate::traits::format::Format;
use crate::traits::images::{ImageReader, ImageWriter};
use crate::traits::listing::FileListing;
use crate::traits::reading::{PackageReader, Reading, Site};
use crate::traits::versions::Versioning;
pub use bank_set::{z88_bank_set, z88_romupdate};
pub use chip::{CardSize, Chip};
use facts::Z88Facts;
use identity::Z88;
pub use imp_export::{IMP_EXPORT_END_OF_BATCH, ImpExportFile, imp_export_file};
pub use installer::{z88_application_is_compressed, z88_application_parts};
pub use lone_card::{z88_card, z88_card_name};
pub use oz::OzVersion;

/// This folder's entry in the list of ecosystems.
pub(super) const FORMAT: &dyn Format = &Z88;

impl Format for Z88 {
    fn usage(&self) -> &'static str {
        "image z88 --from {from} -o card.epr {spec}"
    }

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)> {
        vec![
            ("facts-z88", schema_for!(Z88Facts)),
            ("recipe-z88", schema_for!(image::Z88Recipe)),
            ("sidecar-z88", schema_for!(sidecar::Sidecar)),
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

impl PackageReader for Z88 {
    fn looked_for(&self) -> &'static str {
        "an .epr card, a NAME.63 bank set, an Installer .app, or a NAME.toml with z88-files"
    }

    fn find(
        &self,
        _: &dyn Tree,
        _: &RelPath,
        entries: &[(RelPath, Kind)],
        _: &Limits,
    ) -> Vec<Site> {
        sites::find(entries)
    }

    fn tries_any_file(&self) -> bool {
        true
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        package::read(tree, site, limits)
    }
}

impl Versioning for Z88 {
    fn names_ignore_case(&self) -> bool {
        true
    }
}

impl DependencyRules for Z88 {
    fn system(&self, _: &Table) -> Result<Box<dyn TargetSystem>> {
        Ok(Box::new(target::Oz))
    }

    fn provides_in_facts(&self, facts: &Facts) -> Result<Vec<Provide>> {
        target::block_ids(&facts.parse()?)
    }
}

impl ImageReader for Z88 {
    fn inspect(&self, image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
        listing::inspect(image, out)
    }
}
