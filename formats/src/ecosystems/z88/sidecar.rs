//! `NAME.toml`: the facts that a Z88 card cannot state about itself.

use oldstock_schemas::{FormatVersion, Spec, Stored, Version};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::chip::CardSize;

/// Facts about the Z88 card of the same stem.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Sidecar {
    /// The format version.
    pub(super) format: FormatVersion,
    /// The card's version.
    pub(super) version: Option<Version>,
    /// One line about it.
    pub(super) description: Option<String>,
    /// Cards, package names or package IDs that it needs; `NAME@VERSION` is a minimum.
    pub(super) requires: Vec<Spec>,
    /// Whether it must be on top of the card.
    pub(super) top: bool,
    /// The number that its own top bank must have.
    pub(super) bank: Option<u8>,
    /// Whether its banks must keep their parity, because its code binds one to segment 0.
    pub(super) even: bool,
    /// The only size of chip on which it works.
    pub(super) card: Option<CardSize>,
    /// Whether it calls packages though it has none of its own.
    pub(super) needs_handler: bool,
}

impl Stored for Sidecar {
    const WHAT: &'static str = "sidecar";
}

impl Sidecar {
    /// The same facts give the same text, however they were written. JSON's scalars and lists are TOML's too.
    pub(super) fn canonical(&self) -> oldstock_schemas::Result<String> {
        let fields: std::collections::BTreeMap<String, serde_json::Value> =
            oldstock_schemas::Table::of(self)?.parse()?;
        Ok(fields
            .iter()
            .map(|(key, value)| format!("{key} = {value}\n"))
            .collect())
    }
}
