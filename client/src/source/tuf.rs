//! Reading one mirror's metadata, and checking its signatures with `tough`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::num::NonZeroU64;
use std::path::Path;
use std::sync::Arc;

use oldstock_schemas::{Error, ErrorKind, Published, Result, Sha256};
use oldstock_storage::Staging;
use parking_lot::Mutex;
use tough::schema::{self, RoleType, Root};
use tough::{
    ExpirationEnforcement, Repository, RepositoryLoader, Transport, TransportError,
    TransportErrorKind, TransportStream,
};
use url::Url;

use crate::source::signed::Signed;
use crate::transport::address::Address;
use crate::transport::location::{Location, may_be_absent};

pub(crate) const TIMESTAMP: &str = "timestamp.json";
const FIRST_ROOT: &str = "1.root.json";
const LARGEST_TARGETS: u64 = 64 << 20;
/// The bound on every other file of metadata.
pub(crate) const LARGEST_SMALL_FILE: u64 = 1 << 20;

/// The bytes of a mirror's timestamp, unchecked.
pub(crate) fn read_timestamp(location: &Location) -> Result<Vec<u8>> {
    location.read_document(&format!("tuf/{TIMESTAMP}"), LARGEST_SMALL_FILE)
}

/// Whether the files were read, but did not pass the checks.
pub(crate) fn is_unverified(error: &Error) -> bool {
    error.find_source::<tough::error::Error>().is_some()
}

/// Hands tough the files of one mirror. It reads each once, and keeps its bytes or our own error.
#[derive(Clone)]
pub(crate) struct MetadataReader {
    location: Arc<Location>,
    fetched: Arc<Mutex<BTreeMap<String, Result<Vec<u8>>>>>,
}

impl fmt::Debug for MetadataReader {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.location.address, out)
    }
}

impl MetadataReader {
    pub(crate) fn new(location: Arc<Location>) -> Self {
        Self {
            location,
            fetched: Arc::default(),
        }
    }

    fn read(&self, name: &str) -> Result<Vec<u8>> {
        let most = if name.ends_with("targets.json") {
            LARGEST_TARGETS
        } else {
            LARGEST_SMALL_FILE
        };
        let mut fetched = self.fetched.lock();
        let outcome = fetched
            .entry(name.to_owned())
            .or_insert_with(|| self.location.read_document(&format!("tuf/{name}"), most));
        outcome.clone()
    }

    fn named(&self, name: String) -> Result<(String, Vec<u8>)> {
        let bytes = self.read(&name)?;
        Ok((name, bytes))
    }

    /// The root that the chain starts from. Its hash is the fingerprint.
    pub(crate) fn first_root(&self) -> Result<Vec<u8>> {
        self.read(FIRST_ROOT).map_err(|error| {
            if error.kind() != ErrorKind::NotFound {
                return error;
            }
            let mut absent = Error::new("there is no repository here: it has no tuf/1.root.json");
            if self.location.is_remote() {
                absent = absent.details([error.cause().to_owned()]);
            }
            if let Address::Public(public) = &self.location.address
                && public.with_file_name("oldstock.toml").is_file()
            {
                absent = absent
                    .hint("if the first `oldstock mirror` into it was cut short, run that again");
            }
            absent
                .at(&self.location.address)
                .hint("check the address")
                .of_kind(ErrorKind::NotFound)
                .caused_by(error)
        })
    }

    /// Follows the chain from the first root. Expiry is only noted, so that a rollback is named as such first.
    pub(crate) fn verify(&self, staging: &Staging) -> Result<Signed> {
        let first_root = self.first_root()?;

        // tough insists on a folder to remember versions in. Pins do that here, so it gets an empty one.
        let datastore = staging.fresh_path();
        fs_err::create_dir(&datastore)?;
        let loaded = self.load(&first_root, &datastore);
        fs_err::remove_dir_all(datastore)?;

        self.describe(&loaded?, Sha256::of(&first_root))
    }

    fn load(&self, first_root: &[u8], datastore: &Path) -> Result<Repository> {
        let base = Url::parse("oldstock:///").map_err(Error::internal)?;
        let limits = tough::Limits {
            max_targets_size: LARGEST_TARGETS,
            ..tough::Limits::default()
        };
        let loader = RepositoryLoader::new(&first_root, base.clone(), base)
            .transport(self.clone())
            .datastore(datastore)
            .limits(limits)
            .expiration_enforcement(ExpirationEnforcement::Unsafe);

        let runtime = tokio::runtime::Builder::new_current_thread().build()?;
        runtime
            .block_on(loader.load())
            .map_err(|error| self.explain(error))
    }

