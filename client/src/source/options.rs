//! The settings of a source.

use std::time::Duration;

use oldstock_schemas::{Limits, Sha256};

/// How to treat a source.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SourceOptions {
    /// The fingerprint that it must have.
    pub trust: Option<Sha256>,
    /// How long a server may stay silent.
    pub timeout: Duration,
    /// Bounds on the packages that are opened.
    pub limits: Limits,
    /// A bound on a cached source's disk cache. The blobs that were used least recently go first.
    ///
    /// The blobs that one call asks for stay, even if they alone are over the bound.
    pub cache_bytes: Option<u64>,
}

impl Default for SourceOptions {
    fn default() -> Self {
        Self {
            trust: None,
            timeout: Duration::from_secs(30),
            limits: Limits::default(),
            cache_bytes: None,
        }
    }
}
