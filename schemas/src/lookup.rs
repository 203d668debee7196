//! A snapshot's lookup, which tells a client which of the indexes it must read for a name.
//!
//! Like details, it follows from the snapshot but lies outside its ID, and hangs from the signed metadata. It names no
//! index by its hash, so most changes to a release leave it as it is.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{BlobRef, Ecosystem, FormatVersion, PackageName, Stored};

/// What the signed metadata says of one snapshot's lookup.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LookupRef {
    /// The version of the rules that say which names a package answers to. A client uses only its own.
    pub reader: u32,
    /// The blob of the list; absent if the indexes could not be read. An origin then tries again whenever it signs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub list: Option<BlobRef>,
}

/// Where the names of one snapshot are.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LookupList {
    /// The format version.
    pub format: FormatVersion,
    /// A table for each ecosystem that has packages, and that the origin knows.
    pub ecosystems: BTreeMap<Ecosystem, LookupTable>,
}

impl LookupList {
    /// The blobs that it leads to.
    pub fn blobs(&self) -> impl Iterator<Item = BlobRef> + '_ {
        let tables = self.ecosystems.values();
        tables.flat_map(|table| table.aliases.iter().flatten().copied())
    }
}

impl Stored for LookupList {
    const WHAT: &'static str = "lookup list";
}

/// Where the names of one ecosystem are.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LookupTable {
    /// The first name in each of the snapshot's indexes, in their order. No name is in two indexes.
    pub first_names: Vec<PackageName>,
    /// The shards of the aliases, with null for an empty one; none if there are no aliases.
    ///
    /// An alias is in the shard whose place is the first four bytes of the alias's SHA-256, as a big-endian number,
    /// modulo the number of shards.
    pub aliases: Vec<Option<BlobRef>>,
}

/// Some of an ecosystem's aliases. An alias is a name that a package answers to and is not listed under.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct AliasShard {
    /// The format version.
    pub format: FormatVersion,
    /// For each alias, in lower case where the ecosystem ignores case, the names that its packages are listed under.
    pub aliases: BTreeMap<String, BTreeSet<PackageName>>,
}

impl Stored for AliasShard {
    const WHAT: &'static str = "shard of aliases";
}
