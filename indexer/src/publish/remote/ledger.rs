//! The record that a destination keeps of what its signed metadata does not tell.
//!
//! Each file that a publish puts there is needed by the metadata, or is in the ledger, which is written before the
//! file is. So what is to be removed can be found without listing, and without the snapshots that it came from.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{
    Error, FormatVersion, Published, Result, Sha256, Stored, Warning, canonical_json,
};
use oldstock_storage::Precondition;
use serde::{Deserialize, Serialize};

use super::destination::{Destination, unreadable};

const PATH: &str = "ledger.json";
/// How often the ledger is read and written again while other publishers keep changing it.
const ATTEMPTS: usize = 10;

/// It is not signed. Nothing in it can make a publish sign anything, or remove a blob that is needed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Ledger {
    pub(super) format: FormatVersion,
    /// The version of the metadata that the last finished publish left.
    pub(super) version: u64,
    /// The [`digest_of`] what that metadata publishes.
    pub(super) digest: Option<Sha256>,
    /// The blobs and files of `tuf/` that may be there unneeded, and since when, in seconds since 1970.
    pub(super) unneeded: BTreeMap<String, i64>,
    /// The snapshots that those blobs belong to. A takedown looks in them for images and repacks.
    pub(super) retired: BTreeSet<Sha256>,
    /// The snapshots that the metadata names, but whose blobs are not all there.
    pub(super) incomplete: BTreeSet<Sha256>,
    /// Those of them that a mirror has not sent at all.
    pub(super) left_out: BTreeSet<Sha256>,
    /// The lists of details and the lookups that are there with all their blobs. Earlier versions send none.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) details: BTreeSet<Sha256>,
    /// The files of each release's folder in a bucket, and of any folder that is being removed.
    pub(super) folders: BTreeMap<String, FolderRecord>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct FolderRecord {
    /// The snapshot that the folder was last brought to.
    pub(super) snapshot: Option<Sha256>,
    /// Every file that may be there, with the blob that it is known to be a copy of.
    pub(super) files: BTreeMap<String, Option<Sha256>>,
}

impl Stored for Ledger {
    const WHAT: &'static str = "ledger of a destination";
}

/// Tells whether metadata that has since been damaged said the same as ours.
pub(super) fn digest_of(published: &Published) -> Result<Sha256> {
    Ok(Sha256::of(canonical_json(published)?.as_bytes()))
}

impl Ledger {
    fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(canonical_json(self)?.into_bytes())
    }

    /// Adds all that `other` says may be there, and forgets which blobs the copies hold: two have written them.
    fn add_doubts(&mut self, other: &Self) {
        self.retired.extend(&other.retired);
        self.incomplete.extend(&other.incomplete);
        self.left_out.extend(&other.left_out);
        self.details.retain(|list| other.details.contains(list));
        for (path, &since) in &other.unneeded {
            let known = self.unneeded.entry(path.clone()).or_insert(since);
            *known = since.max(*known);
        }

        for (folder, record) in &other.folders {
            let ours = self.folders.entry(folder.clone()).or_default();
            ours.snapshot = None;
            for path in record.files.keys() {
                ours.files.insert(path.clone(), None);
            }
        }
    }
}

/// The ledger as it lies at the destination.
pub(super) struct StoredLedger {
    /// It is `None` if there is none, or if it is damaged.
    pub(super) ledger: Option<Ledger>,
    /// What holds as long as nobody else has written it.
    unchanged: Precondition,
}

#[derive(Deserialize)]
struct FormatOnly {
    format: u32,
}

impl StoredLedger {
    pub(super) fn read(destination: &dyn Destination) -> Result<Self> {
        let Some((bytes, revision)) = destination.read(PATH)? else {
            return Ok(Self {
                ledger: None,
                unchanged: Precondition::Absent,
            });
        };

        if let Ok(FormatOnly { format }) = serde_json::from_slice(&bytes) {
            FormatVersion::require_known(format, Ledger::NEWEST, Ledger::WHAT)
                .map_err(|error| error.at(PATH))?;
        }
        Ok(Self {
            // The caller warns of damage, and works out afresh what may be there.
            ledger: Ledger::from_json(&bytes).ok(),
            unchanged: Precondition::Unchanged(revision),
        })
    }

    pub(super) fn damage(&self) -> Option<Warning> {
        if self.ledger.is_some() || self.unchanged == Precondition::Absent {
            return None;
        }
        Some(Warning::new("it is damaged, and is written afresh").at(PATH))
    }

    /// Records what is about to be written. This is a publish's first write.
    pub(super) fn begin(&self, destination: &dyn Destination, during: &Ledger) -> Result<()> {
        if self.ledger.as_ref() == Some(during) {
            return Ok(());
        }
        destination.write_unless_raced(PATH, &during.to_bytes()?, self.unchanged.clone())?;

        // A bucket that denies every read looks empty, until it has something that is known to be there.
        if self.unchanged == Precondition::Absent && destination.read(PATH)?.is_none() {
            return Err(unreadable(PATH));
        }
        Ok(())
    }
}

/// Replaces the ledger `during` with `after`. Gives a warning if another publisher has written it in between.
pub(super) fn finish(
    destination: &dyn Destination,
    during: &Ledger,
    after: &Ledger,
) -> Result<Option<Warning>> {
    if during == after {
        return Ok(None);
    }

    for _ in 0..ATTEMPTS {
        let stored = StoredLedger::read(destination)?;
        let mut next = after.clone();
        let mut warning = None;
        if stored.ledger.as_ref() != Some(during) {
            if let Some(theirs) = stored.ledger {
                next = theirs;
            }
            next.add_doubts(during);
            warning = Some(
                Warning::new("another publisher was at work there at the same time")
                    .hint("run the command again when it has finished"),
            );
        }
        if destination.write_if(PATH, &next.to_bytes()?, stored.unchanged)? {
            return Ok(warning);
        }
    }
    Err(Error::new("it keeps changing, or the store does not support conditional writes").at(PATH))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn a_changed_ledger_is_refused_or_is_written_back_as_it_was_read(
            place: prop::sample::Index,
            byte in prop::sample::select(&b"09af-./\"{}[],:\\\xff"[..]),
        ) {
            let hash = Sha256::of(b"");
            let folder = FolderRecord {
                snapshot: Some(hash),
                files: [("dos/index.lst".to_owned(), None)].into(),
            };
            let sound = Ledger {
                unneeded: [("tuf/1.targets.json".to_owned(), i64::MAX)].into(),
                retired: [hash].into(),
                folders: [("channels/stable".to_owned(), folder)].into(),
                ..Ledger::default()
            };
            let mut bytes = sound.to_bytes().unwrap();
            *place.get_mut(&mut bytes) = byte;

            if let Ok(mut ledger) = Ledger::from_json(&bytes) {
                ledger.add_doubts(&sound);
                prop_assert_eq!(Ledger::from_json(&ledger.to_bytes().unwrap()).unwrap(), ledger);
            }
        }
    }
}
