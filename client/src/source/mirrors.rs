//! Choosing among the mirrors of one repository.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Once};
use std::time::Duration;

use oldstock_schemas::{Error, ErrorKind, Progress, Result, Warning};
use oldstock_storage::retry::{Backoff, RetryAdvice};

use crate::transport::location::Location;

/// Why one attempt at one mirror failed.
#[derive(Debug)]
pub(crate) enum Failure {
    /// The mirror is to blame.
    Mirror(Error),
    /// A download broke off, but got further than any before it. That does not use up an attempt.
    Interrupted(Error),
    /// This machine is to blame, so no other mirror would help.
    Local(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::Storage => Self::Local(error),
            _ => Self::Mirror(error),
        }
    }
}

/// What came of asking the mirrors.
pub(crate) enum Answer<T> {
    Supplied(T),
    /// The last error of each mirror, in the mirrors' order. It is empty if there are no mirrors.
    Unavailable(Vec<Error>),
}

impl<T> Answer<T> {
    pub(crate) fn into_result(self) -> Result<T> {
        match self {
            Self::Supplied(value) => Ok(value),
            Self::Unavailable(errors) => Err(join_errors(errors)),
        }
    }
}

/// The errors of all mirrors as one.
pub(crate) fn join_errors(errors: Vec<Error>) -> Error {
    match Error::all(errors) {
        Err(joined) => joined,
        Ok(()) => Error::new("it is not in the cache, and there is no source to fetch it from")
            .hint("name one with --from")
            .of_kind(ErrorKind::NotFound),
    }
}

/// The places that have the same repository.
pub(crate) struct Mirrors {
    locations: Vec<Arc<Location>>,
    /// The one to ask first.
    preferred: AtomicUsize,
    progress: Arc<dyn Progress>,
    throttling_noted: Once,
}

impl Mirrors {
    pub(crate) fn new(progress: Arc<dyn Progress>) -> Self {
        Self {
            locations: Vec::new(),
            preferred: AtomicUsize::new(0),
            progress,
            throttling_noted: Once::new(),
        }
    }

    pub(crate) fn add(&mut self, location: Location) {
        self.locations.push(Arc::new(location));
    }

    pub(crate) fn locations(&self) -> &[Arc<Location>] {
        &self.locations
    }

    pub(crate) fn prefer(&self, index: usize) {
        self.preferred.store(index, Ordering::Relaxed);
    }

    /// Tries each mirror in turn, the last good one first, and all of them again while that may help.
    ///
    /// It fails only with a [`Failure::Local`].
    pub(crate) fn ask<T>(
        &self,
        mut attempt: impl FnMut(&Arc<Location>) -> Result<T, Failure>,
    ) -> Result<Answer<T>> {
        let first = self.preferred.load(Ordering::Relaxed);
        let mut candidates: Vec<usize> = (first..self.locations.len()).chain(0..first).collect();
        let mut backoffs: BTreeMap<usize, Backoff> = BTreeMap::new();
        let mut errors: BTreeMap<usize, Error> = BTreeMap::new();

        while !candidates.is_empty() {
            let mut pauses = Vec::new();
            for index in std::mem::take(&mut candidates) {
                let (error, pause) = match attempt(&self.locations[index]) {
                    Ok(value) => {
                        if index != first {
                            self.move_on(index, errors.get(&first));
                        }
                        return Ok(Answer::Supplied(value));
                    }
                    Err(Failure::Local(error)) => return Err(error),
                    Err(Failure::Interrupted(error)) => {
                        backoffs.remove(&index);
                        (error, Some(Duration::ZERO))
                    }
                    Err(Failure::Mirror(error)) => {
                        let pause = backoffs.entry(index).or_default().next_pause(&error);
                        (error, pause)
                    }
                };

                tracing::debug!(error = ?error.summary(), retry_in = ?pause, "a mirror failed");
                self.note_throttling(index, &error);
                errors.insert(index, error);
                if let Some(pause) = pause {
                    candidates.push(index);
                    pauses.push(pause);
                }
            }

            if let Some(pause) = pauses.into_iter().max() {
                std::thread::sleep(pause);
            }
        }
        Ok(Answer::Unavailable(errors.into_values().collect()))
    }

