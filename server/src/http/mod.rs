//! HTTP itself: requests, replies and files. Nothing here knows of releases.

pub(crate) mod body;
pub(crate) mod compression;
pub(crate) mod query;
pub(crate) mod refusal;
pub(crate) mod reply;
pub(crate) mod resource;
pub(crate) mod stream;
