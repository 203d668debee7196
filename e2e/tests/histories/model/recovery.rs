//! What an origin is like after it has been given an older catalog, or has been restored and has rejoined.
//!
//! Its site is known exactly. Its working set is not: the repository has to guess at what it has
//! missed. So the model only bounds what the next publish may do, and the keeper then resets.

use super::origin::{Guard, Origin, Standing};
use super::site::{Channel, Ids, STABLE, Site, Subject, TESTING};
use crate::histories::builds::Builds;

impl Origin {
    /// The builds that the keeper has meant to add to or remove from a channel that now holds `snapshot`.
    pub(crate) fn meant_changes(&self, channel: Channel, snapshot: &Builds) -> Builds {
        let current = self.site.channels.get(channel);
        let is_known = self.states.contains(snapshot)
            || self.snapshots().values().any(|other| other == snapshot);

        let (base, guard) = match current {
            Some(current) if current == snapshot || !is_known => (current, self.guard(channel)),
            None if !is_known => return Builds::new(),
            _ => (snapshot, self.standing_at(channel, snapshot).guard),
        };
        if guard == Guard::Closed {
            return Builds::new();
        }
        base ^ &(&self.working | &(&self.set_aside - base))
    }

    /// Takes the catalog of `old`. Nothing that is published changes.
    pub(crate) fn take_catalog_of(&mut self, old: &Self) {
        self.synced.clone_from(&old.synced);
        self.unpublished.clone_from(&old.unpublished);
        self.unpublished
            .retain(|name, _| !self.site.snapshots.contains_key(name));
        self.forget_history();
    }

    /// Joins a copy's site with the origin's own. Where they differ, the later word holds, and no snapshot is lost.
    pub(crate) fn rejoin(&mut self, copy: &Site, ids: &Ids) {
        let changed_at = self.changed_at.clone();
        let is_copy_later = |subject| changed_at.get(&subject).is_none_or(|at| *at <= copy.as_of);

        // Only a person lifts a takedown.
        for &build in &copy.withdrawn {
            if is_copy_later(Subject::Takedown(build)) {
                self.site.withdrawn.insert(build);
            }
        }

        let mut needed = Vec::new();
        for channel in [STABLE, TESTING] {
            let theirs = copy.channels.get(channel);
            if theirs == self.site.channels.get(channel)
                || !is_copy_later(Subject::Channel(channel))
            {
                continue;
            }
            self.delete_channel(channel);
            if let Some(snapshot) = theirs {
                self.site.channels.insert(channel, snapshot.clone());
                needed.push(snapshot);
            }
        }

        for (name, snapshot) in &copy.snapshots {
            let subject = Subject::Snapshot(name.clone(), snapshot.clone());
            if is_copy_later(subject) || needed.contains(&snapshot) {
                self.recover(name, snapshot, ids);
            }
        }
        self.forget_history();
    }

    /// A name keeps the meaning that the world has seen, and a snapshot that has reused it is renamed.
    fn recover(&mut self, name: &str, snapshot: &Builds, ids: &Ids) {
        for snapshots in [&mut self.site.snapshots, &mut self.unpublished] {
            if let Some(rival) = snapshots.remove(name)
                && rival != *snapshot
            {
                snapshots.insert(ids.name(name, &rival), rival);
            }
        }
        self.used_names.insert(name.to_owned());
        self.site
            .snapshots
            .insert(name.to_owned(), snapshot.clone());
    }

    fn forget_history(&mut self) {
        self.recent.clear();
        self.states.clear();
        self.has_lost_states = true;
        for channel in self.site.channels.keys() {
            let standing = Standing {
                guard: Guard::Unknown,
                newest_state: None,
            };
            self.standings.insert(channel, standing);
        }
    }
}
