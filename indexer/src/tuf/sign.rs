//! Signing roots, and the next version of the metadata.

use std::collections::HashMap;
use std::num::NonZeroU64;
use std::time::Duration;

use jiff::Timestamp;
use oldstock_schemas::{Error, Published, Result, Sha256, canonical_json};
use serde::Serialize;
use tough::editor::signed::SignedRole;
use tough::key_source::{KeySource, LocalKeySource};
use tough::schema::{self, Hashes, KeyHolder, Metafile, Root, Target};
use unicode_normalization::UnicodeNormalization;

use super::keys::{KeyFile, KeyStore, Role, add_keys, keys_of, set_keys};
use super::metadata::{Metadata, SIGNED_AT, TIMESTAMP, TufFile};
use super::roots::{RootFile, root_name};

const SPEC_VERSION: &str = "1.0.0";

/// Twenty years. The root outlasts the rest by far, so that its key can stay offline.
const ROOT_LIFETIME: Duration = Duration::from_hours(24 * 7305);

/// A time `lifetime` from now, in the whole seconds that TUF asks for.
pub(crate) fn in_future(lifetime: Duration) -> Result<Timestamp> {
    Timestamp::now()
        .checked_add(lifetime)
        .and_then(|time| Timestamp::from_second(time.as_second()))
        .map_err(|error| Error::new("that is too far in the future").caused_by(error))
}

/// Signs with those of `keys` that `root` names for the role.
fn sign_role<T: schema::Role + Serialize>(
    role: T,
    root: &Root,
    keys: &[KeyFile],
) -> Result<Vec<u8>> {
    let mut sources: Vec<Box<dyn KeySource>> = Vec::new();
    for key in keys {
        sources.push(Box::new(LocalKeySource {
            path: key.path().to_owned(),
        }));
    }

    let holder = KeyHolder::Root(root.clone());
    let random = aws_lc_rs::rand::SystemRandom::new();
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    let signed = runtime
        .block_on(SignedRole::new(role, &holder, &sources, &random))
        .map_err(|error| {
            Error::new(format!("cannot sign: {error}"))
                .hint("restore the repository's keys/ folder, or replace a lost key with `oldstock key rotate`")
                .caused_by(error)
        })?;

    // tough writes its maps and its signatures in hash order.
    let mut document = serde_json::to_value(signed.signed()).map_err(Error::internal)?;
    if let Some(signatures) = document["signatures"].as_array_mut() {
        signatures.sort_by_key(|signature| signature["keyid"].to_string());
    }
    Ok(canonical_json(&document)?.into_bytes())
}

/// The first root of a repository. Its keys are made if they are not there.
pub(crate) fn first_root(keys: &KeyStore) -> Result<TufFile> {
    let mut root = Root {
        spec_version: SPEC_VERSION.to_owned(),
        consistent_snapshot: true,
        version: NonZeroU64::MIN,
        expires: in_future(ROOT_LIFETIME)?,
        keys: HashMap::new(),
        roles: HashMap::new(),
        _extra: HashMap::new(),
    };
    for role in Role::ALL {
        set_keys(&mut root, role, vec![keys.file(role).read_or_create()?]);
    }

    Ok(TufFile {
        name: root_name(1),
        bytes: sign_role(root.clone(), &root, &[keys.file(Role::Root)])?,
    })
}

/// The root after `current`, with a change. It is signed by the current root key, and by its own if that differs.
pub(crate) fn next_root(
    current: &Root,
    root_key: &KeyFile,
    change: impl FnOnce(&mut Root),
) -> Result<TufFile> {
    let mut next = current.clone();
    next.version = current.version.saturating_add(1);
    next.expires = in_future(ROOT_LIFETIME)?;
    change(&mut next);

    let mut signers = next.clone();
    add_keys(&mut signers, Role::Root, keys_of(current, Role::Root));
    let mut keys = vec![root_key.clone()];
    if root_key.successor().exists()? {
        keys.push(root_key.successor());
    }

    Ok(TufFile {
        name: root_name(next.version.get()),
        bytes: sign_role(next, &signers, &keys)?,
    })
}

/// Signs with the online keys, and with the retired ones too, so that the result is valid under every root.
pub(crate) struct Signer {
    /// The newest root, widened to the online keys of all earlier ones.
    all_keys: Root,
    files: Vec<KeyFile>,
}

impl Signer {
    /// Fails unless every online key is here and current.
    pub(crate) fn new(roots: &[RootFile], keys: &KeyStore) -> Result<Self> {
        let Some(newest) = roots.last() else {
            return Err(Error::bug("there is no root to sign under"));
        };
        if let Some(role) = keys.unusable(&newest.root)?.first() {
            return Err(unusable_key(keys, *role));
        }

        let mut all_keys = newest.root.clone();
        for earlier in roots {
            for role in Role::ONLINE {
                add_keys(&mut all_keys, role, keys_of(&earlier.root, role));
            }
        }
        Ok(Self {
            all_keys,
            files: keys.signing_keys()?,
        })
    }

