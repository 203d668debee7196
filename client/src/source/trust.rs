//! Deciding whether to believe a mirror: the fingerprint that was given or pinned, rollbacks and expiry.

use std::sync::Arc;

use oldstock_formats::Shell;
use oldstock_schemas::{Error, ErrorKind, Pin, Progress, Result, Sha256};
use oldstock_storage::retry::retrying;

use crate::source::home::Home;
use crate::source::mirrors::{Mirrors, join_errors};
use crate::source::signed::{Expiry, Signed};
use crate::source::staging::LazyStaging;
use crate::source::tuf::{MetadataReader, is_unverified};
use crate::transport::location::Location;

/// What a source believes.
pub(crate) struct Trust {
    /// The fingerprint that the user insists on.
    pub(crate) required: Option<Sha256>,
    /// Where roots are pinned; a repository that reads or mirrors for itself has none.
    pub(crate) home: Option<Home>,
    pub(crate) staging: Arc<LazyStaging>,
    pub(crate) progress: Arc<dyn Progress>,
}

/// One mirror's metadata, with sound signatures, before it is held against what has been seen.
struct Candidate {
    signed: Signed,
    /// The mirror's pin from before the metadata was read. What another process sees meanwhile does not count.
    seen: Option<Pin>,
}

impl Trust {
    /// One mirror's metadata, if it passes every check.
    pub(crate) fn signed_at(
        &self,
        mirrors: &Mirrors,
        location: &Arc<Location>,
        expiry: Expiry,
    ) -> Result<Signed> {
        let candidate = self.read(location)?;
        self.accept(mirrors, location, candidate, expiry)
    }

    /// The newest metadata of any mirror. That mirror is preferred from then on.
    pub(crate) fn newest(&self, mirrors: &Mirrors, expiry: Expiry) -> Result<Signed> {
        let locations = mirrors.locations();
        let candidates = self.read_all(locations)?;
        require_one_repository(locations, &candidates)?;

        let mut newest: Option<Signed> = None;
        let mut errors = Vec::new();
        for (index, candidate) in candidates.into_iter().enumerate() {
            let location = &locations[index];
            let signed = match candidate.and_then(|it| self.accept(mirrors, location, it, expiry)) {
                Ok(signed) => signed,
                Err(error) if error.kind() == ErrorKind::Storage => return Err(error),
                Err(error) => {
                    errors.push(error);
                    continue;
                }
            };

            let best = newest.as_ref().map(Signed::recency);
            if Some(signed.recency()) > best {
                tracing::debug!(mirror = ?location.address.to_string(), "the newest so far");
                mirrors.prefer(index);
                newest = Some(signed);
            }
        }

        let Some(newest) = newest else {
            return Err(join_errors(errors));
        };
        for error in errors {
            self.progress.warn(&error.at("left out"));
        }
        Ok(newest)
    }

