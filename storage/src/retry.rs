//! How long a request may take, whether it is tried again when it fails, and after how long.

use std::fmt;
use std::time::Duration;

use oldstock_schemas::{Error, ErrorKind, Result};

/// How often a request is tried while it makes no progress.
const ATTEMPTS: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(20);
/// How long a host that asks for fewer requests is waited for.
const THROTTLED_PATIENCE: Duration = Duration::from_secs(300);
/// The most that the system takes of an upload ahead of sending it.
const LARGEST_SEND_BUFFER: u64 = 4 << 20;
/// The slowest connection that is still waited for.
const SLOWEST_BYTES_PER_SECOND: u64 = 16 << 10;

/// How long an upload may show no progress, once the system has taken `bytes_taken` of it.
///
/// A program sees only what the system takes, and not what it sends. So the wait is the `timeout` for a silent server,
/// and on top of it the time in which a very slow connection sends what may still lie in the buffer.
pub fn upload_patience(timeout: Duration, bytes_taken: u64) -> Duration {
    let buffered = bytes_taken.min(LARGEST_SEND_BUFFER);
    timeout.saturating_add(Duration::from_secs(buffered / SLOWEST_BYTES_PER_SECOND))
}

/// The source of a transient error that is not to be tried again in the usual way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RetryAdvice {
    /// The host works, but asks for fewer requests.
    SlowDown,
    /// It may pass, but not while this command runs.
    GiveUp,
}

impl fmt::Display for RetryAdvice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::SlowDown => "the host asks for fewer requests",
            Self::GiveUp => "the host is unavailable for now",
        })
    }
}

impl std::error::Error for RetryAdvice {}

/// Whether the same request to the same place may succeed soon.
fn is_worth_retrying(error: &Error) -> bool {
    error.kind() == ErrorKind::Transient && error.find_source() != Some(&RetryAdvice::GiveUp)
}

/// The failures of one request since it last made progress.
#[derive(Debug, Default)]
pub struct Backoff {
    failures: u32,
    waited: Duration,
}

impl Backoff {
    /// Counts a failure, and gives the pause before the next attempt; `None` if there is to be none.
    pub fn next_pause(&mut self, error: &Error) -> Option<Duration> {
        if !is_worth_retrying(error) {
            return None;
        }

        let pause = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(self.failures));
        let pause = pause.min(LONGEST_PAUSE);
        self.failures += 1;

        let has_run_out = match error.find_source() {
            Some(RetryAdvice::SlowDown) => self.waited >= THROTTLED_PATIENCE,
            _ => self.failures >= ATTEMPTS,
        };
        if has_run_out {
            return None;
        }
        self.waited += pause;
        Some(pause)
    }
}

/// Runs `work` again while it fails in a way that may pass.
pub fn retrying<T>(mut work: impl FnMut() -> Result<T>) -> Result<T> {
    let mut backoff = Backoff::default();
    loop {
        let error = match work() {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        let Some(pause) = backoff.next_pause(&error) else {
            return Err(error);
        };
        tracing::debug!(error = ?error.summary(), ?pause, "trying again");
        std::thread::sleep(pause);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn transient() -> Error {
        Error::new("dropped").of_kind(ErrorKind::Transient)
    }

    fn pauses(error: &Error) -> Vec<Duration> {
        let mut backoff = Backoff::default();
        std::iter::from_fn(|| backoff.next_pause(error)).collect()
    }

    #[test]
    fn a_transient_failure_is_tried_four_times_with_growing_pauses() {
        let expected = [200, 400, 800].map(Duration::from_millis);
        assert_eq!(pauses(&transient()), expected);
    }

    #[test]
    fn a_lasting_failure_is_not_tried_again() {
        for kind in [ErrorKind::NotFound, ErrorKind::Denied, ErrorKind::Invalid] {
            assert_eq!(pauses(&Error::new("no").of_kind(kind)), []);
        }
        assert_eq!(pauses(&transient().caused_by(RetryAdvice::GiveUp)), []);
    }

    #[test]
    fn a_host_that_throttles_is_waited_for_some_minutes() {
        let pauses = pauses(&transient().caused_by(RetryAdvice::SlowDown));
        let total: Duration = pauses.iter().sum();
        assert!((300..=320).contains(&total.as_secs()), "{total:?}");
        assert_eq!(pauses.last(), Some(&LONGEST_PAUSE));
    }

    #[test]
    fn an_upload_is_given_time_for_what_may_be_buffered_and_no_more() {
        let seconds = |taken| upload_patience(Duration::from_secs(30), taken).as_secs();
        assert_eq!(seconds(500), 30);
        assert_eq!(seconds(1 << 20), 94);
        assert_eq!(seconds(1 << 40), 286);
    }

    #[test]
    fn retrying_stops_at_the_first_success() {
        let mut outcomes = vec![Ok(2), Ok(1), Err(transient())];
        assert_eq!(retrying(|| outcomes.pop().unwrap()), Ok(1));
    }
}
