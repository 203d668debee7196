//! A proxy on loopback that lets a test change what happens to each HTTP request.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::answer;

/// A slow link passes this much and then pauses.
const SLOW_PIECE_BYTES: u64 = 64 << 10;
const SLOW_PAUSE: Duration = Duration::from_millis(100);

/// The head of a request.
#[derive(Debug, Clone)]
pub(crate) struct ProxyRequest {
    pub(crate) method: String,
    /// The path and query.
    pub(crate) target: String,
    headers: Vec<(String, String)>,
}

impl ProxyRequest {
    fn read(reader: &mut impl BufRead) -> io::Result<Self> {
        let mut lines = reader.lines();
        let first = lines.next().ok_or(io::ErrorKind::UnexpectedEof)??;
        let mut words = first.split(' ').map(str::to_owned);
        let mut request = Self {
            method: words.next().unwrap(),
            target: words.next().unwrap(),
            headers: Vec::new(),
        };

        for line in lines {
            let line = line?;
            let Some((name, value)) = line.split_once(": ") else {
                break;
            };
            let header = (name.to_ascii_lowercase(), value.to_owned());
            request.headers.push(header);
        }
        Ok(request)
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        let (_, value) = self.headers.iter().find(|(key, _)| key == name)?;
        Some(value)
    }

    /// Whether it has this method, and its target holds `part`.
    pub(crate) fn is(&self, method: &str, part: &str) -> bool {
        self.method == method && self.target.contains(part)
    }

    pub(crate) fn is_write(&self) -> bool {
        !matches!(self.method.as_str(), "GET" | "HEAD")
    }

    /// Sends it on unchanged, so that its signature holds, and gives the whole reply.
    fn forward(&self, body: &[u8], upstream: &str) -> io::Result<Vec<u8>> {
        let mut head = format!("{} {} HTTP/1.1\r\n", self.method, self.target);
        for (name, value) in &self.headers {
            head += &format!("{name}: {value}\r\n");
        }
        head += "connection: close\r\n\r\n";

        let mut socket = TcpStream::connect(upstream)?;
        socket.write_all(&[head.as_bytes(), body].concat())?;
        let mut reply = Vec::new();
        socket.read_to_end(&mut reply)?;
        Ok(reply)
    }
}

/// What the proxy does with one request.
#[derive(Debug, Clone)]
pub(crate) enum Action {
    Pass,
    /// Sends these bytes back, and passes nothing on.
    Answer(Vec<u8>),
    /// Passes it on, but sends these bytes back. With none, the reply is lost.
    ReplaceReply(Vec<u8>),
    /// Passes it on, and sends these bytes back in place of a 404.
    ReplaceNotFound(Vec<u8>),
    /// Takes the body at about 5 Mbit/s, and passes it on.
    Trickle,
    /// Says nothing until the client hangs up.
    Stall,
}

/// An error as S3 gives it.
pub(crate) fn s3_error(status: &str, code: &str) -> Vec<u8> {
    let body = format!("<?xml version=\"1.0\"?>\n<Error><Code>{code}</Code></Error>");
    answer(status, body.as_bytes())
}

/// A rule that makes a bucket behave as S3 does for a caller who may not list it.
pub(crate) fn unlistable(request: &ProxyRequest) -> Action {
    let denial = s3_error("403 Forbidden", "AccessDenied");
    match request.method.as_str() {
        "GET" if request.target.contains("list-type=") => Action::Answer(denial),
        "GET" => Action::ReplaceNotFound(denial),
        "HEAD" => Action::ReplaceNotFound(answer("403 Forbidden", b"")),
        _ => Action::Pass,
    }
}

type Rule = Box<dyn FnMut(&ProxyRequest) -> Action + Send>;

struct State {
    rule: Rule,
    requests: Vec<ProxyRequest>,
}

pub(crate) struct Proxy {
    pub(crate) url: String,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    /// It passes everything on to `upstream`, a URL, until it is given a rule.
    pub(crate) fn new(upstream: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(State {
            rule: Box::new(|_| Action::Pass),
            requests: Vec::new(),
        }));

        let shared = state.clone();
        let upstream = upstream.trim_start_matches("http://").to_owned();
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let state = shared.clone();
                let upstream = upstream.clone();
                // An error here is a client that has hung up, which it is free to do.
                std::thread::spawn(move || relay(socket, &state, &upstream));
            }
        });
        Self { url, state }
    }

    /// Sets what happens from now on, and forgets the requests so far.
    pub(crate) fn set(&self, rule: impl FnMut(&ProxyRequest) -> Action + Send + 'static) {
        *self.state.lock() = State {
            rule: Box::new(rule),
            requests: Vec::new(),
        };
    }

    /// Takes an action on the first `times` requests that match, and passes all others on.
    pub(crate) fn disturb(
        &self,
        mut times: usize,
        matches: impl Fn(&ProxyRequest) -> bool + Send + 'static,
        action: Action,
    ) {
        self.set(move |request| {
            if times == 0 || !matches(request) {
                return Action::Pass;
            }
            times -= 1;
            action.clone()
        });
    }

    pub(crate) fn pass_all(&self) {
        self.set(|_| Action::Pass);
    }

    pub(crate) fn requests(&self) -> Vec<ProxyRequest> {
        self.state.lock().requests.clone()
    }

    /// How many requests had this method, and `part` in their target.
    pub(crate) fn count(&self, method: &str, part: &str) -> usize {
        let requests = self.requests();
        requests.iter().filter(|it| it.is(method, part)).count()
    }
}

fn relay(mut socket: TcpStream, state: &Mutex<State>, upstream: &str) -> io::Result<()> {
    let mut reader = BufReader::new(socket.try_clone()?);
    let request = ProxyRequest::read(&mut reader)?;
    let action = {
        let mut state = state.lock();
        state.requests.push(request.clone());
        (state.rule)(&request)
    };

    let length = request.header("content-length").unwrap_or("0");
    let mut content = (&mut reader).take(length.parse().unwrap());
    let mut body = Vec::new();
    while content.limit() > 0 {
        if (&mut content)
            .take(SLOW_PIECE_BYTES)
            .read_to_end(&mut body)?
            == 0
        {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if matches!(action, Action::Trickle) {
            std::thread::sleep(SLOW_PAUSE);
        }
    }

    let reply = match action {
        Action::Pass | Action::Trickle => request.forward(&body, upstream)?,
        Action::Answer(reply) => reply,
        Action::ReplaceReply(reply) => {
            request.forward(&body, upstream)?;
            reply
        }
        Action::ReplaceNotFound(replacement) => match request.forward(&body, upstream)? {
            reply if reply.starts_with(b"HTTP/1.1 404") => replacement,
            reply => reply,
        },
        Action::Stall => {
            io::copy(&mut reader, &mut io::sink())?;
            Vec::new()
        }
    };
    socket.write_all(&reply)
}
