//! Cutting each command short: by a kill, by a full disk, and by a power cut.

mod scenarios;
mod simulated_disk;
mod trace;
mod trial;

use std::collections::BTreeSet;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use simulated_disk::{Contents, SimulatedDisk, Survives, read_contents};
use trace::{Call, trace};
use trial::{STATE, Trial, fingerprint, scenario_named, trials};

use crate::support::{Outcome, World, assert_documented, assert_has, noise};

const SIGKILL: i32 = 9;

/// The page's counts are those of all scenarios together.
fn assert_count(row: &str, count: usize) {
    match std::env::var("OLDSTOCK_SCENARIOS") {
        Ok(names) => eprintln!("{row}: {count}, of `{names}` alone, so the page is not checked"),
        Err(_) => assert_documented(row, count),
    }
}

#[derive(Clone, Copy)]
enum Failure {
    Kill,
    FullDisk,
}

/// Fails each step of a trial's command in turn, and gives their number.
fn fail_every_step(trial: &mut Trial, failure: Failure) -> usize {
    let name = trial.scenario.name;
    let mut step = 0;
    loop {
        let plan = match failure {
            Failure::Kill => format!("kill:{step}"),
            Failure::FullDisk => format!("full:{step}"),
        };
        trial.reset();
        let mut command = trial.world.command(trial.scenario.command);
        let outcome = Outcome::of(command.env("OLDSTOCK_FAIL", &plan));

        if outcome.code == Some(0) {
            assert_eq!(
                step > 0,
                trial.scenario.has_fail_points,
                "{name}: is this a debug build?"
            );
            trial.assert_done(&plan);
            return step;
        }
        match failure {
            Failure::Kill => assert_eq!(outcome.code, None, "{name} at {plan}: {}", outcome.stderr),
            Failure::FullDisk => assert_has(outcome.failed(), "free some space"),
        }

        trial.assert_recovers_if_new(&plan);
        step += 1;
    }
}

/// The two leave many of the same states, and together check each of those once.
#[test]
fn a_kill_or_a_full_disk_at_any_step_loses_nothing() {
    let mut kills = 0;
    let mut full_disks = 0;
    for mut trial in trials() {
        kills += fail_every_step(&mut trial, Failure::Kill);
        full_disks += fail_every_step(&mut trial, Failure::FullDisk);
    }
    assert_count("Kill points", kills);
    assert_count("Full-disk points", full_disks);
}

#[test]
fn an_uninstall_that_is_run_again_finishes_its_own_journal() {
    let world = World::published();
    world.ok("install --into c hello");
    for step in 0.. {
        let mut command = world.command("uninstall --into c hello");
        let outcome = Outcome::of(command.env("OLDSTOCK_FAIL", format!("kill:{step}")));
        assert_eq!(outcome.code, None, "no step leaves a journal");
        if world.has("c/.oldstock/journal.json") {
            break;
        }
    }

    world.ok("uninstall --into c hello");
    assert!(world.tree("c").is_empty());
}

/// Kills a trial's command after a delay, or after a shorter one if it ends first. Gives the delay that worked.
fn kill_after(trial: &Trial, mut delay: Duration) -> Duration {
    const MOST_ATTEMPTS: usize = 20;

    for _ in 0..MOST_ATTEMPTS {
        trial.reset();
        let mut command = trial.world.command(trial.scenario.command);
        let mut child = command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(delay);
        child.kill().unwrap();

        let status = child.wait().unwrap();
        if status.signal() == Some(SIGKILL) {
            return delay;
        }
        assert!(status.success(), "{}: {status}", trial.scenario.name);
        delay /= 2;
    }
    panic!("{}: no kill has landed", trial.scenario.name);
}

#[test]
fn a_kill_at_a_random_moment_loses_nothing() {
    const KILLS_EACH: usize = 3;

    let mut kills = 0;
    for (seed, mut trial) in (0..).zip(trials()) {
        trial.reset();
        let start = Instant::now();
        trial.world.ok(trial.scenario.command);
        let whole = start.elapsed();

        for share in noise(seed, KILLS_EACH) {
            let delay = kill_after(&trial, whole * u32::from(share) / 256);
            trial.assert_recovers_if_new(&format!("{delay:?}"));
            kills += 1;
        }
    }
    assert_count("Kills at random moments", kills);
}

/// Runs a trial's command with `state/` on a small filesystem, on which `obstacle` is run first.
fn run_on_small_disk(trial: &Trial, obstacle: &str) -> Outcome {
    trial.reset();
    let script = format!(
        "mkdir -p disk; mount -t tmpfs -o size=4m none disk; mv state disk; ln -s disk/state state
        ({obstacle}) 2>/dev/null
        oldstock {}; code=$?
        rm state; cp -a disk/state state; exit $code",
        trial.scenario.command
    );
    Outcome::of(
        trial
            .world
            .program("unshare")
            .args(["-rm", "bash", "-c", &script]),
    )
}

