//! Blobs that no mirror supplies: why not, and whether to go on without them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use oldstock_schemas::{
    BlobRef, Error, ErrorKind, PartialMirror, Result, Sha256, Stored, Withdrawals,
};
use parking_lot::Mutex;

use crate::source::download::Observer;
use crate::source::mirrors::{Mirrors, join_errors};
use crate::source::partial::BAD_BLOB_HINT;
use crate::source::signed::Expiry;
use crate::source::trust::Trust;
use crate::source::tuf::{LARGEST_SMALL_FILE, read_timestamp};
use crate::transport::location::{Location, may_be_absent};

/// After this many blobs in a row that fail in a way that may pass, the sources count as down.
const MOST_FAILURES_IN_A_ROW: usize = 32;

/// What one mirror says of the blobs that it lacks. Each part is looked for once, when first needed.
#[derive(Default)]
pub(crate) struct AbsenceReasons {
    withdrawn: OnceLock<Option<Withdrawals>>,
    partial: OnceLock<Option<PartialMirror>>,
}

/// Turns the mirrors' errors for a blob into one that gives the reason. It stops a fetch at the first such blob.
pub(crate) struct Explainer<'a> {
    pub(crate) mirrors: &'a Mirrors,
    /// In the mirrors' order.
    pub(crate) reasons: &'a [AbsenceReasons],
    pub(crate) trust: &'a Trust,
    /// The notices that the source has seen already.
    pub(crate) withdrawn: Arc<Withdrawals>,
}

impl Explainer<'_> {
    fn explain(&self, blob: Sha256, mut errors: Vec<Error>) -> Error {
        let locations = self.mirrors.locations();
        if locations.is_empty() {
            return join_errors(errors).at(format!("blob {blob}"));
        }

        let lacking: Vec<usize> = (0..errors.len())
            .filter(|&index| may_be_absent(&errors[index]))
            .collect();
        for &index in &lacking {
            if let Some(takedown) = self.takedown(index, blob) {
                return takedown.at(&locations[index].address);
            }
        }

        for index in lacking {
            let location = &locations[index];
            let partial = self.reasons[index]
                .partial
                .get_or_init(|| only_if_readable(read_partial(location)));
            if let Some(partial) = partial {
                errors[index] = partial.error().at(location.place_of(&blob.blob_path()));
            } else if location.only_release().is_none() {
                errors[index] = errors[index].clone().hint(BAD_BLOB_HINT);
            }
        }
        join_errors(errors)
    }

    fn takedown(&self, index: usize, blob: Sha256) -> Option<Error> {
        if let Some(notice) = self.withdrawn.of_blob(blob) {
            return Some(notice.error_for(blob));
        }

        let notices = self.reasons[index].withdrawn.get_or_init(|| {
            let location = &self.mirrors.locations()[index];
            only_if_readable(self.read_notices(location))
        });
        Some(notices.as_ref()?.of_blob(blob)?.error_for(blob))
    }

    fn read_notices(&self, location: &Arc<Location>) -> Result<Withdrawals> {
        if let Some(manifest) = location.only_release() {
            return Ok(manifest.withdrawn.clone());
        }
        // An old notice still says why the blob is gone.
        let signed = self
            .trust
            .signed_at(self.mirrors, location, Expiry::Ignore)?;
        Ok(signed.published.withdrawn)
    }
}

impl Observer for Explainer<'_> {
    fn unavailable(&self, blob: BlobRef, errors: Vec<Error>) -> Result<()> {
        Err(self.explain(blob.sha256, errors))
    }
}

fn read_partial(location: &Location) -> Result<PartialMirror> {
    let json = location.read_document(PartialMirror::FILE, LARGEST_SMALL_FILE)?;
    PartialMirror::from_json(&json)
}

/// The fetch has failed already, and its own error stands if no better reason can be read.
fn only_if_readable<T>(reason: Result<T>) -> Option<T> {
    if let Err(error) = &reason {
        tracing::debug!(error = ?error.summary(), "found no reason for a missing blob");
    }
    reason.ok()
}

/// Collects the blobs that no mirror supplies, and stops a fetch only when the sources are down.
pub(crate) struct Collector<'a> {
    explainer: Explainer<'a>,
    missing: Mutex<BTreeMap<BlobRef, Error>>,
    failures_in_a_row: AtomicUsize,
}

impl<'a> Collector<'a> {
    pub(crate) fn new(explainer: Explainer<'a>) -> Self {
        Self {
            explainer,
            missing: Mutex::default(),
            failures_in_a_row: AtomicUsize::new(0),
        }
    }

    pub(crate) fn into_missing(self) -> Vec<(BlobRef, Error)> {
        self.missing.into_inner().into_iter().collect()
    }

    /// Whether the errors are about the mirrors as a whole, and not about one blob.
    fn are_sources_down(&self, errors: &[Error]) -> bool {
        let is_of = |kind| errors.iter().any(|error| error.kind() == kind);
        // A mirror that can say that it lacks the blob, or that sends wrong bytes, is up.
        let has_answered = is_of(ErrorKind::NotFound) || is_of(ErrorKind::Invalid);

        if is_of(ErrorKind::Transient) {
            let failures = self.failures_in_a_row.fetch_add(1, Ordering::Relaxed) + 1;
            if failures >= MOST_FAILURES_IN_A_ROW && !has_answered {
                return true;
            }
        }
        if has_answered || errors.is_empty() {
            return false;
        }

        let locations = self.explainer.mirrors.locations();
        !locations.iter().any(|location| is_up(location))
    }
}

fn is_up(location: &Location) -> bool {
    match read_timestamp(location) {
        Ok(_) => true,
        Err(error) => error.kind() == ErrorKind::NotFound,
    }
}

impl Observer for Collector<'_> {
    fn supplied(&self) {
        self.failures_in_a_row.store(0, Ordering::Relaxed);
    }

    fn unavailable(&self, blob: BlobRef, errors: Vec<Error>) -> Result<()> {
        if self.are_sources_down(&errors) {
            return Err(join_errors(errors));
        }
        let error = self.explainer.explain(blob.sha256, errors);
        self.missing.lock().insert(blob, error);
        Ok(())
    }
}
