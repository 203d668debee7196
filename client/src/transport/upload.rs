//! POST requests that time out only when they make no progress.

use std::io::{self, Read};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use oldstock_schemas::{Error, ErrorKind, Result};
use oldstock_storage::retry::upload_patience;
use reqwest::StatusCode;
use reqwest::blocking::{Body, RequestBuilder};

use crate::transport::body::Body as Download;
use crate::transport::http::send;

/// The server reads and stores the whole upload before it answers.
const PATIENCE_FOR_ANSWER: Duration = Duration::from_secs(3600);
const LARGEST_ANSWER: u64 = 64 << 20;

/// A server's whole answer.
pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) body: Vec<u8>,
}

enum Event {
    /// The connection has taken this many more bytes of the content.
    Progress(u64),
    Finished(Result<Reply>),
}

/// Reports each read.
struct Watched<R> {
    content: R,
    events: Sender<Event>,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.content.read(buffer)?;
        let event = Event::Progress(length as u64);
        // Nobody listens once the upload has been given up, and this error then ends it.
        self.events
            .send(event)
            .map_err(|_| io::ErrorKind::TimedOut)?;
        Ok(length)
    }
}

/// Sends `length` bytes as the body of a request that has no timeout of its own.
pub(crate) fn upload(
    request: RequestBuilder,
    content: impl Read + Send + 'static,
    length: u64,
    timeout: Duration,
) -> Result<Reply> {
    let (events, received) = mpsc::channel();
    let watched = Watched {
        content,
        events: events.clone(),
    };
    let request = request.body(Body::sized(watched, length));
    // A blocking request cannot be interrupted, so it runs on a thread that can be left behind.
    std::thread::Builder::new()
        .spawn(move || events.send(Event::Finished(exchange(request))).is_ok())?;

    let mut taken = 0;
    loop {
        let (patience, cause) = if taken >= length {
            (PATIENCE_FOR_ANSWER, "the server did not answer in time")
        } else {
            let patience = upload_patience(timeout, taken);
            (patience, "the upload stopped making progress")
        };
        match received.recv_timeout(patience) {
            Ok(Event::Progress(bytes)) => taken += bytes,
            Ok(Event::Finished(outcome)) => return outcome,
            Err(RecvTimeoutError::Timeout) => {
                return Err(Error::new(cause)
                    .of_kind(ErrorKind::Transient)
                    .hint("check the connection and the server, and run the command again"));
            }
            Err(RecvTimeoutError::Disconnected) => return Err(Error::bug("an upload panicked")),
        }
    }
}

fn exchange(request: RequestBuilder) -> Result<Reply> {
    let response = send(request)?;
    let status = response.status();

    let mut body = Vec::new();
    let reader = Download::remote(response, 0).reader;
    reader.take(LARGEST_ANSWER).read_to_end(&mut body)?;
    Ok(Reply { status, body })
}
