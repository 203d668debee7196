//! The read side: sources and trust, the download cache, installs and images.
//!
//! Every byte is checked against its hash before it is used. All calls block.

mod download;
mod home;
mod http;
mod image;
mod install;
mod location;
mod push;
mod source;
mod trust;

pub use home::Home;
pub use http::Http;
pub use image::{BuiltImage, ImageBuilder, RecipeFiles, write_image};
pub use install::{Change, FileState, InstallOptions, OnChanged, Plan, Status, Target};
pub use location::Address;
pub use push::{PushOptions, PushReport, push};
pub use source::{Reach, Source, SourceOptions};
pub use trust::{Expiry, Signed};
