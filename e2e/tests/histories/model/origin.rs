//! An origin: its working set, its snapshots, and when a publish of the working set must stop.

use std::collections::{BTreeMap, BTreeSet};

use super::site::{Channel, Site, Subject};
use crate::histories::builds::{Build, Builds};

/// Whether the working set may be published over a channel without `--force`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Guard {
    Open,
    Closed,
    /// The repository has lost part of its history, and may rightly do either.
    Unknown,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Standing {
    pub(crate) guard: Guard,
    /// The latest of the working set's states that the channel has had.
    pub(crate) newest_state: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnRival {
    Keep,
    Replace,
}

/// What became of the builds of one add.
#[derive(Default)]
pub(crate) struct Added {
    pub(crate) accepted: Builds,
    pub(crate) refused: Builds,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Origin {
    pub(crate) site: Site,
    /// The step that last changed each part of the site.
    pub(crate) changed_at: BTreeMap<Subject, usize>,
    pub(crate) working: Builds,
    /// What a takedown has taken out of the working set.
    pub(crate) set_aside: Builds,
    /// What has been seen in the synced folder.
    pub(crate) synced: Builds,
    pub(crate) unpublished: BTreeMap<String, Builds>,
    /// Every name that has been given, also to snapshots that are gone.
    pub(crate) used_names: BTreeSet<String>,
    /// Automatic snapshots, with the one made or published last at the end. Any others are older.
    pub(crate) recent: Vec<String>,
    /// What the working set held each time that it was made a snapshot, or reset.
    pub(crate) states: Vec<Builds>,
    /// Whether there were earlier states, of which the repository may have lost some.
    pub(crate) has_lost_states: bool,
    pub(crate) standings: BTreeMap<Channel, Standing>,
}

/// The working set.
impl Origin {
    pub(crate) fn add(&mut self, builds: &Builds, on_rival: OnRival) -> Added {
        let mut added = Added::default();
        let builds = self.site.available(builds);
        for &build in &builds {
            if on_rival == OnRival::Replace {
                self.working
                    .retain(|old| !old.is_rival_of(build) || builds.contains(old));
            }
            if build.conflicts_with(&self.working) {
                added.refused.insert(build);
            } else {
                added.accepted.insert(build);
                self.working.insert(build);
            }
        }
        added
    }

    /// Adds what the folder holds, and takes out what came from there and is gone.
    pub(crate) fn sync(&mut self, folder: &Builds, on_rival: OnRival) -> Added {
        let added = self.add(folder, on_rival);
        self.synced.extend(folder - &added.refused);

        let not_taken = folder - &added.accepted;
        for gone in &self.synced - folder {
            // While something is refused, a file that did not go in costs no package its place.
            let is_spared =
                !added.refused.is_empty() && not_taken.iter().any(|new| new.is_rival_of(gone));
            if !is_spared {
                self.working.remove(&gone);
            }
        }
        added
    }

    pub(crate) fn reset(&mut self, snapshot: &Builds) {
        self.working = self.site.available(snapshot);
        self.set_aside = snapshot - &self.working;

        self.states.push(snapshot.clone());
        for (channel, standing) in &mut self.standings {
            standing.newest_state = Some(self.states.len() - 1);
            if self.site.channels[channel] == *snapshot {
                standing.guard = Guard::Open;
            }
        }
    }

    pub(crate) fn withdraw(&mut self, builds: &Builds) {
        self.site.withdrawn.extend(builds);
        for build in &self.working & builds {
            self.working.remove(&build);
            // Where only one content can return, it is the one that the working set had last.
            self.set_aside
                .retain(|old| build.is_dos() || !old.is_rival_of(build));
            self.set_aside.insert(build);
        }
    }

    pub(crate) fn lift(&mut self, builds: &Builds) {
        self.site.withdrawn = &self.site.withdrawn - builds;
        for build in &self.set_aside & builds {
            self.set_aside.remove(&build);
            if !build.conflicts_with(&self.working) {
                self.working.insert(build);
            }
        }
    }

    /// Every build that the working set or a snapshot holds.
    pub(crate) fn held(&self) -> Builds {
        let mut builds = &self.working | &self.set_aside;
        builds.extend(self.snapshots().into_values().flatten());
        builds
    }

    pub(crate) fn held_with_version_of(&self, build: Build) -> Builds {
        let mut builds = self.held();
        builds.retain(|other| other.has_version_of(build));
        builds
    }
}

/// Snapshots and channels.
impl Origin {
    pub(crate) fn snapshots(&self) -> BTreeMap<String, Builds> {
        let mut snapshots = self.site.snapshots.clone();
        snapshots.extend(self.unpublished.clone());
        snapshots
    }

    pub(crate) fn name_snapshot(&mut self, name: &str, snapshot: &Builds) {
        if self.snapshots().contains_key(name) {
            return;
        }
        self.used_names.insert(name.to_owned());
        self.unpublished.insert(name.to_owned(), snapshot.clone());
        self.make_recent(name);
    }

    fn make_recent(&mut self, name: &str) {
        if name.starts_with("auto-") {
            self.recent.retain(|other| other != name);
            self.recent.push(name.to_owned());
        }
    }

    pub(crate) fn drop_snapshot(&mut self, name: &str) {
        self.site.snapshots.remove(name);
        self.unpublished.remove(name);
        self.recent.retain(|other| other != name);
    }

    /// There is nothing to guard where a publish would change nothing.
    pub(crate) fn guard(&self, channel: Channel) -> Guard {
        let Some(standing) = self.standings.get(channel) else {
            return Guard::Open;
        };
        if self.site.offered(channel) == self.working {
            return Guard::Open;
        }
        standing.guard
    }

    /// How a channel would stand if it were pointed at a snapshot.
    ///
    /// A snapshot of the working set counts as the working set's own move, unless it takes the channel back.
    pub(crate) fn standing_at(&self, channel: Channel, snapshot: &Builds) -> Standing {
        let before = self.standings.get(channel).copied();
        let newest_state = before.and_then(|standing| standing.newest_state);
        let state = self.states.iter().rposition(|state| state == snapshot);

        let guard = match state {
            Some(_) if state >= newest_state => Guard::Open,
            None if self.has_lost_states && newest_state.is_none() => Guard::Unknown,
            _ => Guard::Closed,
        };
        Standing {
            guard,
            newest_state: newest_state.max(state),
        }
    }

    pub(crate) fn publish(&mut self, channel: Channel, name: &str) {
        let snapshot = self.snapshots()[name].clone();
        self.unpublished.remove(name);
        self.site
            .snapshots
            .insert(name.to_owned(), snapshot.clone());

        let moves = self.site.channels.get(channel) != Some(&snapshot);
        if snapshot == self.working {
            self.states.push(snapshot.clone());
        }
        if moves || snapshot == self.working {
            let standing = self.standing_at(channel, &snapshot);
            self.standings.insert(channel, standing);
        }

        if moves {
            for (name, other) in self.site.snapshots.clone() {
                if other == snapshot {
                    self.make_recent(&name);
                }
            }
            self.site.channels.insert(channel, snapshot);
        }
    }

    pub(crate) fn delete_channel(&mut self, channel: Channel) {
        self.site.channels.remove(channel);
        self.standings.remove(channel);
    }
}
