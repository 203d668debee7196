//! Which files a destination has: by listing it where that is allowed, and else by what it says of itself.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{BlobRef, Label, Published, Result, Sha256};

use super::destination::{Destination, in_parallel};
use super::site::tuf_path;
use crate::tuf::metadata::target_files;

/// The folders that a publish writes to. Whatever else the destination has is left alone.
const OUR_FOLDERS: [&str; 4] = ["blobs/sha256", "tuf", "channels", "snapshots"];
/// Without a listing, this many versions of the metadata are looked for, from the newest back.
const MOST_VERSIONS_TRIED: u64 = 2000;

/// How closely files are compared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scrutiny {
    /// By name and length, where a name says what a file holds.
    Quick,
    /// By content.
    Thorough,
}

pub(super) struct Inventory<'a> {
    pub(super) destination: &'a dyn Destination,
    pub(super) scrutiny: Scrutiny,
    /// The length of each file; `None` if listing is not allowed.
    pub(super) listing: Option<BTreeMap<String, u64>>,
}

impl<'a> Inventory<'a> {
    pub(super) fn take(destination: &'a dyn Destination, scrutiny: Scrutiny) -> Result<Self> {
        let parts = in_parallel(&OUR_FOLDERS, |folder| destination.list(folder))?;
        let parts: Option<Vec<_>> = parts.into_iter().collect();
        let listing = parts.map(|parts| BTreeMap::from_iter(parts.into_iter().flatten()));
        tracing::debug!(files = ?listing.as_ref().map(BTreeMap::len), "listed the destination");

        Ok(Self {
            destination,
            scrutiny,
            listing,
        })
    }

    /// False only if a listing shows that the file is not there.
    pub(super) fn may_have(&self, path: &str) -> bool {
        self.listing
            .as_ref()
            .is_none_or(|sizes| sizes.contains_key(path))
    }

    /// False only if a listing shows that the file is not there with that length.
    pub(super) fn may_hold(&self, path: &str, content: BlobRef) -> bool {
        let listing = self.listing.as_ref();
        listing.is_none_or(|sizes| sizes.get(path) == Some(&content.size))
    }

    /// Whether a file that is named after its content is there. `is_expected` says that the metadata there needs it.
    pub(super) fn has(&self, path: &str, content: BlobRef, is_expected: bool) -> Result<bool> {
        if !self.may_hold(path, content) {
            return Ok(false);
        }
        if self.scrutiny == Scrutiny::Thorough {
            return self.destination.holds(path, content);
        }
        if self.listing.is_some() || is_expected {
            return Ok(true);
        }
        // A publish that was cut off may have sent it.
        Ok(self.destination.size(path)? == Some(content.size))
    }

    /// The listed paths that begin with `prefix`.
    pub(super) fn listed_below(&self, prefix: String) -> impl Iterator<Item = &String> {
        let from = prefix.clone();
        let paths = self
            .listing
            .iter()
            .flat_map(move |sizes| sizes.range(from.clone()..));
        paths
            .map(|(path, _)| path)
            .take_while(move |path| path.starts_with(&prefix))
    }

    /// Reads all versions of the metadata up to `newest` that are still there.
    pub(super) fn history(&self, newest: u64) -> Result<History> {
        let versions: Vec<u64> = match &self.listing {
            Some(sizes) => sizes
                .keys()
                .filter_map(|path| version_of(path, "targets"))
                .collect(),
            None => (newest.saturating_sub(MOST_VERSIONS_TRIED) + 1..=newest).collect(),
        };
        let found = in_parallel(&versions, |version| {
            let file = self
                .destination
                .read(&tuf_path(&format!("{version}.targets.json")))?;
            Ok(file.map(|(bytes, _)| Published::from_targets(&bytes)))
        })?;

        let mut history = History::default();
        for (version, published) in versions.into_iter().zip(found) {
            match published {
                Some(Ok(published)) => history.add(version, &published),
                Some(Err(error)) => {
                    tracing::debug!(version, error = ?error.summary(), "skipped old metadata that is damaged");
                }
                None => {}
            }
        }
        Ok(history)
    }
}

/// All that a destination has ever published. It stands in for a ledger where there is none.
///
/// Its signatures are not checked, since it only suggests where to look for files that nothing needs.
#[derive(Default)]
pub(super) struct History {
    pub(super) snapshots: BTreeSet<Sha256>,
    pub(super) snapshot_names: BTreeSet<Label>,
    /// The snapshots that each channel has pointed at.
    pub(super) channels: BTreeMap<Label, BTreeSet<Sha256>>,
    pub(super) tuf_files: BTreeSet<String>,
}

impl History {
    fn add(&mut self, version: u64, published: &Published) {
        self.snapshots.extend(snapshot_ids(published));
        self.snapshot_names
            .extend(published.snapshots.keys().cloned());
        for (name, blob) in &published.channels {
            self.channels
                .entry(name.clone())
                .or_default()
                .insert(blob.sha256);
        }
        self.tuf_files.extend(tuf_files(version, published));
    }
}

/// The snapshots that channels and names point at.
pub(super) fn snapshot_ids(published: &Published) -> BTreeSet<Sha256> {
    published
        .targets()
        .map(|(_, _, blob)| blob.sha256)
        .collect()
}

/// The paths in `tuf/` that one version of the metadata needs, apart from roots and the timestamp.
pub(super) fn tuf_files(version: u64, published: &Published) -> BTreeSet<String> {
    let own = ["targets", "snapshot"].map(|role| format!("{version}.{role}.json"));
    let names = target_files(published).map(|(name, _)| name).chain(own);
    names.map(|name| tuf_path(&name)).collect()
}

/// The version in a path such as `tuf/7.targets.json`.
fn version_of(path: &str, role: &str) -> Option<u64> {
    let (version, rest) = path.strip_prefix("tuf/")?.split_once('.')?;
    if rest.strip_suffix(".json")? != role {
        return None;
    }
    version.parse().ok()
}

/// The hash of the blob that lies at a path, if it is a blob's.
pub(super) fn blob_at(path: &str) -> Option<Sha256> {
    let (_, name) = path.rsplit_once('/')?;
    let hash: Sha256 = name.parse().ok()?;
    (hash.blob_path() == path).then_some(hash)
}

/// Whether a path is that of a blob, or of metadata that may go once nothing needs it.
pub(super) fn is_collectable(path: &str) -> bool {
    let is_target = match path.split('/').collect::<Vec<_>>()[..] {
        ["tuf", "targets", "channels" | "snapshots", name] => name
            .split_once('.')
            .is_some_and(|(hash, _)| hash.parse::<Sha256>().is_ok()),
        _ => false,
    };
    let is_versioned = version_of(path, "targets")
        .or(version_of(path, "snapshot"))
        .is_some();
    is_target || is_versioned || blob_at(path).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_blobs_and_versioned_metadata_are_ever_collected() {
        let hash = Sha256::of(b"");
        let target = format!("tuf/targets/channels/{hash}.stable");
        for path in [
            &hash.blob_path(),
            &target,
            "tuf/7.targets.json",
            "tuf/7.snapshot.json",
        ] {
            assert!(is_collectable(path), "{path}");
        }

        let misplaced = format!("blobs/sha256/{hash}");
        for path in [
            &misplaced,
            "tuf/2.root.json",
            "tuf/timestamp.json",
            "index.html",
            "../7.targets.json",
        ] {
            assert!(!is_collectable(path), "{path}");
        }
    }
}
