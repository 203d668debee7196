//! The keys, and the metadata that they sign, in the format of The Update Framework (TUF).

pub(crate) mod keys;
pub(crate) mod metadata;
