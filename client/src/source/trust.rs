//! Deciding whether to believe a source's metadata: TUF through `tough`, and the root pinned at first contact.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use oldstock_schemas::{Error, ErrorKind, Pin, Published, Result, Sha256};
use tough::schema::{RoleType, Root};
use tough::{
    ExpirationEnforcement, RepositoryLoader, Transport, TransportError, TransportErrorKind,
    TransportStream,
};
use url::Url;

use crate::source::Source;
use crate::source::home::forget_hint;
use crate::transport::location::Location;

const TIMESTAMP: &str = "timestamp.json";
const LARGEST_FILE: u64 = 64 << 20;
const UNVERIFIED: &str = "its signatures do not verify";

/// Whether expired signatures are refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expiry {
    /// They are, as a client must.
    Enforce,
    /// They are not: a mirror or server only passes them on.
    Ignore,
}

/// Metadata whose signatures have been checked, with its files as they were served.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Signed {
    /// What it says.
    pub published: Published,
    /// The SHA-256 of `1.root.json`.
    pub fingerprint: Sha256,
    /// The version of the timestamp.
    pub version: u64,
    /// Whether it has expired.
    pub has_expired: bool,
    /// The roots, from the first on.
    pub roots: Vec<(String, Vec<u8>)>,
    /// Targets, snapshot and timestamp.
    pub files: Vec<(String, Vec<u8>)>,
}

/// Hands tough the files of one mirror, and keeps them and our own errors.
#[derive(Clone)]
struct Recorder {
    location: Arc<Location>,
    fetched: Arc<Mutex<BTreeMap<String, Result<Vec<u8>>>>>,
}

impl std::fmt::Debug for Recorder {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.location.address.fmt(out)
    }
}

impl Recorder {
    fn read(&self, name: &str) -> Result<Vec<u8>> {
        let mut fetched = self.fetched.lock().unwrap_or_else(PoisonError::into_inner);
        let most = if name.ends_with("targets.json") {
            LARGEST_FILE
        } else {
            1 << 20
        };
        fetched
            .entry(name.to_owned())
            .or_insert_with(|| self.location.read(&format!("tuf/{name}"), most))
            .clone()
    }
}

#[async_trait::async_trait]
impl Transport for Recorder {
    /// Errors go into the stream: tough takes any error from here to mean that there is no newer root.
    async fn fetch(&self, url: Url) -> Result<TransportStream, TransportError> {
        let (this, name) = (self.clone(), url.path().trim_start_matches('/').to_owned());
        let outcome = tokio::task::spawn_blocking(move || this.read(&name))
            .await
            .unwrap_or_else(|panic| Err(Error::new(panic)));
        let outcome = outcome.map(bytes::Bytes::from).map_err(|error| {
            let kind = if error.kind() == ErrorKind::NotFound {
                TransportErrorKind::FileNotFound
            } else {
                TransportErrorKind::Other
            };
            TransportError::new_with_cause(kind, url, error)
        });
        Ok(Box::pin(futures_util::stream::iter([outcome])))
    }
}

fn timestamp_keys(root: &[u8]) -> Option<Vec<Vec<u8>>> {
    let root: tough::schema::Signed<Root> = serde_json::from_slice(root).ok()?;
    Some(
        root.signed
            .roles
            .get(&RoleType::Timestamp)?
            .keyids
            .iter()
            .map(|id| id.to_vec())
            .collect(),
    )
}

impl Signed {
    fn root(&self, version: u64) -> Option<&[u8]> {
        self.roots
            .get(usize::try_from(version).ok()?.checked_sub(1)?)
            .map(|(_, bytes)| &bytes[..])
    }

    /// What there is to remember of this.
    pub fn pin(&self, source: String) -> Pin {
        let mut pin = Pin::default();
        (
            pin.source,
            pin.fingerprint,
            pin.timestamp_version,
            pin.root_version,
        ) = (
            source,
            self.fingerprint,
            self.version,
            self.roots.len() as u64,
        );
        pin.root = Sha256::of(self.root(pin.root_version).unwrap_or_default());
        pin
    }

