//! POST requests that time out only when they make no progress.

use std::io::{self, Read};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use oldstock_schemas::{Error, ErrorKind, Result};
use reqwest::StatusCode;
use reqwest::blocking::{Body, RequestBuilder};

use crate::transport::body::Body as Download;
use crate::transport::http::send;

/// The server reads and stores the whole upload before it answers.
const PATIENCE_FOR_ANSWER: Duration = Duration::from_secs(3600);
const LARGEST_ANSWER: u64 = 64 << 20;
/// The system takes more of an upload only when about a third of its send buffer has drained. On a slow link that is
/// far rarer than the packets that pass, so an upload may be silent for this many times as long as a server.
const SEND_BUFFER_ALLOWANCE: u32 = 4;

/// A server's whole answer.
pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) body: Vec<u8>,
}

enum Event {
    /// The connection has taken more of the content.
    Progress,
    /// It has taken all of it.
    Sent,
    Finished(Result<Reply>),
}

/// Reports each read.
struct Watched<R> {
    content: R,
    left: u64,
    events: Sender<Event>,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.content.read(buffer)?;
        self.left = self.left.saturating_sub(length as u64);
        let event = match self.left {
            0 => Event::Sent,
            _ => Event::Progress,
        };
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
        left: length,
        events: events.clone(),
    };
    let request = request.body(Body::sized(watched, length));
    // A blocking request cannot be interrupted, so it runs on a thread that can be left behind.
    std::thread::Builder::new()
        .spawn(move || events.send(Event::Finished(exchange(request))).is_ok())?;

    let mut is_sent = length == 0;
    loop {
        let (patience, cause) = if is_sent {
            (PATIENCE_FOR_ANSWER, "the server did not answer in time")
        } else {
            let patience = timeout.saturating_mul(SEND_BUFFER_ALLOWANCE);
            (patience, "the upload stopped making progress")
        };
        match received.recv_timeout(patience) {
            Ok(Event::Progress) => {}
            Ok(Event::Sent) => is_sent = true,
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
