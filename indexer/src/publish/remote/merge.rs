//! What a destination is to publish: what we do, and beside it whatever other publishers have put there.

use std::collections::BTreeSet;

use oldstock_schemas::{BlobRef, Label, Published, Sha256, Warning, Withdrawal};

use super::inventory::snapshot_ids;

/// What this repository has ever had. It tells what we have taken away from what was never ours.
#[derive(Debug, Default)]
pub(super) struct Known {
    pub(super) snapshots: BTreeSet<BlobRef>,
    pub(super) dropped: BTreeSet<(Label, BlobRef)>,
    /// Of the destination's channels, those that we have or have deleted.
    pub(super) channels: BTreeSet<Label>,
    /// Of the destination's takedowns, those that we have or have lifted.
    pub(super) withdrawals: BTreeSet<Sha256>,
}

/// Something at the destination that is newer than this repository, or apart from it.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Conflict {
    /// A channel has made a move that we never knew of. Force moves it back.
    Channel { name: Label, theirs: BlobRef },
    /// We never knew that this channel was deleted. Force brings it back.
    DeletedChannel(Label),
    /// We never knew that this snapshot was dropped. Force brings it back.
    DroppedSnapshot(Label),
    /// We never knew that this takedown was lifted. Force withdraws the package again.
    Lifted(Box<Withdrawal>),
    /// We never knew this takedown. Force goes on, and keeps it.
    Takedown(Box<Withdrawal>),
    /// This name stands for another snapshot there. No force changes what a name means.
    Name(Label),
}

pub(super) struct Merged {
    /// What to publish, if the conflicts are overruled.
    pub(super) published: Published,
    pub(super) conflicts: Vec<Conflict>,
    pub(super) warnings: Vec<Warning>,
}

pub(super) fn merge(
    ours: &Published,
    theirs: &Published,
    known: &Known,
    channel: &Label,
) -> Merged {
    let mut merged = Merged {
        published: ours.clone(),
        conflicts: Vec::new(),
        warnings: Vec::new(),
    };
    merged.take_snapshots(ours, theirs, known);
    merged.take_channels(theirs, known, channel);
    merged.take_notices(ours, theirs, known);
    merged.take_details(ours, theirs);
    merged
}

impl Merged {
    fn take_snapshots(&mut self, ours: &Published, theirs: &Published, known: &Known) {
        for (name, &blob) in &theirs.snapshots {
            let was_dropped = known.dropped.contains(&(name.clone(), blob));
            match ours.snapshots.get(name) {
                Some(own) if *own == blob => {}
                // A rejoin has settled the name for the other snapshot, and renamed this one.
                Some(_) if ours.snapshots.get(&name.with_id(blob.sha256)) == Some(&blob) => {
                    let renamed = name.with_id(blob.sha256);
                    let warning =
                        format!("the snapshot that was called {name} there is now {renamed}");
                    self.warnings.push(Warning::new(warning));
                }
                Some(_) => self.conflicts.push(Conflict::Name(name.clone())),
                None if was_dropped => {}
                None => {
                    self.published.snapshots.insert(name.clone(), blob);
                    if let Some(date) = theirs.dates.get(name) {
                        self.published.dates.insert(name.clone(), date.clone());
                    }
                }
            }
        }
    }

    fn take_channels(&mut self, theirs: &Published, known: &Known, published: &Label) {
        for (name, &blob) in &theirs.channels {
            let is_ours_too = self.published.channels.contains_key(name);
            if known.snapshots.contains(&blob) && (is_ours_too || known.channels.contains(name)) {
                continue;
            }

            if is_ours_too && name == published {
                self.conflicts.push(Conflict::Channel {
                    name: name.clone(),
                    theirs: blob,
                });
                continue;
            }

            self.published.channels.insert(name.clone(), blob);
            if is_ours_too {
                let warning = Warning::new(format!(
                    "another publisher has moved the channel {name} there, so it stays at {}",
                    theirs.name_of(blob)
                ));
                let hint = format!("to move it, publish with --channel {name} --force");
                self.warnings.push(warning.hint(hint));
            }
        }
    }

    fn take_notices(&mut self, ours: &Published, theirs: &Published, known: &Known) {
        let mut notices: Vec<Withdrawal> = ours.withdrawn.iter().cloned().collect();
        for notice in theirs.withdrawn.missing_from(&ours.withdrawn) {
            if !known.withdrawals.contains(&notice.sha256) {
                self.conflicts
                    .push(Conflict::Takedown(Box::new(notice.clone())));
                notices.push(notice.clone());
            }
        }
        self.published.withdrawn = notices.into();
    }

