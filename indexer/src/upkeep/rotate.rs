//! Replacing keys, and renewing signatures.

use std::path::Path;
use std::time::Duration;

use oldstock_schemas::{Error, Result, Sha256, Warning};
use serde::Serialize;
use tough::schema::Root;

use crate::catalog::log::Action;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::tuf::keys::{KeyCondition, KeyFile, Role, add_keys, set_keys};
use crate::tuf::sign::{in_future, next_root};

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
    /// Why that list is empty, if this user may not look.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keys_unreadable: Option<String>,
}

impl Repository {
    fn write_next_root(&self, root_key: &KeyFile, change: impl FnOnce(&mut Root)) -> Result<()> {
        let file = next_root(&self.tuf.newest_root()?, root_key, change)?;
        self.tuf.write(&file, &self.staging()?)
    }

    /// The root key, which must be the one that `root` names.
    pub(super) fn root_key(&self, given: Option<&Path>, root: &Root) -> Result<KeyFile> {
        let key = match given {
            Some(path) => KeyFile::new(path.to_owned()),
            None => self.keys.file(Role::Root),
        };
        // A rotation was cut short after its new root was written.
        if key.successor().condition(Role::Root, root)? == KeyCondition::Current {
            key.promote_successor()?;
        }

        let cause = match key.condition(Role::Root, root)? {
            KeyCondition::Current => return Ok(key),
            KeyCondition::Missing => "the root key is not here",
            KeyCondition::Outdated => "this is not the repository's root key",
        };
        Err(Error::new(cause)
            .at(key.path().display())
            .hint("say where it is with --root-key FILE; if it is lost, only `oldstock adopt` gives new keys"))
    }

    /// Replaces a key. Clients follow by themselves, and at no step is the metadata invalid.
    ///
    /// Any other online key that is missing or outdated is replaced with it, since nothing can be signed without.
    pub fn rotate_key(&self, role: Role, root_key: Option<&Path>) -> Result<()> {
        self.require_origin("it has no keys to sign with")?;
        let _lock = self.lock_for_change()?;
        let root = self.tuf.newest_root()?;
        let root_key = self.root_key(root_key, &root)?;

        if role == Role::Root {
            let new = root_key.successor().read_or_create()?;
            self.write_next_root(&root_key, |root| set_keys(root, role, vec![new]))?;
            root_key.promote_successor()?;
        } else {
            let mut roles = self.keys.unusable(&root)?;
            roles.retain(|other| *other != role);
            for other in &roles {
                self.progress.note(&format!(
                    "Replacing the {other} key too, since it is missing or outdated"
                ));
            }
            roles.push(role);
            self.replace_online_keys(&roles, &root_key, || {
                self.sign(&self.published()?, self.settings.lifetime())
            })?;
        }

        let summary = format!("the {role} key");
        self.catalog
            .transaction(|| self.log(Action::Rotate, &summary, &Changes::default()))
    }

    /// Goes through a root that accepts the old keys and the new. `sign` runs while it does.
    pub(super) fn replace_online_keys(
        &self,
        roles: &[Role],
        root_key: &KeyFile,
        sign: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut new_keys = Vec::new();
        for &role in roles {
            new_keys.push((role, self.keys.file(role).successor().read_or_create()?));
        }

        self.write_next_root(root_key, |root| {
            for (role, key) in &new_keys {
                add_keys(root, *role, vec![key.clone()]);
            }
        })?;
        for &role in roles {
            self.keys.retire(role)?;
            self.keys.file(role).promote_successor()?;
        }
        sign()?;

        self.write_next_root(root_key, |root| {
            for (role, key) in new_keys {
                set_keys(root, role, vec![key]);
            }
        })
    }

    /// Signs what is published afresh, and the root too if that would expire first.
    pub fn renew(&self, lifetime: Option<Duration>, root_key: Option<&Path>) -> Result<()> {
        self.require_keys()?;
        let _lock = self.lock_for_change()?;
        let lifetime = lifetime.unwrap_or(self.settings.lifetime());

        let root = self.tuf.newest_root()?;
        if root_key.is_some() || root.expires < in_future(lifetime)? {
            match self.root_key(root_key, &root) {
                Ok(key) => self.write_next_root(&key, |_| {})?,
                Err(error) if root_key.is_some() => return Err(error),
                Err(error) => self.progress.warn(
                    &Warning::new("the root expires before these signatures do")
                        .hint("run `oldstock key renew --root-key FILE`")
                        .caused_by(error),
                ),
            }
        }
        if self.is_writable() {
            self.mend_details()?;
        }
        self.sign(&self.published()?, lifetime)
    }

    /// Whether this is an origin, and half the lifetime of its signatures has passed or they lack details.
    pub fn is_due_for_renewal(&self) -> Result<bool> {
        if self.is_mirror() {
            return Ok(false);
        }
        let halfway = in_future(self.settings.lifetime() / 2)?;
        let Some(metadata) = self.tuf.metadata()? else {
            return Ok(false);
        };
        Ok(metadata.expires < halfway || self.lacks_details(&metadata.published))
    }

    /// The state of the signatures.
    pub fn key_report(&self) -> Result<KeyReport> {
        let roots = self.tuf.roots()?;
        let (Some(first), Some(newest)) = (roots.first(), roots.last()) else {
            return Err(Error::bug("the chain of roots is empty"));
        };
        let Some(metadata) = self.tuf.metadata()? else {
            return Err(Error::new("tuf/timestamp.json is missing").at(self.blobs.root().display()));
        };

        let mut report = KeyReport {
            fingerprint: Sha256::of(&first.file.bytes),
            root_version: newest.root.version.get(),
            root_expires: newest.root.expires.to_string(),
            expires: metadata.expires.to_string(),
            keys_present: Vec::new(),
            keys_unreadable: None,
        };
        match self.keys.present() {
            Ok(roles) => report.keys_present = roles,
            Err(error) => report.keys_unreadable = Some(error.summary()),
        }
        Ok(report)
    }
}
