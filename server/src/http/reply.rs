//! Responses, and the one place where errors become statuses.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::{Frame, SizeHint};
use hyper::header::{
    CACHE_CONTROL, CONTENT_LENGTH, CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE,
    X_CONTENT_TYPE_OPTIONS,
};
use hyper::{Response, StatusCode};
use oldstock_schemas::{Error, ErrorKind};
use serde::Serialize;

use crate::http::stream::FileStream;

/// Its length is always known, so nothing is ever sent in chunks, which DOS clients cannot read.
pub(crate) enum Body {
    Memory(Bytes),
    File(Box<FileStream>),
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = std::io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<std::io::Result<Frame<Bytes>>>> {
        match self.get_mut() {
            Self::Memory(bytes) => {
                Poll::Ready((!bytes.is_empty()).then(|| Ok(Frame::data(std::mem::take(bytes)))))
            }
            Self::File(stream) => stream
                .poll_chunk(context)
                .map(|chunk| chunk.map(|chunk| chunk.map(Frame::data))),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.len() == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.len())
    }
}

impl Body {
    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::File(stream) => stream.remaining(),
        }
    }
}

pub(crate) type Reply = Response<Body>;
pub(crate) type Outcome<T = Reply> = Result<T, Refusal>;
pub(crate) type Always = Result<Reply, Infallible>;

pub(crate) const TEXT: &str = "text/plain; charset=utf-8";
pub(crate) const DOS_TEXT: &str = "text/plain; charset=IBM437";
pub(crate) const JSON: &str = "application/json";
pub(crate) const BINARY: &str = "application/octet-stream";

/// Something made for this one request.
pub(crate) fn reply(
    status: StatusCode,
    content_type: &'static str,
    bytes: impl Into<Bytes>,
) -> Reply {
    let bytes = bytes.into();
    let length = bytes.len();
    let mut reply = Response::new(Body::Memory(bytes));
    *reply.status_mut() = status;
    let headers = reply.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(CONTENT_LENGTH, length.into());
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    reply
}

pub(crate) fn json(status: StatusCode, value: &impl Serialize) -> Outcome {
    Ok(reply(
        status,
        JSON,
        serde_json::to_string(value).map_err(Error::new)? + "\n",
    ))
}

/// An error as the API gives it.
pub(crate) fn error_json(error: &Error) -> serde_json::Value {
    serde_json::json!({ "error": error.summary(), "hint": error.advice() })
}

/// A request that is not answered as asked.
#[derive(Debug, Clone)]
pub(crate) struct Refusal {
    pub(crate) status: StatusCode,
    pub(crate) error: Error,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let (status, cause) = match error.kind() {
            ErrorKind::NotFound => {
                return Self {
                    status: StatusCode::NOT_FOUND,
                    error,
                };
            }
            ErrorKind::Invalid => {
                return Self {
                    status: StatusCode::BAD_REQUEST,
                    error,
                };
            }
            ErrorKind::Transient => (
                StatusCode::BAD_GATEWAY,
                "this server cannot reach its own source",
            ),
            ErrorKind::Storage => (
                StatusCode::INSUFFICIENT_STORAGE,
                "the server cannot write to its disk",
            ),
            _ => (StatusCode::INTERNAL_SERVER_ERROR, "the server has a fault"),
        };
        tracing::error!("{error}");
        Self {
            status,
            error: Error::new(cause).hint("try again later; the server's log says more"),
        }
    }
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, cause: impl std::fmt::Display, hint: &str) -> Self {
        Self {
            status,
            error: Error::new(cause).hint(hint),
        }
    }

    /// Completes a reply that shows this refusal.
    pub(crate) fn finish(&self, mut reply: Reply) -> Reply {
        *reply.status_mut() = self.status;
        match self.status {
            StatusCode::UNAUTHORIZED => reply
                .headers_mut()
                .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            StatusCode::SERVICE_UNAVAILABLE => reply
                .headers_mut()
                .insert(RETRY_AFTER, HeaderValue::from_static("5")),
            _ => None,
        };
        reply
    }

    /// Short and with CRLF, since DOS clients print it as it is.
    pub(crate) fn as_text(&self) -> Reply {
        self.finish(reply(
            self.status,
            TEXT,
            format!("ERROR: {}\r\n", self.error.cause()),
        ))
    }

    pub(crate) fn as_json(&self) -> Reply {
        self.finish(reply(
            self.status,
            JSON,
            error_json(&self.error).to_string() + "\n",
        ))
    }
}
