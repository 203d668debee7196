//! The keys, and the metadata that they sign, in the format of The Update Framework (TUF).

pub(crate) mod folder;
pub(crate) mod keys;
pub(crate) mod metadata;
pub(crate) mod order;
pub(crate) mod received;
pub(crate) mod roots;
pub(crate) mod sign;
pub(crate) mod succession;
