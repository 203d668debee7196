//! What a mirror's run did.

use oldstock_indexer::{Expired, OriginChanges};
use oldstock_schemas::{Error, Retention, Sha256};

/// What mirroring did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct MirrorReport {
    /// The origin's snapshots that the mirror now has.
    pub snapshots: usize,
    /// The files fetched.
    pub fetched: usize,
    /// Their bytes.
    pub bytes: u64,
    /// The root that clients of the mirror will see.
    pub fingerprint: Sha256,
    /// Whether the upstream had no signatures, so that its content is signed with the repository's own keys.
    pub was_unsigned: bool,
    /// What the origin has done since the last run.
    pub changes: OriginChanges,
    /// How long what it has dropped or withdrawn is kept.
    pub retention: Retention,
    /// What has been kept for that long, and is let go.
    pub expired: Expired,
    /// What could not be copied, and which releases that holds back.
    pub errors: Vec<Error>,
}

impl MirrorReport {
    /// Lines that say how each channel has changed.
    pub fn moves(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (channel, changes) in &self.changes.moved {
            lines.push(format!("The channel {channel} has moved"));
            lines.extend(changes.summary().iter().map(|line| format!("  {line}")));
        }
        lines
    }

    /// Lines that say what the origin has taken away or given back, and what the mirror has let go.
    pub fn losses(&self) -> Vec<String> {
        let retention = self.retention;
        let mut lines = Vec::new();
        for channel in &self.changes.deleted_channels {
            lines.push(format!("The origin has deleted the channel {channel}"));
        }
        for name in &self.changes.dropped {
            lines.push(format!(
                "The origin has dropped snapshot {name}; it is kept here {retention}"
            ));
        }
        for notice in &self.changes.withdrawn {
            lines.push(format!(
                "The origin has withdrawn {notice} ({}); any bytes held here are kept outside public/ {retention}",
                notice.reason
            ));
        }
        for notice in &self.changes.lifted {
            lines.push(format!("The origin has lifted the withdrawal of {notice}"));
        }

        for name in &self.expired.snapshots {
            lines.push(format!(
                "Dropped snapshot {name}, which was kept {retention}; `oldstock gc` frees it"
            ));
        }
        for notice in &self.expired.withdrawn {
            lines.push(format!(
                "Deleted the withdrawn bytes of {notice}, which were kept {retention}"
            ));
        }
        lines
    }
}
