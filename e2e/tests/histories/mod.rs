//! Long random histories of an origin, two mirrors and a static copy, compared with a model at every step.
//!
//! `HISTORY_SEEDS=7` or `HISTORY_SEEDS=100-199` runs other histories, and `HISTORY_STEPS=500` longer ones.

mod builds;
mod checks;
mod history;
mod model;
mod random;
mod regressions;
mod steps;

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use strum::IntoEnumIterator;

use history::{Event, History};

const SEEDS: RangeInclusive<u64> = 1..=5;
const STEPS: usize = 126;

fn setting(name: &str) -> Option<String> {
    std::env::var_os(name).map(|value| value.into_string().unwrap())
}

fn seeds() -> RangeInclusive<u64> {
    let Some(text) = setting("HISTORY_SEEDS") else {
        return SEEDS;
    };
    let (first, last) = text.split_once('-').unwrap_or((&text, &text));
    first.parse().unwrap()..=last.parse().unwrap()
}

/// Gives what happened in it.
fn run_history(seed: u64, steps: usize) -> BTreeSet<Event> {
    let mut history = History::new(seed);
    history.start_origin();
    history.update_all_copies();

    let mut round = Vec::new();
    for number in 1..=steps {
        if round.is_empty() {
            round = history.shuffled_round();
        }
        history.note(format!("# step {number}"));
        round.pop().unwrap()(&mut history);

        if round.is_empty() && number < steps {
            history.check_everything();
        }
    }

    history.update_all_copies();
    history.check_everything();
    history.events.clone()
}

#[test]
fn nothing_is_lost_or_leaves_unnamed() {
    let steps = setting("HISTORY_STEPS").map_or(STEPS, |text| text.parse().unwrap());
    let mut missing: BTreeSet<Event> = Event::iter().collect();
    assert!(!seeds().is_empty());
    for seed in seeds() {
        missing = &missing - &run_history(seed, steps);
    }

    // A shorter run, as of one seed that has failed, need not meet everything.
    if seeds().count() * steps >= SEEDS.count() * STEPS {
        assert!(missing.is_empty(), "these never happened: {missing:?}");
    }
}
