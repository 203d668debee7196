//! Compressing text for the clients that ask for it.

use std::io::{self, Read};

use flate2::Compression;
use flate2::write::GzEncoder;
use headers::{ContentEncoding, HeaderMapExt};
use hyper::StatusCode;
use hyper::header::{
    ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, ETAG, HeaderMap, HeaderValue, IF_MATCH, RANGE,
    USER_AGENT, VARY,
};
use oldstock_schemas::{BlobRef, HashingWriter};

use super::reply::{Body, Reply};

/// Anything shorter fits in one packet as it is.
pub(crate) const SMALLEST_COMPRESSED: u64 = 1024;

/// Indexes are full of hashes, which level 1 packs badly and the higher levels pack no better.
const LEVEL: Compression = Compression::new(3);

/// How the package managers of DOS begin their `User-Agent`. Neither can unpack a compressed answer.
const DOS_CLIENTS: [&str; 2] = ["FDNPKG", "pkgnet"];

/// The form in which content is sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Encoding {
    Identity,
    Gzip,
}

impl Encoding {
    /// The form in which text goes to the sender of a request.
    pub(crate) fn wanted_by(request: &HeaderMap) -> Self {
        if !accepts_gzip(request) {
            return Self::Identity;
        }

        // Both of these are about the file's own bytes.
        let is_exact = request.contains_key(RANGE) || request.contains_key(IF_MATCH);
        // A DOS client never asks for compression, but a proxy may do so in its name.
        if is_exact || is_from_dos(request) {
            return Self::Identity;
        }
        Self::Gzip
    }
}

/// Tells caches that other clients may get this reply in another form.
pub(crate) fn vary_by_encoding(reply: &mut HeaderMap) {
    reply.insert(VARY, const { HeaderValue::from_static("Accept-Encoding") });
}

fn accepts_gzip(request: &HeaderMap) -> bool {
    let mut accepts_any = false;
    for header in request.get_all(ACCEPT_ENCODING) {
        let list = String::from_utf8_lossy(header.as_bytes()).to_ascii_lowercase();
        for entry in list.split(',') {
            let (coding, weight) = entry.split_once(';').unwrap_or((entry, "q=1"));
            match coding.trim() {
                "gzip" | "x-gzip" => return is_above_zero(weight),
                "*" => accepts_any = is_above_zero(weight),
                _ => {}
            }
        }
    }
    accepts_any
}

/// A weight is written as `q=0.5`. One that cannot be read asks for nothing.
fn is_above_zero(weight: &str) -> bool {
    let Some(number) = weight.trim().strip_prefix("q=") else {
        return false;
    };
    number.parse::<f32>().is_ok_and(|number| number > 0.0)
}

fn is_from_dos(request: &HeaderMap) -> bool {
    let Some(agent) = request.get(USER_AGENT) else {
        return false;
    };
    DOS_CLIENTS
        .iter()
        .any(|name| agent.as_bytes().starts_with(name.as_bytes()))
}

/// Whether content of this type is worth compressing.
pub(crate) fn is_text(content_type: &str) -> bool {
    let (kind, _parameters) = content_type.split_once(';').unwrap_or((content_type, ""));
    kind.starts_with("text/") || kind.ends_with("/json") || kind.ends_with("+xml")
}

/// Compressed bytes.
pub(crate) struct Gzipped {
    pub(crate) bytes: Vec<u8>,
    /// What they unpack to.
    pub(crate) content: BlobRef,
}

pub(crate) fn gzip(mut content: impl Read) -> io::Result<Gzipped> {
    let mut writer = HashingWriter::new(GzEncoder::new(Vec::new(), LEVEL));
    io::copy(&mut content, &mut writer)?;

    let (encoder, content) = writer.finish();
    let mut bytes = encoder.finish()?;
    bytes.shrink_to_fit();
    Ok(Gzipped { bytes, content })
}

/// Whether a reply is text that was made for one request, such as a page, and is worth compressing.
///
/// A file has an ETag. Its route settles its form, since its ranges and conditions depend on that.
pub(crate) fn is_made_text(reply: &Reply) -> bool {
    let headers = reply.headers();
    let has_text = headers
        .get(CONTENT_TYPE)
        .is_some_and(|kind| kind.to_str().is_ok_and(is_text));

    has_text
        && reply.status() == StatusCode::OK
        && reply.body().len() >= SMALLEST_COMPRESSED
        && !headers.contains_key(ETAG)
}

/// Compresses a reply that [`is_made_text`].
pub(crate) fn gzip_reply(mut reply: Reply) -> io::Result<Reply> {
    let Body::Memory(text) = reply.body() else {
        return Ok(reply);
    };
    let bytes = gzip(&text[..])?.bytes;

    let headers = reply.headers_mut();
    headers.insert(CONTENT_LENGTH, bytes.len().into());
    headers.typed_insert(ContentEncoding::gzip());
    *reply.body_mut() = Body::Memory(bytes.into());
    Ok(reply)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn wanted(accepted: &'static str) -> Encoding {
        let mut request = HeaderMap::new();
        request.insert(ACCEPT_ENCODING, HeaderValue::from_static(accepted));
        Encoding::wanted_by(&request)
    }

    #[test]
    fn gzip_is_sent_only_where_it_has_a_weight() {
        for accepted in ["gzip", "GZip", "br, gzip ; q=0.1", "x-gzip", "br, *"] {
            assert_eq!(wanted(accepted), Encoding::Gzip, "{accepted}");
        }
        for accepted in [
            "",
            "identity",
            "br, gzipped",
            "gzip;q=0",
            "*, gzip;q=0.000",
            "*;q=0",
            "gzip;q=",
        ] {
            assert_eq!(wanted(accepted), Encoding::Identity, "{accepted}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn gzip_is_sent_only_where_it_is_named_and_never_where_it_is_refused_first(
            accepted in r"((gzip|br|\*|é)? ?(;{1,2} ?(q=)?([01.e-]{0,5}|nan|inf))?,){0,4}",
        ) {
            let mut request = HeaderMap::new();
            request.insert(ACCEPT_ENCODING, HeaderValue::from_bytes(accepted.as_bytes()).unwrap());
            if accepts_gzip(&request) {
                prop_assert!(accepted.contains("gzip") || accepted.contains('*'));
            }

            let refusal = format!("gzip;q=0, {accepted}");
            request.insert(ACCEPT_ENCODING, HeaderValue::from_bytes(refusal.as_bytes()).unwrap());
            prop_assert!(!accepts_gzip(&request));
        }
    }
}
