//! Who may write to a repository through the API.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, FormatVersion, Label, Result, Sha256, Stored};

/// `keys/tokens.json`: who may write through the API.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Tokens {
    /// The format version.
    pub format: FormatVersion,
    /// The tokens, by name.
    pub tokens: BTreeMap<Label, Token>,
}

impl Stored for Tokens {
    const WHAT: &'static str = "token list";
}

/// A bearer token. The secret itself is kept nowhere.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Token {
    /// The hash of the secret.
    pub sha256: Sha256,
    /// What it allows.
    pub scopes: BTreeSet<TokenScope>,
}

/// Something that a token allows.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TokenScope {
    /// Adding packages to the working set.
    Upload,
    /// Making snapshots and switching channels.
    Publish,
}

impl std::fmt::Display for TokenScope {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(if *self == Self::Upload {
            "upload"
        } else {
            "publish"
        })
    }
}

impl std::str::FromStr for TokenScope {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = [Self::Upload, Self::Publish]
            .into_iter()
            .find(|scope| scope.to_string() == text);
        known.ok_or_else(|| {
            Error::new(format!(
                "`{text}` is not a scope: choose from upload, publish"
            ))
        })
    }
}
