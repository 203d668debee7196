//! Snapshots and indexes as they lie in a blob store: writing, comparing and following them.

pub(crate) mod changes;
pub(crate) mod difference;
pub(crate) mod documents;
pub(crate) mod indexes;
pub(crate) mod marks;
