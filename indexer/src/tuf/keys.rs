//! The private keys, as files.

use std::collections::HashMap;
use std::io::Write;
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use aws_lc_rs::signature::Ed25519KeyPair;
use oldstock_schemas::{Error, Result, Sha256};
use oldstock_storage::{
    Durability, Staging, create_folders, list_folder, put_in_place, read_if_present, sync_all,
};
use serde::Serialize;
use tough::schema::decoded::{Decoded, Hex};
use tough::schema::key::Key;
use tough::schema::{RoleKeys, RoleType, Root};
use tough::sign::{Sign, parse_keypair};

const EXTENSION: &str = "pk8";

/// What a key signs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Role {
    /// The list of keys.
    Root,
    /// The channels and snapshots.
    Targets,
    /// Which version of that list is current.
    Snapshot,
    /// That all of this is recent.
    Timestamp,
}

impl Role {
    pub(crate) const ALL: [Self; 4] = [Self::Root, Self::Targets, Self::Snapshot, Self::Timestamp];

    /// The roles whose keys sign every publish, and so cannot be kept offline.
    pub(crate) const ONLINE: [Self; 3] = [Self::Targets, Self::Snapshot, Self::Timestamp];

    fn tuf(self) -> RoleType {
        match self {
            Self::Root => RoleType::Root,
            Self::Targets => RoleType::Targets,
            Self::Snapshot => RoleType::Snapshot,
            Self::Timestamp => RoleType::Timestamp,
        }
    }
}

impl FromStr for Role {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|role| role.to_string() == text);
        known.ok_or_else(|| {
            Error::new(format!(
                "`{text}` is not a key: choose from root, targets, snapshot, timestamp"
            ))
        })
    }
}

/// The public half of a key.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PublicKey {
    id: Decoded<Hex>,
    key: Key,
}

/// The keys that a root names for a role.
pub(crate) fn keys_of(root: &Root, role: Role) -> Vec<PublicKey> {
    let Some(role_keys) = root.roles.get(&role.tuf()) else {
        return Vec::new();
    };

    let mut keys = Vec::new();
    for id in &role_keys.keyids {
        if let Some(key) = root.keys.get(id) {
            keys.push(PublicKey {
                id: id.clone(),
                key: key.clone(),
            });
        }
    }
    keys
}

/// Makes `keys` the only ones of a role; any one of them will do to sign.
pub(crate) fn set_keys(root: &mut Root, role: Role, keys: Vec<PublicKey>) {
    let mut keyids = Vec::new();
    for PublicKey { id, key } in keys {
        if !keyids.contains(&id) {
            keyids.push(id.clone());
        }
        root.keys.insert(id, key);
    }

    let role_keys = RoleKeys {
        keyids,
        threshold: NonZeroU64::MIN,
        _extra: HashMap::new(),
    };
    root.roles.insert(role.tuf(), role_keys);
    root.keys
        .retain(|id, _| root.roles.values().any(|role| role.keyids.contains(id)));
}

/// Lets `keys` sign for a role beside those that it has.
pub(crate) fn add_keys(root: &mut Root, role: Role, keys: Vec<PublicKey>) {
    set_keys(root, role, [keys_of(root, role), keys].concat());
}

/// How a key file stands against the newest root.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyCondition {
    Current,
    Missing,
    /// It is damaged, or a rotation has replaced it.
    Outdated,
}

/// The place of one private key.
#[derive(Debug, Clone)]
pub(crate) struct KeyFile(PathBuf);

