//! What the unit tests share.

use proptest::test_runner::{Config, RngSeed};

/// Property tests try the same cases on every run, so that a failure is never luck.
pub(crate) fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1988),
        failure_persistence: None,
        ..Config::default()
    }
}
