//! Writing and reading an ecosystem's disk or card images.

use oldstock_schemas::{Package, Result, Table};

use crate::files::tree::ReadSeek;
use crate::image::buffer::Image;
use crate::image::form::ImageForm;
use crate::image::inputs::ImageInputs;
use crate::image::inspect::{Collector, Inspection};

/// Makes images from recipes.
pub(crate) trait ImageWriter: Sync {
    /// The layout version. It goes up whenever the same inputs would give other bytes.
    fn layout(&self) -> u32;

    /// Checks the ecosystem's table in a recipe's text, so that an error can give a line number.
    fn check_recipe(&self, text: &str) -> Result<()>;

    /// Builds the image that the ecosystem's table of a recipe describes.
    fn build(&self, table: &Table, inputs: &dyn ImageInputs) -> Result<Image>;

    /// The settings that a web form offers, given the ecosystem's packages in a release.
    fn form(&self, packages: &[Package]) -> ImageForm;
}

/// Reads images, whoever made them.
pub(crate) trait ImageReader: Sync {
    /// Lists and checks an image, and hands its files to `out`. It gives `None` for an image of
    /// another ecosystem.
    fn inspect(&self, image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>>;
}
