//! Progress reports from work that takes a long time.

use crate::Warning;

/// Receives progress reports, possibly from several threads. By default each one is ignored.
pub trait Progress: Send + Sync {
    /// A stage of `steps` steps begins; the one before it is over.
    fn stage(&self, _name: &str, _steps: u64) {}

    /// Another `steps` steps of the current stage are done.
    fn advance(&self, _steps: u64) {}

    /// Something the user should know.
    fn note(&self, _text: &str) {}

    /// Something is wrong, but the work goes on.
    fn warn(&self, _warning: &Warning) {}
}

/// Ignores every report.
pub struct Silent;

impl Progress for Silent {}
