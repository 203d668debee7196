//! What the targets share.

pub(super) mod checksums;
pub(super) mod input;
pub(super) mod lookups;
pub(super) mod packages;
pub(super) mod samples;
pub(super) mod scripts;
