//! The web pages. They are plain HTML that works with no script and no style sheet, and `maud` escapes every value.
//!
//! Only the player's page has a script.

mod builder;
mod feed;
mod files;
mod home;
mod images;
mod layout;
mod links;
mod media;
mod news;
mod package;
mod packages;
mod player;
pub(crate) mod route;
mod selection;
mod snapshots;
mod text;
mod visit;
