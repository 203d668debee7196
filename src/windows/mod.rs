//! What the program does only on Windows. It is compiled everywhere, so that the usual checks and tests cover it.

pub(crate) mod arguments;
pub(crate) mod paths;
mod wildcards;
