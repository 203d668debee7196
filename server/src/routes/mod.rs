//! Which code answers which request.

pub(crate) mod api;
pub(crate) mod images;
pub(crate) mod router;
pub(crate) mod upload;
