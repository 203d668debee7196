//! Whether a mirror takes on its origin's new metadata when some releases could not be copied whole.
//!
//! One signature covers all channels, so a mirror cannot move one and keep another back.

use std::collections::BTreeSet;

use oldstock_schemas::{BlobRef, Label, Published};

/// What a mirror has, beside what its origin now says.
pub(crate) struct Situation<'a> {
    pub(crate) ours: &'a Published,
    pub(crate) theirs: &'a Published,
    /// The snapshots that the mirror has as fully as it wants them.
    pub(crate) complete: &'a BTreeSet<BlobRef>,
    /// Those that it wants, and could not get all of.
    pub(crate) incomplete: &'a BTreeSet<BlobRef>,
    /// Whether the mirror's own signatures have run out, or are about to.
    pub(crate) is_expiring: bool,
}

impl Situation<'_> {
    /// The channels that work now, and would lack a file after a switch.
    fn channels_at_risk(&self) -> Vec<Label> {
        let mut channels = Vec::new();
        for (name, new) in &self.theirs.channels {
            let works_now = self
                .ours
                .channels
                .get(name)
                .is_some_and(|old| self.complete.contains(old));
            if works_now && self.incomplete.contains(new) {
                channels.push(name.clone());
            }
        }
        channels
    }

    /// Whether staying would hold back something that does not need the missing files.
    fn has_reason_to_switch(&self) -> bool {
        let has_whole_move = self.theirs.channels.iter().any(|(name, new)| {
            self.complete.contains(new) && self.ours.channels.get(name) != Some(new)
        });
        has_whole_move || self.ours.withdrawn != self.theirs.withdrawn || self.is_expiring
    }

    /// The channels for whose sake the mirror stays where it is; none if it switches.
    pub(crate) fn channels_held_back(&self) -> Vec<Label> {
        if self.has_reason_to_switch() {
            Vec::new()
        } else {
            self.channels_at_risk()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each letter stands for a snapshot.
    fn snapshots(letters: &str) -> BTreeSet<BlobRef> {
        letters
            .bytes()
            .map(|letter| BlobRef::of(&[letter]))
            .collect()
    }

    /// `stable` at the first letter, and `testing` at the second.
    fn channels(letters: &str) -> Published {
        let mut published = Published::default();
        for (name, letter) in ["stable", "testing"].into_iter().zip(letters.bytes()) {
            published
                .channels
                .insert(name.parse().unwrap(), BlobRef::of(&[letter]));
        }
        published
    }

    /// Snapshots `a` to `d` are complete, and `x` is not.
    fn held_back(ours: &str, theirs: &str, is_expiring: bool) -> Vec<String> {
        let situation = Situation {
            ours: &channels(ours),
            theirs: &channels(theirs),
            complete: &snapshots("abcd"),
            incomplete: &snapshots("x"),
            is_expiring,
        };
        situation
            .channels_held_back()
            .iter()
            .map(Label::to_string)
            .collect()
    }

    #[test]
    fn a_working_channel_is_not_traded_for_a_broken_one() {
        assert_eq!(held_back("ab", "xb", false), ["stable"]);
    }

    #[test]
    fn a_broken_release_does_not_hold_back_another_channel() {
        assert!(held_back("ab", "cx", false).is_empty());
    }

    #[test]
    fn there_is_nothing_to_protect_in_a_new_or_broken_channel() {
        assert!(held_back("a", "ax", false).is_empty());
        assert!(held_back("xb", "xb", false).is_empty());
    }

    #[test]
    fn one_missing_file_is_better_than_expired_signatures() {
        assert!(held_back("ab", "xb", true).is_empty());
    }
}
