//! Killing each command, or filling its disk, at every step that writes.
//!
//! All that a command changes is below `state/`, which is put back before each try.

use std::collections::BTreeMap;
use std::process::Stdio;
use std::time::Instant;

use crate::support::{Outcome, World, assert_documented, assert_has, dos_package, noise};

struct Scene {
    set_up: &'static str,
    command: &'static str,
}

const REPO: &str = "oldstock add --repo state --publish samples/tcl";
const LIBRARY: &str = "oldstock install --from origin --into state hello@1.0 greeting";

const SCENES: [Scene; 10] = [
    Scene {
        set_up: "mkdir state",
        command: "add --repo state --publish samples/tcl",
    },
    Scene {
        set_up: REPO,
        command: "add --repo state --publish samples/dos",
    },
    Scene {
        set_up: "oldstock add --repo state --publish samples/tcl; oldstock snapshot filter --repo state stable next shout",
        command: "publish --repo state next",
    },
    Scene {
        set_up: REPO,
        command: "key rotate timestamp --repo state",
    },
    Scene {
        set_up: "oldstock mirror origin --repo state; oldstock add --repo origin --publish samples/apl",
        command: "mirror origin --repo state",
    },
    Scene {
        set_up: "oldstock add --repo state --publish samples/apl; oldstock export --repo origin stable -o all.tar",
        command: "import all.tar --repo state --publish",
    },
    Scene {
        set_up: "oldstock add --repo state --publish samples/tcl; oldstock add --repo state samples/dos; oldstock remove --repo state hello bell",
        command: "gc --repo state --grace 0",
    },
    Scene {
        set_up: "mkdir state",
        command: "install --from origin --into state hello@1.0 greeting",
    },
    Scene {
        set_up: LIBRARY,
        command: "upgrade --from origin --into state",
    },
    Scene {
        set_up: LIBRARY,
        command: "uninstall --into state hello greeting",
    },
];

struct Trial<'a> {
    world: World,
    scene: &'a Scene,
    /// What a reader sees before the command, and after it.
    views: Vec<String>,
}

impl<'a> Trial<'a> {
    fn new(scene: &'a Scene) -> Self {
        let world = World::new();
        world.write(
            "new.zip",
            dos_package("hello", "2", &[("PROGS/HELLO/NEW.COM", &noise(1, 9000))]),
        );
        world.sh(&format!(
            "oldstock add --repo origin --publish samples/dos samples/tcl new.zip; {}; cp -a state before",
            scene.set_up
        ));
        let mut trial = Self {
            world,
            scene,
            views: Vec::new(),
        };
        trial.views.push(trial.view());
        trial.world.ok(scene.command);
        trial.views.push(trial.view());
        trial
    }

    fn is_install(&self) -> bool {
        self.scene.command.contains("--into")
    }

    fn view(&self) -> String {
        if self.is_install() {
            // Any command finishes a change whose journal has been written.
            self.world.ok("status --into state --check");
            return format!("{:#?}", self.world.tree("state"));
        }
        self.world.sh("rm -rf home");
        if self.world.has("state/oldstock.toml") {
            self.world.ok("verify --repo state");
        }
        self.world.run("list --from state").stdout
    }

    fn reset(&self) {
        self.world.sh("rm -rf state home; cp -a before state");
    }

    fn recovers(&self, when: &str) {
        let (command, view) = (self.scene.command, self.view());
        assert!(
            self.views.contains(&view),
            "`{command}` at {when} left neither the old nor the new:\n{view}"
        );
        if !(command.starts_with("uninstall") && view == self.views[1]) {
            self.world.ok(command);
        }
        let litter: BTreeMap<_, _> = self
            .world
            .tree("")
            .into_iter()
            .filter(|(path, _)| path.contains("tmp"))
            .collect();
        assert!(litter.is_empty(), "`{command}` at {when} left {litter:?}");
        assert_eq!(self.view(), self.views[1], "`{command}` at {when}");
    }

