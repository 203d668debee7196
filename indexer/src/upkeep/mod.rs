//! Looking after a repository: its history, keys, tokens, health and space, and its ties to other copies.

pub(crate) mod adopt;
pub(crate) mod follow;
pub(crate) mod gc;
pub(crate) mod history;
pub(crate) mod rejoin;
pub(crate) mod rotate;
pub(crate) mod tokens;
pub(crate) mod verify;
