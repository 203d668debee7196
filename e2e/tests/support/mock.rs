//! A web server on loopback that answers however a test says.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;

#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) path: String,
    /// Where its `Range` starts.
    pub(crate) from: Option<usize>,
    /// How often this path has been asked for before.
    pub(crate) attempt: usize,
    /// Its header lines, as they were sent.
    pub(crate) headers: Vec<String>,
}

type Tamper = dyn Fn(&Request, Vec<u8>) -> Vec<u8> + Send + Sync;

struct Site {
    root: PathBuf,
    tamper: Box<Tamper>,
    requests: Mutex<Vec<Request>>,
}

pub(crate) struct Mock {
    pub(crate) url: String,
    site: Arc<Site>,
}

/// `head` is a status, and any further header lines.
pub(crate) fn answer(head: &str, body: &[u8]) -> Vec<u8> {
    let length = body.len();
    let head = format!("HTTP/1.1 {head}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n");
    [head.as_bytes(), body].concat()
}

impl Mock {
    /// Serves a folder. `tamper` gets the right answer to each request, and gives the bytes to send.
    pub(crate) fn new(
        root: PathBuf,
        tamper: impl Fn(&Request, Vec<u8>) -> Vec<u8> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let site = Arc::new(Site {
            root,
            tamper: Box::new(tamper),
            requests: Mutex::default(),
        });

        let shared = site.clone();
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let site = shared.clone();
                // An error here is a client that has hung up, which it is free to do.
                std::thread::spawn(move || site.serve(socket));
            }
        });
        Self { url, site }
    }

    pub(crate) fn honest(root: PathBuf) -> Self {
        Self::new(root, |_, right| right)
    }

    /// The requests so far whose path holds `part`.
    pub(crate) fn requests(&self, part: &str) -> Vec<Request> {
        let mut requests = self.site.requests.lock().clone();
        requests.retain(|request| request.path.contains(part));
        requests
    }
}

impl Site {
    fn serve(&self, mut socket: TcpStream) -> io::Result<()> {
        let mut lines = BufReader::new(&socket).lines().map_while(Result::ok);
        let first = lines.next().ok_or(io::ErrorKind::UnexpectedEof)?;
        let target = first.split(' ').nth(1).ok_or(io::ErrorKind::InvalidData)?;
        let headers = lines.take_while(|line| !line.is_empty()).collect();

        let request = self.record(target[1..].to_owned(), headers);
        let right = self.right_answer(&request);
        socket.write_all(&(self.tamper)(&request, right))
    }

    fn record(&self, path: String, headers: Vec<String>) -> Request {
        let range = headers
            .iter()
            .find_map(|line| line.strip_prefix("range: bytes="));
        let mut requests = self.requests.lock();
        let request = Request {
            from: range.map(|range| range.trim_matches('-').parse().unwrap()),
            attempt: requests.iter().filter(|old| old.path == path).count(),
            path,
            headers,
        };
        requests.push(request.clone());
        request
    }

    fn right_answer(&self, request: &Request) -> Vec<u8> {
        let Ok(bytes) = std::fs::read(self.root.join(&request.path)) else {
            return answer("404 Not Found", b"");
        };
        let Some(from) = request.from else {
            return answer("200 OK", &bytes);
        };
        let range = format!("bytes {from}-{}/{}", bytes.len() - 1, bytes.len());
        let head = format!("206 Partial Content\r\nContent-Range: {range}");
        answer(&head, &bytes[from..])
    }
}
