//! What the record of a Z88 card holds beyond the common fields.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a Z88 card holds.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub(super) struct Z88Facts {
    /// The banks that its applications take.
    pub(super) banks: usize,
    /// Its applications, in the order of the chain.
    pub(super) applications: Vec<ApplicationFacts>,
    /// Its package blocks.
    pub(super) packages: Vec<BlockFacts>,
    /// Whether it is an OZ ROM, which is never relocated.
    pub(super) rom: bool,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(super) struct ApplicationFacts {
    pub(super) name: String,
    /// Its hot key; empty for none.
    pub(super) key: String,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(super) struct BlockFacts {
    pub(super) id: u8,
    /// Empty, like the version, when its `inf` routine could not be decoded.
    pub(super) name: String,
    pub(super) version: String,
}
