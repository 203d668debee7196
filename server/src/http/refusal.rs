//! The one place where errors become statuses.
//!
//! An error is the server's fault, and its message is only logged, unless its kind says otherwise
//! or the code that met it blames the request with [`Blame::blame_request`].

use std::fmt::Display;

use hyper::StatusCode;
use hyper::header::{ALLOW, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use oldstock_schemas::{Error, ErrorKind, FileHeaders, Result};
use oldstock_storage::BlobFault;

use super::reply::{Reply, reply, text};

pub(crate) type Outcome<T = Reply> = Result<T, Refusal>;

/// A request that is not answered as asked.
#[derive(Debug, Clone)]
pub(crate) struct Refusal {
    pub(crate) status: StatusCode,
    pub(crate) error: Error,
    /// For 405: the methods that are allowed.
    allowed: Option<&'static str>,
}

pub(crate) fn not_found(what: &str) -> Error {
    Error::new(format!("there is no such {what}")).of_kind(ErrorKind::NotFound)
}

/// An error as the API gives it.
pub(crate) fn error_json(error: &Error) -> serde_json::Value {
    serde_json::json!({ "error": error.summary(), "hint": error.advice() })
}

/// Whether an error comes from the server's own files, and so names their paths.
fn is_about_own_files(error: &Error) -> bool {
    let from_disk = error.find_source::<std::io::Error>().is_some_and(|source| {
        // These two also come from a package that does not unpack.
        !matches!(
            source.kind(),
            std::io::ErrorKind::InvalidData | std::io::ErrorKind::UnexpectedEof
        )
    });
    from_disk || error.find_source::<BlobFault>().is_some()
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::Withdrawn => StatusCode::GONE,
            ErrorKind::Conflict => StatusCode::CONFLICT,
            _ => return Self::own_fault(&error),
        };
        Self::shown(status, error)
    }
}

pub(crate) trait Blame<T> {
    /// For work on a visitor's input: an error of the kind `Invalid` is a 400 that shows its message.
    fn blame_request(self) -> Outcome<T>;
}

impl<T> Blame<T> for Result<T> {
    fn blame_request(self) -> Outcome<T> {
        self.map_err(|error| match error.kind() {
            ErrorKind::Invalid => Refusal::shown(StatusCode::BAD_REQUEST, error),
            _ => error.into(),
        })
    }
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, cause: impl Display, hint: impl Display) -> Self {
        Self {
            status,
            error: Error::new(cause).hint(hint),
            allowed: None,
        }
    }

    pub(crate) fn method_not_allowed(allowed: &'static str) -> Self {
        let cause = "that method is not allowed here";
        Self {
            allowed: Some(allowed),
            ..Self::new(
                StatusCode::METHOD_NOT_ALLOWED,
                cause,
                format!("use {allowed}"),
            )
        }
    }

    fn shown(status: StatusCode, error: Error) -> Self {
        if is_about_own_files(&error) {
            return Self::own_fault(&error);
        }
        Self {
            status,
            error,
            allowed: None,
        }
    }

    fn own_fault(error: &Error) -> Self {
        tracing::error!("{error}");
        let (status, cause) = match error.kind() {
            ErrorKind::Transient | ErrorKind::Denied => (
                StatusCode::BAD_GATEWAY,
                "this server cannot reach its own source",
            ),
            ErrorKind::Storage => (
                StatusCode::INSUFFICIENT_STORAGE,
                "the server cannot write to its disk",
            ),
            _ => (StatusCode::INTERNAL_SERVER_ERROR, "the server has a fault"),
        };
        Self::new(status, cause, "try again later; the server's log says more")
    }

    /// Gives a reply that shows this refusal its status, and the headers that go with that.
    pub(crate) fn finish(&self, mut reply: Reply) -> Reply {
        *reply.status_mut() = self.status;

        let headers = reply.headers_mut();
        if self.status == StatusCode::UNAUTHORIZED {
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            headers.insert(RETRY_AFTER, HeaderValue::from_static("5"));
        }
        if let Some(allowed) = self.allowed {
            headers.insert(ALLOW, HeaderValue::from_static(allowed));
        }
        reply
    }

    /// Short and with CRLF, since DOS clients print it as it is.
    pub(crate) fn as_text(&self) -> Reply {
        let cause = oldstock_schemas::printable(self.error.cause());
        self.finish(text(self.status, format!("ERROR: {cause}\r\n")))
    }

    pub(crate) fn as_json(&self) -> Reply {
        let body = error_json(&self.error).to_string() + "\n";
        self.finish(reply(self.status, FileHeaders::JSON, body))
    }
}

#[cfg(test)]
mod tests {
    use oldstock_schemas::Sha256;
    use oldstock_storage::BlobStore;

    use super::*;

    fn blamed(error: Error) -> Refusal {
        Err::<(), _>(error).blame_request().unwrap_err()
    }

    #[test]
    fn an_error_of_the_default_kind_is_hidden_unless_the_request_is_blamed() {
        let hidden = Refusal::from(Error::new("/srv/secret is damaged"));
        assert_eq!(hidden.status, StatusCode::INTERNAL_SERVER_ERROR);
        assert!(!hidden.error.to_string().contains("secret"));

        let shown = blamed(Error::new("no such medium"));
        assert_eq!(shown.status, StatusCode::BAD_REQUEST);
        assert_eq!(shown.error.cause(), "no such medium");
    }

    #[test]
    fn a_fault_of_the_servers_own_files_is_never_the_visitors() {
        let missing_blob = BlobStore::new("no-such-store".into()).fault(Sha256::default());
        let missing_file = Error::from(std::io::Error::from(std::io::ErrorKind::NotFound));
        for error in [missing_blob, missing_file, Error::bug("broken")] {
            assert_eq!(blamed(error).status, StatusCode::INTERNAL_SERVER_ERROR);
        }
    }
}