    /// A file that could not be read is the reason, if there is one. Else the files are at fault.
    fn explain(&self, error: tough::error::Error) -> Error {
        for (name, outcome) in self.fetched.lock().iter() {
            let Err(ours) = outcome else {
                continue;
            };
            if !may_be_absent(ours) {
                return ours.clone();
            }
            if ours.kind() == ErrorKind::Denied && !is_root(name) {
                return ours.clone().caused_by(error);
            }
            if !is_root(name) {
                return Error::new(format!("its metadata is incomplete: it has no tuf/{name}"))
                    .details([ours.cause().to_owned()])
                    .at(&self.location.address)
                    .hint("a copy to it may have been cut short: use another mirror, or have its owner publish again")
                    .caused_by(error);
            }
        }

        Error::new(format!("its signatures do not verify: {error}"))
            .at(&self.location.address)
            .hint("it is damaged or has been tampered with: use another mirror, and have this one's owner run `oldstock verify`")
            .caused_by(error)
    }

    fn describe(&self, repository: &Repository, fingerprint: Sha256) -> Result<Signed> {
        let root = &repository.root().signed;
        let timestamp = &repository.timestamp().signed;
        let snapshot = &repository.snapshot().signed;
        let targets = &repository.targets().signed;

        let mut roots = Vec::new();
        let mut timestamp_keys = Vec::new();
        for version in 1..=root.version.get() {
            let (name, bytes) = self.named(format!("{version}.root.json"))?;
            let parsed: schema::Signed<Root> =
                serde_json::from_slice(&bytes).map_err(Error::invalid)?;
            let keys = timestamp_key_ids(&parsed.signed);
            timestamp_keys.push(keys.iter().map(|id| key_hash(id)).collect());
            roots.push((name, bytes));
        }

        let files = vec![
            self.named(format!("{}.targets.json", targets.version))?,
            self.named(format!("{}.snapshot.json", snapshot.version))?,
            self.named(TIMESTAMP.to_owned())?,
        ];
        // Read from what tough verified, not from the bytes a second time.
        let verified = serde_json::to_vec(repository.targets()).map_err(Error::internal)?;
        let expires = root
            .expires
            .min(timestamp.expires)
            .min(snapshot.expires)
            .min(targets.expires);

        Ok(Signed {
            published: Published::from_targets(&verified)?,
            fingerprint,
            version: timestamp.version.get(),
            has_expired: expires <= jiff::Timestamp::now(),
            expires,
            roots,
            files,
            timestamp_keys,
            timestamp_signers: signers_of(repository.timestamp(), root),
        })
    }
}

type KeyId = schema::decoded::Decoded<schema::decoded::Hex>;

fn is_root(name: &str) -> bool {
    name.ends_with(".root.json")
}

fn timestamp_key_ids(root: &Root) -> &[KeyId] {
    match root.roles.get(&RoleType::Timestamp) {
        Some(role) => &role.keyids,
        None => &[],
    }
}

/// A key's ID is a SHA-256 already. Any other, which no key can have, is hashed to fit.
fn key_hash(id: &[u8]) -> Sha256 {
    match <[u8; 32]>::try_from(id) {
        Ok(hash) => hash.into(),
        Err(_) => Sha256::of(id),
    }
}

/// The keys whose signatures on a timestamp hold. A key's ID among the signatures proves nothing by itself.
fn signers_of(timestamp: &schema::Signed<schema::Timestamp>, root: &Root) -> BTreeSet<Sha256> {
    let mut signers = BTreeSet::new();
    for id in timestamp_key_ids(root) {
        let mut only_this_key = root.clone();
        if let Some(role) = only_this_key.roles.get_mut(&RoleType::Timestamp) {
            role.keyids = vec![id.clone()];
            role.threshold = NonZeroU64::MIN;
        }
        if only_this_key.verify_role(timestamp).is_ok() {
            signers.insert(key_hash(id));
        }
    }
    signers
}

#[async_trait::async_trait]
impl Transport for MetadataReader {
    /// Errors go into the stream: tough takes any error from here to mean that there is no newer root.
    async fn fetch(&self, url: Url) -> Result<TransportStream, TransportError> {
        let reader = self.clone();
        let name = url.path().trim_start_matches('/').to_owned();
        let task = tokio::task::spawn_blocking(move || reader.read(&name));
        let outcome = task
            .await
            .unwrap_or_else(|panic| Err(Error::internal(panic)));

        let item = outcome.map(bytes::Bytes::from).map_err(|error| {
            // The chain of roots ends at a denial too. If all is denied, the timestamp then fails as such.
            let kind = if may_be_absent(&error) {
                TransportErrorKind::FileNotFound
            } else {
                TransportErrorKind::Other
            };
            TransportError::new_with_cause(kind, url, error)
        });
        Ok(Box::pin(futures_util::stream::iter([item])))
    }
}
