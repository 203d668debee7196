//! From files and folders to the working set.

pub(crate) mod add;
pub(crate) mod read;
pub(crate) mod scan;
pub(crate) mod stat_cache;
pub(crate) mod walk;
