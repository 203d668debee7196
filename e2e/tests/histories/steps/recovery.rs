//! Putting back an old catalog, and restoring the whole origin from a backup.

use super::working_set::{Flags, Publish, STOPPED};
use crate::histories::builds::{BY_HAND, Build};
use crate::histories::checks::assert_losses_named;
use crate::histories::history::{ARCHIVE, Event, History, ORIGIN, STATIC_COPY};
use crate::histories::model::origin::{Guard, Origin};
use crate::histories::model::site::{STABLE, Site, Subject, TESTING};
use crate::support::assert_has;

/// What a keeper may do to a restored origin before rejoining.
const STEPS_BEFORE_REJOINING: [fn(&mut History); 8] = [
    History::add,
    History::add,
    History::remove,
    History::publish_working_set,
    History::publish_any_snapshot,
    History::drop_snapshot,
    History::delete_channel,
    History::withdraw,
];

impl History {
    fn copy_catalog(&mut self, folder: &str) {
        self.sh(&format!(
            "rm -rf {folder}; mkdir {folder}; cp repo/catalog.sqlite* {folder}"
        ));
    }

    /// Gives what `verify`, the first command to meet it, says.
    fn put_back_catalog(&mut self, folder: &str) -> String {
        self.sh(&format!("rm repo/catalog.sqlite*; cp {folder}/* repo"));
        self.run_ok("verify").stderr
    }

    /// The catalog misses just one ordinary publish, so nothing at all may be lost.
    pub(super) fn copy_catalog_during_publish(&mut self) {
        let mut flags = Flags::REPLACE;
        flags.publish = Some(Publish {
            channel: STABLE,
            force: true,
        });
        self.publish_with(flags);
        self.copy_catalog("during");

        let mut build = Build::random(&BY_HAND, &mut self.random);
        // No snapshot has held this edition.
        build.edition = 2 + self.next_number();
        self.add_builds(&[build].into(), flags);

        let messages = self.put_back_catalog("during");
        assert_has(&messages, "caught up");
        // The catalog cannot know that the snapshot came from the working set.
        if let Some(standing) = self.origin.standings.get_mut(TESTING)
            && standing.guard == Guard::Open
        {
            standing.guard = Guard::Unknown;
        }
        self.check_origin(&self.origin.site.clone(), &messages);
        self.saw(Event::CatalogCopiedDuringPublish);
    }

    pub(super) fn copy_or_put_back_catalog(&mut self) {
        let Some(old) = self.old_catalog.take() else {
            self.copy_catalog("old");
            self.old_catalog = Some(self.origin.clone());
            return;
        };

        // Else the static copy might have a snapshot of which the catalog never hears, and take it for another publisher's.
        self.update_static_copy();

        let lost = self.origin.clone();
        self.put_back_catalog("old");
        self.origin.take_catalog_of(&old);
        self.check_site(ORIGIN, &lost.site);
        self.check_next_publish(&[&old, &lost]);

        self.reset_to_stable();
        self.run_mirror(ARCHIVE);
        let has_missed_a_move = old.site.channels != lost.site.channels;
        self.saw_if(has_missed_a_move, Event::OldCatalog);
    }

    /// A publish to each channel must stop, or change only what the keeper meant to in one of some histories.
    fn check_next_publish(&mut self, histories: &[&Origin]) {
        let site = self.origin.site.clone();
        let working = self.working_set();

        for (channel, snapshot) in &site.channels {
            let outcome = self.run(&format!("publish --channel {channel} --dry-run"));
            if outcome.stderr.contains(STOPPED) {
                continue;
            }
            outcome.ok();

            let mut changes = &site.offered(channel) ^ &working;
            for origin in histories {
                changes = &changes - &origin.meant_changes(channel, snapshot);
            }
            assert!(
                changes.is_empty(),
                "a publish to {channel} would add or remove {changes:?}, which nobody meant"
            );
        }
    }

    pub(super) fn back_up_or_restore(&mut self) {
        let Some(backup) = self.backup.clone() else {
            self.sh("rm -rf backup; cp -Rp repo backup");
            self.backup = Some(self.origin.clone());
            return;
        };

        // Clients cannot follow an origin that has lost a root which they have seen.
        if self.has_unmirrored_keys || self.random.one_in(2) {
            self.run_mirror(ARCHIVE);
        }
        // A rejoin learns only from the newest copy. What an older one has besides would count as another publisher's.
        if self.static_copy.as_of > backup.site.as_of {
            self.update_static_copy();
        }

        let lost = std::mem::replace(&mut self.origin, backup);
        self.sh("rm -r repo; cp -Rp backup repo");
        self.old_catalog = None;
        if !self.random.one_in(3) {
            self.backup = None;
        }

        // Until the origin has rejoined, only a client that has not seen it before accepts it.
        let newcomer = self.fresh_name("client");
        let regular = std::mem::replace(&mut self.client_home, newcomer);
        self.change_restored_origin();
        self.client_home = regular;
        self.rejoin(&lost);
    }

    fn change_restored_origin(&mut self) {
        for _ in 0..self.random.below(4) {
            let step = self.random.pick(STEPS_BEFORE_REJOINING).unwrap();
            step(self);
        }

        let mut forgotten = self.mirrors[ARCHIVE].snapshots();
        forgotten.retain(|name, snapshot| {
            // A name with a hyphen was made from an ID.
            let is_keepers = !name.starts_with("own") && !name.contains('-');
            is_keepers && !self.origin.used_names.contains(name) && *snapshot != self.origin.working
        });
        if let Some((name, _)) = self.random.pick(forgotten) {
            self.create_snapshot_named(&name);
            self.saw(Event::ReusedName);
        }
    }

    fn newest_copy(&self) -> Site {
        let copies = [&self.mirrors[ARCHIVE].site, &self.static_copy];
        let newest = copies.into_iter().max_by_key(|site| site.as_of);
        newest.unwrap().clone()
    }

    /// `lost` is the origin as it was before the restore.
    fn rejoin(&mut self, lost: &Origin) {
        let restored = self.origin.clone();
        let copy = self.newest_copy();
        let outcome = self.run_ok(&format!("rejoin relay archive {STATIC_COPY}"));
        self.origin.rejoin(&copy, &self.ids);

        // Those who follow the copy lose something too, where the origin's own word is the later.
        let mut seen_by_clients = copy;
        for &build in &restored.site.withdrawn {
            // A takedown that is later than the copy has been named when it was made.
            if restored.changed_at[&Subject::Takedown(build)] > seen_by_clients.as_of {
                seen_by_clients.withdrawn.insert(build);
            }
        }
        assert_losses_named(&seen_by_clients, &self.origin.site, &outcome.stderr);

        self.check_site(ORIGIN, &self.origin.site);
        self.check_next_publish(&[&restored, lost]);
        self.origin.working = self.working_set();
        self.check_origin(&restored.site, &outcome.stderr);
        self.verify(ORIGIN);

        self.reset_to_stable();
        self.run_mirror(ARCHIVE);
        self.saw(Event::Rejoin);
        let has_moved = restored.site.channels != self.origin.site.channels;
        self.saw_if(has_moved, Event::RejoinMovedChannel);
    }
}