    /// Refuses metadata that does not follow on from what has been seen.
    pub fn require_successor_of(&self, seen: &Pin) -> Result<()> {
        let older = |what: &str, now: u64, before: u64| {
            Error::new(format!(
                "its metadata is older than what has been seen before: {what} version {now}, after {before}"
            ))
        };
        match self.root(seen.root_version) {
            None => Err(older("root", self.roots.len() as u64, seen.root_version)),
            Some(root) if Sha256::of(root) != seen.root => Err(Error::new(
                "its root keys are not those that have been seen before",
            )),
            // A new timestamp key starts the count afresh, as TUF's recovery from a stolen one requires.
            Some(root)
                if self.version < seen.timestamp_version
                    && timestamp_keys(root)
                        == self.root(self.roots.len() as u64).and_then(timestamp_keys) =>
            {
                Err(older("timestamp", self.version, seen.timestamp_version))
            }
            Some(_) => Ok(()),
        }
    }
}

impl Source {
    /// The metadata of the first mirror whose metadata is sound.
    pub fn signed(&self, expiry: Expiry) -> Result<Signed> {
        self.any_mirror(|location| {
            let mut outcome = self.signed_at(location, expiry);
            // A rotation or a clean-up at that very moment makes sound metadata look broken.
            if outcome
                .as_ref()
                .is_err_and(|error| error.cause().starts_with(UNVERIFIED))
            {
                outcome = self.signed_at(location, expiry);
            }
            (outcome, false)
        })
    }

    /// The bytes of `timestamp.json`, unchecked: they tell cheaply whether anything has changed.
    pub fn peek(&self) -> Result<Vec<u8>> {
        self.metadata_file(&TIMESTAMP.parse()?)
    }

    fn require_fingerprint(&self, found: Sha256, identity: &str) -> Result<()> {
        let wrong = |expected: Sha256, whence: &str| {
            Error::new(format!(
                "wrong root: its fingerprint is {found}, not the {expected} {whence}"
            ))
        };
        if let Some(trusted) = self.options.trust {
            let hint = "check the address, and ask the repository's owner for the fingerprint that `oldstock key` shows";
            return if trusted == found {
                Ok(())
            } else {
                Err(wrong(trusted, "given").hint(hint))
            };
        }
        // Mirrors of one repository have one root, so any of their pins binds them all.
        let identities = std::iter::once(identity.to_owned()).chain(
            self.locations
                .iter()
                .map(|location| location.address.identity()),
        );
        let pinned = identities
            .filter_map(|identity| self.home.as_ref()?.pin(&identity).transpose())
            .next()
            .transpose()?;
        match pinned.filter(|pin| pin.fingerprint != found) {
            Some(pin) => Err(
                wrong(pin.fingerprint, &format!("pinned for {}", pin.source)).hint(format!(
                    "if you know that the repository was made anew, accept it with --trust {found}"
                )),
            ),
            None => Ok(()),
        }
    }

