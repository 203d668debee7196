//! HTTP: the static tree, the native protocols, the API and the web pages.

mod http;
mod listen;
mod metrics;
mod origin;
mod pages;
mod routes;

pub use listen::{Content, ServeOptions, Server};
pub use oldstock_mirror::{MirrorOptions, MirrorReport, import, mirror, repair};
