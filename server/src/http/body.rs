//! Reading a request's body, within limits on its size and on idle time.

use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::StatusCode;
use hyper::body::{Body, Incoming};
use oldstock_schemas::Error;
use oldstock_storage::create_file;
use tokio::io::{AsyncWriteExt, BufWriter};

use super::refusal::{Outcome, Refusal};

/// The limit for everything but an upload.
const LARGEST_SMALL_BODY: u64 = 1 << 20;
const WRITE_BUFFER: usize = 1 << 18;

struct LimitedBody {
    body: Incoming,
    largest: u64,
    idle_timeout: Duration,
    received: u64,
}

impl LimitedBody {
    fn new(body: Incoming, largest: u64, idle_timeout: Duration) -> Self {
        Self {
            body,
            largest,
            idle_timeout,
            received: 0,
        }
    }

    async fn next(&mut self) -> Outcome<Option<Bytes>> {
        loop {
            // A stated length counts at once, so that a body that is too large is not read first.
            if self.received.saturating_add(self.body.size_hint().lower()) > self.largest {
                return Err(Refusal::new(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    format!("the body is larger than the {} bytes allowed", self.largest),
                    "the operator sets the limit for uploads with --max-upload",
                ));
            }

            let frame = match tokio::time::timeout(self.idle_timeout, self.body.frame()).await {
                Ok(Some(Ok(frame))) => frame,
                Ok(None) => return Ok(None),
                Ok(Some(Err(_))) => {
                    return Err(Refusal::new(
                        StatusCode::BAD_REQUEST,
                        "the body was cut off",
                        "send it again",
                    ));
                }
                Err(_) => {
                    return Err(Refusal::new(
                        StatusCode::REQUEST_TIMEOUT,
                        "the body stopped coming",
                        "send it again",
                    ));
                }
            };
            // The other kind of frame holds trailers.
            if let Ok(bytes) = frame.into_data() {
                self.received += bytes.len() as u64;
                return Ok(Some(bytes));
            }
        }
    }
}

/// Reads a body of at most 1 MiB into memory.
pub(crate) async fn read_small(body: Incoming, idle_timeout: Duration) -> Outcome<Vec<u8>> {
    let mut body = LimitedBody::new(body, LARGEST_SMALL_BODY, idle_timeout);
    let mut all = Vec::new();
    while let Some(bytes) = body.next().await? {
        all.extend(bytes);
    }
    Ok(all)
}

/// Writes a body to a new file, and gives its length.
pub(crate) async fn save(
    body: Incoming,
    path: &Path,
    largest: u64,
    idle_timeout: Duration,
) -> Outcome<u64> {
    let mut body = LimitedBody::new(body, largest, idle_timeout);
    let file = tokio::fs::File::from_std(create_file(path, 0o644)?.into_file());
    let mut file = BufWriter::with_capacity(WRITE_BUFFER, file);

    while let Some(bytes) = body.next().await? {
        file.write_all(&bytes).await.map_err(Error::from)?;
    }
    file.flush().await.map_err(Error::from)?;
    Ok(body.received)
}
