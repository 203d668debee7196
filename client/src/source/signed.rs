//! Verified metadata, and whether it may follow what has been seen before.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Pin, Published, Result, Sha256};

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
    /// When the first of its four roles expires.
    pub expires: jiff::Timestamp,
    /// The roots, from the first on.
    pub roots: Vec<(String, Vec<u8>)>,
    /// Targets, snapshot and timestamp.
    pub files: Vec<(String, Vec<u8>)>,
    /// For each root, the IDs of the keys that it trusts to sign timestamps.
    pub(crate) timestamp_keys: Vec<BTreeSet<Sha256>>,
    /// Those of the newest root's keys whose signature the timestamp carries.
    pub(crate) timestamp_signers: BTreeSet<Sha256>,
}

impl Signed {
    /// Orders the states of one repository: by root version, and then by timestamp version.
    pub(crate) fn recency(&self) -> (u64, u64) {
        (self.root_version(), self.version)
    }

    fn root_version(&self) -> u64 {
        self.roots.len() as u64
    }

    /// What there is to remember of this.
    pub fn pin(&self, source: String) -> Pin {
        let mut pin = Pin::default();
        pin.source = source;
        pin.fingerprint = self.fingerprint;
        pin.root_version = self.root_version();
        if let Some((_, root)) = self.roots.last() {
            pin.root = Sha256::of(root);
        }
        pin.timestamp_version = self.version;
        pin.timestamp_signers = self.timestamp_signers.clone();
        pin
    }

    /// Refuses metadata that does not follow on from what has been seen.
    pub fn require_successor_of(&self, seen: &Pin) -> Result<()> {
        let Some((_, root)) = by_version(&self.roots, seen.root_version) else {
            return Err(older("root", self.root_version(), seen.root_version));
        };
        if Sha256::of(root) != seen.root {
            return Err(Error::new(
                "its root keys are not those that have been seen before",
            ));
        }
        if self.version < seen.timestamp_version && !self.restarts_count(seen) {
            return Err(older("timestamp", self.version, seen.timestamp_version));
        }
        Ok(())
    }

    /// Whether the version that was seen no longer counts.
    ///
    /// A thief of the timestamp key can sign a huge version, and TUF recovers from that by replacing the key. So the
    /// count starts afresh when a trusted key is gone, unless a key that is still trusted vouched for that version.
    fn restarts_count(&self, seen: &Pin) -> bool {
        let Some(trusted_then) = by_version(&self.timestamp_keys, seen.root_version) else {
            return false;
        };
        let Some(trusted_now) = self.timestamp_keys.last() else {
            return false;
        };
        !trusted_then.is_subset(trusted_now) && seen.timestamp_signers.is_disjoint(trusted_now)
    }
}

/// Versions count from 1.
fn by_version<T>(items: &[T], version: u64) -> Option<&T> {
    let index = usize::try_from(version.checked_sub(1)?).ok()?;
    items.get(index)
}

fn older(role: &str, now: u64, before: u64) -> Error {
    Error::new(format!(
        "its metadata is older than what has been seen before: {role} version {now}, after {before}"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each letter stands for a key.
    fn keys(letters: &str) -> BTreeSet<Sha256> {
        letters.bytes().map(|key| Sha256::of(&[key])).collect()
    }

    /// Metadata whose roots trust these timestamp keys in turn.
    fn signed(roots: &[&str], version: u64, signers: &str) -> Signed {
        Signed {
            published: Published::default(),
            fingerprint: Sha256::default(),
            version,
            has_expired: false,
            expires: jiff::Timestamp::MAX,
            roots: roots
                .iter()
                .map(|root| (String::new(), root.as_bytes().to_vec()))
                .collect(),
            files: Vec::new(),
            timestamp_keys: roots.iter().copied().map(keys).collect(),
            timestamp_signers: keys(signers),
        }
    }

    fn refusal(seen: &Signed, next: &Signed) -> Option<String> {
        let outcome = next.require_successor_of(&seen.pin(String::new()));
        outcome.err().map(|error| error.to_string())
    }

    #[test]
    fn the_same_and_later_versions_follow() {
        let seen = signed(&["a"], 3, "a");
        assert_eq!(refusal(&seen, &seen), None);
        assert_eq!(refusal(&seen, &signed(&["a", "ab", "b"], 4, "b")), None);
    }

    #[test]
    fn an_older_timestamp_or_root_is_refused() {
        let seen = signed(&["a", "a"], 3, "a");
        let timestamp = refusal(&seen, &signed(&["a", "a"], 2, "a")).unwrap();
        assert!(timestamp.contains("timestamp version 2, after 3"));
        let root = refusal(&seen, &signed(&["a"], 9, "a")).unwrap();
        assert!(root.contains("root version 1, after 2"));
    }

    #[test]
    fn a_forked_root_is_refused_however_long_the_fork() {
        let seen = signed(&["a", "ab"], 3, "a");
        let fork = refusal(&seen, &signed(&["a", "ac", "c"], 9, "c")).unwrap();
        assert!(fork.contains("root keys are not those"));
    }

    #[test]
    fn a_key_that_is_only_added_allows_no_rollback() {
        let seen = signed(&["a"], 3, "a");
        assert!(refusal(&seen, &signed(&["a", "ab"], 2, "a")).is_some());
    }

    #[test]
    fn the_count_restarts_when_the_only_key_that_vouched_for_it_is_gone() {
        let recovered = signed(&["a", "ab", "b"], 4, "b");
        assert_eq!(refusal(&signed(&["a"], 1000, "a"), &recovered), None);
        assert_eq!(refusal(&signed(&["a", "ab"], 1000, "a"), &recovered), None);
    }

    #[test]
    fn the_end_of_a_rotation_allows_no_rollback_of_what_the_new_key_signed() {
        let finished = signed(&["a", "ab", "b"], 4, "b");
        assert!(refusal(&signed(&["a", "ab"], 5, "b"), &finished).is_some());
        assert!(refusal(&signed(&["a", "ab"], 5, "ab"), &finished).is_some());
    }

    #[test]
    fn a_pin_that_names_no_signers_restarts_only_when_a_key_is_gone() {
        let seen = signed(&["a"], 3, "");
        assert!(refusal(&seen, &signed(&["a", "ab"], 2, "a")).is_some());
        assert_eq!(refusal(&seen, &signed(&["a", "ab", "b"], 2, "b")), None);
    }
}
