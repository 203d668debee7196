//! The one error type: a place, a cause, and what to do about it.

use std::borrow::Cow;
use std::fmt;

/// A result whose error is ready to show to a user.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Something worth saying that does not stop the work. It has the same parts as an error.
pub type Warning = Error;

/// The differences between errors that callers act on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The thing asked for does not exist.
    NotFound,
    /// A failure that may pass, such as a dropped connection.
    Transient,
    /// This machine failed to read or write.
    Io,
    /// A disk is full or read-only.
    Storage,
    /// Anything else: bad input, a failed check, a conflict.
    Invalid,
}

/// One or more faults, each with its place, cause and hint.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(Box<Parts>);

#[derive(Debug, Clone, PartialEq, Eq)]
struct Parts {
    kind: ErrorKind,
    place: Option<String>,
    cause: String,
    details: Vec<String>,
    hint: Option<String>,
    others: Vec<Error>,
}

impl Error {
    /// An error with a cause and nothing else yet.
    pub fn new(cause: impl fmt::Display) -> Self {
        let (kind, cause) = (ErrorKind::Invalid, cause.to_string());
        Self(Box::new(Parts {
            kind,
            place: None,
            cause,
            details: Vec::new(),
            hint: None,
            others: Vec::new(),
        }))
    }

    /// Fails with all of `errors` together, if there are any.
    pub fn all(errors: Vec<Error>) -> Result<()> {
        let mut errors = errors.into_iter().flat_map(Error::split);
        let Some(mut first) = errors.next() else {
            return Ok(());
        };
        first.0.others.extend(errors);
        Err(first)
    }

    /// The separate faults in this error.
    pub fn split(mut self) -> Vec<Error> {
        let others = std::mem::take(&mut self.0.others);
        std::iter::once(self).chain(others).collect()
    }

    /// Says where the fault is. A place given earlier is taken to lie inside this one.
    #[must_use]
    pub fn at(mut self, place: impl fmt::Display) -> Self {
        let place = place.to_string();
        self.0.others = self
            .0
            .others
            .drain(..)
            .map(|other| other.at(&place))
            .collect();
        self.0.place = Some(match self.0.place.take() {
            Some(inner) => format!("{place}: {inner}"),
            None => place,
        });
        self
    }

    /// Like [`Error::at`], with a line number.
    #[must_use]
    pub fn at_line(self, file: impl fmt::Display, line: usize) -> Self {
        self.at(format_args!("{file}:{line}"))
    }

    /// Adds lines that explain the cause.
    #[must_use]
    pub fn details(mut self, lines: impl IntoIterator<Item = String>) -> Self {
        self.0.details.extend(lines);
        self
    }

    /// Says what to do, unless something nearer the fault already has.
    #[must_use]
    pub fn hint(mut self, hint: impl fmt::Display) -> Self {
        self.0.hint.get_or_insert_with(|| hint.to_string());
        self
    }

    /// Marks the error for callers that act on its kind.
    #[must_use]
    pub fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// The kind of the first fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What to do about the first fault.
    pub fn advice(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// Every fault with its place and details, but no hint.
    pub fn summary(&self) -> String {
        let bare = |mut fault: Error| {
            fault.0.hint = None;
            fault.to_string()
        };
        self.clone()
            .split()
            .into_iter()
            .map(bare)
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// The cause of the first fault, without place or hint.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.0.place {
            write!(out, "{}: ", printable(place))?;
        }
        out.write_str(&printable(&self.0.cause))?;
        for line in &self.0.details {
            write!(out, "\n  {}", printable(line))?;
        }
        if let Some(hint) = &self.0.hint {
            write!(out, "\n  hint: {}", printable(hint))?;
        }
        self.0
            .others
            .iter()
            .try_for_each(|other| write!(out, "\n{other}"))
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind as Io;
        // Our own readers and writers pass their errors through `io::Error`.
        let error = match error.downcast::<Error>() {
            Ok(ours) => return ours,
            Err(error) => error,
        };
        let ours = Error::new(&error).of_kind(ErrorKind::Io);
        match error.kind() {
            Io::NotFound => ours.of_kind(ErrorKind::NotFound),
            Io::InvalidData | Io::InvalidInput | Io::UnexpectedEof => {
                ours.of_kind(ErrorKind::Invalid)
            }
            Io::StorageFull | Io::QuotaExceeded => ours
                .of_kind(ErrorKind::Storage)
                .hint("free some space and run the command again"),
            Io::ReadOnlyFilesystem => ours
                .of_kind(ErrorKind::Storage)
                .hint("choose a place that can be written to"),
            Io::PermissionDenied => ours.hint("check the permissions of that path"),
            _ => ours,
        }
    }
}

/// `text` with every character that could steer a terminal written as an escape.
pub fn printable(text: &str) -> Cow<'_, str> {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(steers) {
        return Cow::Borrowed(text);
    }
    text.chars()
        .map(|c| {
            if steers(c) {
                c.escape_default().to_string()
            } else {
                c.to_string()
            }
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_fault_is_shown_with_its_place_and_without_escapes() {
        let faults = vec![
            Error::new("bad \x1b[2J").at_line("a", 3).hint("fix it"),
            Error::new("worse"),
        ];
        let shown = Error::all(faults).unwrap_err().at("x.zip").to_string();
        assert_eq!(
            shown,
            "x.zip: a:3: bad \\u{1b}[2J\n  hint: fix it\nx.zip: worse"
        );
    }
}
