//! How long work reports on itself.

use crate::Warning;

/// Receives news from long work, possibly from several threads.
pub trait Progress: Send + Sync {
    /// A stage of `steps` steps begins; the one before it is over.
    fn stage(&self, _name: &str, _steps: u64) {}

    /// Steps of the current stage are done.
    fn advance(&self, _steps: u64) {}

    /// Something the user should know.
    fn note(&self, _text: &str) {}

    /// Something is wrong, but the work goes on.
    fn warn(&self, _warning: &Warning) {}
}

/// Ignores all news.
pub struct Silent;

impl Progress for Silent {}
