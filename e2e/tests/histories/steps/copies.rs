//! Bringing the mirrors and the static copy up to date, and upkeep.

use crate::histories::checks::assert_losses_named;
use crate::histories::history::{ARCHIVE, Event, History, ORIGIN, RELAY, STATIC_COPY};
use crate::histories::model::mirror::Keep;
use crate::histories::model::site::STABLE;
use crate::support::assert_has;

impl History {
    pub(crate) fn update_all_copies(&mut self) {
        self.run_mirror(ARCHIVE);
        self.run_mirror(RELAY);
        self.update_static_copy();
    }

    pub(super) fn update_mirror(&mut self) {
        let place = self.random.pick([ARCHIVE, RELAY]).unwrap();
        self.run_mirror(place);
    }

    pub(super) fn run_mirror(&mut self, place: usize) {
        let (source, site) = if place == ARCHIVE {
            self.has_unmirrored_keys = false;
            (ORIGIN, self.origin.site.clone())
        } else {
            let archive = &self.mirrors[ARCHIVE];
            (archive.folder, archive.site.clone())
        };
        let before = self.mirrors[place].clone();
        let (keep, event) = match before.keep {
            Keep::Forever => ("forever", Event::MirrorKeptDropped),
            Keep::Nothing => ("0", Event::MirrorLetGo),
        };

        let outcome = self.run_ok(&format!(
            "mirror {source} --repo {} --keep-dropped {keep}",
            before.folder
        ));
        self.mirrors[place].follow(&site, &self.ids);

        assert_losses_named(&before.site, &site, &outcome.stderr);
        for name in before.site.snapshots.keys() {
            if !site.snapshots.contains_key(name) {
                assert_has(&outcome.stderr, format!("dropped snapshot {name}"));
                self.saw(event);
            }
        }
        let has_takedown = !before.site.offered(STABLE).is_disjoint(&site.withdrawn);
        self.saw_if(has_takedown, Event::MirrorSawTakedown);
        self.check_mirror(&self.mirrors[place]);
    }

    pub(super) fn filter_at_mirror(&mut self) {
        let place = self.random.pick([ARCHIVE, RELAY, RELAY]).unwrap();
        let folder = self.mirrors[place].folder;
        let snapshot = self.mirrors[place].site.channels[STABLE].clone();
        let Some((filter, kept)) = self.random_filter(&snapshot) else {
            return;
        };

        let name = self.fresh_name("own");
        let outcome = self.run_ok(&format!(
            "snapshot filter stable {name} {filter} --repo {folder}"
        ));
        self.ids.note(&kept, outcome.stdout.trim());
        self.mirrors[place].make_own(&name, &kept);
        self.check_mirror(&self.mirrors[place]);
        self.saw(Event::MirrorsOwnSnapshot);
    }

    pub(super) fn update_static_copy(&mut self) {
        let before = self.origin.site.clone();
        let outcome = self.run_ok(&format!("publish stable --to {STATIC_COPY}"));
        self.origin.publish(STABLE, &self.name_at(STABLE).unwrap());
        self.check_origin(&before, &outcome.stderr);

        let had = self.static_copy.offered(STABLE);
        self.static_copy = self.origin.site.clone();
        self.check_site(STATIC_COPY, &self.static_copy);
        self.saw(Event::StaticCopy);
        self.saw_if(
            !had.is_disjoint(&before.withdrawn),
            Event::StaticCopySawTakedown,
        );
    }

    pub(super) fn gc(&mut self) {
        let Some(place) = self
            .random
            .pick([None, Some(ARCHIVE), Some(RELAY)])
            .unwrap()
        else {
            return self.gc_origin();
        };
        let folder = self.mirrors[place].folder;
        self.run_ok(&format!("gc --grace 0 --repo {folder}"));
        self.verify(folder);
        self.check_mirror(&self.mirrors[place]);
    }

    fn gc_origin(&mut self) {
        let stored_before = self.builds_below("repo/public");
        let outcome = self.run_ok("gc --grace 0");
        self.origin.synced = &self.origin.synced & &self.origin.held();
        // It may name what has now been freed, and no catching up can mend that.
        self.old_catalog = None;

        let site = self.origin.site.clone();
        let stored = self.builds_below("repo/public");
        assert_eq!(stored, site.available(&self.origin.held()), "after gc");
        self.verify(ORIGIN);
        self.check_origin(&site, &outcome.stderr);
        self.saw_if(stored != stored_before, Event::Gc);
    }

    pub(super) fn rotate_key(&mut self) {
        let roles = ["root", "targets", "snapshot", "timestamp"];
        let role = self.random.pick(roles).unwrap();
        self.run_ok(&format!("key rotate {role}"));
        self.has_unmirrored_keys = true;
        if role == "root" {
            // A backup is of no use with an outdated root key.
            self.backup = None;
        }

        self.verify(ORIGIN);
        self.check_site(ORIGIN, &self.origin.site);
        self.saw(Event::RotateKey);
    }
}
