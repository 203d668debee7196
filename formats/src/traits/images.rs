//! Writing and reading an ecosystem's disk or card images.

use oldstock_schemas::{Package, Result, Table};

use crate::files::tree::ReadSeek;
use crate::image::buffer::Image;
use crate::image::form::ImageForm;
use crate::image::inputs::ImageInputs;
use crate::image::inspect::{Collector, Inspection};
use crate::image::location::{ImageLocation, Window};

/// Which bytes a writer gives. It goes up whenever the same inputs would give other bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LayoutVersion(pub(crate) u32);

impl LayoutVersion {
    pub(crate) const FIRST: Self = Self(1);
}

/// Makes images from recipes.
pub(crate) trait ImageWriter: Sync {
    /// The newest layout version.
    fn layout(&self) -> LayoutVersion;

    /// Checks the ecosystem's table in a recipe's text, so that an error can give a line number.
    fn check_recipe(&self, text: &str) -> Result<()>;

    /// The settings that the name of an image's file stands for.
    fn implied_by_name(&self, _file_name: &str) -> Result<Table> {
        Ok(Table::default())
    }

    /// Refuses a name for the image's file that would pass it off as something else.
    fn check_name(&self, _table: &Table, _file_name: &str) -> Result<()> {
        Ok(())
    }

    /// Builds the image that the ecosystem's table of a recipe describes.
    ///
    /// Each `layout` up to the newest gives the bytes that it always gave, faults included.
    fn build(
        &self,
        table: &Table,
        layout: LayoutVersion,
        inputs: &dyn ImageInputs,
    ) -> Result<Image>;

    /// The settings that a web form offers, given the ecosystem's packages in a release.
    fn form(&self, packages: &[Package]) -> ImageForm;
}

/// Reads images, whoever made them.
pub(crate) trait ImageReader: Sync {
    /// Lists and checks an image, and hands its files to `out`. It gives `None` for an image of
    /// another ecosystem.
    fn inspect(&self, image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>>;

    /// Like `inspect`, for one part of an image.
    fn inspect_at(
        &self,
        image: &mut dyn ReadSeek,
        location: ImageLocation,
        out: &mut Collector,
    ) -> Result<Option<Inspection>> {
        match Window::at(image, location)? {
            Some(mut window) => self.inspect(&mut window, out),
            None => Ok(None),
        }
    }

    /// Like `inspect`, behind a header of any kind. It is tried only if no reader knows the image.
    fn search(
        &self,
        _image: &mut dyn ReadSeek,
        _out: &mut Collector,
    ) -> Result<Option<Inspection>> {
        Ok(None)
    }

    /// The type of partition that makes a disk this ecosystem's, whatever else it has.
    fn partition_kind(&self) -> Option<u8> {
        None
    }
}
