//! What to mirror.

use std::collections::BTreeSet;

use oldstock_client::{Address, SourceOptions};
use oldstock_schemas::{Ecosystem, ReleaseRef, Retention};

/// What to mirror.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct MirrorOptions {
    /// The repository, at one or more of its mirrors. The newest is followed.
    pub sources: Vec<Address>,
    /// The channels and snapshots to copy; all when empty.
    pub releases: Vec<ReleaseRef>,
    /// The ecosystems whose packages and images are copied; all when empty.
    pub ecosystems: BTreeSet<Ecosystem>,
    /// Whether only indexes are copied, and the rest is left until a client asks for it.
    pub on_demand: bool,
    /// How long to keep what the origin drops or withdraws; as last given when absent, and at first 90 days.
    pub keep_dropped: Option<Retention>,
    /// How to treat the sources.
    pub source_options: SourceOptions,
}
