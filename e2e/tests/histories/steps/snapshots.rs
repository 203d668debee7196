//! Making, publishing and dropping snapshots.

use crate::histories::builds::{BY_HAND, Builds, FOREIGN};
use crate::histories::history::{Event, History};
use crate::histories::model::origin::Guard;
use crate::histories::model::site::{Channel, STABLE, TESTING};
use crate::support::{Outcome, assert_has};

impl History {
    pub(super) fn create_snapshot(&mut self) {
        let name = self.fresh_name("made");
        self.create_snapshot_named(&name);
    }

    pub(super) fn create_snapshot_named(&mut self, name: &str) {
        let outcome = self.run_ok(&format!("snapshot create {name}"));
        let snapshot = self.origin.working.clone();
        self.origin.states.push(snapshot.clone());
        self.follow_new_snapshot(name, &snapshot, &outcome);
    }

    /// Notes a snapshot that a command has made, and publishes it more often than not.
    fn follow_new_snapshot(&mut self, name: &str, snapshot: &Builds, outcome: &Outcome) {
        self.ids.note(snapshot, outcome.stdout.trim());
        self.origin.name_snapshot(name, snapshot);
        self.check_origin(&self.origin.site.clone(), &outcome.stderr);

        if !self.random.one_in(3) {
            let channel = self.random_channel();
            self.publish_snapshot(name, channel);
        }
    }

    pub(super) fn publish_any_snapshot(&mut self) {
        let (name, snapshot) = self.random.pick(self.origin.snapshots()).unwrap();
        let channel = self.random_channel();
        let was_open = self.origin.guard(channel) == Guard::Open;
        self.publish_snapshot(&name, channel);

        let is_closed = self.origin.guard(channel) == Guard::Closed;
        let is_earlier_state = self.origin.states.contains(&snapshot);
        self.saw_if(was_open && is_closed && is_earlier_state, Event::Rollback);
    }

    fn publish_snapshot(&mut self, name: &str, channel: Channel) {
        let before = self.origin.site.clone();
        let outcome = self.run_ok(&format!("publish {name} --channel {channel}"));
        self.origin.publish(channel, name);
        self.check_origin(&before, &outcome.stderr);
    }

    /// A published name of the snapshot that a channel has.
    pub(super) fn name_at(&self, channel: Channel) -> Option<String> {
        let site = &self.origin.site;
        let snapshot = site.channels.get(channel)?;
        let (name, _) = site.snapshots.iter().find(|(_, it)| *it == snapshot)?;
        Some(name.clone())
    }

    pub(super) fn promote(&mut self) {
        let Some(name) = self.name_at(TESTING) else {
            return;
        };
        let before = self.origin.site.clone();
        let outcome = self.run_ok("publish testing");
        self.origin.publish(STABLE, &name);
        self.check_origin(&before, &outcome.stderr);
        self.saw_if(before.channels != self.origin.site.channels, Event::Promote);
    }

    pub(super) fn import(&mut self) {
        // A withdrawn build is fine as long as the origin has its bytes, which the bundle's do not replace.
        let unheld = &self.origin.site.withdrawn - &self.origin.held();
        let snapshot = &(&self.random_builds(&FOREIGN) | &self.random_builds(&BY_HAND)) - &unheld;
        if snapshot.is_empty() {
            return;
        }
        let name = self.fresh_name("imported");
        self.write_builds("elsewhere", &snapshot);
        self.run_ok(&format!("add --publish elsewhere --repo {name}"));
        self.run_ok(&format!("export stable --repo {name} -o bundle.tar"));

        let before = self.origin.site.clone();
        let channel = self.random_channel();
        let outcome = self.run_ok(&format!(
            "import bundle.tar --name {name} --publish --channel {channel}"
        ));
        self.ids.note(&snapshot, outcome.stdout.trim());
        self.origin.name_snapshot(&name, &snapshot);
        self.origin.publish(channel, &name);
        self.check_origin(&before, &outcome.stderr);
        self.saw(Event::Import);
    }

