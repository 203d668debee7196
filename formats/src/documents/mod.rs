//! The files in a package, as people read them.

mod code_page;
mod document;
mod files;
mod guess;
mod readme;

pub use code_page::CodePage;
pub use document::Document;
pub use files::{PackageFiles, installed_size};
