//! A mirror: its source's site as of its last run, and the snapshots that it keeps besides.

use std::collections::BTreeMap;

use super::site::{Ids, Site};
use crate::histories::builds::Builds;

/// The value of `--keep-dropped`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keep {
    Forever,
    Nothing,
}

#[derive(Debug, Clone)]
pub(crate) struct Held {
    pub(crate) snapshot: Builds,
    /// Those of its builds that the mirror has had the chance to get. It must not lose one.
    pub(crate) received: Builds,
    /// Whether the mirror's operator made it.
    pub(crate) is_own: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Mirror {
    pub(crate) folder: &'static str,
    pub(crate) keep: Keep,
    pub(crate) site: Site,
    pub(crate) held: BTreeMap<String, Held>,
}

impl Mirror {
    pub(crate) fn new(folder: &'static str, keep: Keep) -> Self {
        Self {
            folder,
            keep,
            site: Site::default(),
            held: BTreeMap::new(),
        }
    }

    pub(crate) fn follow(&mut self, source: &Site, ids: &Ids) {
        for (name, snapshot) in &source.snapshots {
            let mut received = source.available(snapshot);
            match self.held.remove(name) {
                Some(old) if old.snapshot == *snapshot => received.extend(old.received),
                // The origin has given the name to another snapshot.
                Some(old) => drop(self.held.insert(ids.name(name, &old.snapshot), old)),
                None => {}
            }

            let held = Held {
                snapshot: snapshot.clone(),
                received,
                is_own: false,
            };
            self.held.insert(name.clone(), held);
        }

        if self.keep == Keep::Nothing {
            self.held
                .retain(|name, held| held.is_own || source.snapshots.contains_key(name));
        }
        self.site = source.clone();
    }

    pub(crate) fn make_own(&mut self, name: &str, snapshot: &Builds) {
        let held = Held {
            snapshot: snapshot.clone(),
            received: self.site.available(snapshot),
            is_own: true,
        };
        self.held.insert(name.to_owned(), held);
    }

    pub(crate) fn snapshots(&self) -> BTreeMap<String, Builds> {
        let held = self.held.iter();
        held.map(|(name, held)| (name.clone(), held.snapshot.clone()))
            .collect()
    }

    /// The snapshots whose withdrawn bytes it keeps.
    pub(crate) fn archived(&self) -> Vec<&Held> {
        let held = self.held.values();
        held.filter(|held| held.is_own || self.keep == Keep::Forever)
            .collect()
    }
}