    pub(crate) fn sign(
        &self,
        published: &Published,
        version: u64,
        lifetime: Duration,
    ) -> Result<Metadata> {
        let number = NonZeroU64::new(version).ok_or_else(|| Error::bug("metadata version 0"))?;
        let expires = in_future(lifetime)?;

        let targets = targets_role(published, number, expires)?;
        let targets = sign_role(targets, &self.all_keys, &self.files)?;

        let mut snapshot = schema::Snapshot::new(SPEC_VERSION.to_owned(), number, expires);
        snapshot.meta = pointer_to("targets.json", &targets, number);
        let snapshot = sign_role(snapshot, &self.all_keys, &self.files)?;

        let mut timestamp = schema::Timestamp::new(SPEC_VERSION.to_owned(), number, expires);
        timestamp.meta = pointer_to("snapshot.json", &snapshot, number);
        let signed_at = Timestamp::now();
        timestamp
            ._extra
            .insert(SIGNED_AT.to_owned(), format!("{signed_at:.6}").into());
        let timestamp = sign_role(timestamp, &self.all_keys, &self.files)?;

        Ok(Metadata {
            version,
            signed_at: Some(signed_at),
            expires,
            // Read back, so that it is what any reader will find.
            published: Published::from_targets(&targets)?,
            targets: TufFile {
                name: format!("{version}.targets.json"),
                bytes: targets,
            },
            snapshot: TufFile {
                name: format!("{version}.snapshot.json"),
                bytes: snapshot,
            },
            timestamp: TufFile {
                name: TIMESTAMP.to_owned(),
                bytes: timestamp,
            },
        })
    }
}

/// The error for an online key that is missing or outdated.
pub(crate) fn unusable_key(keys: &KeyStore, role: Role) -> Error {
    let file = keys.file(role);
    let cause = if file.path().exists() {
        format!("cannot sign: this is not the current {role} key; it may be from before a rotation")
    } else {
        format!("cannot sign: the {role} key is missing")
    };
    Error::new(cause).at(file.path().display()).hint(format!(
        "restore it, or replace it with `oldstock key rotate {role}`; if the root key is lost too, run `oldstock adopt`"
    ))
}

fn hashes(hash: Sha256) -> Hashes {
    Hashes {
        sha256: hash.bytes().to_vec().into(),
        _extra: HashMap::new(),
    }
}

fn pointer_to(role: &str, bytes: &[u8], version: NonZeroU64) -> HashMap<String, Metafile> {
    let pointer = Metafile {
        length: Some(bytes.len() as u64),
        hashes: Some(hashes(Sha256::of(bytes))),
        version,
        _extra: HashMap::new(),
    };
    HashMap::from([(role.to_owned(), pointer)])
}

fn targets_role(
    published: &Published,
    version: NonZeroU64,
    expires: Timestamp,
) -> Result<schema::Targets> {
    let mut role = schema::Targets::new(SPEC_VERSION.to_owned(), version, expires);
    role.delegations = None;

    for (kind, name, blob) in published.targets() {
        let mut target = Target {
            length: blob.size,
            hashes: hashes(blob.sha256),
            custom: HashMap::new(),
            _extra: HashMap::new(),
        };
        if kind == "snapshots"
            && let Some(date) = published.dates.get(name)
        {
            target
                .custom
                .insert("published".to_owned(), date.as_str().into());
        }
        let path = tough::TargetName::new(format!("{kind}/{name}")).map_err(Error::internal)?;
        role.targets.insert(path, target);
    }

    if !published.withdrawn.is_empty() {
        // tough signs text in Unicode's composed form, and python-tuf checks it as it stands.
        let composed: String = canonical_json(&published.withdrawn)?.nfc().collect();
        let notices = serde_json::from_str(&composed).map_err(Error::internal)?;
        role._extra
            .insert(Published::WITHDRAWN_FIELD.to_owned(), notices);
    }
    if !published.lifted.is_empty() {
        let lifts = serde_json::to_value(&published.lifted).map_err(Error::internal)?;
        role._extra
            .insert(Published::LIFTED_FIELD.to_owned(), lifts);
    }
    if !published.details.is_empty() {
        let details = serde_json::to_value(&published.details).map_err(Error::internal)?;
        role._extra
            .insert(Published::DETAILS_FIELD.to_owned(), details);
    }
    Ok(role)
}
