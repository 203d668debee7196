//! Which blobs and old metadata leave a destination: at once what is withdrawn, and the rest after a grace period.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::inventory::is_collectable;

/// What the decision is made from. Each set holds paths.
pub(super) struct Collector<'a> {
    /// Every file that may be there.
    pub(super) present: BTreeSet<String>,
    /// What the new metadata needs.
    pub(super) needed: &'a BTreeSet<String>,
    /// What the old metadata needs.
    pub(super) needed_before: &'a BTreeSet<String>,
    pub(super) forbidden: &'a BTreeSet<String>,
    /// From the ledger: since when each file has been unneeded, in seconds since 1970.
    pub(super) unneeded_since: &'a BTreeMap<String, i64>,
    /// It is `None` if only what is forbidden may be deleted.
    pub(super) grace: Option<Duration>,
    pub(super) now: i64,
}

#[derive(Debug, Default)]
pub(super) struct Collection {
    /// What to delete now, and since when it has been unneeded.
    pub(super) delete: BTreeMap<String, i64>,
    /// What is still in its grace period, likewise.
    pub(super) waiting: BTreeMap<String, i64>,
}

impl Collector<'_> {
    pub(super) fn decide(self) -> Collection {
        let mut collection = Collection::default();
        for path in self.present {
            if self.needed.contains(&path) || !is_collectable(&path) {
                continue;
            }

            // A publish that was cut off may have noted it long ago, and clients have needed it all the while.
            let since = match self.unneeded_since.get(&path) {
                Some(&since) if !self.needed_before.contains(&path) => since.min(self.now),
                _ => self.now,
            };
            let age = Duration::from_secs(self.now.abs_diff(since));
            let is_due = self.grace.is_some_and(|grace| age >= grace);
            if is_due || self.forbidden.contains(&path) {
                collection.delete.insert(path, since);
            } else {
                collection.waiting.insert(path, since);
            }
        }
        collection
    }
}

#[cfg(test)]
mod tests {
    use oldstock_schemas::Sha256;

    use super::*;

    const NOW: i64 = 1000;

    fn path(name: &str) -> String {
        Sha256::of(name.as_bytes()).blob_path()
    }

    fn paths(names: &[&str]) -> BTreeSet<String> {
        names.iter().copied().map(path).collect()
    }

    fn decide(grace: Option<Duration>) -> Collection {
        let noted = [
            ("due", 900),
            ("recent", 901),
            ("needed", 0),
            ("needed until now", 0),
        ];
        let present = [
            "due",
            "recent",
            "needed",
            "needed until now",
            "stray",
            "withdrawn",
        ];
        Collector {
            present: paths(&present),
            needed: &paths(&["needed"]),
            needed_before: &paths(&["needed until now", "withdrawn"]),
            forbidden: &paths(&["withdrawn"]),
            unneeded_since: &noted.map(|(name, since)| (path(name), since)).into(),
            grace,
            now: NOW,
        }
        .decide()
    }

    #[test]
    fn the_grace_period_counts_from_when_a_blob_was_last_needed() {
        let collection = decide(Some(Duration::from_secs(100)));

        let deleted: BTreeSet<String> = collection.delete.into_keys().collect();
        assert_eq!(deleted, paths(&["due", "withdrawn"]));
        let waiting = [("recent", 901), ("needed until now", NOW), ("stray", NOW)];
        assert_eq!(
            collection.waiting,
            waiting.map(|(name, since)| (path(name), since)).into()
        );
    }

    #[test]
    fn what_is_withdrawn_goes_even_where_nothing_else_may() {
        let deleted: BTreeSet<String> = decide(None).delete.into_keys().collect();
        assert_eq!(deleted, paths(&["withdrawn"]));
    }
}
