//! What a mirror remembers between runs.

use std::fmt;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{FormatVersion, Stored};

const DAY: u64 = 86_400;

/// How long a mirror keeps what its origin has dropped or withdrawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Retention {
    /// For this many seconds.
    Seconds(u64),
    /// Until the operator removes it.
    Forever,
}

impl Default for Retention {
    fn default() -> Self {
        Self::Seconds(90 * DAY)
    }
}

impl From<Duration> for Retention {
    fn from(duration: Duration) -> Self {
        Self::Seconds(duration.as_secs())
    }
}

impl Retention {
    /// Whether something that has been kept since `since` may go at `now`. Both are in seconds since 1970.
    pub fn has_run_out(self, since: i64, now: i64) -> bool {
        match self {
            Self::Seconds(seconds) => since.saturating_add_unsigned(seconds) <= now,
            Self::Forever => false,
        }
    }
}

impl fmt::Display for Retention {
    /// Fits after the word "kept".
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Forever => out.write_str("for ever"),
            Self::Seconds(seconds) if seconds > DAY && seconds % DAY == 0 => {
                write!(out, "for {} days", seconds / DAY)
            }
            Self::Seconds(seconds) => write!(out, "for {seconds} s"),
        }
    }
}

/// `mirror.json` in a mirror's folder.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct MirrorRecord {
    /// The format version.
    pub format: FormatVersion,
    /// The retention that was last asked for.
    pub keep_dropped: Retention,
    /// Whether the last run left packages to be fetched when they are asked for.
    pub on_demand: bool,
    /// When a run last got everything, in seconds since 1970.
    pub last_sync: Option<i64>,
}

impl MirrorRecord {
    /// The name of the file.
    pub const FILE: &'static str = "mirror.json";
}

impl Stored for MirrorRecord {
    const WHAT: &'static str = "mirror record";
}
