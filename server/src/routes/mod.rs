//! Which code answers which request.

mod api;
mod cards;
mod files;
mod health;
mod pkgnet;
pub(crate) mod router;
mod upload;
