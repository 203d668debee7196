//! Changing the working set, and publishing it.

use crate::histories::builds::{BY_HAND, Build, Builds, SYNCED};
use crate::histories::checks::{assert_losses_named, assert_named};
use crate::histories::history::{Event, History};
use crate::histories::model::origin::{Added, Guard, OnRival, Origin};
use crate::histories::model::site::{Channel, STABLE, TESTING};
use crate::support::{Outcome, assert_has};

/// What the product says when the guard stops a publish.
pub(super) const STOPPED: &str = "so the working set was not published";

/// A publish of the working set.
#[derive(Clone, Copy)]
pub(super) struct Publish {
    pub(super) channel: Channel,
    pub(super) force: bool,
}

/// The flags of one command that changes or publishes the working set.
#[derive(Clone, Copy)]
pub(super) struct Flags {
    pub(super) on_rival: OnRival,
    pub(super) publish: Option<Publish>,
    pub(super) dry_run: bool,
}

impl Flags {
    /// Adding that is sure to go through, and is not published.
    pub(super) const REPLACE: Self = Self {
        on_rival: OnRival::Replace,
        publish: None,
        dry_run: false,
    };

    /// The flags that `add` and `publish` share.
    fn shared(self) -> String {
        let mut text = String::new();
        if let Some(publish) = self.publish {
            text += &format!(" --channel {}", publish.channel);
            if publish.force {
                text += " --force";
            }
        }
        if self.dry_run {
            text += " --dry-run";
        }
        text
    }

    fn for_add(self) -> String {
        let mut text = String::new();
        if self.on_rival == OnRival::Replace {
            text += " --replace";
        }
        if self.publish.is_some() {
            text += " --publish";
        }
        text + &self.shared()
    }
}

impl History {
    pub(super) fn random_channel(&mut self) -> Channel {
        self.random.pick([STABLE, STABLE, TESTING]).unwrap()
    }

    fn random_publish(&mut self) -> Publish {
        Publish {
            channel: self.random_channel(),
            force: self.random.one_in(4),
        }
    }

    fn random_flags(&mut self) -> Flags {
        let rivals = [OnRival::Keep, OnRival::Keep, OnRival::Replace];
        let publish = self.random_publish();
        Flags {
            on_rival: self.random.pick(rivals).unwrap(),
            publish: self
                .random
                .pick([Some(publish), Some(publish), None])
                .unwrap(),
            dry_run: self.random.one_in(8),
        }
    }

