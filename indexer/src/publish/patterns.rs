//! Glob patterns for the names of packages.

use globset::{Glob, GlobMatcher};
use oldstock_schemas::{Error, Package, Result};

pub(super) struct Patterns(Vec<GlobMatcher>);

/// Whether a pattern matches a package's name or one that it provides, with or without its ecosystem.
fn matches(pattern: &GlobMatcher, package: &Package) -> bool {
    let provided = package.provides.iter().map(|provide| &provide.name);
    provided.chain([&package.name]).any(|name| {
        pattern.is_match(name.as_str()) || pattern.is_match(format!("{}/{name}", package.ecosystem))
    })
}

impl Patterns {
    pub(super) fn new(patterns: &[String]) -> Result<Self> {
        let mut matchers = Vec::new();
        for pattern in patterns {
            matchers.push(
                Glob::new(pattern)
                    .map_err(Error::invalid)?
                    .compile_matcher(),
            );
        }
        Ok(Self(matchers))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn match_package(&self, package: &Package) -> bool {
        self.0.iter().any(|pattern| matches(pattern, package))
    }

    /// The patterns that match none of `packages`.
    pub(super) fn unmatched(&self, packages: &[Package]) -> Vec<&str> {
        let mut unmatched = Vec::new();
        for pattern in &self.0 {
            if !packages.iter().any(|package| matches(pattern, package)) {
                unmatched.push(pattern.glob().glob());
            }
        }
        unmatched
    }
}
