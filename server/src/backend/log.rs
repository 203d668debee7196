//! Where a server's background work reports to.

use oldstock_schemas::{Progress, Warning, printable};

/// Writes notes and warnings to the log. Both are shown by default, since nobody else would see them.
pub(crate) struct Log;

impl Progress for Log {
    fn note(&self, text: &str) {
        tracing::warn!("{}", printable(text));
    }

    fn warn(&self, warning: &Warning) {
        tracing::warn!("{warning}");
    }
}
