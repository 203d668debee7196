//! Telling a platform that needs no package from one whose name is mistyped.
//!
//! A repository knows only of the platforms that its packages name, and most are named by none. An
//! unknown name can therefore be no error.

use std::collections::BTreeSet;

use oldstock_schemas::{PackageName, Warning};

use super::language::Attributes;
use super::source_tree::PLATFORM_PREFIX;

/// A name that is this many edits from a known one is taken for a slip.
const MOST_EDITS: usize = 2;

/// The platforms that have a package, or that a package tests for.
#[derive(Default)]
pub(super) struct KnownPlatforms<'a>(BTreeSet<&'a str>);

impl<'a> KnownPlatforms<'a> {
    pub(super) fn learn_from(&mut self, name: &'a PackageName, attributes: &'a Attributes) {
        self.0.extend(name.as_str().strip_prefix(PLATFORM_PREFIX));
        self.0
            .extend(attributes.if_platform.iter().map(String::as_str));
    }

    /// Warns if `platform` is unknown, and nearly the name of one that is known.
    pub(super) fn warning(&self, platform: &str) -> Option<Warning> {
        if self.0.contains(platform) {
            return None;
        }

        let typed = platform.trim_start_matches(PLATFORM_PREFIX).to_lowercase();
        let (edits, nearest) = self
            .0
            .iter()
            .map(|known| {
                (
                    strsim::damerau_levenshtein(&typed, &known.to_lowercase()),
                    known,
                )
            })
            .min()?;
        if edits > MOST_EDITS {
            return None;
        }
        let cause = format!("no package is for the platform `{platform}`");
        Some(Warning::new(cause).hint(format!("did you mean {nearest}?")))
    }

    /// Says so if `platform` is unknown, unless there is a warning for it.
    pub(super) fn note(&self, platform: &str) -> Option<String> {
        if self.0.contains(platform) || self.warning(platform).is_some() {
            return None;
        }

        let mut note = format!("No package is for the platform `{platform}`");
        if !self.0.is_empty() {
            let known = Vec::from_iter(self.0.iter().copied());
            note += &format!("; there are some for {}", known.join(", "));
        }
        Some(note)
    }
}
