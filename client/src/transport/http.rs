//! HTTP, with timeouts. Trying again is the caller's business; this says whether and when it is worth it.

use std::io::Read;
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime};

use oldstock_schemas::{Error, ErrorKind, Result};
use reqwest::StatusCode;
use reqwest::blocking::{Client, RequestBuilder, Response};
use reqwest::header::{CONTENT_RANGE, RANGE, RETRY_AFTER};
use url::Url;

use crate::source::download::retrying;

/// A server that wants a longer pause than this is better left for later.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// A folder on a web server.
pub struct Http {
    base: Url,
    client: Client,
    /// From the last `Retry-After`.
    not_before: Mutex<Option<Instant>>,
}

/// An error with all its causes, since reqwest's outermost says little.
pub(crate) fn describe(error: &dyn std::error::Error) -> String {
    let causes =
        std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string);
    let mut causes: Vec<String> = causes.collect();
    causes.dedup();
    causes.join(": ")
}

/// An address without any password in it.
pub(crate) fn shown(url: &Url) -> String {
    let mut url = url.clone();
    let _ = (url.set_username(""), url.set_password(None));
    url.as_str().trim_end_matches('/').to_owned()
}

impl Http {
    /// `timeout` bounds the wait for a connection, and for each piece of an answer.
    pub fn new(base: &Url, timeout: Duration) -> Result<Self> {
        let is_local = match base.host() {
            Some(url::Host::Ipv4(address)) => address.is_loopback(),
            Some(url::Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(url::Host::Domain("localhost")),
        };
        let builder = || {
            let builder = Client::builder()
                .user_agent(concat!("oldstock/", env!("CARGO_PKG_VERSION")))
                .timeout(timeout)
                .connect_timeout(timeout);
            if is_local {
                builder.no_proxy()
            } else {
                builder
            }
        };
        // Loading the system's certificates takes time, and fails where there are none.
        let without_certificates = || builder().tls_certs_only([]).build();
        let client = match (base.scheme(), is_local) {
            ("http", true) => without_certificates(),
            ("http", false) => builder().build().or_else(|_| without_certificates()),
            _ => builder().build(),
        };
        let client = client.map_err(|error| Error::new(describe(&error)).at(shown(base)))?;
        Ok(Self {
            base: base.clone(),
            client,
            not_before: Mutex::default(),
        })
    }

    /// The address, fit to be shown.
    pub fn address(&self) -> String {
        shown(&self.base)
    }

    pub(crate) fn url(&self, path: &str) -> Url {
        let mut url = self.base.clone();
        url.set_path(&format!(
            "{}/{path}",
            self.base.path().trim_end_matches('/')
        ));
        url
    }

    pub(crate) fn client(&self) -> &Client {
        &self.client
    }

    pub(crate) fn send(&self, request: RequestBuilder) -> Result<Response> {
        request.send().map_err(|error| {
            let kind = if error.is_redirect() {
                ErrorKind::Invalid
            } else {
                ErrorKind::Transient
            };
            let cause = if error.is_timeout() {
                "the server did not answer in time".to_owned()
            } else {
                describe(&error.without_url())
            };
            Error::new(cause)
                .of_kind(kind)
                .hint("check the address, and that the server is running")
        })
    }

    /// One attempt at a file from `offset` on. The answer starts at the offset given back, which may be 0.
    pub(crate) fn get(&self, path: &str, offset: u64) -> Result<(Response, u64)> {
        if let Some(time) = self.not_before.lock().ok().and_then(|time| *time) {
            std::thread::sleep(time.saturating_duration_since(Instant::now()));
        }
        let mut request = self.client.get(self.url(path));
        if offset > 0 {
            request = request.header(RANGE, format!("bytes={offset}-"));
        }
        let here = |error: Error| error.at(shown(&self.url(path)));
        let response = self.send(request).map_err(here)?;
        let header = |name| {
            response
                .headers()
                .get(name)
                .and_then(|value| value.to_str().ok())
                .unwrap_or_default()
        };
        let (status, error) = (
            response.status(),
            Error::new(format!("the server answered {}", response.status())),
        );
        Err(here(match status {
            StatusCode::OK => return Ok((response, 0)),
            StatusCode::PARTIAL_CONTENT
                if header(CONTENT_RANGE).starts_with(&format!("bytes {offset}-")) =>
            {
                return Ok((response, offset));
            }
            StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE if offset > 0 => {
                return self.get(path, 0);
            }
            // A public bucket that may not be listed answers 403 for what it lacks.
            StatusCode::NOT_FOUND | StatusCode::GONE | StatusCode::FORBIDDEN => {
                error.of_kind(ErrorKind::NotFound)
            }
            StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT => {
                self.pause(header(RETRY_AFTER), error)
            }
            status if status.is_server_error() => self.pause(header(RETRY_AFTER), error),
            _ => error,
        }))
    }

    fn pause(&self, retry_after: &str, error: Error) -> Error {
        let until = |date| {
            httpdate::parse_http_date(date)
                .ok()?
                .duration_since(SystemTime::now())
                .ok()
        };
        let pause = retry_after
            .parse()
            .map(Duration::from_secs)
            .ok()
            .or_else(|| until(retry_after))
            .unwrap_or_default();
        if pause > LONGEST_PAUSE {
            return error.hint(format!(
                "it asks to be left alone for {} seconds; try again then",
                pause.as_secs()
            ));
        } else if let Ok(mut not_before) = self.not_before.lock() {
            *not_before = Some(Instant::now() + pause);
        }
        error
            .of_kind(ErrorKind::Transient)
            .hint("try again later, or give another mirror with --from")
    }

    /// Copies a file of at most `most` bytes to what `open` gives, starting afresh after a passing failure.
    pub fn copy<W: std::io::Write>(
        &self,
        path: &str,
        most: u64,
        open: impl Fn() -> Result<W>,
    ) -> Result<W> {
        retrying(|| {
            let (response, mut out) = (self.get(path, 0)?.0, open()?);
            let mut body = crate::source::download::Flaky(response).take(most.saturating_add(1));
            match std::io::copy(&mut body, &mut out).map_err(Error::from) {
                Ok(length) if length > most => Err(Error::new(format!(
                    "it is larger than the {most} bytes allowed"
                ))),
                copied => copied.map(|_| out),
            }
            .map_err(|error| error.at(shown(&self.url(path))))
        })
    }
}
