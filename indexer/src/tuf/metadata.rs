//! TUF metadata as files: reading it, checking it, and signing the next version.
//!
//! Targets, snapshot and timestamp always share one version number. Only `timestamp.json` is ever overwritten.

use std::collections::HashMap;
use std::num::NonZeroU64;
use std::path::Path;

use jiff::Timestamp;
use oldstock_schemas::{Error, Published, Result, Sha256};
use oldstock_storage::read_if_present;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tough::editor::signed::SignedRole;
use tough::key_source::{KeySource, LocalKeySource};
use tough::schema::{self, Hashes, KeyHolder, Metafile, Root, Signed, Target};

pub(crate) const TIMESTAMP: &str = "timestamp.json";
pub(crate) const SPEC_VERSION: &str = "1.0.0";

/// Gives the content of a file of a `tuf/` folder, if it is there.
pub(crate) type Reader<'a> = &'a dyn Fn(&str) -> Result<Option<Vec<u8>>>;

pub(crate) fn folder_reader(folder: &Path) -> impl Fn(&str) -> Result<Option<Vec<u8>>> {
    move |name| read_if_present(&folder.join(name))
}

fn parse<T: DeserializeOwned>(name: &str, bytes: &[u8]) -> Result<Signed<T>> {
    serde_json::from_slice(bytes).map_err(|error| damaged(name, error))
}

fn damaged(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the signed metadata is damaged: {cause}"))
        .at(format!("tuf/{name}"))
        .hint("restore it from a backup, or from a mirror with `oldstock verify --repair-from SOURCE`")
}

/// Every root from the first on, each checked against the one before.
pub(crate) fn roots(read: Reader) -> Result<Vec<(Vec<u8>, Root)>> {
    let mut roots: Vec<(Vec<u8>, Root)> = Vec::new();
    loop {
        let name = format!("{}.root.json", roots.len() + 1);
        let Some(bytes) = read(&name)? else {
            return Ok(roots);
        };
        let signed: Signed<Root> = parse(&name, &bytes)?;
        for signer in roots
            .last()
            .map(|(_, root)| root)
            .into_iter()
            .chain([&signed.signed])
        {
            signer
                .verify_role(&signed)
                .map_err(|error| damaged(&name, error))?;
        }
        roots.push((bytes, signed.signed));
    }
}

/// One version of the metadata.
pub(crate) struct Metadata {
    pub(crate) version: u64,
    pub(crate) expires: Timestamp,
    pub(crate) published: Published,
    /// Targets, snapshot and timestamp, in the order in which they must be written.
    pub(crate) files: [(String, Vec<u8>); 3],
}

impl Metadata {
    /// Follows the timestamp down by its hashes; `None` if there is none.
    pub(crate) fn read(read: Reader) -> Result<Option<Self>> {
        let Some(timestamp) = read(TIMESTAMP)? else {
            return Ok(None);
        };
        let follow = |from: &str, meta: &HashMap<String, Metafile>, role: &str| {
            let meta = meta
                .get(role)
                .ok_or_else(|| damaged(from, format!("it does not name {role}")))?;
            let name = format!("{}.{role}", meta.version);
            let bytes = read(&name)?.ok_or_else(|| damaged(&name, "the file is missing"))?;
            match &meta.hashes {
                Some(hashes) if hashes.sha256[..] != Sha256::of(&bytes).bytes()[..] => {
                    Err(damaged(&name, "its hash is wrong"))
                }
                _ => Ok((name, bytes)),
            }
        };
        let stamp = parse::<schema::Timestamp>(TIMESTAMP, &timestamp)?.signed;
        let snapshot = follow(TIMESTAMP, &stamp.meta, "snapshot.json")?;
        let targets = follow(
            &snapshot.0,
            &parse::<schema::Snapshot>(&snapshot.0, &snapshot.1)?
                .signed
                .meta,
            "targets.json",
        )?;
        let published =
            Published::from_targets(&targets.1).map_err(|error| damaged(&targets.0, error))?;
        Ok(Some(Self {
            version: stamp.version.get(),
            expires: stamp.expires,
            published,
            files: [targets, snapshot, (TIMESTAMP.to_owned(), timestamp)],
        }))
    }

