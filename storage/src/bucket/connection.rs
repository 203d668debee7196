//! The HTTP below the S3 library. It times out only when nothing moves, and it keeps what a refusal says.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::BodyExt;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpRequestBody,
    HttpResponse, HttpResponseBody, HttpService,
};
use oldstock_schemas::{Error, ErrorKind};
use parking_lot::Mutex;
use reqwest::header::{
    ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, HeaderValue,
};
use reqwest::{Method, Response};
use tokio::time::Instant;

use crate::bucket::failure::Refusal;
use crate::retry::upload_patience;

/// An upload is handed to the connection in pieces of this size, each of which counts as progress.
const PIECE_BYTES: usize = 64 << 10;
/// How much of an error's body is read.
const ERROR_BODY_BYTES: usize = 16 << 10;

#[derive(Debug, Clone)]
pub(super) struct Connection {
    pub(super) client: reqwest::Client,
    /// How long the store may stay silent.
    pub(super) timeout: Duration,
}

/// How far the body of a request has got.
struct Sending {
    bytes_taken: u64,
    last_progress: Instant,
}

impl HttpConnector for Connection {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Connection {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let method = request.method().clone();
        let path = request.uri().path().to_owned();
        let response = self.send(request).await?;
        let status = response.status();
        tracing::debug!(%method, ?path, %status, "S3");

        if !status.is_success() {
            let body = self.start_of_body(response).await?;
            let refusal = Refusal::new(status, &body);
            return Err(HttpError::new(HttpErrorKind::Unknown, refusal));
        }
        require_uncompressed(&response)?;

        let headers = response.headers().clone();
        let mut answer = HttpResponse::new(self.timed_body(response));
        *answer.status_mut() = status;
        *answer.headers_mut() = headers;
        Ok(answer)
    }
}

impl Connection {
    async fn send(&self, request: HttpRequest) -> Result<Response, HttpError> {
        let (mut head, body) = request.into_parts();
        let identity = HeaderValue::from_static("identity");
        head.headers.insert(ACCEPT_ENCODING, identity);
        // The endpoint may be a cache, and metadata must be current.
        if head.method == Method::GET && head.uri.path().ends_with(".json") {
            let no_cache = HeaderValue::from_static("no-cache");
            head.headers.insert(CACHE_CONTROL, no_cache);
        }

        // Without it a body in pieces would be sent chunked, which S3 refuses.
        if body.content_length() > 0 {
            let length = HeaderValue::from(body.content_length());
            head.headers.insert(CONTENT_LENGTH, length);
        }

        let sending = Arc::new(Mutex::new(Sending {
            bytes_taken: 0,
            last_progress: Instant::now(),
        }));
        let body = watched_body(body, sending.clone()).await?;
        let request = self.client.request(head.method, head.uri.to_string());
        let mut answer = std::pin::pin!(request.headers(head.headers).body(body).send());

        loop {
            let left = self.time_left(&sending.lock());
            if left.is_zero() {
                return Err(timed_out());
            }
            if let Ok(outcome) = tokio::time::timeout(left, &mut answer).await {
                return outcome.map_err(network_error);
            }
        }
    }

    fn time_left(&self, sending: &Sending) -> Duration {
        let patience = upload_patience(self.timeout, sending.bytes_taken);
        patience.saturating_sub(sending.last_progress.elapsed())
    }

    async fn start_of_body(&self, mut response: Response) -> Result<String, HttpError> {
        let mut body = Vec::new();
        while body.len() < ERROR_BODY_BYTES {
            let Some(chunk) = next_chunk(&mut response, self.timeout).await? else {
                break;
            };
            body.extend_from_slice(&chunk);
        }
        Ok(String::from_utf8_lossy(&body).into_owned())
    }

    fn timed_body(&self, response: Response) -> HttpResponseBody {
        let timeout = self.timeout;
        let chunks = stream::try_unfold(response, move |mut response| async move {
            let chunk = next_chunk(&mut response, timeout).await?;
            Ok::<_, HttpError>(chunk.map(|chunk| (chunk, response)))
        });
        HttpResponseBody::new(reqwest::Body::wrap_stream(chunks).map_err(network_error))
    }
}

/// The same bytes, as a body that notes in `sending` each piece that the connection takes.
async fn watched_body(
    body: HttpRequestBody,
    sending: Arc<Mutex<Sending>>,
) -> Result<reqwest::Body, HttpError> {
    let mut bytes = body.collect().await?.to_bytes();
    if bytes.len() <= PIECE_BYTES {
        sending.lock().bytes_taken = bytes.len() as u64;
        return Ok(bytes.into());
    }

    let mut pieces: Vec<Bytes> = Vec::new();
    while !bytes.is_empty() {
        pieces.push(bytes.split_to(bytes.len().min(PIECE_BYTES)));
    }
    let pieces = stream::iter(pieces).map(move |piece| {
        let mut sending = sending.lock();
        sending.bytes_taken += piece.len() as u64;
        sending.last_progress = Instant::now();
        Ok::<_, Infallible>(piece)
    });
    Ok(reqwest::Body::wrap_stream(pieces))
}

async fn next_chunk(
    response: &mut Response,
    timeout: Duration,
) -> Result<Option<Bytes>, HttpError> {
    match tokio::time::timeout(timeout, response.chunk()).await {
        Ok(chunk) => chunk.map_err(network_error),
        Err(_) => Err(timed_out()),
    }
}

/// Sizes and ranges would be those of the compressed bytes.
fn require_uncompressed(response: &Response) -> Result<(), HttpError> {
    let Some(value) = response.headers().get(CONTENT_ENCODING) else {
        return Ok(());
    };
    let encoding = String::from_utf8_lossy(value.as_bytes());
    // Some stores keep the label of a chunked upload, which says nothing of the download.
    if matches!(&*encoding, "" | "identity" | "aws-chunked") {
        return Ok(());
    }

    let error = Error::new(format!(
        "the endpoint compresses its answers with `{encoding}`, although it was asked not to"
    ))
    .hint("set AWS_ENDPOINT_URL to the store itself, or read through its https:// address");
    Err(HttpError::new(HttpErrorKind::Decode, error))
}

fn timed_out() -> HttpError {
    let error = Error::new("the store did not answer in time")
        .hint("check the connection and AWS_ENDPOINT_URL, and run the command again")
        .of_kind(ErrorKind::Transient);
    HttpError::new(HttpErrorKind::Timeout, error)
}

fn network_error(error: reqwest::Error) -> HttpError {
    HttpError::new(HttpErrorKind::Interrupted, error.without_url())
}
