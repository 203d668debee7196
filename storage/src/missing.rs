//! The one place that decides which failures mean that a file is not there.

use std::io::{self, ErrorKind};

use oldstock_schemas::Result;

/// Whether nothing is at the path. A path that cannot be looked at is not missing.
pub(crate) fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// `None` if nothing is at the path, and an error for any other failure.
pub fn unless_missing<T>(result: io::Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if is_missing(&error) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