    /// Like [`Mirrors::ask`], for work that cannot be resumed.
    pub(crate) fn first_success<T>(
        &self,
        mut attempt: impl FnMut(&Arc<Location>) -> Result<T>,
    ) -> Result<T> {
        self.ask(|location| Ok(attempt(location)?))?.into_result()
    }

    /// Says once why the command may now stand still for minutes.
    fn note_throttling(&self, index: usize, error: &Error) {
        if error.find_source() != Some(&RetryAdvice::SlowDown) {
            return;
        }
        let address = &self.locations[index].address;
        self.throttling_noted.call_once(|| {
            let note = format!("{address} asks for fewer requests (503 SlowDown); waiting");
            self.progress.note(&note);
        });
    }

    /// Prefers a mirror that has answered where the preferred one failed, and says so once.
    fn move_on(&self, index: usize, reason: Option<&Error>) {
        if self.preferred.swap(index, Ordering::Relaxed) == index {
            return;
        }

        let address = &self.locations[index].address;
        let summary = reason.map(Error::summary);
        let first_line = summary.iter().filter_map(|text| text.lines().next());
        let warning =
            Warning::new(format!("moving on to {address}")).details(first_line.map(str::to_owned));
        self.progress.warn(&warning);
    }
}

#[cfg(test)]
mod tests {
    use oldstock_schemas::Silent;

    use super::*;
    use crate::transport::address::Address;

    fn mirrors(names: &[&str]) -> Mirrors {
        let mut mirrors = Mirrors::new(Arc::new(Silent));
        for name in names {
            let address = Address::Public(name.into());
            mirrors.add(Location::open(address, Duration::ZERO).unwrap());
        }
        mirrors
    }

    fn error(kind: ErrorKind) -> Error {
        Error::new("failed").of_kind(kind)
    }

    /// The names of the mirrors in the order in which they are asked.
    fn asked(mirrors: &Mirrors, mut answer: impl FnMut(&str) -> Result<(), Failure>) -> String {
        let mut names = String::new();
        let _outcome = mirrors.ask(|location| {
            let name = location.address.to_string();
            names += &name;
            answer(&name)
        });
        names
    }

    #[test]
    fn the_mirror_that_answered_last_is_asked_first() {
        let mirrors = mirrors(&["a", "b", "c"]);
        let only_b = |name: &str| match name {
            "b" => Ok(()),
            _ => Err(error(ErrorKind::NotFound).into()),
        };
        assert_eq!(asked(&mirrors, only_b), "ab");
        assert_eq!(asked(&mirrors, only_b), "b");
        assert_eq!(
            asked(&mirrors, |_| Err(error(ErrorKind::NotFound).into())),
            "bca"
        );
    }

    #[test]
    fn only_a_mirror_whose_failure_may_pass_is_asked_again() {
        let order = asked(&mirrors(&["a", "b"]), |name| match name {
            "a" => Err(error(ErrorKind::Denied).into()),
            _ => Err(error(ErrorKind::Transient).into()),
        });
        assert_eq!(order, "abbbb");
    }

    #[test]
    fn progress_uses_up_no_attempt() {
        let mut pieces_left = 9;
        let order = asked(&mirrors(&["a"]), |_| {
            pieces_left -= 1;
            if pieces_left == 0 {
                return Ok(());
            }
            Err(Failure::Interrupted(error(ErrorKind::Transient)))
        });
        assert_eq!(order, "a".repeat(9));
    }

    #[test]
    fn a_full_disk_is_not_blamed_on_a_mirror() {
        let order = asked(&mirrors(&["a", "b"]), |_| {
            Err(error(ErrorKind::Storage).into())
        });
        assert_eq!(order, "a");
    }
}
