//! What every command is given, and the values that several of them parse.

use std::sync::Arc;
use std::time::Duration;

use oldstock_schemas::{Error, Limits, Progress, Result, Warning};

use crate::terminal::Terminal;

pub(crate) struct Context {
    pub(crate) terminal: Arc<Terminal>,
    pub(crate) limits: Limits,
}

impl Context {
    pub(crate) fn note(&self, text: impl AsRef<str>) {
        self.terminal.note(text.as_ref());
    }

    /// Prints lines that belong to the note before them.
    pub(crate) fn note_details(&self, lines: impl IntoIterator<Item = String>) {
        for line in lines {
            self.note(format!("  {line}"));
        }
    }

    /// Prints every one of some warnings.
    pub(crate) fn warn_each(&self, warnings: &[Warning]) {
        for warning in warnings {
            self.terminal.warn(warning);
        }
    }

    /// Prints errors that do not stop the command. It then ends with exit code 1.
    pub(crate) fn report_errors(&self, errors: &[Error]) {
        for error in errors {
            self.terminal.error(error);
        }
    }
}

/// `90s`, `15m`, `24h`, `7d`, `1h 30m`; a bare number is seconds.
pub(crate) fn parse_duration(text: &str) -> Result<Duration> {
    let span = text
        .parse::<jiff::Span>()
        .or_else(|_| format!("{text}s").parse());
    span.and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()))
        .and_then(Duration::try_from)
        .map_err(|error| {
            Error::new("write a duration such as 90s, 15m, 24h or 7d").caused_by(error)
        })
}
