//! DOS: Svarog386 and FreeDOS zips, and SvarDOS `.svp` files.

mod boot;
mod check;
mod checksums;
mod config;
mod details;
mod documents;
mod drive;
mod emulated;
mod environment;
mod facts;
mod fat;
mod fd_repo;
mod field;
mod folder;
mod identity;
mod image;
mod iso;
mod layout;
mod links;
mod listing;
mod lsm;
mod media;
mod names;
mod pack;
mod package;
mod package_file;
mod package_zip;
mod pkgnet;
mod programs;
mod records;
mod repack;
mod settings;
mod settle;
mod short_name;
mod sites;
mod version;
mod volume;

use std::cmp::Ordering;

use oldstock_schemas::{Limits, RelPath, Result};
use schemars::schema_for;

use crate::files::tree::{Kind, ReadSeek, Tree};
use crate::image::inspect::{Collector, Inspection};
use crate::release::set::PackageSet;
use crate::traits::dependencies::DependencyRules;
use crate::traits::format::Format;
use crate::traits::images::{ImageReader, ImageWriter};
use crate::traits::layout::Placement;
use crate::traits::listing::FileListing;
use crate::traits::native::{NativeRoutes, Served};
use crate::traits::reading::{BlobKind, FileStem, PackageReader, Reading, Site};
use crate::traits::versions::Versioning;
pub use config::DosLayout;
pub use emulated::DosDrive;
use facts::DosFacts;
pub use fd_repo::{FdIndexEntry, fdnpkg_order_warning, fdnpkg_update_warnings, parse_fd_index};
use identity::Dos;
pub use iso::is_foreign_cd;
pub use media::Media;
pub use pack::{PackedFolder, pack_dos, pack_dos_folder};
pub use pkgnet::{PkgnetReply, pkgnet};
pub use programs::has_dos_program;

/// This folder's entry in the list of ecosystems.
pub(super) const FORMAT: &dyn Format = &Dos;

impl Format for Dos {
    fn usage(&self) -> &'static str {
        "install --from {from} --into drive-c {spec}"
    }

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)> {
        vec![
            ("facts-dos", schema_for!(DosFacts)),
            ("install-dos", schema_for!(config::DosOptions)),
            ("recipe-dos", schema_for!(image::DosRecipe)),
        ]
    }

    fn placement(&self) -> Option<&dyn Placement> {
        Some(self)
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

    fn native_routes(&self) -> Option<&dyn NativeRoutes> {
        Some(self)
    }
}

impl PackageReader for Dos {
    fn looked_for(&self) -> &'static str {
        "a .zip, an .svp or a folder with APPINFO/NAME.LSM at its top, other than an installed drive"
    }

    fn find(
        &self,
        tree: &dyn Tree,
        folder: &RelPath,
        entries: &[(RelPath, Kind)],
        limits: &Limits,
    ) -> Vec<Site> {
        sites::find(tree, folder, entries, limits)
    }

    fn tries_any_file(&self) -> bool {
        true
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        package::read(tree, site, limits)
    }

    fn check(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        check::check(tree, site, limits)
    }

    fn blob_kind(&self) -> BlobKind {
        BlobKind::File { ending: "zip" }
    }

    fn supplied_attachments(&self) -> &'static [&'static str] {
        &[facts::SOURCES]
    }

    /// DOS tools take the package's name from the file's.
    fn file_stem(&self) -> FileStem {
        FileStem::Name
    }
}

impl Versioning for Dos {
    fn names_ignore_case(&self) -> bool {
        true
    }

    fn compare(&self, a: &str, b: &str) -> Ordering {
        version::compare(a, b)
    }

    fn keeps_builds(&self) -> bool {
        true
    }
}

impl DependencyRules for Dos {}

impl ImageReader for Dos {
    fn inspect(&self, image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
        if let Some(inspection) = iso::inspect(image, out)? {
            return Ok(Some(inspection));
        }
        fat::inspect(image, out)
    }
}

impl NativeRoutes for Dos {
    fn paths(&self, set: &PackageSet) -> Vec<String> {
        fd_repo::paths(set)
    }

    fn file(&self, set: &PackageSet, path: &str) -> Result<Option<Served>> {
        fd_repo::file(set, path)
    }
}
