//! The log on stderr, which `RUST_LOG` turns on.

use tracing_subscriber::EnvFilter;

/// Starts the log. `default` is the filter when `RUST_LOG` is not set.
pub(crate) fn start(default: &str) {
    let filter = match std::env::var("RUST_LOG") {
        // This tells of any part that it cannot read, and uses the rest.
        Ok(given) if !given.is_empty() => EnvFilter::new(given),
        _ => EnvFilter::new(default),
    };
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_env_filter(filter)
        .init();
}
