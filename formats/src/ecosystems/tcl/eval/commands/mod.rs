//! The commands that run no script.
//!
//! Each function takes all the words of a command, its name included, and declines a form that it does not know.

pub(super) mod dict;
pub(super) mod file;
pub(super) mod format;
pub(super) mod glob;
mod index;
pub(super) mod info;
pub(super) mod lists;
pub(super) mod string;
pub(super) mod variable;
