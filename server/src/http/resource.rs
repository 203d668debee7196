//! Sending a file: validators, ranges and caching.

use std::fs::File;
use std::io::{Cursor, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use headers::{ContentEncoding, ContentRange, ETag, HeaderMapExt, IfMatch, IfNoneMatch};
use hyper::header::{
    ACCEPT_RANGES, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_TYPE, ETAG, HeaderMap, HeaderValue,
    IF_RANGE, RANGE, X_CONTENT_TYPE_OPTIONS,
};
use hyper::{Response, StatusCode};
use oldstock_schemas::{BlobRef, CacheLifetime, Error, HashingWriter, ReadSeek, Result, Sha256};

use super::compression::{Encoding, SMALLEST_COMPRESSED, gzip, vary_by_encoding};
use super::reply::{Body, Reply};
use super::stream::{Checksum, FileStream, SharedFile};

#[derive(Clone)]
pub(crate) enum Payload {
    Memory(Bytes),
    /// With a checksum, a download of the whole is held to it.
    File(Arc<File>, Option<Arc<Checksum>>),
}

/// Bytes whose hash is known. It is cheap to clone.
#[derive(Clone)]
pub(crate) struct Resource {
    pub(crate) size: u64,
    pub(crate) payload: Payload,
    /// The hash of the content, before any compression.
    sha256: Sha256,
    /// The form of the payload; `None` for content that is only ever sent as it is.
    encoding: Option<Encoding>,
    // The two headers are made once, since small files are sent many times a second.
    etag: HeaderValue,
    length: HeaderValue,
}

/// What a request comes to.
enum Answer {
    Whole,
    Part(Range<u64>),
    NotModified,
    PreconditionFailed,
    RangeNotSatisfiable,
}

impl Resource {
    pub(crate) fn new(blob: BlobRef, payload: Payload) -> Result<Self> {
        let etag = Bytes::from(format!("\"{}\"", blob.sha256));
        Ok(Self {
            size: blob.size,
            payload,
            sha256: blob.sha256,
            encoding: None,
            etag: HeaderValue::from_maybe_shared(etag).map_err(Error::internal)?,
            length: blob.size.into(),
        })
    }

    pub(crate) fn of(bytes: impl Into<Bytes>) -> Result<Self> {
        let bytes = bytes.into();
        Self::new(BlobRef::of(&bytes), Payload::Memory(bytes))
    }

    /// Copies bytes to a temporary file, so that a slow client holds no memory.
    pub(crate) fn spooled(mut bytes: impl Read) -> Result<Self> {
        let mut writer = HashingWriter::new(tempfile::tempfile()?);
        std::io::copy(&mut bytes, &mut writer)?;

        let (file, blob) = writer.finish();
        Self::new(blob, Payload::File(Arc::new(file), None))
    }

    /// Marks text, which is compressed for the clients that ask, unless it is too short to gain.
    pub(crate) fn compressible(mut self) -> Self {
        if self.size >= SMALLEST_COMPRESSED {
            self.encoding = Some(Encoding::Identity);
        }
        self
    }

    /// Whether a client that wants this encoding is to get [`Self::compressed`] instead.
    pub(crate) fn needs_compressing(&self, wanted: Encoding) -> bool {
        wanted == Encoding::Gzip && self.encoding == Some(Encoding::Identity)
    }

    /// The same content, compressed in memory.
    pub(crate) fn compressed(&self) -> Result<Self> {
        let gzipped = gzip(self.reader())?;
        if gzipped.content.sha256 != self.sha256 {
            let cause = format!("the blob {} has been damaged", self.sha256);
            return Err(Error::new(cause).hint("run `oldstock verify`"));
        }

        // Other bytes must not have the same strong tag. A weak one still matches in `If-None-Match`.
        let etag = Bytes::from(format!("W/\"{}\"", self.sha256));
        let size = gzipped.bytes.len() as u64;
        Ok(Self {
            size,
            payload: Payload::Memory(gzipped.bytes.into()),
            sha256: self.sha256,
            encoding: Some(Encoding::Gzip),
            etag: HeaderValue::from_maybe_shared(etag).map_err(Error::internal)?,
            length: size.into(),
        })
    }

    /// Whether it starts as every JSON document of a repository does, and as no package can.
    pub(crate) fn is_json_object(&self) -> Result<bool> {
        const START: &[u8] = b"{\"";

        let mut start = Vec::new();
        let mut reader = self.reader().take(START.len() as u64);
        reader.read_to_end(&mut start)?;
        Ok(start == START)
    }

    pub(crate) fn reader(&self) -> Box<dyn ReadSeek> {
        match &self.payload {
            Payload::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
            Payload::File(file, _) => Box::new(SharedFile::new(file.clone())),
        }
    }

    fn typed_etag(&self) -> Option<ETag> {
        self.etag.to_str().ok()?.parse().ok()
    }

    fn answer(&self, request: &HeaderMap) -> Answer {
        if let Some(condition) = request.typed_get::<IfMatch>()
            && !self
                .typed_etag()
                .is_some_and(|etag| condition.precondition_passes(&etag))
        {
            return Answer::PreconditionFailed;
        }
        if let Some(condition) = request.typed_get::<IfNoneMatch>()
            && self
                .typed_etag()
                .is_some_and(|etag| !condition.precondition_passes(&etag))
        {
            return Answer::NotModified;
        }

        let is_same_file = request.get(IF_RANGE).is_none_or(|tag| *tag == self.etag);
        match request
            .get(RANGE)
            .and_then(|asked| parse_range(asked, self.size))
        {
            Some(range) if is_same_file && range.is_empty() => Answer::RangeNotSatisfiable,
            Some(range) if is_same_file => Answer::Part(range),
            _ => Answer::Whole,
        }
    }

    /// The answer to a GET or HEAD; hyper leaves the body out of the latter.
    pub(crate) fn send(
        self,
        request: &HeaderMap,
        content_type: &'static str,
        lifetime: CacheLifetime,
    ) -> Reply {
        let (status, range) = match self.answer(request) {
            Answer::Whole => (StatusCode::OK, 0..self.size),
            Answer::Part(range) => (StatusCode::PARTIAL_CONTENT, range),
            Answer::NotModified => (StatusCode::NOT_MODIFIED, 0..0),
            Answer::PreconditionFailed => (StatusCode::PRECONDITION_FAILED, 0..0),
            Answer::RangeNotSatisfiable => (StatusCode::RANGE_NOT_SATISFIABLE, 0..0),
        };
        let is_whole = range == (0..self.size);
        let mut reply = Response::new(match self.payload {
            Payload::Memory(bytes) if is_whole => Body::Memory(bytes),
            Payload::Memory(bytes) => {
                Body::Memory(bytes.slice(range.start as usize..range.end as usize))
            }
            Payload::File(file, checksum) => {
                let checksum = if is_whole { checksum } else { None };
                Body::File(Box::new(FileStream::new(file, range.clone(), checksum)))
            }
        });
        *reply.status_mut() = status;

        let headers = reply.headers_mut();
        let lifetime = if status.is_client_error() {
            CacheLifetime::Revalidate
        } else {
            lifetime
        };
        headers.insert(CACHE_CONTROL, cache_control(lifetime));
        headers.insert(ETAG, self.etag);
        if self.encoding.is_some() {
            vary_by_encoding(headers);
        }
        if status == StatusCode::NOT_MODIFIED {
            return reply;
        }

        let length = if is_whole {
            self.length
        } else {
            (range.end - range.start).into()
        };
        headers.insert(CONTENT_LENGTH, length);
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
        if self.encoding == Some(Encoding::Gzip) {
            headers.typed_insert(ContentEncoding::gzip());
        } else {
            headers.insert(ACCEPT_RANGES, const { HeaderValue::from_static("bytes") });
        }
        headers.insert(
            X_CONTENT_TYPE_OPTIONS,
            const { HeaderValue::from_static("nosniff") },
        );

        if status == StatusCode::RANGE_NOT_SATISFIABLE {
            headers.typed_insert(ContentRange::unsatisfied_bytes(self.size));
        } else if status == StatusCode::PARTIAL_CONTENT
            && let Ok(part) = ContentRange::bytes(range, self.size)
        {
            headers.typed_insert(part);
        }
        reply
    }
}

fn cache_control(lifetime: CacheLifetime) -> HeaderValue {
    use CacheLifetime::{Immutable, Revalidate};

    match lifetime {
        Immutable => const { HeaderValue::from_static(Immutable.cache_control()) },
        Revalidate => const { HeaderValue::from_static(Revalidate.cache_control()) },
    }
}

/// The one range asked for, empty if it cannot be satisfied. Several, or one that is malformed, mean the whole.
///
/// `headers::Range` will not do: it drops a suffix that is longer than the file, where HTTP asks for all of it.
fn parse_range(header: &HeaderValue, size: u64) -> Option<Range<u64>> {
    let bounds = header.to_str().ok()?.strip_prefix("bytes=")?.trim();
    match bounds.split_once('-')? {
        ("", "") => None,
        ("", suffix) => Some(size.saturating_sub(parse_bound(suffix)?)..size),
        (first, last) => {
            let first = parse_bound(first)?;
            let last = parse_bound(last)?;
            if first > last {
                return None;
            }
            Some(first..last.saturating_add(1).min(size))
        }
    }
}

/// No digits, like too many, mean the far end.
fn parse_bound(digits: &str) -> Option<u64> {
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    Some(digits.parse().unwrap_or(u64::MAX))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_range_lies_within_the_file(
            header in "bytes=[ +]?([0-9]{0,2}|9{20})[-,]{1,2}([0-9]{0,2}|9{20})",
            size in 0..50_u64,
        ) {
            if let Some(range) = parse_range(&header.parse().unwrap(), size) {
                prop_assert!(range.end <= size, "{range:?}");
            }
        }
    }
}