#[test]
#[ignore = "needs mount namespaces"]
fn a_really_full_or_read_only_disk_loses_nothing() {
    for mut trial in trials() {
        for spare in [0, 8, 40, 100] {
            let fill = format!(
                "head -c {spare}k /dev/zero >disk/spare; cat /dev/zero >disk/filler || rm disk/spare"
            );
            let when = format!("{spare} KiB free");

            let outcome = run_on_small_disk(&trial, &fill);
            if outcome.code == Some(0) {
                trial.assert_done(&when);
                break;
            }
            assert_has(outcome.failed(), "hint: ");
            trial.assert_recovers_if_new(&when);
        }

        let outcome = run_on_small_disk(&trial, "mount -o remount,ro disk");
        assert_has(outcome.failed(), "hint: ");
        trial.assert_recovers_if_new("a read-only disk");
    }
}

/// The calls of a trial's command. They are checked to give, with no power cut, what is really on the disk.
fn trace_faithfully(trial: &Trial) -> Vec<Call> {
    trial.reset();
    let calls = trace(&trial.world, trial.scenario.command, STATE);

    let simulated = disk_after(trial, &calls).contents(Survives::Everything);
    let real = read_contents(&trial.world.path(STATE));
    let paths: BTreeSet<_> = simulated.keys().chain(real.keys()).collect();
    for path in paths {
        // SQLite writes this one through memory, and makes it anew after a crash.
        let is_shared_memory = path
            .extension()
            .is_some_and(|ending| ending == "sqlite-shm");
        assert!(
            is_shared_memory || simulated.get(path) == real.get(path),
            "{}: the trace misses a change to {path:?}",
            trial.scenario.name
        );
    }
    calls
}

fn disk_after(trial: &Trial, calls: &[Call]) -> SimulatedDisk {
    let mut disk = SimulatedDisk::new(&trial.initial);
    for call in calls {
        disk.apply(call);
    }
    disk
}

/// Cuts the power after each call, and gives the number of different states that this leaves.
fn cut_power_after_every_call(trial: &mut Trial, calls: &[Call]) -> usize {
    let mut states = 0;
    let mut disk = SimulatedDisk::new(&trial.initial);
    for (number, call) in calls.iter().enumerate() {
        disk.apply(call);
        if !call.can_reach_the_disk() {
            continue;
        }

        for survives in Survives::A_POWER_CUT {
            let contents = disk.contents(survives);
            if trial.is_new(&contents) {
                trial.restore(&contents);
                trial.assert_recovers(&format!(
                    "call {number}, {call:?}, if {survives:?} survives"
                ));
                states += 1;
            }
        }
    }
    states
}

/// The different states that a power cut can leave just after the command has exited.
fn states_after_exit(trial: &Trial, calls: &[Call]) -> Vec<Contents> {
    let disk = disk_after(trial, calls);
    let mut seen = BTreeSet::new();
    let mut states = Vec::from(Survives::A_POWER_CUT.map(|survives| disk.contents(survives)));
    states.retain(|contents| seen.insert(fingerprint(contents)));
    states
}

#[test]
#[ignore = "needs strace"]
fn a_power_cut_loses_nothing_and_undoes_nothing_that_was_reported_done() {
    let mut states = 0;
    for mut trial in trials() {
        let calls = trace_faithfully(&trial);
        for contents in states_after_exit(&trial, &calls) {
            trial.restore(&contents);
            trial.assert_done("a power cut after its exit");
        }
        states += cut_power_after_every_call(&mut trial, &calls);
    }
    assert_count("States left by power cuts", states);
}

/// `fetch` syncs a file, its folder, and the folder above each of two new ones. It needs every one of those.
#[test]
#[ignore = "needs strace"]
fn the_simulation_notices_each_sync_that_is_left_out() {
    let trial = Trial::new(scenario_named("fetch"));
    let calls = trace_faithfully(&trial);

    let mut syncs = 0;
    for (number, call) in calls.iter().enumerate() {
        if !matches!(call, Call::Sync { .. }) {
            continue;
        }
        let mut fewer = calls.clone();
        fewer.remove(number);

        trial.restore(&disk_after(&trial, &fewer).contents(Survives::Nothing));
        assert!(!trial.is_done(), "call {number} was not missed");
        syncs += 1;
    }
    assert_eq!(syncs, 4);
}

/// A pipe stands in for a card or a floppy. It cannot be synced, and that is no error.
#[test]
#[ignore = "needs strace"]
fn an_image_that_is_written_to_a_device_is_synced() {
    let world = World::new();
    world.sh("mkfifo device; timeout 60 cat device >copy &
        strace --follow-forks --decode-fds=path --trace=fsync --output=calls.log \\
            oldstock image z88 --from samples/z88 -o device greet
        wait; oldstock image z88 --from samples/z88 -o card.epr greet");

    assert_has(world.text("calls.log"), "/device>)");
    assert_eq!(world.hash("copy"), world.hash("card.epr"));
}