    /// Details that were read without knowing of a takedown may hold the withdrawn package's, and are left out.
    fn take_details(&mut self, ours: &Published, theirs: &Published) {
        let merged = &mut self.published;
        merged.details.clear();
        for side in [theirs, ours] {
            if merged
                .withdrawn
                .missing_from(&side.withdrawn)
                .next()
                .is_none()
            {
                merged.details.extend(&side.details);
            }
        }

        let snapshots = snapshot_ids(merged);
        merged.details.retain(|id, _| snapshots.contains(id));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn label(name: &str) -> Label {
        name.parse().unwrap()
    }

    fn blob(name: &str) -> BlobRef {
        BlobRef::of(name.as_bytes())
    }

    /// Each channel points at the snapshot of the given name, which is published too.
    fn published(channels: &[(&str, &str)]) -> Published {
        let mut published = Published::default();
        for (channel, snapshot) in channels {
            published.channels.insert(label(channel), blob(snapshot));
            published.snapshots.insert(label(snapshot), blob(snapshot));
        }
        published
    }

    fn knowing(snapshots: &[&str]) -> Known {
        Known {
            snapshots: snapshots.iter().copied().map(blob).collect(),
            ..Known::default()
        }
    }

    fn with_takedown(mut published: Published) -> Published {
        let notice = Withdrawal::new(
            "dos".parse().unwrap(),
            "game".parse().unwrap(),
            "1".parse().unwrap(),
            blob("game").sha256,
            "asked".parse().unwrap(),
            String::new(),
        );
        published.withdrawn = vec![notice].into();
        published
    }

    #[test]
    fn what_we_dropped_and_deleted_goes() {
        let ours = published(&[("stable", "new")]);
        let theirs = published(&[("stable", "old"), ("testing", "old")]);
        let mut known = knowing(&["old", "new"]);
        known.dropped.insert((label("old"), blob("old")));
        known.channels.insert(label("testing"));

        let merged = merge(&ours, &theirs, &known, &Label::stable());
        assert_eq!(merged.published, ours);
        assert_eq!(merged.conflicts, []);
    }

    #[test]
    fn the_channels_and_snapshots_of_others_stay() {
        let ours = published(&[("stable", "a"), ("testing", "a")]);
        let theirs = published(&[("stable", "a"), ("testing", "b"), ("nightly", "a")]);

        let merged = merge(&ours, &theirs, &knowing(&["a"]), &Label::stable());
        assert_eq!(merged.published, theirs);
        assert_eq!(merged.conflicts, []);
        assert_eq!(merged.warnings.len(), 1);
    }

    #[test]
    fn moving_the_channel_off_an_unknown_snapshot_is_a_conflict_and_keeps_that_snapshot() {
        let ours = published(&[("stable", "a")]);
        let theirs = published(&[("stable", "b")]);

        let merged = merge(&ours, &theirs, &knowing(&["a"]), &Label::stable());
        let expected = Conflict::Channel {
            name: Label::stable(),
            theirs: blob("b"),
        };
        assert_eq!(merged.conflicts, [expected]);
        assert_eq!(merged.published.channels, ours.channels);
        assert!(merged.published.snapshots.contains_key(&label("b")));
    }

    #[test]
    fn a_name_for_another_snapshot_is_a_conflict() {
        let ours = published(&[("stable", "a")]);
        let mut theirs = Published::default();
        theirs.snapshots.insert(label("a"), blob("b"));

        let merged = merge(&ours, &theirs, &knowing(&["a"]), &Label::stable());
        assert_eq!(merged.conflicts, [Conflict::Name(label("a"))]);
    }

    #[test]
    fn only_a_takedown_that_we_have_known_is_lifted() {
        let ours = published(&[("stable", "a")]);
        let theirs = with_takedown(ours.clone());
        let mut known = knowing(&["a"]);

        let foreign = merge(&ours, &theirs, &known, &Label::stable());
        assert!(matches!(foreign.conflicts[..], [Conflict::Takedown(_)]));
        assert_eq!(foreign.published, theirs);

        known.withdrawals.insert(blob("game").sha256);
        let lifted = merge(&ours, &theirs, &known, &Label::stable());
        assert_eq!(lifted.conflicts, []);
        assert_eq!(lifted.published, ours);
    }
}
