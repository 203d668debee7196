//! What the record of a Tcl package holds beyond the common fields.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Provide, RelPath};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::tcl_version::TclVersion;
use crate::traits::dependencies::Alternatives;

/// What a Tcl package has beyond its `provides`, which are those on Tcl 8.6.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "kebab-case")]
pub(super) struct TclFacts {
    /// What it provides on each other Tcl, where that differs.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) provides_on: BTreeMap<TclVersion, Vec<Provide>>,
    /// The platforms of its binary libraries; none if it is pure Tcl.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) platforms: BTreeSet<String>,
    /// For a package with no index of its own, the file that loads it. An install writes an index for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) entry: Option<RelPath>,
    /// Sets of dependencies of which one each is required.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) alternatives: Vec<Alternatives>,
}
