//! How a user names a package.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Ecosystem, Error, PackageName, Result, Version};

/// `[ecosystem/]name[@version]`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub struct Spec {
    /// Needed only when several ecosystems have the name.
    pub ecosystem: Option<Ecosystem>,
    /// A package's name, or one that it provides.
    pub name: PackageName,
    /// That version if it exists, else the newest that begins with those components.
    pub version: Option<Version>,
}

impl Spec {
    /// Any version of `name`.
    pub fn new(ecosystem: Ecosystem, name: PackageName) -> Self {
        Self {
            ecosystem: Some(ecosystem),
            name,
            version: None,
        }
    }
}

impl FromStr for Spec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // The version is split off first, because a DOS version may hold a slash.
        let (rest, version) = match text.split_once('@') {
            Some((_, "")) => {
                return Err(Error::new(format!("`{text}` has no version after its `@`")));
            }
            Some((rest, version)) => (rest, Some(version.parse()?)),
            None => (text, None),
        };

        let (ecosystem, name) = match rest.split_once('/') {
            Some((ecosystem, name)) => (Some(ecosystem.to_ascii_lowercase().parse()?), name),
            None => (None, rest),
        };

        Ok(Self {
            ecosystem,
            name: name.parse()?,
            version,
        })
    }
}

impl TryFrom<String> for Spec {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Spec> for String {
    fn from(spec: Spec) -> Self {
        spec.to_string()
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(ecosystem) = &self.ecosystem {
            write!(out, "{ecosystem}/")?;
        }
        write!(out, "{}", self.name)?;
        if let Some(version) = &self.version {
            write!(out, "@{version}")?;
        }
        Ok(())
    }
}
