//! The signing keys: making, replacing and renewing.

use std::collections::HashMap;
use std::fmt;
use std::io::Write;
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use aws_lc_rs::signature::Ed25519KeyPair;
use jiff::Timestamp;
use oldstock_schemas::{Error, Published, Result, Sha256, Warning};
use oldstock_storage::{Durability, Staging, create_folders, put_in_place};
use serde::Serialize;
use tough::schema::decoded::{Decoded, Hex};
use tough::schema::key::Key;
use tough::schema::{RoleKeys, RoleType, Root};
use tough::sign::{Sign, parse_keypair};

use crate::repository::Repository;
use crate::tuf::metadata::{SPEC_VERSION, folder_reader, roots, sign_role};

const DAY: Duration = Duration::from_secs(86_400);
/// The root outlasts the rest by far, so that its key can stay offline.
const ROOT_LIFETIME: Duration = DAY.saturating_mul(7305);

/// What a key signs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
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
    const ALL: [Self; 4] = [Self::Root, Self::Targets, Self::Snapshot, Self::Timestamp];

    fn tuf(self) -> RoleType {
        [
            RoleType::Root,
            RoleType::Targets,
            RoleType::Snapshot,
            RoleType::Timestamp,
        ][self as usize]
    }
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&self.tuf().to_string())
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

/// The state of a repository's signatures.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct KeyReport {
    /// The SHA-256 of `1.root.json`. No rotation changes it.
    pub fingerprint: Sha256,
    /// How many roots there have been.
    pub root_version: u64,
    /// When the root expires.
    pub root_expires: String,
    /// When the rest expires.
    pub expires: String,
    /// The keys that are in the repository.
    pub keys_present: Vec<Role>,
}

/// A time `lifetime` from now, in the whole seconds that TUF asks for.
pub(crate) fn in_future(lifetime: Duration) -> Result<Timestamp> {
    let then = Timestamp::now()
        .checked_add(lifetime)
        .and_then(|then| Timestamp::from_second(then.as_second()));
    then.map_err(|_| Error::new("that is too far in the future"))
}

/// Reads a key's public half, making the key first if there is none.
fn key_at(path: &Path) -> Result<(Decoded<Hex>, Key)> {
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    Staging::sweep(&folder);
    if !path.exists() {
        let document = Ed25519KeyPair::generate()
            .and_then(|pair| pair.to_pkcs8())
            .map_err(Error::new)?;
        Staging::new(&folder)?.write(path, 0o600, Durability::Synced, |file| {
            Ok(file.write_all(document.as_ref())?)
        })?;
    }
    let key = parse_keypair(&fs_err::read(path)?)
        .map_err(|_| Error::new("it is not a PKCS#8 key").at(path.display()))?
        .tuf_key();
    Ok((key.key_id().map_err(Error::new)?, key))
}

/// Where a key waits while it replaces the one at `path`.
fn successor(path: &Path) -> PathBuf {
    path.with_added_extension("next")
}

fn set_keys(root: &mut Root, role: Role, keys: Vec<(Decoded<Hex>, Key)>) {
    let mut keyids: Vec<_> = keys.iter().map(|(id, _)| id.clone()).collect();
    keyids.dedup();
    root.roles.insert(
        role.tuf(),
        RoleKeys {
            keyids,
            threshold: NonZeroU64::MIN,
            _extra: HashMap::new(),
        },
    );
    root.keys.extend(keys);
    root.keys
        .retain(|id, _| root.roles.values().any(|role| role.keyids.contains(id)));
}

fn keys_of(root: &Root, role: Role) -> Vec<(Decoded<Hex>, Key)> {
    let ids = root
        .roles
        .get(&role.tuf())
        .into_iter()
        .flat_map(|keys| &keys.keyids);
    ids.filter_map(|id| Some((id.clone(), root.keys.get(id)?.clone())))
        .collect()
}

impl Repository {
    pub(crate) fn keys_folder(&self) -> PathBuf {
        self.root().join("keys")
    }

    fn key_path(&self, role: Role) -> PathBuf {
        self.keys_folder().join(format!("{role}.pk8"))
    }

    /// Whether it has no keys of its own, and holds another repository's signatures.
    pub fn is_mirror(&self) -> bool {
        !Role::ALL
            .into_iter()
            .any(|role| self.key_path(role).exists())
    }

    pub(crate) fn require_keys(&self) -> Result<()> {
        match self.is_mirror() {
            true => Err(
                Error::new("this repository is a mirror: it has no keys to sign with")
                    .at(self.root().display())
                    .hint("publish at its origin"),
            ),
            false => Ok(()),
        }
    }

    /// The keys that sign a publish.
    pub(crate) fn online_keys(&self) -> Vec<PathBuf> {
        Role::ALL[1..]
            .iter()
            .map(|role| self.key_path(*role))
            .filter(|path| path.exists())
            .collect()
    }

    pub(crate) fn lifetime(&self) -> Duration {
        DAY * self
            .settings
            .metadata_days
            .map_or(365, |days| days.get().into())
    }

    pub(crate) fn current_root(&self) -> Result<Root> {
        let last = roots(&folder_reader(&self.tuf_folder()))?.pop();
        last.map(|(_, root)| root).ok_or_else(|| {
            Error::new("tuf/1.root.json is missing")
                .at(self.root().display())
                .hint("restore it from a backup or a mirror")
        })
    }

    /// The SHA-256 of `1.root.json`; `None` for a mirror that has not copied anything yet.
    pub fn fingerprint(&self) -> Result<Option<Sha256>> {
        Ok(folder_reader(&self.tuf_folder())("1.root.json")?.map(|bytes| Sha256::of(&bytes)))
    }

