//! A repository's settings.

use std::num::{NonZeroU16, NonZeroU32};
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{FormatVersion, Limits, Stored};

/// `oldstock.toml`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Settings {
    /// The format version of the whole repository.
    pub format: FormatVersion,
    /// How many days signatures last; 365 when absent.
    pub metadata_days: Option<NonZeroU16>,
    /// How many automatic snapshots a publish leaves; all when absent.
    pub keep_auto_snapshots: Option<NonZeroU32>,
    /// How many hours something is spared after nothing needs it any more; 24 when absent.
    pub grace_hours: Option<u32>,
    /// The name of the web site; Oldstock when absent.
    pub title: Option<String>,
    /// Plain text for the web site's first page, with an empty line between paragraphs.
    pub introduction: Option<String>,
    /// Bounds on what is added.
    #[serde(default)]
    pub limits: Limits,
}

impl Settings {
    /// How long signatures last.
    pub fn lifetime(&self) -> Duration {
        let days = self.metadata_days.map_or(365, NonZeroU16::get);
        Duration::from_hours(24 * u64::from(days))
    }

    /// How long something is spared after nothing needs it any more, for clients that are reading it.
    pub fn grace(&self) -> Duration {
        Duration::from_hours(self.grace_hours.unwrap_or(24).into())
    }
}

impl Stored for Settings {
    const WHAT: &'static str = "repository";
}
