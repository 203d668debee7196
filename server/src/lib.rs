//! HTTP: the static tree, the native protocols, the API and the web pages.

mod api;
mod builds;
mod files;
mod listen;
mod metrics;
mod origin;
mod pages;
mod query;
mod reply;
mod router;
mod search;
mod stream;
mod upload;

pub use listen::{Content, ServeOptions, Server};
pub use oldstock_mirror::{MirrorOptions, MirrorReport, import, mirror, repair};
