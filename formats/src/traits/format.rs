//! All the sides of one ecosystem, as the list of ecosystems holds them.

use super::dependencies::DependencyRules;
use super::details::DetailsReader;
use super::images::{ImageReader, ImageWriter};
use super::layout::Placement;
use super::listing::{FileListing, PlainListing};
use super::native::NativeRoutes;
use super::reading::PackageReader;

/// An ecosystem. Its supertraits are what every one has; the optional sides are absent by default.
pub(crate) trait Format: PackageReader + DependencyRules + DetailsReader {
    /// The arguments of the command that gets a user a package. `{from}` stands for the source,
    /// and `{spec}` or `{name}` for the package.
    fn usage(&self) -> &'static str;

    /// The JSON Schemas of its facts, install options and recipes, by file stem.
    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)>;

    /// How the files in its packages are found.
    fn file_listing(&self) -> &dyn FileListing {
        &PlainListing
    }

    /// How its packages are installed into a folder.
    fn placement(&self) -> Option<&dyn Placement> {
        None
    }

    /// How its images are made.
    fn image_writer(&self) -> Option<&dyn ImageWriter> {
        None
    }

    /// How its images are read.
    fn image_reader(&self) -> Option<&dyn ImageReader> {
        None
    }

    /// What the system's own tools fetch from a release.
    fn native_routes(&self) -> Option<&dyn NativeRoutes> {
        None
    }
}
