//! What an ecosystem implements.

pub(crate) mod format;
pub(crate) mod layout;
pub(crate) mod reading;
