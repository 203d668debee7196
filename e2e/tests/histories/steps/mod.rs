//! What a keeper does. Each step runs commands, does the same to the model, and checks what it can have changed.
//!
//! A step that is not possible just then does nothing.

mod copies;
mod recovery;
mod snapshots;
mod takedowns;
mod working_set;

use super::history::History;

pub(super) type Step = fn(&mut History);

/// Each step, with how often it comes in one round.
const STEPS: [(Step, usize); 24] = [
    (History::add, 9),
    (History::sync, 5),
    (History::remove, 3),
    (History::reset, 2),
    (History::publish_working_set, 5),
    (History::create_snapshot, 2),
    (History::promote, 1),
    (History::publish_any_snapshot, 3),
    (History::import, 1),
    (History::merge, 1),
    (History::filter, 1),
    (History::drop_snapshot, 3),
    (History::drop_by_glob, 2),
    (History::delete_channel, 1),
    (History::withdraw, 3),
    (History::lift, 2),
    (History::update_mirror, 6),
    (History::filter_at_mirror, 1),
    (History::update_static_copy, 2),
    (History::gc, 3),
    (History::rotate_key, 1),
    (History::copy_catalog_during_publish, 1),
    (History::copy_or_put_back_catalog, 2),
    (History::back_up_or_restore, 3),
];

impl History {
    /// Every step, as often as it comes in one round, in a random order.
    pub(super) fn shuffled_round(&mut self) -> Vec<Step> {
        let mut round = Vec::new();
        for (step, times) in STEPS {
            round.extend(std::iter::repeat_n(step, times));
        }
        self.random.shuffle(&mut round);
        round
    }
}
