//! HTTP, with timeouts. Trying again is the caller's business; this says whether and when it is worth it.

use std::io::{Read, Write};
use std::time::{Duration, Instant, SystemTime};

use flate2::read::MultiGzDecoder;
use headers::{CacheControl, ContentRange, HeaderMapExt};
use oldstock_schemas::{Error, ErrorKind, PartialMirror, Result};
use oldstock_storage::retry::{RetryAdvice, retrying};
use parking_lot::Mutex;
use reqwest::StatusCode;
use reqwest::blocking::{Client, ClientBuilder, RequestBuilder, Response};
use reqwest::header::{ACCEPT_ENCODING, CONTENT_ENCODING, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::redirect::Policy;
use url::{Host, Url};

use crate::transport::address::without_credentials;
use crate::transport::body::{Body, Encoding, describe};

/// A server that wants a longer pause than this is better left for later.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// How much of an error's body is searched for S3's error code.
const ERROR_BODY_BYTES: u64 = 4096;

/// A folder on a web server.
pub struct Http {
    base: Url,
    client: Client,
    timeout: Duration,
    /// From the last `Retry-After`.
    not_before: Mutex<Option<Instant>>,
}

impl Http {
    /// `timeout` bounds the wait for a connection, and for each piece of an answer.
    pub fn new(base: &Url, timeout: Duration) -> Result<Self> {
        Ok(Self {
            base: base.clone(),
            client: build_client(base, timeout, Purpose::Download)?,
            timeout,
            not_before: Mutex::default(),
        })
    }

    /// The address, fit to be shown.
    pub fn address(&self) -> String {
        without_credentials(&self.base)
    }

    pub(crate) fn url(&self, path: &str) -> Url {
        let folder = self.base.path().trim_end_matches('/');
        let mut url = self.base.clone();
        url.set_path(&format!("{folder}/{path}"));
        url
    }

    /// How long the server may stay silent.
    pub(crate) fn timeout(&self) -> Duration {
        self.timeout
    }

    pub(crate) fn upload_client(&self) -> Result<Client> {
        build_client(&self.base, self.timeout, Purpose::Upload)
    }

    /// One attempt at a file from `offset` on.
    pub(crate) fn get(&self, path: &str, offset: u64, encoding: Encoding) -> Result<Body<'static>> {
        self.wait_as_asked();
        self.request_body(path, offset, encoding)
            .map_err(|error| error.at(without_credentials(&self.url(path))))
    }

    /// One attempt at a file by its whole address. The answer has the file.
    pub(super) fn get_url(&self, url: &Url) -> Result<Response> {
        self.wait_as_asked();
        let request = self.client.get(url.clone());
        let response = send(request.header(ACCEPT_ENCODING, "identity"))?;
        if response.status() != StatusCode::OK {
            return Err(self.refusal(response));
        }
        Ok(response)
    }

    fn wait_as_asked(&self) {
        let not_before = *self.not_before.lock();
        if let Some(time) = not_before {
            std::thread::sleep(time.saturating_duration_since(Instant::now()));
        }
    }

    fn request_body(&self, path: &str, offset: u64, encoding: Encoding) -> Result<Body<'static>> {
        let request = self
            .client
            .get(self.url(path))
            .header(ACCEPT_ENCODING, accepted_encoding(encoding, offset))
            .headers(request_headers(path, offset)?);
        let response = send(request)?;
        let status = response.status();
        tracing::debug!(host = ?self.address(), ?path, offset, %status, "GET");

        match status {
            StatusCode::OK => whole_body(path, response),
            StatusCode::PARTIAL_CONTENT if resumes_at(response.headers(), offset) => {
                Ok(Body::remote(response, offset))
            }
            StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE if offset > 0 => {
                self.request_body(path, 0, Encoding::Identity)
            }
            _ => Err(self.refusal(response)),
        }
    }

    /// The error for an answer that does not have the file.
    fn refusal(&self, response: Response) -> Error {
        let status = response.status();
        let error = Error::new(format!("the server answered {status}"));
        match status {
            StatusCode::NOT_FOUND | StatusCode::GONE => error.of_kind(ErrorKind::NotFound),
            StatusCode::UNAUTHORIZED if self.base.password().is_some() => error
                .of_kind(ErrorKind::Denied)
                .hint("the user name or password was not accepted; check them, and percent-encode any special characters"),
            StatusCode::UNAUTHORIZED => error
                .of_kind(ErrorKind::Denied)
                .hint("give a user name and password in the address, as https://USER:PASSWORD@HOST"),
            StatusCode::FORBIDDEN => error.of_kind(ErrorKind::Denied).hint(
                "check the address, and that you may read it; a bucket that may not be listed also says this of a file that it lacks",
            ),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT => {
                self.passing_refusal(response, error)
            }
            _ if status.is_server_error() => self.passing_refusal(response, error),
            _ => error,
        }
    }

    /// Notes how long a busy or broken server wants to be left alone.
    fn passing_refusal(&self, response: Response, error: Error) -> Error {
        let error = error.of_kind(ErrorKind::Transient);
        if let Some(pause) = retry_after(response.headers(), SystemTime::now()) {
            if pause > LONGEST_PAUSE {
                return error.caused_by(RetryAdvice::GiveUp).hint(format!(
                    "it asks to be left alone for {} seconds; try again then",
                    pause.as_secs()
                ));
            }
            *self.not_before.lock() = Some(Instant::now() + pause);
        }

        let error = error.hint("try again later, or give another mirror with --from");
        if is_slow_down(response) {
            return error
                .details(["SlowDown: the bucket behind it asks for fewer requests".to_owned()])
                .caused_by(RetryAdvice::SlowDown);
        }
        error
    }

    /// Copies a file of at most `most` bytes to what `open` gives, starting afresh after a passing failure.
    pub fn copy<W: Write>(&self, path: &str, most: u64, open: impl Fn() -> Result<W>) -> Result<W> {
        retrying(|| {
            let body = self.get(path, 0, Encoding::Identity)?;
            let mut out = open()?;
            copy_at_most(body, &mut out, most)
                .map_err(|error| error.at(without_credentials(&self.url(path))))?;
            Ok(out)
        })
    }
}