    /// Asks all mirrors at once, so that those that are down cost one wait together.
    fn read_all(&self, locations: &[Arc<Location>]) -> Result<Vec<Result<Candidate>>> {
        std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for location in locations {
                let read = move || retrying(|| self.read(location));
                threads.push(std::thread::Builder::new().spawn_scoped(scope, read)?);
            }

            let mut candidates = Vec::new();
            for thread in threads {
                let joined = thread.join();
                candidates.push(joined.map_err(|_| Error::bug("reading a mirror panicked"))?);
            }
            Ok(candidates)
        })
    }

    fn read(&self, location: &Arc<Location>) -> Result<Candidate> {
        let seen = self.pin(&location.address.identity())?;
        let signed = match self.verify(location) {
            // A rotation or a clean-up at that very moment makes sound metadata look broken.
            Err(error) if is_unverified(&error) => {
                tracing::debug!(error = ?error.summary(), "reading the metadata once more");
                self.verify(location)?
            }
            outcome => outcome?,
        };
        Ok(Candidate { signed, seen })
    }

    fn verify(&self, location: &Arc<Location>) -> Result<Signed> {
        let reader = MetadataReader::new(location.clone());
        let found = Sha256::of(&reader.first_root()?);
        if let Some(required) = self.required
            && required != found
        {
            return Err(wrong_root(found, &format!("but {required} was asked for")).at(&location.address).hint(
                "check the address, and ask the repository's owner for the fingerprint that `oldstock key` shows",
            ));
        }
        reader.verify(self.staging.get()?)
    }

    fn accept(
        &self,
        mirrors: &Mirrors,
        location: &Location,
        candidate: Candidate,
        expiry: Expiry,
    ) -> Result<Signed> {
        let Candidate { signed, seen } = candidate;
        let address = &location.address;
        let identity = address.identity();
        self.require_pinned_root(mirrors, &identity, signed.fingerprint)
            .map_err(|error| error.at(address))?;

        // With --trust, a pin of another repository is replaced.
        let seen = seen.filter(|seen| seen.fingerprint == signed.fingerprint);
        if let Some(seen) = &seen {
            signed
                .require_successor_of(seen)
                .map_err(|error| error.at(address).hint(rollback_hint(&identity)))?;
        }
        if signed.has_expired && expiry == Expiry::Enforce {
            return Err(expired().at(address));
        }

        let pin = signed.pin(identity);
        if let Some(home) = &self.home
            && seen.as_ref() != Some(&pin)
        {
            remember(home, &signed, &pin)?;
            if seen.is_none() {
                self.progress.note(&format!(
                    "First contact with {address}: trusting root {}",
                    pin.fingerprint
                ));
            }
        }
        tracing::debug!(
            mirror = ?address.to_string(),
            root = pin.root_version,
            timestamp = pin.timestamp_version,
            "accepted the metadata"
        );
        Ok(signed)
    }

    fn pin(&self, identity: &str) -> Result<Option<Pin>> {
        match &self.home {
            Some(home) => home.pin(identity),
            None => Ok(None),
        }
    }

    /// Mirrors of one repository have one root, so a mirror with no pin of its own is bound by another's.
    fn require_pinned_root(&self, mirrors: &Mirrors, identity: &str, found: Sha256) -> Result<()> {
        if self.required.is_some() {
            return Ok(());
        }

        let others = mirrors.locations().iter().map(|it| it.address.identity());
        for identity in std::iter::once(identity.to_owned()).chain(others) {
            let Some(pin) = self.pin(&identity)? else {
                continue;
            };
            if pin.fingerprint == found {
                return Ok(());
            }
            let expected = format!("not the {} pinned for {}", pin.fingerprint, pin.source);
            return Err(wrong_root(found, &expected).hint(format!(
                "if you know that the repository was made anew, accept it with --trust {found}"
            )));
        }
        Ok(())
    }
}

/// Stores a pin, unless another process has seen something newer meanwhile.
fn remember(home: &Home, signed: &Signed, pin: &Pin) -> Result<()> {
    // The lock is held for a moment only, which is not worth a word.
    let _lock = home.lock_pins(&oldstock_schemas::Silent)?;
    if let Some(stored) = home.pin(&pin.source)?
        && stored.fingerprint == pin.fingerprint
        && signed.require_successor_of(&stored).is_err()
    {
        return Ok(());
    }
    home.store_pin(pin)
}

/// The versions of different repositories cannot be compared, and nothing says which of them is meant.
fn require_one_repository(
    locations: &[Arc<Location>],
    candidates: &[Result<Candidate>],
) -> Result<()> {
    let mut fingerprints = Vec::new();
    let mut lines = Vec::new();
    for (location, candidate) in locations.iter().zip(candidates) {
        if let Ok(Candidate { signed, .. }) = candidate {
            fingerprints.push(signed.fingerprint);
            lines.push(format!("{} has {}", location.address, signed.fingerprint));
        }
    }

    fingerprints.dedup();
    if fingerprints.len() <= 1 {
        return Ok(());
    }
    Err(
        Error::new("wrong root: the sources have different fingerprints, so they are not mirrors of one repository")
            .details(lines)
            .hint("leave out those that you do not mean, or choose with --trust FINGERPRINT"),
    )
}

fn wrong_root(found: Sha256, expected: &str) -> Error {
    Error::new(format!(
        "wrong root: its fingerprint is {found}, {expected}"
    ))
}

fn rollback_hint(identity: &str) -> String {
    let identity = Shell::NATIVE.quote(identity);
    format!(
        "the mirror may be out of date, or replaying: use another, or --snapshot ID; \
         if it was restored from a backup, its owner runs `oldstock rejoin`; \
         as a last resort, start afresh with `oldstock key forget {identity}`"
    )
}

fn expired() -> Error {
    Error::new("its signed metadata has expired, so it cannot be known to be current").hint(
        "check this machine's clock, or ask its owner to run `oldstock key renew`; a lock file or --snapshot ID works regardless",
    )
}
