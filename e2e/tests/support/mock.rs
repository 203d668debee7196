//! A web server on loopback that answers however a test says.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) path: String,
    /// Where its `Range` starts.
    pub(crate) from: Option<usize>,
    /// How often this path has been asked for before.
    pub(crate) attempt: usize,
}

pub(crate) struct Mock {
    pub(crate) url: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

/// `head` is a status, and any further header lines.
pub(crate) fn answer(head: &str, body: &[u8]) -> Vec<u8> {
    [
        format!(
            "HTTP/1.1 {head}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n",
            body.len()
        )
        .as_bytes(),
        body,
    ]
    .concat()
}

impl Mock {
    /// Serves a folder. `tamper` gets the right answer to each request, and gives the bytes to send.
    pub(crate) fn new(
        root: PathBuf,
        tamper: impl Fn(&Request, Vec<u8>) -> Vec<u8> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            requests: Arc::default(),
        };
        let shared = Arc::new((root, tamper, mock.requests.clone()));
        std::thread::spawn(move || {
            for (mut socket, shared) in listener.incoming().flatten().zip(std::iter::repeat(shared))
            {
                std::thread::spawn(move || {
                    let (root, tamper, requests) = &*shared;
                    let lines = BufReader::new(&socket).lines().map_while(Result::ok);
                    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
                    let path = head.first()?.split(' ').nth(1)?[1..].to_owned();
                    let from = head.iter().find_map(|line| {
                        line.strip_prefix("range: bytes=")?
                            .trim_matches('-')
                            .parse()
                            .ok()
                    });
                    let mut log = requests.lock().unwrap();
                    let request = Request {
                        attempt: log.iter().filter(|old| old.path == path).count(),
                        path,
                        from,
                    };
                    log.push(request.clone());
                    drop(log);
                    let right = match (std::fs::read(root.join(&request.path)), from) {
                        (Err(_), _) => answer("404 Not Found", b""),
                        (Ok(bytes), None) => answer("200 OK", &bytes),
                        (Ok(bytes), Some(from)) => {
                            let range = format!("bytes {from}-{}/{}", bytes.len() - 1, bytes.len());
                            answer(
                                &format!("206 Partial Content\r\nContent-Range: {range}"),
                                &bytes[from..],
                            )
                        }
                    };
                    socket.write_all(&tamper(&request, right)).ok()
                });
            }
        });
        mock
    }

    pub(crate) fn honest(root: PathBuf) -> Self {
        Self::new(root, |_, right| right)
    }

    /// The requests so far whose path holds `part`.
    pub(crate) fn requests(&self, part: &str) -> Vec<Request> {
        self.requests
            .lock()
            .unwrap()
            .iter()
            .filter(|request| request.path.contains(part))
            .cloned()
            .collect()
    }
}
