//! The signing in which each part of what is published last changed.
//!
//! After a restore, this tells whether a copy has seen the origin's last word on a subject and moved on from it.

use std::collections::BTreeSet;

use oldstock_schemas::{BlobRef, Label, Result, Sha256};
use rusqlite::params;

use super::database::Catalog;
use super::state::Seen;
use crate::tuf::metadata::{Metadata, Signing};

/// The key under which the signing of the newest copy that has been rejoined is kept.
const REJOINED: &str = "rejoined";

/// A part of what is published.
#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    /// Where a channel points, and whether it is there.
    Channel(&'a Label),
    /// That a snapshot is no longer published under a name.
    Drop(&'a Label, BlobRef),
    /// That a snapshot has been published under a name.
    Listing(&'a Label, BlobRef),
    /// Whether a build is withdrawn.
    Takedown(Sha256),
}

impl Subject<'_> {
    fn key(self) -> String {
        match self {
            Self::Channel(name) => format!("channel {name}"),
            Self::Drop(name, blob) => format!("drop {name} {}", blob.sha256),
            Self::Listing(name, blob) => format!("listing {name} {}", blob.sha256),
            Self::Takedown(hash) => format!("takedown {hash}"),
        }
    }
}

impl Catalog {
    /// Whether this repository has changed a subject later than `signing`.
    pub(crate) fn has_changed_since(&self, subject: Subject, signing: Signing) -> Result<bool> {
        let last = self.noted_signing(&subject.key())?;
        Ok(last.is_some_and(|last| last > signing))
    }

    /// Whether a rejoin has taken in a copy that was signed at `signing` or later.
    pub(crate) fn has_rejoined(&self, signing: Signing) -> Result<bool> {
        let newest = self.noted_signing(REJOINED)?;
        Ok(newest.is_some_and(|newest| newest >= signing))
    }

    /// Notes that a rejoin has taken in a copy that was signed at `signing`.
    pub(crate) fn note_rejoin(&self, signing: Signing) -> Result<()> {
        if self.has_rejoined(signing)? {
            return Ok(());
        }
        self.note_signing(REJOINED, signing)
    }

    fn noted_signing(&self, key: &str) -> Result<Option<Signing>> {
        let sql = "SELECT time, version FROM last_changes WHERE subject = ?";
        self.query_one(sql, [key], |row| {
            Ok(Signing {
                time: row.get(0)?,
                version: row.get::<i64>(1)?.cast_unsigned(),
            })
        })
    }

    /// Notes all in which `metadata` differs from what the catalog knows. It comes before the catalog is updated.
    pub(super) fn note_changes(&self, metadata: &Metadata) -> Result<()> {
        let published = &metadata.published;
        let signing = metadata.signing();

        let channels = self.channels()?;
        let names: BTreeSet<&Label> = channels.keys().chain(published.channels.keys()).collect();
        for name in names {
            let before = channels.get(name).and_then(|channel| channel.snapshot);
            if before != published.channels.get(name).map(|blob| blob.sha256) {
                self.note_change(Subject::Channel(name), signing)?;
            }
        }

        let is_untracked = self.seen()? == Seen::Untracked;
        let mut listed = BTreeSet::new();
        for snapshot in self.all_snapshots()? {
            // A version 1 catalog does not say which snapshots were published.
            let was_listed = snapshot.is_published || (is_untracked && snapshot.dropped.is_some());
            if was_listed && published.snapshots.get(&snapshot.name) != Some(&snapshot.blob) {
                self.note_change(Subject::Drop(&snapshot.name, snapshot.blob), signing)?;
            }
            if snapshot.is_published && snapshot.dropped.is_none() {
                listed.insert((snapshot.name, snapshot.blob));
            }
        }
        for (name, &blob) in &published.snapshots {
            if !listed.contains(&(name.clone(), blob)) {
                self.note_change(Subject::Listing(name, blob), signing)?;
            }
        }

        let before = self.withdrawals()?;
        let new = published.withdrawn.missing_from(&before);
        for notice in new.chain(before.missing_from(&published.withdrawn)) {
            self.note_change(Subject::Takedown(notice.sha256), signing)?;
        }
        Ok(())
    }

    fn note_change(&self, subject: Subject, signing: Signing) -> Result<()> {
        self.note_signing(&subject.key(), signing)
    }

    fn note_signing(&self, key: &str, signing: Signing) -> Result<()> {
        self.execute(
            "INSERT OR REPLACE INTO last_changes (subject, time, version) VALUES (?, ?, ?)",
            params![key, signing.time, signing.version.cast_signed()],
        )
    }
}