    /// Fails each step in turn, and gives their number.
    fn at_every_step(&self, how: &str) -> usize {
        let fails_at = |step: &usize| {
            self.reset();
            let outcome = Outcome::of(
                self.world
                    .command(self.scene.command)
                    .env("OLDSTOCK_FAIL", format!("{how}:{step}")),
            );
            match (how, outcome.code) {
                (_, Some(0)) => return false,
                ("kill", code) => assert_eq!(code, None, "{}", outcome.stderr),
                _ => assert_has(outcome.failed(), "free some space"),
            }
            self.recovers(&format!("{how}:{step}"));
            true
        };
        let steps = (0..).take_while(fails_at).count();
        assert!(
            steps > 0,
            "`{}` has no fail point: this needs a debug build",
            self.scene.command
        );
        steps
    }
}

#[test]
fn a_kill_at_any_step_loses_nothing() {
    let steps: usize = SCENES
        .iter()
        .map(|scene| Trial::new(scene).at_every_step("kill"))
        .sum();
    assert_documented("Kill points", steps);
}

#[test]
fn a_disk_that_fills_at_any_step_loses_nothing() {
    let steps: usize = SCENES
        .iter()
        .map(|scene| Trial::new(scene).at_every_step("full"))
        .sum();
    assert_documented("Full-disk points", steps);
}

#[test]
fn an_uninstall_that_is_run_again_finishes_its_own_journal() {
    let world = World::published();
    world.ok("install --into c hello");
    let killed_midway = |step: u32| {
        Outcome::of(
            world
                .command("uninstall --into c hello")
                .env("OLDSTOCK_FAIL", format!("kill:{step}")),
        );
        world.has("c/.oldstock/journal.json")
    };
    assert!((0..20).any(killed_midway));
    world.ok("uninstall --into c hello");
    assert!(world.tree("c").is_empty());
}

#[test]
fn a_kill_at_a_random_moment_loses_nothing() {
    const EACH: usize = 8;
    for (seed, trial) in (0..).zip(SCENES.iter().map(Trial::new)) {
        trial.reset();
        let start = Instant::now();
        trial.world.ok(trial.scene.command);
        let whole = start.elapsed();
        for moment in noise(seed, EACH)
            .into_iter()
            .map(|share| whole * u32::from(share) / 256)
        {
            trial.reset();
            let mut child = trial
                .world
                .command(trial.scene.command)
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap();
            std::thread::sleep(moment);
            child.kill().and_then(|()| child.wait()).unwrap();
            trial.recovers(&format!("{moment:?}"));
        }
    }
    assert_documented("Kills at random moments", SCENES.len() * EACH);
}

#[test]
#[ignore = "needs mount namespaces"]
fn a_really_full_or_read_only_disk_loses_nothing() {
    for trial in SCENES.iter().map(Trial::new) {
        let spare = [0, 8, 40, 100].map(|kib| {
            format!(
                "head -c {kib}k /dev/zero >disk/spare; cat /dev/zero >disk/filler || rm disk/spare"
            )
        });
        for obstacle in spare
            .iter()
            .map(String::as_str)
            .chain(["mount -o remount,ro disk"])
        {
            let script = format!(
                "rm -rf state home; mkdir -p disk; mount -t tmpfs -o size=4m none disk; cp -a before disk/state; ln -s disk/state state
                ({obstacle}) 2>/dev/null; oldstock {}; code=$?; rm state; cp -a disk/state state; exit $code",
                trial.scene.command
            );
            let outcome = Outcome::of(
                trial
                    .world
                    .program("unshare")
                    .args(["-rm", "bash", "-c", &script]),
            );
            if outcome.code != Some(0) || obstacle.contains("remount") {
                assert_has(outcome.failed(), "hint: ");
            }
            trial.recovers(obstacle);
        }
    }
}