    /// One to three builds that can stand side by side.
    pub(super) fn random_builds(&mut self, names: &[&'static str]) -> Builds {
        let mut builds = Builds::new();
        for _ in 0..=self.random.below(3) {
            let build = Build::random(names, &mut self.random);
            if !build.conflicts_with(&builds) {
                builds.insert(build);
            }
        }
        builds
    }

    /// Makes the repository, with a `stable` channel.
    pub(crate) fn start_origin(&mut self) {
        let builds = self.random_builds(&BY_HAND);
        let publish = Some(Publish {
            channel: STABLE,
            force: false,
        });
        self.add_builds(
            &builds,
            Flags {
                publish,
                ..Flags::REPLACE
            },
        );
    }

    pub(super) fn add(&mut self) {
        let builds = self.random_builds(&BY_HAND);
        let flags = self.random_flags();
        self.add_builds(&builds, flags);
    }

    pub(super) fn add_builds(&mut self, builds: &Builds, flags: Flags) {
        self.write_builds("downloads", builds);
        let outcome = self.run(&format!("add downloads{}", flags.for_add()));
        std::fs::remove_dir_all(self.world.path("downloads")).unwrap();

        let before = self.origin.clone();
        let added = self.origin.add(builds, flags.on_rival);
        if !flags.dry_run {
            let working = self.origin.working.clone();
            let has_rival = |new: &Build| working.iter().any(|old| old.is_rival_of(*new));
            self.saw_if(!working.is_subset(&before.working), Event::Add);
            self.saw_if(!before.working.is_subset(&working), Event::Replace);
            self.saw_if(added.accepted.iter().any(has_rival), Event::SeveralBuilds);
        }
        self.finish_add(&before, builds, &added, flags, &outcome);
    }

    pub(super) fn sync(&mut self) {
        let mut incoming = self.incoming.clone();
        if let Some(gone) = self.random.pick(self.incoming.iter()) {
            incoming.remove(gone);
        }
        for _ in 0..=self.random.below(2) {
            let new = Build::random(&SYNCED, &mut self.random);
            incoming.retain(|old| old.name != new.name);
            incoming.insert(new);
        }
        self.write_builds("incoming", &incoming);
        self.incoming.clone_from(&incoming);

        let flags = self.random_flags();
        let outcome = self.run(&format!("add --sync incoming{}", flags.for_add()));
        let before = self.origin.clone();
        let added = self.origin.sync(&incoming, flags.on_rival);

        let took_out = !before.working.is_subset(&self.origin.working);
        let is_plain = !flags.dry_run && flags.on_rival == OnRival::Keep;
        self.saw_if(took_out && is_plain, Event::SyncTookOut);
        self.finish_add(&before, &incoming, &added, flags, &outcome);
    }

    fn finish_add(
        &mut self,
        before: &Origin,
        builds: &Builds,
        added: &Added,
        mut flags: Flags,
        outcome: &Outcome,
    ) {
        let left_out = builds & &before.site.withdrawn;
        assert_named(&left_out, &outcome.stderr);
        assert_named(&added.refused, &outcome.stderr);
        assert_named(&(&before.working - &self.origin.working), &outcome.stderr);
        self.saw_if(!left_out.is_empty(), Event::WithdrawnLeftOut);
        self.saw_if(!added.refused.is_empty(), Event::Conflict);

        if added.refused == *builds {
            // An add that finds nothing sound publishes nothing.
            flags.publish = None;
        } else if flags.publish.is_none() {
            assert_has(&outcome.stderr, "Nothing was published");
        }

        let has_stopped = self.follow_publish(flags, outcome);
        let has_failed = has_stopped || !added.refused.is_empty();
        assert_eq!(outcome.code, Some(i32::from(has_failed)));
        self.finish(before, flags, outcome);

        let has_moved = self.origin.site.channels != before.site.channels;
        self.saw_if(has_moved, Event::AddAndPublish);
    }

    pub(super) fn publish_working_set(&mut self) {
        let flags = Flags {
            on_rival: OnRival::Keep,
            publish: Some(self.random_publish()),
            dry_run: self.random.one_in(6),
        };
        self.publish_with(flags);
    }

    pub(super) fn publish_with(&mut self, flags: Flags) {
        let before = self.origin.clone();
        let outcome = self.run(&format!("publish{}", flags.shared()));
        let has_stopped = self.follow_publish(flags, &outcome);
        assert_eq!(outcome.code, Some(i32::from(has_stopped)));
        self.finish(&before, flags, &outcome);
    }

    /// Does to the model what a command's publish should have done, if it has one. Gives whether the guard stopped it.
    fn follow_publish(&mut self, flags: Flags, outcome: &Outcome) -> bool {
        let Some(Publish { channel, force }) = flags.publish else {
            return false;
        };
        let guard = self.origin.guard(channel);
        let has_stopped = outcome.stderr.contains(STOPPED);
        if force || guard != Guard::Unknown {
            let must_stop = guard == Guard::Closed && !force;
            assert_eq!(has_stopped, must_stop, "whether the guard stops");
        }

        let working = self.origin.working.clone();
        let mut after = self.origin.site.clone();
        after.channels.insert(channel, working.clone());
        assert_losses_named(&self.origin.site, &after, &outcome.stderr);
        if has_stopped {
            assert_has(&outcome.stderr, format!("oldstock reset {channel}"));
            assert_has(&outcome.stderr, "--force");
            self.saw(Event::GuardStopped);
            return true;
        }
        if flags.dry_run {
            return false;
        }

        let loses = !self.origin.site.offered(channel).is_subset(&working);
        self.saw_if(loses && !force, Event::GuardLetThrough);
        self.saw_if(guard == Guard::Closed, Event::Forced);
        self.saw_if(channel == TESTING, Event::PublishedToTesting);

        self.ids.note(&working, outcome.stdout.trim());
        let name = self.ids.name("auto", &working);
        self.origin.name_snapshot(&name, &working);
        self.origin.publish(channel, &name);
        false
    }

    fn finish(&mut self, before: &Origin, flags: Flags, outcome: &Outcome) {
        if flags.dry_run {
            self.origin.clone_from(before);
            self.saw(Event::DryRun);
        }
        self.check_origin(&before.site, &outcome.stderr);
    }

    pub(super) fn remove(&mut self) {
        let before = self.origin.clone();
        let Some(&build) = self.random.pick(&before.working) else {
            return;
        };

        let spec = if self.random.one_in(2) {
            self.origin.working.retain(|it| it.name != build.name);
            build.name.to_owned()
        } else {
            self.origin.working.retain(|it| !it.has_version_of(build));
            build.spec()
        };
        let outcome = self.run_ok(&format!("remove {spec}"));

        assert_named(&(&before.working - &self.origin.working), &outcome.stderr);
        self.check_origin(&before.site, &outcome.stderr);
        self.saw(Event::Remove);
    }

    pub(super) fn reset(&mut self) {
        let before = self.origin.working.clone();
        let outcome = if self.random.one_in(2) {
            self.reset_to_stable()
        } else {
            let (name, snapshot) = self.random.pick(self.origin.snapshots()).unwrap();
            self.reset_to(&name, &snapshot)
        };

        assert_named(&(&before - &self.origin.working), &outcome.stderr);
        self.saw_if(before != self.origin.working, Event::Reset);
    }

    pub(super) fn reset_to_stable(&mut self) -> Outcome {
        self.reset_to(STABLE, &self.origin.site.channels[STABLE].clone())
    }

    fn reset_to(&mut self, name: &str, snapshot: &Builds) -> Outcome {
        let outcome = self.run_ok(&format!("reset {name}"));
        self.origin.reset(snapshot);
        self.check_origin(&self.origin.site.clone(), &outcome.stderr);
        outcome
    }
}
