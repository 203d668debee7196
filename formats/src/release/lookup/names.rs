//! What the writer and the reader of a lookup share: a package's names, an alias's shard, and reading an index.

use oldstock_schemas::{
    BlobRef, Error, Facts, FormatVersion, Index, PackageName, Provide, Result, Sha256, Stored,
};
use serde::Deserialize;

use crate::traits::dependencies::DependencyRules;

/// The version of the rules that say which names a record answers to. It must rise whenever they change.
pub const LOOKUP_READER: u32 = 1;

/// Gives the indexes of snapshots and the blobs of their lookups, checked against their hashes.
pub trait DocumentStore: Sync {
    /// Says which blobs will be read, so that they can be fetched together.
    fn prefetch(&self, _blobs: &[BlobRef]) -> Result<()> {
        Ok(())
    }

    /// The bytes of a blob.
    fn read(&self, blob: BlobRef) -> Result<Vec<u8>>;
}

/// Every name that a package answers to on any system, in the spelling under which its ecosystem matches names.
pub(super) fn keys_of(
    rules: &dyn DependencyRules,
    name: &PackageName,
    provides: &[Provide],
    facts: &Facts,
) -> Result<Vec<String>> {
    let mut keys = vec![rules.name_key(name)];
    for provide in provides.iter().chain(&rules.provides_in_facts(facts)?) {
        keys.push(rules.name_key(&provide.name));
    }
    Ok(keys)
}

/// The place of an alias's shard; `None` if there are no shards.
pub(super) fn shard_of(alias: &str, shard_count: usize) -> Option<usize> {
    let [first, second, third, fourth, ..] = *Sha256::of(alias.as_bytes()).bytes();
    let number = u32::from_be_bytes([first, second, third, fourth]);
    (number as usize).checked_rem(shard_count)
}

/// An index of whose records only a part is read.
#[derive(Deserialize)]
struct IndexOf<T> {
    format: FormatVersion,
    packages: Vec<T>,
}

/// Reads each record of an index as a `T`, in one pass over the bytes.
pub(super) fn parse_index<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<Vec<T>> {
    match serde_json::from_slice::<IndexOf<T>>(bytes) {
        Ok(index) if index.format == FormatVersion::default() => Ok(index.packages),
        _ => {
            // The usual reader says what is wrong, such as that the format is a later one.
            Index::from_json(bytes)?;
            Err(Error::new("a lookup cannot cover this kind of index"))
        }
    }
}