    pub(crate) fn check_signatures(&self, root: &Root) -> Result<()> {
        fn check<T: schema::Role + DeserializeOwned + Serialize>(
            root: &Root,
            (name, bytes): &(String, Vec<u8>),
        ) -> Result<()> {
            root.verify_role(&parse::<T>(name, bytes)?)
                .map_err(|error| damaged(name, error))
        }
        let [targets, snapshot, timestamp] = &self.files;
        check::<schema::Targets>(root, targets)
            .and(check::<schema::Snapshot>(root, snapshot))
            .and(check::<schema::Timestamp>(root, timestamp))
    }

    /// Signs `published` with `keys`.
    pub(crate) fn sign(
        published: Published,
        version: u64,
        expires: Timestamp,
        root: &Root,
        keys: &[std::path::PathBuf],
    ) -> Result<Self> {
        let number = NonZeroU64::new(version).unwrap_or(NonZeroU64::MIN);
        let hashes = |hash: Sha256| Hashes {
            sha256: hash.bytes().to_vec().into(),
            _extra: HashMap::new(),
        };
        let pointer = |role: &str, bytes: &[u8]| {
            let meta = Metafile {
                length: Some(bytes.len() as u64),
                hashes: Some(hashes(Sha256::of(bytes))),
                version: number,
                _extra: HashMap::new(),
            };
            HashMap::from([(role.to_owned(), meta)])
        };
        let mut targets = schema::Targets::new(SPEC_VERSION.to_owned(), number, expires);
        targets.delegations = None;
        for (kind, name, blob) in published.targets() {
            let date = published
                .dates
                .get(name)
                .filter(|_| kind == "snapshots")
                .map(|date| ("published".to_owned(), date.as_str().into()));
            let target = Target {
                length: blob.size,
                hashes: hashes(blob.sha256),
                custom: date.into_iter().collect(),
                _extra: HashMap::new(),
            };
            targets.targets.insert(
                tough::TargetName::new(format!("{kind}/{name}")).map_err(Error::new)?,
                target,
            );
        }
        let targets = sign_role(targets, root, keys)?;
        let snapshot = schema::Snapshot {
            meta: pointer("targets.json", &targets),
            ..schema::Snapshot::new(SPEC_VERSION.to_owned(), number, expires)
        };
        let snapshot = sign_role(snapshot, root, keys)?;
        let timestamp = schema::Timestamp {
            meta: pointer("snapshot.json", &snapshot),
            ..schema::Timestamp::new(SPEC_VERSION.to_owned(), number, expires)
        };
        let timestamp = sign_role(timestamp, root, keys)?;
        let files = [
            (format!("{version}.targets.json"), targets),
            (format!("{version}.snapshot.json"), snapshot),
            (TIMESTAMP.to_owned(), timestamp),
        ];
        Ok(Self {
            version,
            expires,
            published,
            files,
        })
    }
}

/// Where TUF clients other than ours fetch a target's content, below `tuf/`, with the blob that goes there.
pub(crate) fn target_files(published: &Published) -> impl Iterator<Item = (String, Sha256)> {
    published.targets().map(|(kind, name, blob)| {
        (
            format!("targets/{kind}/{}.{name}", blob.sha256),
            blob.sha256,
        )
    })
}

/// Signs with those of `keys` that `root` names for the role.
pub(crate) fn sign_role<T: schema::Role + Serialize>(
    role: T,
    root: &Root,
    keys: &[std::path::PathBuf],
) -> Result<Vec<u8>> {
    let keys: Vec<Box<dyn KeySource>> = keys
        .iter()
        .map(|path| Box::new(LocalKeySource { path: path.clone() }) as _)
        .collect();
    let (holder, random) = (
        KeyHolder::Root(root.clone()),
        aws_lc_rs::rand::SystemRandom::new(),
    );
    let signed = tokio::runtime::Builder::new_current_thread()
        .build()?
        .block_on(SignedRole::new(role, &holder, &keys, &random));
    let signed = signed.map_err(|error| {
        Error::new(format!("cannot sign: {error}"))
            .hint("restore the repository's keys/ folder, or replace a lost key with `oldstock key rotate`")
    })?;
    // tough writes its maps in hash order.
    oldstock_schemas::canonical_json(signed.signed()).map(String::into_bytes)
}
