//! What clients can see of an origin, or of a copy of it.

use std::collections::{BTreeMap, BTreeSet};

use crate::histories::builds::{Build, Builds};

pub(crate) type Channel = &'static str;

pub(crate) const STABLE: Channel = "stable";
pub(crate) const TESTING: Channel = "testing";

#[derive(Debug, Clone, Default)]
pub(crate) struct Site {
    /// Each with all that its snapshot holds, withdrawn or not.
    pub(crate) channels: BTreeMap<Channel, Builds>,
    pub(crate) snapshots: BTreeMap<String, Builds>,
    pub(crate) withdrawn: Builds,
    /// The number of the step after which the origin was like this.
    pub(crate) as_of: usize,
}

/// Something of a site that a step can change.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    Channel(Channel),
    Snapshot(String, Builds),
    Takedown(Build),
}

impl Site {
    /// What a client can get of a snapshot.
    pub(crate) fn available(&self, snapshot: &Builds) -> Builds {
        snapshot - &self.withdrawn
    }

    /// What a client can get from a channel; nothing if there is no such channel.
    pub(crate) fn offered(&self, channel: Channel) -> Builds {
        match self.channels.get(channel) {
            Some(snapshot) => self.available(snapshot),
            None => Builds::new(),
        }
    }

    /// Whether a name is the only one of a snapshot at which a channel points.
    pub(crate) fn is_in_use(&self, name: &str) -> bool {
        let Some(snapshot) = self.snapshots.get(name) else {
            return false;
        };
        let names = self.snapshots.values().filter(|other| *other == snapshot);
        names.count() == 1 && self.channels.values().any(|other| other == snapshot)
    }

    pub(crate) fn differences(&self, other: &Self) -> BTreeSet<Subject> {
        let mut subjects = BTreeSet::new();
        for channel in [STABLE, TESTING] {
            if self.channels.get(channel) != other.channels.get(channel) {
                subjects.insert(Subject::Channel(channel));
            }
        }
        for (name, snapshot) in self.snapshots.iter().chain(&other.snapshots) {
            if self.snapshots.get(name) != other.snapshots.get(name) {
                subjects.insert(Subject::Snapshot(name.clone(), snapshot.clone()));
            }
        }
        for build in &self.withdrawn ^ &other.withdrawn {
            subjects.insert(Subject::Takedown(build));
        }
        subjects
    }
}

/// The ID that the product has printed for each set of builds. Names are made from them.
#[derive(Default)]
pub(crate) struct Ids(BTreeMap<Builds, String>);

impl Ids {
    /// The same builds must always have the same ID, and other builds another.
    pub(crate) fn note(&mut self, snapshot: &Builds, id: &str) {
        for (other, other_id) in &self.0 {
            assert_eq!(
                other == snapshot,
                other_id == id,
                "{id} should hold {snapshot:?}, and {other_id} holds {other:?}"
            );
        }
        self.0.insert(snapshot.clone(), id.to_owned());
    }

    pub(crate) fn of(&self, snapshot: &Builds) -> &str {
        &self.0[snapshot]
    }

    /// `STEM-` and the start of the ID.
    pub(crate) fn name(&self, stem: &str, snapshot: &Builds) -> String {
        format!("{stem}-{}", &self.of(snapshot)[..12])
    }
}
