//! Who may write to a repository through the API.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantNames;

use crate::{Error, FormatVersion, Label, Sha256, Stored};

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
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[strum(parse_err_ty = Error, parse_err_fn = unknown_scope)]
#[non_exhaustive]
pub enum TokenScope {
    /// Adding packages to the working set.
    Upload,
    /// Making snapshots and switching channels.
    Publish,
}

fn unknown_scope(text: &str) -> Error {
    let names = TokenScope::VARIANTS.join(", ");
    Error::new(format!("`{text}` is not a scope: choose from {names}"))
}