    pub(super) fn merge(&mut self) {
        let (first_name, mut merged) = self.random.pick(self.origin.snapshots()).unwrap();
        let (second_name, second) = self.random.pick(self.origin.snapshots()).unwrap();
        let name = self.fresh_name("merged");
        let mut arguments = format!("snapshot merge {name} {first_name} {second_name}");

        let has_conflict = second.iter().any(|build| build.conflicts_with(&merged));
        if has_conflict {
            assert_has(self.run(&arguments).failed(), "--replace");
        }
        if has_conflict || self.random.one_in(3) {
            arguments += " --replace";
            merged.retain(|old| !second.iter().any(|new| new.has_version_of(*old)));
        }
        merged.extend(second);

        let outcome = self.run_ok(&arguments);
        self.follow_new_snapshot(&name, &merged, &outcome);
        self.saw(Event::Merge);
    }

    /// The arguments of a filter that keeps some of a snapshot, and what it keeps.
    pub(super) fn random_filter(&mut self, snapshot: &Builds) -> Option<(String, Builds)> {
        let chosen = *self.random.pick(snapshot)?;
        let mut kept = snapshot.clone();

        let has_others = snapshot.iter().any(|build| build.name != chosen.name);
        if has_others && self.random.one_in(2) {
            kept.retain(|build| build.name != chosen.name);
            return Some((format!("--exclude {}", chosen.name), kept));
        }
        kept.retain(|build| build.is_dos() == chosen.is_dos());
        let (ecosystem, _) = chosen.name.split_once('/').unwrap();
        Some((format!("{ecosystem}/*"), kept))
    }

    pub(super) fn filter(&mut self) {
        let (source, snapshot) = self.random.pick(self.origin.snapshots()).unwrap();
        let Some((filter, kept)) = self.random_filter(&snapshot) else {
            return;
        };
        let name = self.fresh_name("filtered");
        let outcome = self.run_ok(&format!("snapshot filter {source} {name} {filter}"));
        self.follow_new_snapshot(&name, &kept, &outcome);
        self.saw(Event::Filter);
    }

    pub(super) fn drop_snapshot(&mut self) {
        let before = self.origin.site.clone();
        let (name, _) = self.random.pick(self.origin.snapshots()).unwrap();
        let outcome = self.run(&format!("snapshot drop {name}"));

        if before.is_in_use(&name) {
            assert_has(outcome.failed(), "points at");
            self.saw(Event::DropRefused);
        } else {
            outcome.ok();
            self.origin.drop_snapshot(&name);
            self.saw(Event::Drop);
        }
        self.check_origin(&before, "");
    }

    pub(super) fn drop_by_glob(&mut self) {
        let before = self.origin.site.clone();
        let mut names = Vec::from_iter(self.origin.snapshots().into_keys());
        names.retain(|name| name.starts_with("auto-"));
        if names.is_empty() {
            return;
        }

        let recent = self.origin.recent.clone();
        let keep = self.random.below(4).min(recent.len());
        let outcome = self.run_ok(&format!("snapshot drop auto-* --keep-last {keep}"));
        for name in names {
            if !recent[recent.len() - keep..].contains(&name) && !before.is_in_use(&name) {
                assert_has(&outcome.stderr, format!("Dropped snapshot {name}"));
                self.origin.drop_snapshot(&name);
                self.saw_if(keep > 0, Event::DropByGlob);
            }
        }
        self.check_origin(&before, &outcome.stderr);
    }

    pub(super) fn delete_channel(&mut self) {
        let before = self.origin.site.clone();
        if !before.channels.contains_key(TESTING) {
            return;
        }
        let outcome = self.run_ok("channel delete testing");
        self.origin.delete_channel(TESTING);
        self.check_origin(&before, &outcome.stderr);
        self.saw(Event::DeleteChannel);
    }
}
