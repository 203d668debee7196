//! The read side: sources and trust, the download cache, installs and images.
//!
//! Every byte is checked against its hash before it is used. All calls block.

mod image;
mod install;
mod push;
mod source;
mod transport;

pub use image::{BuiltImage, ImageBuilder, RecipeFiles, write_image};
pub use install::{Change, FileState, InstallOptions, OnChanged, Plan, Status, Target};
pub use push::{PushOptions, PushReport, push};
pub use source::Source;
pub use source::home::Home;
pub use source::options::SourceOptions;
pub use source::reach::Reach;
pub use source::signed::{Expiry, Signed};
pub use transport::address::Address;
pub use transport::http::Http;
