//! Sending a file: validators, ranges and caching.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{
    ACCEPT_RANGES, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG, HeaderMap,
    HeaderValue, IF_MATCH, IF_NONE_MATCH, IF_RANGE, RANGE, X_CONTENT_TYPE_OPTIONS,
};
use hyper::{Response, StatusCode};
use oldstock_schemas::BlobRef;

use crate::http::reply::{BINARY, Body, DOS_TEXT, JSON, Reply, TEXT};
use crate::http::stream::FileStream;

#[derive(Clone)]
pub(crate) enum Payload {
    Memory(Bytes),
    File(Arc<File>),
}

/// Bytes whose hash is known. It is cheap to clone.
#[derive(Clone)]
pub(crate) struct Resource {
    pub(crate) size: u64,
    pub(crate) payload: Payload,
    etag: HeaderValue,
    length: HeaderValue,
}

/// Whether the bytes at an address can ever change.
#[derive(Clone, Copy)]
pub(crate) enum Lifetime {
    Immutable,
    Revalidate,
}

pub(crate) fn content_type_of(path: &str) -> &'static str {
    match path.rsplit(['.', '/']).next().unwrap_or_default() {
        _ if path.starts_with("images/") && !path.ends_with("/SHA256SUMS") => BINARY,
        "json" => JSON,
        "txt" | "SHA256SUMS" => TEXT,
        "lst" => DOS_TEXT,
        "gz" => "application/gzip",
        "zip" => "application/zip",
        _ => BINARY,
    }
}

/// A value made only of digits and such.
fn header(text: String) -> HeaderValue {
    HeaderValue::from_maybe_shared(Bytes::from(text)).unwrap_or(HeaderValue::from_static(""))
}

impl Resource {
    pub(crate) fn new(blob: BlobRef, payload: Payload) -> Self {
        Self {
            size: blob.size,
            payload,
            etag: header(format!("\"{}\"", blob.sha256)),
            length: blob.size.into(),
        }
    }

    pub(crate) fn of(bytes: Bytes) -> Self {
        Self::new(BlobRef::of(&bytes), Payload::Memory(bytes))
    }

    /// Whether a list of entity tags has ours; `None` if the request has no such list.
    fn is_listed(
        &self,
        request: &HeaderMap,
        name: hyper::header::HeaderName,
        weak_prefix: &str,
    ) -> Option<bool> {
        request.get(&name)?;
        let mut tags = request
            .get_all(name)
            .iter()
            .filter_map(|value| value.to_str().ok())
            .flat_map(|list| list.split(','))
            .map(str::trim);
        Some(
            tags.any(|tag| tag == "*" || self.etag == tag.strip_prefix(weak_prefix).unwrap_or(tag)),
        )
    }

    /// The one range asked for, empty if it cannot be satisfied. Several, or one that is malformed, mean the whole.
    fn range(&self, request: &HeaderMap) -> Option<Range<u64>> {
        let asked = request
            .get(RANGE)
            .filter(|_| request.get(IF_RANGE).is_none_or(|tag| *tag == self.etag))?
            .to_str()
            .ok()?;
        let number = |digits: &str| {
            digits
                .bytes()
                .all(|byte| byte.is_ascii_digit())
                .then(|| digits.parse().unwrap_or(u64::MAX))
        };
        match asked.strip_prefix("bytes=")?.trim().split_once('-')? {
            ("", "") => None,
            ("", last) => Some(self.size.saturating_sub(number(last)?)..self.size),
            (first, last) => {
                let (first, last) = (number(first)?, number(last)?);
                (first <= last).then(|| first..last.saturating_add(1).min(self.size))
            }
        }
    }

    /// The answer to a GET or HEAD; hyper leaves the body out of the latter.
    pub(crate) fn send(
        self,
        request: &HeaderMap,
        content_type: &'static str,
        lifetime: Lifetime,
    ) -> Reply {
        let (status, range) = match self.range(request) {
            _ if self.is_listed(request, IF_MATCH, "") == Some(false) => {
                (StatusCode::PRECONDITION_FAILED, 0..0)
            }
            _ if self.is_listed(request, IF_NONE_MATCH, "W/") == Some(true) => {
                (StatusCode::NOT_MODIFIED, 0..0)
            }
            Some(range) if range.is_empty() => (StatusCode::RANGE_NOT_SATISFIABLE, 0..0),
            Some(range) => (StatusCode::PARTIAL_CONTENT, range),
            None => (StatusCode::OK, 0..self.size),
        };
        let mut reply = Response::new(match self.payload {
            Payload::Memory(bytes) if status == StatusCode::OK => Body::Memory(bytes),
            Payload::Memory(bytes) => {
                Body::Memory(bytes.slice(range.start as usize..range.end as usize))
            }
            Payload::File(file) => Body::File(Box::new(FileStream::new(file, range.clone()))),
        });
        *reply.status_mut() = status;
        let headers = reply.headers_mut();
        let is_lasting = matches!(lifetime, Lifetime::Immutable) && !status.is_client_error();
        let caching = if is_lasting {
            const { HeaderValue::from_static("public, max-age=31536000, immutable") }
        } else {
            const { HeaderValue::from_static("no-cache") }
        };
        headers.insert(CACHE_CONTROL, caching);
        headers.insert(ETAG, self.etag);
        if status != StatusCode::NOT_MODIFIED {
            headers.insert(
                CONTENT_LENGTH,
                if status == StatusCode::OK {
                    self.length
                } else {
                    (range.end - range.start).into()
                },
            );
            headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
            headers.insert(ACCEPT_RANGES, const { HeaderValue::from_static("bytes") });
            headers.insert(
                X_CONTENT_TYPE_OPTIONS,
                const { HeaderValue::from_static("nosniff") },
            );
        }
        match status {
            StatusCode::PARTIAL_CONTENT => headers.insert(
                CONTENT_RANGE,
                header(format!(
                    "bytes {}-{}/{}",
                    range.start,
                    range.end - 1,
                    self.size
                )),
            ),
            StatusCode::RANGE_NOT_SATISFIABLE => {
                headers.insert(CONTENT_RANGE, header(format!("bytes */{}", self.size)))
            }
            _ => None,
        };
        reply
    }
}
