//! From the working set to snapshots, channels, bundles and static copies.

pub(crate) mod bundle;
pub(crate) mod channels;
pub(crate) mod destination;
pub(crate) mod publish_to;
pub(crate) mod snapshots;
