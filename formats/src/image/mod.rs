//! Disk and card images: what a writer is given, what it gives back, and how they are read.

pub(crate) mod buffer;
mod build;
pub(crate) mod file_entry;
pub(crate) mod form;
pub(crate) mod identify;
pub(crate) mod inputs;
pub(crate) mod inspect;
pub(crate) mod location;
pub(crate) mod partition;
mod recipe;

pub use buffer::{Image, Usage};
pub use build::{
    build_image, build_image_in_layout, check_image_name, image_form, image_layout, parse_recipe,
    recipe_for_file,
};
pub use form::{Choice, ImageForm, Switch};
pub use inputs::ImageInputs;
pub(crate) use inputs::{choose, extra_file, read_all};
pub(crate) use recipe::{check_table, parse_amount};