impl KeyFile {
    pub(crate) fn new(path: PathBuf) -> Self {
        Self(path)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    fn folder(&self) -> PathBuf {
        Path::new(".").join(self.0.parent().unwrap_or(&self.0))
    }

    pub(crate) fn exists(&self) -> Result<bool> {
        Ok(fs_err::exists(&self.0)?)
    }

    /// Where a key waits while it replaces this one.
    pub(crate) fn successor(&self) -> Self {
        Self(self.0.with_added_extension("next"))
    }

    fn parse(&self, bytes: &[u8]) -> Result<PublicKey> {
        let pair = parse_keypair(bytes).map_err(|error| {
            Error::new("it is not a PKCS#8 key")
                .at(self.0.display())
                .caused_by(error)
        })?;
        let key = pair.tuf_key();
        let id = key.key_id().map_err(Error::internal)?;
        Ok(PublicKey { id, key })
    }

    fn write(&self, bytes: &[u8]) -> Result<()> {
        create_folders(&self.folder(), 0o700)?;
        let staging = Staging::new(&self.folder())?;
        staging.write(&self.0, 0o600, Durability::Synced, |file| {
            Ok(file.write_all(bytes)?)
        })
    }

    /// Reads the key's public half, making the key first if there is none.
    pub(crate) fn read_or_create(&self) -> Result<PublicKey> {
        Staging::sweep(&self.folder());
        if !self.exists()? {
            let pair = Ed25519KeyPair::generate().map_err(Error::internal)?;
            self.write(pair.to_pkcs8().map_err(Error::internal)?.as_ref())?;
            tracing::debug!(path = ?self.0, "made a key");
        }
        self.parse(&fs_err::read(&self.0)?)
    }

    pub(crate) fn condition(&self, role: Role, root: &Root) -> Result<KeyCondition> {
        let Some(bytes) = read_if_present(&self.0)? else {
            return Ok(KeyCondition::Missing);
        };
        match self.parse(&bytes) {
            Ok(key) if keys_of(root, role).contains(&key) => Ok(KeyCondition::Current),
            _ => Ok(KeyCondition::Outdated),
        }
    }

    /// Puts the successor in this key's place, durably: the next root may no longer name the old key.
    pub(crate) fn promote_successor(&self) -> Result<()> {
        put_in_place(self.successor().path(), &self.0)?;
        sync_all(&[self.folder()].into())
    }
}

/// A `keys/` folder.
#[derive(Debug, Clone)]
pub(crate) struct KeyStore {
    folder: PathBuf,
}

impl KeyStore {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn file(&self, role: Role) -> KeyFile {
        KeyFile(self.folder.join(format!("{role}.{EXTENSION}")))
    }

    pub(super) fn retired_folder(&self) -> PathBuf {
        self.folder.join("retired")
    }

    /// The roles that have a key here.
    pub(crate) fn present(&self) -> Result<Vec<Role>> {
        let mut roles = Vec::new();
        for role in Role::ALL {
            if self.file(role).exists()? {
                roles.push(role);
            }
        }
        Ok(roles)
    }

    /// The online roles whose key is missing or outdated.
    pub(crate) fn unusable(&self, root: &Root) -> Result<Vec<Role>> {
        let mut roles = Vec::new();
        for role in Role::ONLINE {
            if self.file(role).condition(role, root)? != KeyCondition::Current {
                roles.push(role);
            }
        }
        Ok(roles)
    }

    /// The online keys, and those that they have replaced.
    pub(crate) fn signing_keys(&self) -> Result<Vec<KeyFile>> {
        let mut keys = Role::ONLINE.map(|role| self.file(role)).to_vec();
        for path in list_folder(&self.retired_folder())? {
            if path.extension().is_some_and(|ending| ending == EXTENSION) {
                keys.push(KeyFile(path));
            }
        }
        Ok(keys)
    }

    /// Keeps a copy of a key that is about to be replaced, so that it can go on signing for older roots.
    pub(crate) fn retire(&self, role: Role) -> Result<()> {
        let file = self.file(role);
        let Some(bytes) = read_if_present(file.path())? else {
            return Ok(());
        };
        if file.parse(&bytes).is_err() {
            tracing::debug!(path = ?file.path(), "not keeping a damaged key");
            return Ok(());
        }

        let name = format!("{role}-{}.{EXTENSION}", Sha256::of(&bytes).short());
        Staging::sweep(&self.retired_folder());
        KeyFile(self.retired_folder().join(name)).write(&bytes)
    }
}
