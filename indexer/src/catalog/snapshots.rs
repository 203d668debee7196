//! The names of snapshots.

use oldstock_schemas::{BlobRef, Error, Label, Result};
use rusqlite::params;
use serde::Serialize;

use super::database::{Catalog, Row};

/// How much of a snapshot a repository has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Holding {
    /// All of it.
    Whole,
    /// Its indexes, and only some of its packages.
    Partial,
}

/// A snapshot's name, and what it stands for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NamedSnapshot {
    /// The name.
    pub name: Label,
    /// The snapshot's blob.
    pub blob: BlobRef,
    /// How much of it is here.
    pub holding: Holding,
    /// When it was dropped, in seconds since 1970.
    pub dropped: Option<i64>,
    /// When a mirror found that its origin had dropped it, in seconds since 1970.
    pub orphaned: Option<i64>,
    pub(crate) is_published: bool,
    pub(crate) provenance: Provenance,
    /// The greater, the more recently it was named or had a channel moved to it.
    pub(crate) recency: i64,
}

/// Whose a snapshot is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Provenance {
    /// It was made or imported here.
    Own,
    /// A mirror copied it from its origin.
    Mirrored,
}

impl NamedSnapshot {
    /// Whether it was named by a publish, and not by a person.
    pub(crate) fn is_automatic(&self) -> bool {
        self.name == Label::automatic(self.blob.sha256)
    }

    fn of_row(row: &Row) -> Result<Self> {
        let is_partial: bool = row.get(3)?;
        let is_mirrored: bool = row.get(7)?;
        Ok(Self {
            name: row.text(0)?.parse()?,
            blob: BlobRef {
                sha256: row.text(1)?.parse()?,
                size: row.get::<i64>(2)?.cast_unsigned(),
            },
            holding: if is_partial {
                Holding::Partial
            } else {
                Holding::Whole
            },
            dropped: row.get(4)?,
            orphaned: row.get(5)?,
            is_published: row.get(6)?,
            provenance: if is_mirrored {
                Provenance::Mirrored
            } else {
                Provenance::Own
            },
            recency: row.get(8)?,
        })
    }
}

const SELECT: &str = "SELECT name, sha256, size, partial, dropped, orphaned, published, mirrored, recency FROM snapshots";

impl Catalog {
    /// Every name that there has been, oldest first.
    pub(crate) fn all_snapshots(&self) -> Result<Vec<NamedSnapshot>> {
        self.query(
            &format!("{SELECT} ORDER BY sequence"),
            [],
            NamedSnapshot::of_row,
        )
    }

    /// The snapshot that has or had a name.
    pub(crate) fn snapshot_named(&self, name: &Label) -> Result<Option<NamedSnapshot>> {
        self.query_one(
            &format!("{SELECT} WHERE name = ?"),
            [name.as_str()],
            NamedSnapshot::of_row,
        )
    }

    /// Gives a name to a snapshot, or back to the one that had it.
    pub(crate) fn name_snapshot(
        &self,
        name: &Label,
        blob: BlobRef,
        mut holding: Holding,
        mut provenance: Provenance,
    ) -> Result<()> {
        if let Some(known) = self.snapshot_named(name)? {
            if known.blob != blob {
                return Err(name_is_taken(&known));
            }
            // A snapshot that is still here stays whole, and stays the operator's own.
            if known.dropped.is_none() && known.holding == Holding::Whole {
                holding = Holding::Whole;
            }
            if known.dropped.is_none() && known.provenance == Provenance::Own {
                provenance = Provenance::Own;
            }

            let is_live = known.dropped.is_none() && known.orphaned.is_none();
            if is_live && known.holding == holding && known.provenance == provenance {
                return Ok(());
            }
        }

        self.execute(
            "INSERT INTO snapshots (name, sha256, size, partial, mirrored) VALUES (?, ?, ?, ?, ?)
             ON CONFLICT DO UPDATE
             SET partial = excluded.partial, mirrored = excluded.mirrored, dropped = NULL, orphaned = NULL",
            params![
                name.as_str(),
                blob.sha256.to_string(),
                blob.size.cast_signed(),
                holding == Holding::Partial,
                provenance == Provenance::Mirrored,
            ],
        )?;
        self.touch_snapshot(name)
    }

    /// Makes a snapshot the most recent.
    pub(crate) fn touch_snapshot(&self, name: &Label) -> Result<()> {
        self.execute(
            "UPDATE snapshots SET recency = (SELECT max(recency) + 1 FROM snapshots) WHERE name = ?",
            [name.as_str()],
        )
    }

    /// Frees a name that the signed metadata has given to another snapshot. Gives the name that this one has now.
    pub(crate) fn rename_aside(&self, snapshot: &NamedSnapshot) -> Result<Label> {
        let new_name = snapshot.name.with_id(snapshot.blob.sha256);
        // If the new name is there already, it is this snapshot's, and the old row is not needed.
        self.execute(
            "UPDATE OR IGNORE snapshots SET name = ?, published = 0 WHERE name = ?",
            [new_name.as_str(), snapshot.name.as_str()],
        )?;
        self.execute(
            "DELETE FROM snapshots WHERE name = ?",
            [snapshot.name.as_str()],
        )?;
        Ok(new_name)
    }

    pub(crate) fn set_published(&self, name: &Label, is_published: bool) -> Result<()> {
        self.execute(
            "UPDATE snapshots SET published = ? WHERE name = ?",
            params![is_published, name.as_str()],
        )
    }

    pub(crate) fn set_provenance(&self, name: &Label, provenance: Provenance) -> Result<()> {
        self.execute(
            "UPDATE snapshots SET mirrored = ?, orphaned = NULL WHERE name = ?",
            params![provenance == Provenance::Mirrored, name.as_str()],
        )
    }

    pub(crate) fn set_holding(&self, name: &Label, holding: Holding) -> Result<()> {
        self.execute(
            "UPDATE snapshots SET partial = ? WHERE name = ?",
            params![holding == Holding::Partial, name.as_str()],
        )
    }

    /// Notes that a mirror's origin no longer has a snapshot.
    pub(crate) fn orphan_snapshot(&self, name: &Label) -> Result<()> {
        self.execute(
            "UPDATE snapshots SET orphaned = unixepoch(), published = 0 WHERE name = ? AND orphaned ISNULL",
            [name.as_str()],
        )
    }

    pub(crate) fn drop_snapshot(&self, name: &Label) -> Result<()> {
        self.execute(
            "UPDATE snapshots SET dropped = unixepoch(), published = 0 WHERE name = ? AND dropped ISNULL",
            [name.as_str()],
        )
    }
}

fn name_is_taken(holder: &NamedSnapshot) -> Error {
    let tense = if holder.dropped.is_some() {
        "was"
    } else {
        "is"
    };
    Error::new(format!(
        "`{}` {tense} the name of snapshot {}, and a name is never reused",
        holder.name,
        holder.blob.sha256.short()
    ))
    .hint("choose another name")
}
