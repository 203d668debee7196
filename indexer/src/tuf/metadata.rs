//! Reading and checking one version of the signed metadata.
//!
//! Targets, snapshot and timestamp always share one version number. Only `timestamp.json` is ever overwritten.

use std::collections::HashMap;
use std::fmt::Display;

use jiff::Timestamp;
use oldstock_schemas::{Error, Published, Result, Sha256};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tough::schema::{self, Metafile, Root, Signed};

pub(crate) const TIMESTAMP: &str = "timestamp.json";

/// Our own field of the timestamp role: when it was signed, in RFC 3339.
pub(crate) const SIGNED_AT: &str = "signed-at";

/// Gives the content of a file of a `tuf/` folder, if it is there.
pub(crate) type Reader<'a> = &'a dyn Fn(&str) -> Result<Option<Vec<u8>>>;

/// A file of a `tuf/` folder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct TufFile {
    pub(crate) name: String,
    pub(crate) bytes: Vec<u8>,
}

impl TufFile {
    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<Signed<T>> {
        serde_json::from_slice(&self.bytes)
            .map_err(|error| damaged(&self.name, &error).caused_by(error))
    }

    /// Checks that the keys that `root` names for the role `T` have signed it.
    pub(crate) fn verify<T>(&self, root: &Root) -> Result<()>
    where
        T: schema::Role + DeserializeOwned + Serialize,
    {
        root.verify_role(&self.parse::<T>()?)
            .map_err(|error| damaged(&self.name, &error).caused_by(error))
    }
}

fn damaged(name: &str, cause: impl Display) -> Error {
    Error::new(format!("the signed metadata is damaged: {cause}"))
        .at(format!("tuf/{name}"))
        .hint("restore it from a backup, or from a mirror with `oldstock verify --repair-from SOURCE`")
}

/// When a version of the metadata was signed. The greater is the later.
///
/// The time goes first, since an origin that is restored from a backup uses versions again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Signing {
    /// Microseconds since 1970; `None` for metadata from before that was recorded.
    pub(crate) time: Option<i64>,
    pub(crate) version: u64,
}

/// One version of the metadata.
#[derive(Debug, Clone)]
pub(crate) struct Metadata {
    pub(crate) version: u64,
    pub(crate) signed_at: Option<Timestamp>,
    pub(crate) expires: Timestamp,
    pub(crate) published: Published,
    pub(crate) targets: TufFile,
    pub(crate) snapshot: TufFile,
    pub(crate) timestamp: TufFile,
}

impl Metadata {
    /// Follows the timestamp down by its hashes; `None` if there is none.
    pub(crate) fn read(read: Reader) -> Result<Option<Self>> {
        let Some(bytes) = read(TIMESTAMP)? else {
            return Ok(None);
        };
        let timestamp = TufFile {
            name: TIMESTAMP.to_owned(),
            bytes,
        };

        let stamp = timestamp.parse::<schema::Timestamp>()?.signed;
        let snapshot = follow(read, &timestamp, &stamp.meta, "snapshot.json")?;
        let pointers = snapshot.parse::<schema::Snapshot>()?.signed.meta;
        let targets = follow(read, &snapshot, &pointers, "targets.json")?;
        let published = Published::from_targets(&targets.bytes)
            .map_err(|error| damaged(&targets.name, &error).caused_by(error))?;

        Ok(Some(Self {
            version: stamp.version.get(),
            signed_at: signed_at(&stamp)?,
            expires: stamp.expires,
            published,
            targets,
            snapshot,
            timestamp,
        }))
    }

    pub(crate) fn signing(&self) -> Signing {
        Signing {
            time: self.signed_at.map(Timestamp::as_microsecond),
            version: self.version,
        }
    }

    pub(crate) fn check_signatures(&self, root: &Root) -> Result<()> {
        self.targets.verify::<schema::Targets>(root)?;
        self.snapshot.verify::<schema::Snapshot>(root)?;
        self.timestamp.verify::<schema::Timestamp>(root)
    }
}

fn signed_at(stamp: &schema::Timestamp) -> Result<Option<Timestamp>> {
    let Some(value) = stamp._extra.get(SIGNED_AT) else {
        return Ok(None);
    };
    serde_json::from_value(value.clone())
        .map_err(|error| damaged(TIMESTAMP, &error).caused_by(error))
}

/// Reads the file of `role` that `from` points at.
fn follow(
    read: Reader,
    from: &TufFile,
    pointers: &HashMap<String, Metafile>,
    role: &str,
) -> Result<TufFile> {
    let Some(pointer) = pointers.get(role) else {
        return Err(damaged(&from.name, format!("it does not name {role}")));
    };

    let name = format!("{}.{role}", pointer.version);
    let Some(bytes) = read(&name)? else {
        return Err(damaged(&name, "the file is missing"));
    };
    if let Some(hashes) = &pointer.hashes
        && hashes.sha256[..] != Sha256::of(&bytes).bytes()[..]
    {
        return Err(damaged(&name, "its hash is wrong"));
    }
    Ok(TufFile { name, bytes })
}

/// Where TUF clients other than ours fetch a target's content, below `tuf/`, with the blob that goes there.
pub(crate) fn target_files(published: &Published) -> impl Iterator<Item = (String, Sha256)> {
    published.targets().map(|(kind, name, blob)| {
        let path = format!("targets/{kind}/{}.{name}", blob.sha256);
        (path, blob.sha256)
    })
}