fn copy_at_most(body: Body, out: &mut impl Write, most: u64) -> Result<()> {
    let length = std::io::copy(&mut body.reader.take(most.saturating_add(1)), out)?;
    if length > most {
        return Err(Error::new(format!(
            "it is larger than the {most} bytes allowed"
        )));
    }
    Ok(())
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

#[derive(Clone, Copy)]
enum Purpose {
    Download,
    Upload,
}

fn client_builder(base: &Url, timeout: Duration, purpose: Purpose) -> ClientBuilder {
    let builder = Client::builder()
        .user_agent(concat!("oldstock/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(timeout);
    let builder = match purpose {
        Purpose::Download => builder.timeout(timeout),
        // reqwest's timeout would cover all of an upload, and a redirect would take the token to another host.
        Purpose::Upload => builder.timeout(None).redirect(Policy::none()),
    };
    if is_loopback(base) {
        return builder.no_proxy();
    }
    builder
}

fn build_client(base: &Url, timeout: Duration, purpose: Purpose) -> Result<Client> {
    let builder = || client_builder(base, timeout, purpose);
    // Loading the system's certificates takes time, and fails where there are none.
    let without_certificates = || builder().tls_certs_only([]).build();

    let client = match base.scheme() {
        "http" if is_loopback(base) => without_certificates(),
        // It may redirect to HTTPS.
        "http" => builder().build().or_else(|_| without_certificates()),
        _ => builder().build(),
    };
    client.map_err(|error| {
        Error::new(describe(&error))
            .caused_by(error)
            .at(without_credentials(base))
    })
}

/// Sends a request, and gives the answer whatever its status.
pub(crate) fn send(request: RequestBuilder) -> Result<Response> {
    request.send().map_err(|error| {
        // The URL may hold a password.
        let error = error.without_url();
        let kind = if error.is_redirect() {
            ErrorKind::Invalid
        } else {
            ErrorKind::Transient
        };
        let cause = if error.is_timeout() {
            "the server did not answer in time".to_owned()
        } else {
            describe(&error)
        };
        Error::new(cause)
            .of_kind(kind)
            .hint("check the address, and that the server is running")
            .caused_by(error)
    })
}

/// A download that is resumed asks for no compression, since its offset counts the file's own bytes.
fn accepted_encoding(encoding: Encoding, offset: u64) -> HeaderValue {
    if encoding == Encoding::Gzip && offset == 0 {
        HeaderValue::from_static("gzip")
    } else {
        HeaderValue::from_static("identity")
    }
}

fn request_headers(path: &str, offset: u64) -> Result<HeaderMap> {
    let mut headers = HeaderMap::new();
    if offset > 0 {
        headers.typed_insert(headers::Range::bytes(offset..).map_err(Error::internal)?);
    }

    // A root never changes, but a cache may remember that the next one was not there yet.
    let may_be_stale =
        path == "tuf/timestamp.json" || path == PartialMirror::FILE || path.ends_with(".root.json");
    if may_be_stale {
        headers.typed_insert(CacheControl::new().with_no_cache());
    }
    Ok(headers)
}

fn content_encoding(headers: &HeaderMap) -> Option<String> {
    let value = headers.get(CONTENT_ENCODING)?;
    let encoding = String::from_utf8_lossy(value.as_bytes()).to_ascii_lowercase();
    match encoding.trim() {
        "" | "identity" => None,
        encoding => Some(encoding.to_owned()),
    }
}

/// Whether a partial answer goes on where the download stopped. A range of compressed bytes does not.
fn resumes_at(headers: &HeaderMap, offset: u64) -> bool {
    let range = headers.typed_get::<ContentRange>();
    let start = range.and_then(|range| range.bytes_range()).map(|it| it.0);
    start == Some(offset) && content_encoding(headers).is_none()
}

/// Undoes gzip, which some hosts apply even unasked. Whoever reads the body bounds the inflated bytes.
pub(super) fn whole_body(path: &str, response: Response) -> Result<Body<'static>> {
    match content_encoding(response.headers()).as_deref() {
        None => Ok(Body::remote(response, 0)),
        // Apache, for one, labels a `.gz` file so, and sends it as it is.
        Some("gzip" | "x-gzip") if path.ends_with(".gz") => Ok(Body::remote(response, 0)),
        Some("gzip" | "x-gzip") => Ok(Body::remote(MultiGzDecoder::new(response), 0)),
        Some(encoding) => Err(Error::new(format!(
            "the host compresses it with `{encoding}`, although it was asked not to"
        ))
        .hint("have its owner turn compression off, or use another mirror")),
    }
}

/// The pause that `Retry-After` asks for, in seconds or until a date.
fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let value = headers.get(RETRY_AFTER)?.to_str().ok()?;
    if let Ok(seconds) = value.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = httpdate::parse_http_date(value).ok()?;
    date.duration_since(now).ok()
}

/// Whether this is S3's way of asking for fewer requests.
fn is_slow_down(response: Response) -> bool {
    if response.status() != StatusCode::SERVICE_UNAVAILABLE {
        return false;
    }
    let mut body = String::new();
    let read = response.take(ERROR_BODY_BYTES).read_to_string(&mut body);
    read.is_ok() && body.contains("<Code>SlowDown</Code>")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use reqwest::header::{CACHE_CONTROL, CONTENT_RANGE, HeaderName};

    use super::*;

    fn headers(pairs: &[(HeaderName, &str)]) -> HeaderMap {
        let mut headers = HeaderMap::new();
        for (name, value) in pairs {
            headers.insert(name, value.parse().unwrap());
        }
        headers
    }

    #[test]
    fn retry_after_is_read_as_seconds_or_as_a_date() {
        let pause = |value| retry_after(&headers(&[(RETRY_AFTER, value)]), SystemTime::UNIX_EPOCH);
        assert_eq!(pause("7"), Some(Duration::from_secs(7)));
        assert_eq!(
            pause("Thu, 01 Jan 1970 00:01:00 GMT"),
            Some(Duration::from_secs(60))
        );
        assert_eq!(pause("soon"), None);
    }

    #[test]
    fn only_the_range_that_was_asked_for_resumes_a_download() {
        let range = (CONTENT_RANGE, "bytes 10-19/20");
        assert!(resumes_at(&headers(std::slice::from_ref(&range)), 10));
        assert!(!resumes_at(&headers(std::slice::from_ref(&range)), 12));
        assert!(!resumes_at(
            &headers(&[range, (CONTENT_ENCODING, "gzip")]),
            10
        ));
    }

    #[test]
    fn caches_are_passed_by_only_for_what_may_be_stale() {
        let passes_by = |path| {
            request_headers(path, 0)
                .unwrap()
                .contains_key(CACHE_CONTROL)
        };
        assert!(passes_by("tuf/timestamp.json"));
        assert!(passes_by("tuf/2.root.json"));
        assert!(!passes_by("tuf/2.targets.json"));
        assert!(!passes_by("blobs/sha256/ab/ab12"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn a_download_resumes_only_at_the_start_of_the_range(
            range in "bytes (10|[0-9]{0,21}|\\*)-?[0-9]{0,21}/(\\*|[0-9]{0,21})",
        ) {
            if resumes_at(&headers(&[(CONTENT_RANGE, &range)]), 10) {
                prop_assert!(range.contains("10-"), "{range}");
            }
        }
    }
}
