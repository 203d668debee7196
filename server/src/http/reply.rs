//! Responses.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::{Frame, SizeHint};
use hyper::header::{
    CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_TYPE, HeaderValue,
    X_CONTENT_TYPE_OPTIONS,
};
use hyper::{Response, StatusCode};
use oldstock_schemas::{Error, FileHeaders, Result};
use serde::Serialize;

use super::stream::FileStream;

pub(crate) type Reply = Response<Body>;

/// Its length is always known, so nothing is ever sent in chunks, which DOS clients cannot read.
pub(crate) enum Body {
    Memory(Bytes),
    File(Box<FileStream>),
}

impl Body {
    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::File(stream) => stream.remaining(),
        }
    }
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let piece = match self.get_mut() {
            Self::Memory(bytes) if bytes.is_empty() => Poll::Ready(None),
            Self::Memory(bytes) => Poll::Ready(Some(Ok(std::mem::take(bytes)))),
            Self::File(stream) => stream.poll_piece(context),
        };
        piece.map_ok(Frame::data)
    }

    fn is_end_stream(&self) -> bool {
        self.len() == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.len())
    }
}

/// Something made for this one request.
pub(crate) fn reply(
    status: StatusCode,
    content_type: &'static str,
    bytes: impl Into<Bytes>,
) -> Reply {
    let body = Body::Memory(bytes.into());
    let length = body.len();
    let mut reply = Response::new(body);
    *reply.status_mut() = status;

    let headers = reply.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(CONTENT_LENGTH, length.into());
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    reply
}

/// Has a browser save a reply, and not show it.
pub(crate) fn as_attachment(mut reply: Reply) -> Reply {
    let headers = reply.headers_mut();
    headers.insert(CONTENT_DISPOSITION, HeaderValue::from_static("attachment"));
    reply
}

pub(crate) fn text(status: StatusCode, text: impl Into<Bytes>) -> Reply {
    reply(status, FileHeaders::TEXT, text)
}

pub(crate) fn json(status: StatusCode, value: &impl Serialize) -> Result<Reply> {
    let text = serde_json::to_string(value).map_err(Error::internal)? + "\n";
    Ok(reply(status, FileHeaders::JSON, text))
}
