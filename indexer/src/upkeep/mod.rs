//! Looking after a repository.

pub(crate) mod gc;
pub(crate) mod tokens;
pub(crate) mod verify;
