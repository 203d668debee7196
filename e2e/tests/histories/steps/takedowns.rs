//! Withdrawing packages, and lifting that.

use crate::histories::builds::Builds;
use crate::histories::checks::assert_named;
use crate::histories::history::{Event, History};
use crate::histories::model::origin::OnRival;

impl History {
    pub(super) fn withdraw(&mut self) {
        let before = self.origin.site.clone();
        let candidates = if self.random.one_in(2) {
            before.offered(self.random_channel())
        } else {
            before.available(&self.origin.held())
        };
        let Some(build) = self.random.pick(candidates) else {
            return;
        };

        let served_before = self.builds_below("repo/public");
        let outcome = self.run_ok(&format!("withdraw {} --reason asked", build.spec()));

        // A build that only dropped snapshots hold may or may not be found. No other may go.
        let mut builds = &served_before - &self.builds_below("repo/public");
        builds.extend(self.origin.held_with_version_of(build));
        assert!(builds.iter().all(|other| other.has_version_of(build)));
        assert_named(&builds, &outcome.stderr);

        self.origin.withdraw(&builds);
        self.check_origin(&before, &outcome.stderr);
        self.saw(Event::Withdraw);
    }

    pub(super) fn lift(&mut self) {
        let before = self.origin.site.clone();
        let Some(&build) = self.random.pick(&before.withdrawn) else {
            return;
        };
        let mut builds = before.withdrawn.clone();
        builds.retain(|other| other.has_version_of(build));

        let outcome = self.run_ok(&format!("withdraw --lift {}", build.spec()));
        self.origin.lift(&builds);
        self.saw(Event::Lift);

        // After a restore, a snapshot may hold a build whose bytes the origin has never got back.
        let missing = &(&builds & &self.origin.held()) - &self.builds_below("repo/public");
        if missing.is_empty() {
            self.check_origin(&before, &outcome.stderr);
            return;
        }
        assert!(self.events.contains(&Event::Rejoin), "{missing:?} is lost");
        assert!(outcome.stderr.contains("not in this repository"));
        self.add_again(&missing);
        self.check_origin(&before, &outcome.stderr);
    }

    /// Gives the origin the bytes of some builds, as the warning about them advises.
    fn add_again(&mut self, builds: &Builds) {
        for &build in builds {
            let one: Builds = [build].into();
            self.write_builds("downloads", &one);
            self.run_ok("add downloads --replace");
            std::fs::remove_dir_all(self.world.path("downloads")).unwrap();
            self.origin.add(&one, OnRival::Replace);
        }
    }
}
