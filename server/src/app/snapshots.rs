//! The published snapshots, as the pages and the API list them.

use std::cmp::Reverse;

use oldstock_schemas::{Label, Published, Sha256};
use serde::Serialize;

#[derive(Serialize)]
pub(crate) struct ListedSnapshot<'a> {
    pub(crate) name: &'a Label,
    pub(crate) id: Sha256,
    /// When, in RFC 3339; empty for a source with no signatures.
    pub(crate) published: &'a str,
    pub(crate) channels: Vec<&'a Label>,
}

/// The published snapshots, newest first.
pub(crate) fn list_snapshots(published: &Published) -> Vec<ListedSnapshot<'_>> {
    let mut all = Vec::new();
    for (name, blob) in &published.snapshots {
        all.push(ListedSnapshot {
            name,
            id: blob.sha256,
            published: published.dates.get(name).map_or("", String::as_str),
            channels: published.channels_at(*blob).collect(),
        });
    }
    all.sort_by_key(|listed| Reverse(listed.published));
    all
}
