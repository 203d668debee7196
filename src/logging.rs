//! The log on stderr, which `RUST_LOG` turns on.

use std::str::FromStr;

use oldstock_schemas::{Progress, Warning};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use crate::terminal::Terminal;

/// Starts the log. `default` is the filter when `RUST_LOG` is not set.
pub(crate) fn start(default: &str, terminal: &Terminal) {
    let filter = match std::env::var("RUST_LOG") {
        Ok(given) if !given.is_empty() => parse_filter(&given, terminal),
        _ => parse_filter(default, terminal),
    };

    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    tracing_subscriber::registry()
        .with(lines)
        .with(filter)
        .init();
}

/// Reads a list such as `warn,oldstock=debug`. It tells of any part that it cannot read, and uses the rest.
fn parse_filter(text: &str, terminal: &Terminal) -> Targets {
    let mut filter = Targets::new();
    let mut has_sound_part = false;
    for part in text
        .split(',')
        .map(str::trim)
        .filter(|part| !part.is_empty())
    {
        // A target with an empty level is to log everything, like a target alone.
        let parsed = match Targets::from_str(part.trim_end_matches('=')) {
            Ok(parsed) => parsed,
            Err(error) => {
                let cause = format!("ignoring {part:?}: {error}");
                terminal.warn(&Warning::new(cause).at("RUST_LOG"));
                continue;
            }
        };

        has_sound_part = true;
        if let Some(level) = parsed.default_level() {
            filter = filter.with_default(level);
        }
        filter.extend(parsed);
    }

    if !has_sound_part {
        filter = filter.with_default(LevelFilter::ERROR);
    }
    filter
}
