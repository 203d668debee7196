//! The web pages. They are plain HTML that works with no script and no style sheet, and `maud` escapes every value.

mod builder;
mod feed;
mod home;
mod images;
mod layout;
mod media;
mod package;
mod packages;
pub(crate) mod route;
mod snapshots;
mod text;
mod visit;
