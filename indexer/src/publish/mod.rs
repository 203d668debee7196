//! From the working set to snapshots, channels, bundles and static copies.

pub(crate) mod bundle;
pub(crate) mod channels;
mod details;
pub(crate) mod draft;
mod patterns;
mod portable_names;
pub(crate) mod remote;
pub(crate) mod reset;
pub(crate) mod snapshots;
pub(crate) mod withdraw;
