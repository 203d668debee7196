//! How each channel stands to the working set.
//!
//! The working set goes through a line of states, and the catalog numbers those that become
//! snapshots. A channel follows the working set for as long as it only moves forward on that line.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Label, Result, Sha256};
use rusqlite::params;
use serde::Serialize;

use super::database::Catalog;

/// How a channel came to point where it does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::EnumString, strum::IntoStaticStr)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Standing {
    /// The working set moved it there, so publishing the working set carries on from it.
    Follows,
    /// It was moved back to an earlier state of the working set.
    RolledBack,
    /// Its snapshot was imported, merged or filtered.
    Foreign,
    /// The catalog did not see it move.
    Unknown,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Channel {
    /// `None` once it is deleted.
    pub(crate) snapshot: Option<Sha256>,
    pub(crate) standing: Standing,
    /// The latest state of the working set that it has had.
    pub(crate) newest_state: i64,
}

impl Channel {
    /// A channel that is found at `snapshot`, with no telling how it got there.
    pub(crate) fn unknown(snapshot: Sha256) -> Self {
        Self {
            snapshot: Some(snapshot),
            standing: Standing::Unknown,
            newest_state: 0,
        }
    }

    /// The channel after a move to `snapshot`, which is the working set's state number `state`, or none of them.
    pub(crate) fn moved(before: Option<Self>, snapshot: Sha256, state: Option<i64>) -> Self {
        let newest_state = before
            .filter(|it| it.snapshot.is_some())
            .map_or(0, |it| it.newest_state);
        let standing = match state {
            Some(state) if state >= newest_state => Standing::Follows,
            Some(_) => Standing::RolledBack,
            None => Standing::Foreign,
        };
        Self {
            snapshot: Some(snapshot),
            standing,
            newest_state: newest_state.max(state.unwrap_or(0)),
        }
    }
}

impl Catalog {
    /// Every channel that there has been.
    pub(crate) fn channels(&self) -> Result<BTreeMap<Label, Channel>> {
        let sql = "SELECT name, sha256, standing, newest_state FROM channels";
        let rows = self.query(sql, [], |row| {
            let snapshot: Option<String> = row.get(1)?;
            let channel = Channel {
                snapshot: snapshot.map(Sha256::try_from).transpose()?,
                standing: row.text(2)?.parse().map_err(Error::invalid)?,
                newest_state: row.get(3)?,
            };
            Ok((row.text(0)?.parse()?, channel))
        })?;
        Ok(rows.into_iter().collect())
    }

    /// Whether this repository has a channel of this name, or has deleted one.
    pub(crate) fn has_known_channel(&self, name: &Label) -> Result<bool> {
        Ok(self.channels()?.contains_key(name))
    }

    pub(crate) fn set_channel(&self, name: &Label, channel: Channel) -> Result<()> {
        let standing: &str = channel.standing.into();
        self.execute(
            "INSERT OR REPLACE INTO channels (name, sha256, standing, newest_state) VALUES (?, ?, ?, ?)",
            params![
                name.as_str(),
                channel.snapshot.map(String::from),
                standing,
                channel.newest_state
            ],
        )
    }

    /// The number of the working set's state with this digest, if it has had one.
    pub(crate) fn working_state(&self, digest: Sha256) -> Result<Option<i64>> {
        self.query_one(
            "SELECT sequence FROM working_states WHERE digest = ?",
            [digest.to_string()],
            |row| row.get(0),
        )
    }

    /// Notes the working set's newest state, and gives its number.
    pub(crate) fn note_working_state(&self, digest: Sha256) -> Result<i64> {
        let sql = "INSERT OR REPLACE INTO working_states (digest, sequence)
            SELECT ?1, coalesce(max(sequence + (digest != ?1)), 1) FROM working_states
            RETURNING sequence";
        let state = self.query_one(sql, [digest.to_string()], |row| row.get(0))?;
        state.ok_or_else(|| Error::bug("the working set's state was not stored"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn standing_after(states: &[Option<i64>]) -> Standing {
        let mut channel = None;
        for state in states {
            channel = Some(Channel::moved(channel, Sha256::default(), *state));
        }
        channel.unwrap().standing
    }

    #[test]
    fn a_channel_follows_while_it_moves_forward() {
        assert_eq!(standing_after(&[Some(1), Some(4)]), Standing::Follows);
    }

    #[test]
    fn a_rollback_lasts_until_the_newest_state_is_back() {
        assert_eq!(standing_after(&[Some(3), Some(1)]), Standing::RolledBack);
        assert_eq!(
            standing_after(&[Some(3), Some(1), Some(2)]),
            Standing::RolledBack
        );
        assert_eq!(
            standing_after(&[Some(3), Some(1), Some(3)]),
            Standing::Follows
        );
    }

    #[test]
    fn a_foreign_snapshot_does_not_hide_a_rollback() {
        assert_eq!(standing_after(&[Some(3), None]), Standing::Foreign);
        assert_eq!(
            standing_after(&[Some(3), None, Some(2)]),
            Standing::RolledBack
        );
    }
}