    /// Whether `1.root.json` is there and carries its own signature.
    pub fn has_sound_root(&self) -> bool {
        let folder = self.tuf_folder();
        let read = folder_reader(&folder);
        roots(&|name| {
            if name == "1.root.json" {
                read(name)
            } else {
                Ok(None)
            }
        })
        .is_ok_and(|roots| !roots.is_empty())
    }

    pub(crate) fn create_keys(&self) -> Result<()> {
        if self.fingerprint()?.is_none() {
            create_folders(&self.keys_folder(), 0o700)?;
            let (spec_version, expires) = (SPEC_VERSION.to_owned(), in_future(ROOT_LIFETIME)?);
            let (keys, roles, _extra) = Default::default();
            let mut root = Root {
                spec_version,
                consistent_snapshot: true,
                version: NonZeroU64::MIN,
                expires,
                keys,
                roles,
                _extra,
            };
            for role in Role::ALL {
                set_keys(&mut root, role, vec![key_at(&self.key_path(role))?]);
            }
            self.write(
                &self.tuf_folder().join("1.root.json"),
                0o644,
                &sign_role(root.clone(), &root, &[self.key_path(Role::Root)])?,
            )?;
        }
        if self.metadata()?.is_none() {
            self.sign(Published::default(), self.lifetime())
        } else {
            Ok(())
        }
    }

    /// Writes the next root, signed by both the current root key and its own.
    fn next_root(&self, root_key: &Path, change: impl FnOnce(&mut Root)) -> Result<()> {
        let current = self.current_root()?;
        let mut next = Root {
            version: current.version.saturating_add(1),
            expires: in_future(ROOT_LIFETIME)?,
            ..current.clone()
        };
        change(&mut next);
        let mut signers = next.clone();
        set_keys(
            &mut signers,
            Role::Root,
            [keys_of(&current, Role::Root), keys_of(&next, Role::Root)].concat(),
        );
        let keys: Vec<PathBuf> = [root_key.to_owned(), successor(root_key)]
            .into_iter()
            .filter(|path| path.exists())
            .collect();
        self.write(
            &self
                .tuf_folder()
                .join(format!("{}.root.json", next.version)),
            0o644,
            &sign_role(next, &signers, &keys)?,
        )
    }

    /// The path of the root key, which must be the current one.
    fn root_key(&self, given: Option<&Path>) -> Result<PathBuf> {
        let path = given.map_or_else(|| self.key_path(Role::Root), Path::to_owned);
        let current = keys_of(&self.current_root()?, Role::Root);
        let is_current =
            |path: &Path| path.exists() && key_at(path).is_ok_and(|key| current.contains(&key));
        // A rotation that was cut short after its new root was written.
        if is_current(&successor(&path)) {
            put_in_place(&successor(&path), &path)?;
        }
        let cause = if path.exists() {
            "this is not the repository's root key"
        } else {
            "the root key is not here"
        };
        is_current(&path).then(|| path.clone()).ok_or_else(|| {
            Error::new(cause)
                .at(path.display())
                .hint("say where it is with --root-key FILE")
        })
    }

    /// Replaces a key. Clients follow by themselves, and at no step is the metadata invalid.
    pub fn rotate_key(&self, role: Role, root_key: Option<&Path>) -> Result<()> {
        self.require_keys()?;
        let _lock = self.lock_metadata()?;
        let root_key = self.root_key(root_key)?;
        let path = if role == Role::Root {
            root_key.clone()
        } else {
            self.key_path(role)
        };
        let new = key_at(&successor(&path))?;
        if role == Role::Root {
            self.next_root(&root_key, |root| set_keys(root, role, vec![new]))?;
            return put_in_place(&successor(&path), &path);
        }
        self.next_root(&root_key, |root| {
            set_keys(
                root,
                role,
                [keys_of(root, role), vec![new.clone()]].concat(),
            )
        })?;
        put_in_place(&successor(&path), &path)?;
        self.sign(self.published()?, self.lifetime())?;
        self.next_root(&root_key, |root| set_keys(root, role, vec![new]))
    }

    /// Signs what is published afresh, and the root too if that would expire first.
    pub fn renew(&self, lifetime: Option<Duration>, root_key: Option<&Path>) -> Result<()> {
        self.require_keys()?;
        let (_lock, lifetime) = (self.lock_metadata()?, lifetime.unwrap_or(self.lifetime()));
        if root_key.is_some() || self.current_root()?.expires < in_future(lifetime)? {
            match self.root_key(root_key) {
                Ok(key) => self.next_root(&key, |_| {})?,
                Err(error) if root_key.is_some() => return Err(error),
                Err(_) => self.progress.warn(
                    &Warning::new("the root expires before these signatures do")
                        .hint("run `oldstock key renew --root-key FILE`"),
                ),
            }
        }
        self.sign(self.published()?, lifetime)
    }

    /// Whether this repository has keys, and half the lifetime of its signatures has passed.
    pub fn is_due_for_renewal(&self) -> Result<bool> {
        let halfway = in_future(self.lifetime() / 2)?;
        Ok(!self.is_mirror()
            && self
                .metadata()?
                .is_some_and(|metadata| metadata.expires < halfway))
    }

    /// The state of the signatures.
    pub fn key_report(&self) -> Result<KeyReport> {
        let root = self.current_root()?;
        Ok(KeyReport {
            fingerprint: self.fingerprint()?.unwrap_or_default(),
            root_version: root.version.get(),
            root_expires: root.expires.to_string(),
            expires: self
                .metadata()?
                .map(|metadata| metadata.expires.to_string())
                .unwrap_or_default(),
            keys_present: Role::ALL
                .into_iter()
                .filter(|role| self.key_path(*role).exists())
                .collect(),
        })
    }
}
