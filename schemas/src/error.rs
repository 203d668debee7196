//! The one error type: a place, a cause, and what to do about it.

use std::borrow::Cow;
use std::error::Error as StdError;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::{fmt, io};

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
    /// Bad input, or a failed check.
    Invalid,
    /// A server or bucket refuses access. Some also say this of a file that they lack.
    Denied,
    /// The thing asked for has been taken down.
    Withdrawn,
    /// The request is sound, but would undo something that its sender may not know of.
    Conflict,
    /// A fault of this program, which no other input would cure.
    Internal,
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
    source: Option<Source>,
}

/// The lower-level error behind one of ours. It is only ever read, so a panic cannot break it.
#[derive(Debug)]
struct Source(AssertUnwindSafe<Arc<dyn StdError + Send + Sync>>);

impl Clone for Source {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_string() == other.0.to_string()
    }
}

impl Eq for Source {}

impl Error {
    /// An error about bad input, with a cause and nothing else yet.
    pub fn new(cause: impl fmt::Display) -> Self {
        Self(Box::new(Parts {
            kind: ErrorKind::Invalid,
            place: None,
            cause: cause.to_string(),
            details: Vec::new(),
            hint: None,
            others: Vec::new(),
            source: None,
        }))
    }

    /// A library's complaint about bad input, in its own words and with its chain of causes.
    pub fn invalid(source: impl StdError + Send + Sync + 'static) -> Self {
        Self::new(&source).caused_by(source)
    }

    /// A library's failure that no input is to blame for, with its chain of causes.
    pub fn internal(source: impl StdError + Send + Sync + 'static) -> Self {
        Self::invalid(source).of_kind(ErrorKind::Internal)
    }

    /// A broken invariant of this program.
    pub fn bug(cause: impl fmt::Display) -> Self {
        Self::new(cause)
            .of_kind(ErrorKind::Internal)
            .hint("this is a fault of oldstock; please report it")
    }

    /// Fails with all of `errors` together, if there are any.
    pub fn all(errors: Vec<Error>) -> Result<()> {
        let mut faults = errors.into_iter().flat_map(Error::split);
        let Some(mut first) = faults.next() else {
            return Ok(());
        };

        first.0.others.extend(faults);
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
        let others = std::mem::take(&mut self.0.others);
        self.0.others = others.into_iter().map(|other| other.at(&place)).collect();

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

    /// Keeps the lower-level error, for [`std::error::Error::source`]. The message stays as it is.
    #[must_use]
    pub fn caused_by(mut self, source: impl StdError + Send + Sync + 'static) -> Self {
        self.0.source = Some(Source(AssertUnwindSafe(Arc::new(source))));
        self
    }

    /// The first error of type `T` in the chain behind any of the faults.
    pub fn find_source<T: StdError + 'static>(&self) -> Option<&T> {
        let mut chain = std::iter::successors(self.source(), |&error| error.source());
        let own = chain.find_map(|error| error.downcast_ref());
        own.or_else(|| self.0.others.iter().find_map(Error::find_source))
    }

    /// The kind of the first fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Whether each of its faults only says that a source lacks the thing asked for, or will not give it out.
    pub fn is_absence(&self) -> bool {
        self.clone().split().iter().all(|fault| {
            matches!(
                fault.kind(),
                ErrorKind::NotFound | ErrorKind::Denied | ErrorKind::Withdrawn
            )
        })
    }

    /// What to do about the first fault.
    pub fn advice(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// Every fault with its place and details, but no hint.
    pub fn summary(&self) -> String {
        let mut faults = Vec::new();
        for mut fault in self.clone().split() {
            fault.0.hint = None;
            faults.push(fault.to_string());
        }
        faults.join("\n")
    }

    /// Where the first fault is, if that has been said.
    pub fn place(&self) -> Option<&str> {
        self.0.place.as_deref()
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

        for other in &self.0.others {
            write!(out, "\n{other}")?;
        }
        Ok(())
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        let Source(source) = self.0.source.as_ref()?;
        Some(&***source)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind as Io;

        // Our own readers and writers pass their errors through `io::Error`.
        let error = match error.downcast::<Error>() {
            Ok(ours) => return ours,
            Err(error) => error,
        };

        let kind = error.kind();
        let ours = Error::invalid(error);
        match kind {
            Io::InvalidData | Io::InvalidInput | Io::UnexpectedEof => ours,
            Io::NotFound => ours.of_kind(ErrorKind::NotFound),
            Io::StorageFull | Io::QuotaExceeded => ours
                .of_kind(ErrorKind::Storage)
                .hint("free some space and run the command again"),
            Io::ReadOnlyFilesystem => ours
                .of_kind(ErrorKind::Storage)
                .hint("choose a place that can be written to"),
            Io::PermissionDenied => ours
                .of_kind(ErrorKind::Io)
                .hint("check the permissions of that path"),
            _ => ours.of_kind(ErrorKind::Io),
        }
    }
}

/// Control characters, and those that reverse the direction of text.
fn can_steer_a_terminal(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with every character that could steer a terminal written as an escape.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(can_steer_a_terminal) {
        return Cow::Borrowed(text);
    }

    let mut escaped = String::new();
    for character in text.chars() {
        if can_steer_a_terminal(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    Cow::Owned(escaped)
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

    #[test]
    fn the_chain_of_causes_survives_wrapping_and_joining() {
        let denied = Error::from(io::Error::from(io::ErrorKind::PermissionDenied));
        let wrapped = Error::new("cannot read the keys").caused_by(denied);
        let joined = Error::all(vec![Error::new("first"), wrapped]).unwrap_err();

        let source = joined.find_source::<io::Error>().unwrap();
        assert_eq!(source.kind(), io::ErrorKind::PermissionDenied);
        assert!(joined.find_source::<fmt::Error>().is_none());
    }
}
