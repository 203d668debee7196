//! The ways of reaching a repository.

pub(crate) mod http;
pub(crate) mod location;
