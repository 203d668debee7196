//! One scenario, set up so that its command can be cut short again and again.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use super::scenarios::{Rerun, Scenario, all_scenarios};
use super::simulated_disk::{Contents, read_contents, write_contents};
use crate::support::{World, dos_package, noise};

/// All that a command changes is below this folder.
pub(super) const STATE: &str = "state";

/// Every scenario, or only those that `OLDSTOCK_SCENARIOS` lists, with commas between their names.
pub(super) fn trials() -> impl Iterator<Item = Trial> {
    let mut chosen: Vec<&Scenario> = all_scenarios().collect();
    if let Ok(names) = std::env::var("OLDSTOCK_SCENARIOS") {
        chosen = names.split(',').map(scenario_named).collect();
    }
    chosen.into_iter().map(Trial::new)
}

pub(super) fn scenario_named(name: &str) -> &'static Scenario {
    let found = all_scenarios().find(|scenario| scenario.name == name);
    found.unwrap_or_else(|| panic!("no scenario is called `{name}`"))
}

pub(super) struct Trial {
    pub(super) world: World,
    pub(super) scenario: &'static Scenario,
    /// What `state/` holds before the command.
    pub(super) initial: Contents,
    /// What each probe prints before the command.
    before: Vec<String>,
    /// What each prints after it.
    after: Vec<String>,
    /// The fingerprints of the states that have been recovered from.
    checked: BTreeSet<u64>,
}

impl Trial {
    pub(super) fn new(scenario: &'static Scenario) -> Self {
        let world = World::new();
        let newer = dos_package("hello", "2", &[("PROGS/HELLO/NEW.COM", &noise(1, 9000))]);
        world.write("hello-2.zip", newer);
        world.sh(&format!("mkdir {STATE}\n{}", scenario.set_up.join("\n")));

        let mut trial = Self {
            initial: read_contents(&world.path(STATE)),
            world,
            scenario,
            before: Vec::new(),
            after: Vec::new(),
            checked: BTreeSet::new(),
        };
        trial.before = trial.probe("the start");
        trial.reset();
        trial.world.ok(scenario.command);
        trial.after = trial.probe("the end");

        for (index, probe) in scenario.probes.iter().enumerate() {
            assert_ne!(
                trial.before[index], trial.after[index],
                "{}: `{probe}` sees no change",
                scenario.name
            );
        }
        trial
    }

    pub(super) fn reset(&self) {
        self.restore(&self.initial);
    }

    pub(super) fn restore(&self, contents: &Contents) {
        write_contents(&self.world.path(STATE), contents);
        self.forget_pins();
    }

    /// A client that has seen a later state would rightly refuse an earlier one.
    fn forget_pins(&self) {
        if self.world.has("home") {
            std::fs::remove_dir_all(self.world.path("home")).unwrap();
        }
    }

    /// Runs a script that must succeed, and gives what it prints.
    fn run(&self, script: &str, when: &str) -> String {
        let outcome = self.world.try_sh(script);
        assert_eq!(
            outcome.code,
            Some(0),
            "{} at {when}: `{script}`: {outcome:#?}",
            self.scenario.name
        );
        outcome.stdout
    }

    /// Checks the invariants, and gives what each probe prints.
    fn probe(&self, when: &str) -> Vec<String> {
        for invariant in self.scenario.invariants {
            self.run(invariant, when);
        }
        self.scenario
            .probes
            .iter()
            .map(|probe| self.run(probe, when))
            .collect()
    }

    /// Whether `state/` is as the command leaves it when nothing goes wrong.
    pub(super) fn is_done(&self) -> bool {
        self.probe("the end") == self.after
    }

    pub(super) fn assert_done(&self, when: &str) {
        assert_eq!(
            self.probe(when),
            self.after,
            "{} at {when}",
            self.scenario.name
        );
        if let Some(script) = self.scenario.when_finished {
            self.run(script, when);
        }
    }

    /// Whether these contents differ from all that were given before, in more than temporary files.
    pub(super) fn is_new(&mut self, contents: &Contents) -> bool {
        self.checked.insert(fingerprint(contents))
    }

    /// Like [`Self::assert_recovers`], but most steps only touch temporary files, and need no second check.
    pub(super) fn assert_recovers_if_new(&mut self, when: &str) {
        let mut contents = read_contents(&self.world.path(STATE));
        for (path, content) in &mut contents {
            if differs_from_run_to_run(path)
                && self.initial.get(path) != Some(content)
                && let Some(bytes) = content
            {
                bytes.fill(0);
            }
        }

        if self.is_new(&contents) {
            self.assert_recovers(when);
        }
    }

    /// Each probe must see the old state or the new, and running the command again must finish and tidy up.
    pub(super) fn assert_recovers(&self, when: &str) {
        let name = self.scenario.name;
        let seen = self.probe(when);
        for (index, output) in seen.iter().enumerate() {
            let known = [&self.before[index], &self.after[index]];
            assert!(
                known.contains(&output),
                "{name} at {when}: `{}` gives neither of {known:#?}, but:\n{output}",
                self.scenario.probes[index]
            );
        }

        let rerun = self.world.run(self.scenario.command);
        let is_refused_as_done = self.scenario.rerun == Rerun::RefusedWhenDone
            && rerun.code == Some(1)
            && seen == self.after;
        assert!(
            rerun.code == Some(0) || is_refused_as_done,
            "{name} at {when}: {rerun:#?}"
        );

        let mut litter = self.world.tree(STATE);
        litter.retain(|path, _| path.contains(".oldstock-tmp-"));
        assert!(litter.is_empty(), "{name} at {when} left {litter:#?}");

        self.assert_done(&format!("{when}, run again"));
    }
}

/// Keys, signed metadata and the cache of file times hold random bytes or times. Only their length can be compared.
fn differs_from_run_to_run(path: &Path) -> bool {
    let ending = path.extension().and_then(|ending| ending.to_str());
    matches!(ending, Some("pk8" | "next" | "json")) || path.starts_with("repo/cache")
}

/// The same for two states that differ only in what their temporary folders hold.
pub(super) fn fingerprint(contents: &Contents) -> u64 {
    let mut hasher = DefaultHasher::new();
    let mut places_with_litter = BTreeSet::new();
    for (path, content) in contents {
        if let Some(place) = place_of_temporary_folder(path) {
            places_with_litter.insert(place);
            continue;
        }

        path.hash(&mut hasher);
        match path.extension().and_then(|ending| ending.to_str()) {
            // SQLite makes this anew from the other two.
            Some("sqlite-shm") => {}
            // This one has a random salt, and grows with each transaction.
            Some("sqlite-wal") => content.as_ref().map(Vec::len).hash(&mut hasher),
            _ => content.hash(&mut hasher),
        }
    }

    places_with_litter.hash(&mut hasher);
    hasher.finish()
}

/// The folder that holds the temporary folder in which a path lies, if it lies in one.
fn place_of_temporary_folder(path: &Path) -> Option<&Path> {
    let temporary = path.ancestors().find(|above| {
        let name = above.file_name().and_then(|name| name.to_str());
        name.is_some_and(|name| name.starts_with(".oldstock-tmp-"))
    })?;
    temporary.parent()
}