    fn signed_at(&self, location: &Arc<Location>, expiry: Expiry) -> Result<Signed> {
        let here = |error: Error| error.at(&location.address);
        // Read before the metadata is, so that what another process sees meanwhile does not count against it.
        let identity = location.address.identity();
        let seen = self
            .home
            .as_ref()
            .map(|home| home.pin(&identity))
            .transpose()?
            .flatten();
        let recorder = Recorder {
            location: location.clone(),
            fetched: Arc::default(),
        };
        let first_root = recorder
            .read("1.root.json")
            .map_err(|error| match error.kind() {
                ErrorKind::NotFound => here(
                    Error::new("there is no repository here: it has no tuf/1.root.json")
                        .hint("check the address")
                        .of_kind(ErrorKind::NotFound),
                ),
                _ => error,
            })?;
        self.require_fingerprint(Sha256::of(&first_root), &identity)
            .map_err(here)?;
        let signed = self.verify(&recorder, &first_root)?;
        let seen = seen.filter(|seen| seen.fingerprint == signed.fingerprint);
        if let Some(seen) = &seen {
            let hint = format!(
                "the mirror may be out of date, or replaying: use another, or --snapshot ID; if it was restored from a backup, {}",
                forget_hint(&identity)
            );
            signed
                .require_successor_of(seen)
                .map_err(|error| here(error.hint(hint)))?;
        }
        if signed.has_expired && expiry == Expiry::Enforce {
            let hint = "check this machine's clock, or ask its owner to run `oldstock key renew`; a lock file or --snapshot ID works regardless";
            return Err(here(
                Error::new("its signed metadata has expired, so it cannot be known to be current")
                    .hint(hint),
            ));
        }
        let pin = signed.pin(identity);
        if let Some(home) = self.home.as_ref().filter(|_| seen.as_ref() != Some(&pin)) {
            home.remember(&pin)?;
            if seen.is_none() {
                self.progress.note(&format!(
                    "First contact with {}: trusting root {}",
                    location.address, pin.fingerprint
                ));
            }
        }
        Ok(signed)
    }

    /// Follows the chain from the first root. Expiry is only noted, so that a rollback is named as such first.
    fn verify(&self, recorder: &Recorder, first_root: &[u8]) -> Result<Signed> {
        let base = Url::parse("oldstock:///").map_err(Error::new)?;
        let datastore = self.staging()?.fresh_path();
        fs_err::create_dir(&datastore)?;
        let loader = RepositoryLoader::new(&first_root, base.clone(), base)
            .transport(recorder.clone())
            .datastore(&datastore);
        let loader = loader.limits(tough::Limits {
            max_targets_size: LARGEST_FILE,
            ..tough::Limits::default()
        });
        let loaded = tokio::runtime::Builder::new_current_thread()
            .build()?
            .block_on(
                loader
                    .expiration_enforcement(ExpirationEnforcement::Unsafe)
                    .load(),
            );
        let _ = std::fs::remove_dir_all(datastore);
        let repository = loaded.map_err(|error| {
            let fetched = recorder.fetched.lock().unwrap_or_else(PoisonError::into_inner);
            let ours = fetched.values().filter_map(|outcome| outcome.clone().err()).find(|error| error.kind() != ErrorKind::NotFound);
            let hint = "it is damaged or has been tampered with: use another mirror, and have this one's owner run `oldstock verify`";
            ours.unwrap_or_else(|| Error::new(format!("{UNVERIFIED}: {error}")).at(&recorder.location.address).hint(hint))
        })?;
        let (root, timestamp) = (&repository.root().signed, &repository.timestamp().signed);
        let (targets, snapshot) = (&repository.targets().signed, &repository.snapshot().signed);
        let named = |name: String| recorder.read(&name).map(|bytes| (name, bytes));
        let names = [
            format!("{}.targets.json", targets.version),
            format!("{}.snapshot.json", snapshot.version),
            TIMESTAMP.to_owned(),
        ];
        let files = names.into_iter().map(named).collect::<Result<Vec<_>>>()?;
        Ok(Signed {
            // Read from what tough verified, not from the bytes a second time.
            published: Published::from_targets(
                &serde_json::to_vec(repository.targets()).map_err(Error::new)?,
            )?,
            fingerprint: Sha256::of(first_root),
            version: timestamp.version.get(),
            has_expired: [
                root.expires,
                timestamp.expires,
                targets.expires,
                snapshot.expires,
            ]
            .iter()
            .any(|time| *time <= jiff::Timestamp::now()),
            roots: (1..=root.version.get())
                .map(|version| named(format!("{version}.root.json")))
                .collect::<Result<_>>()?,
            files,
        })
    }
}
