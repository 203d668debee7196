//! What a repository's signed metadata says.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    BlobList, BlobRef, DetailsRef, Error, ErrorKind, Label, ReleaseRef, Result, Sha256,
    SnapshotRef, Withdrawal, Withdrawals,
};

/// An error lists at most this many of the names that there are.
const NAMES_SUGGESTED: usize = 20;

/// The TUF targets `channels/NAME` and `snapshots/NAME`, and the takedown notices beside them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Published {
    /// The snapshot that each channel points at.
    pub channels: BTreeMap<Label, BlobRef>,
    /// Every published snapshot.
    pub snapshots: BTreeMap<Label, BlobRef>,
    /// When each snapshot was first published, in RFC 3339 and UTC, with six decimals.
    pub dates: BTreeMap<Label, String>,
    /// What has been taken down.
    #[serde(skip_serializing_if = "Withdrawals::is_empty")]
    pub withdrawn: Withdrawals,
    /// The takedowns that have been lifted: the hash and the date of each notice.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub lifted: BTreeMap<Sha256, String>,
    /// Where the details of each snapshot are, by its ID. Earlier versions sign none.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub details: BTreeMap<Sha256, DetailsRef>,
}

/// The parts of `targets.json` that are read.
#[derive(Deserialize)]
struct TargetsFile {
    signed: Targets,
}

#[derive(Deserialize)]
struct Targets {
    targets: BTreeMap<String, Target>,
    #[serde(default, rename = "x-oldstock-withdrawn")]
    withdrawn: Withdrawals,
    #[serde(default, rename = "x-oldstock-lifted")]
    lifted: BTreeMap<Sha256, String>,
    #[serde(default, rename = "x-oldstock-details")]
    details: BTreeMap<Sha256, DetailsRef>,
}

#[derive(Deserialize)]
struct Target {
    length: u64,
    hashes: Hashes,
    #[serde(default)]
    custom: BTreeMap<String, serde_json::Value>,
}

#[derive(Deserialize)]
struct Hashes {
    sha256: Sha256,
}

impl Published {
    /// The field of `targets.json` that holds the notices.
    ///
    /// They are not a target of their own, so that they pass through a mirror that knows nothing of them.
    pub const WITHDRAWN_FIELD: &'static str = "x-oldstock-withdrawn";

    /// The field that holds the lifts. They tell a takedown that was lifted from one that a restore has lost.
    pub const LIFTED_FIELD: &'static str = "x-oldstock-lifted";

    /// The field that leads to the details.
    pub const DETAILS_FIELD: &'static str = "x-oldstock-details";

    /// Reads a TUF `targets.json`, whose signatures are the caller's to check. Targets of other kinds are ignored.
    pub fn from_targets(json: &[u8]) -> Result<Self> {
        let file: TargetsFile = serde_json::from_slice(json).map_err(Error::invalid)?;
        let mut published = Self {
            withdrawn: file.signed.withdrawn,
            lifted: file.signed.lifted,
            details: file.signed.details,
            ..Self::default()
        };

        for (path, target) in file.signed.targets {
            let (table, name) = match path.split_once('/') {
                Some(("channels", name)) => (&mut published.channels, name),
                Some(("snapshots", name)) => (&mut published.snapshots, name),
                _ => continue,
            };
            let name: Label = name.parse()?;
            let blob = BlobRef {
                sha256: target.hashes.sha256,
                size: target.length,
            };
            table.insert(name.clone(), blob);

            if let Some(serde_json::Value::String(date)) = target.custom.get("published") {
                published.dates.insert(name, date.clone());
            }
        }
        Ok(published)
    }

    /// Whether this notice, or a later one about the same build, has been lifted.
    pub fn has_lifted(&self, notice: &Withdrawal) -> bool {
        self.lifted
            .get(&notice.sha256)
            .is_some_and(|date| *date >= notice.date)
    }

    /// The channels and snapshots as TUF targets: `channels` or `snapshots`, the name, and the blob.
    pub fn targets(&self) -> impl Iterator<Item = (&'static str, &Label, BlobRef)> {
        let channels = self.channels.iter();
        let snapshots = self.snapshots.iter();
        channels
            .map(|(name, blob)| ("channels", name, *blob))
            .chain(snapshots.map(|(name, blob)| ("snapshots", name, *blob)))
    }

    /// The blobs that list the snapshots' details.
    pub fn details_lists(&self) -> impl Iterator<Item = BlobRef> {
        self.details.values().filter_map(|details| details.list)
    }

    /// The lists of the snapshots' details and lookups.
    pub fn blob_lists(&self) -> impl Iterator<Item = BlobList> {
        self.details.values().flat_map(DetailsRef::lists)
    }

    /// The snapshots in the order in which they were first published.
    pub fn snapshots_by_date(&self) -> Vec<(&Label, BlobRef)> {
        let mut snapshots: Vec<_> = self
            .snapshots
            .iter()
            .map(|(name, blob)| (name, *blob))
            .collect();
        snapshots.sort_by_key(|(name, _)| self.dates.get(*name));
        snapshots
    }

    /// The channels that point at a snapshot.
    pub fn channels_at(&self, snapshot: BlobRef) -> impl Iterator<Item = &Label> {
        let channels = self.channels.iter();
        channels
            .filter(move |(_, blob)| **blob == snapshot)
            .map(|(name, _)| name)
    }

    /// A name of a snapshot: one that a person chose, if it has one.
    pub fn name_of(&self, snapshot: BlobRef) -> Label {
        let automatic = Label::automatic(snapshot.sha256);
        let chosen = self
            .snapshots
            .iter()
            .find(|(name, blob)| **blob == snapshot && **name != automatic);
        chosen.map_or(automatic, |(name, _)| name.clone())
    }

    /// The ID of a published release.
    pub fn find(&self, release: &ReleaseRef) -> Result<Sha256> {
        match release {
            ReleaseRef::Channel(name) => find_named("channel", &self.channels, name),
            ReleaseRef::Snapshot(SnapshotRef::Name(name)) => {
                find_named("snapshot", &self.snapshots, name)
            }
            ReleaseRef::Snapshot(SnapshotRef::Id(id)) => {
                if self.targets().any(|(_, _, blob)| blob.sha256 == *id) {
                    return Ok(*id);
                }
                Err(Error::new(format!("snapshot {id} is not published"))
                    .of_kind(ErrorKind::NotFound))
            }
        }
    }
}

fn find_named(what: &str, table: &BTreeMap<Label, BlobRef>, name: &Label) -> Result<Sha256> {
    if let Some(blob) = table.get(name) {
        return Ok(blob.sha256);
    }

    let names: Vec<&str> = table
        .keys()
        .take(NAMES_SUGGESTED)
        .map(Label::as_str)
        .collect();
    let hint = if names.is_empty() {
        "its owner can publish one with `oldstock add --publish` or `oldstock publish`".to_owned()
    } else {
        format!("published {what}s: {}", names.join(", "))
    };
    Err(
        Error::new(format!("no {what} called `{name}` is published"))
            .hint(hint)
            .of_kind(ErrorKind::NotFound),
    )
}
