//! Servers as child processes, and talking to them.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::world::World;

/// How long a test waits for anything. It is there only so that a test that has failed ends.
const DEADLINE: Duration = Duration::from_secs(120);

/// A child that is killed when dropped.
pub(crate) struct Running(pub(crate) Child);

impl Running {
    /// Starts another project's server, and waits until it listens on `port`.
    pub(crate) fn listening(command: &mut Command, port: u16) -> Self {
        let child = command
            .spawn()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let mut running = Self(child);

        wait_until("the port is open", || {
            assert_eq!(running.0.try_wait().unwrap(), None, "{command:?} has ended");
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        running
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // The child may have ended already, and a panic here would hide that of a failing test.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A loopback port on which nothing listens at the moment.
pub(crate) fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// Polls until a condition holds. `what` describes it, in case it never does.
#[track_caller]
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + DEADLINE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(30));
    }
}

/// A running `oldstock serve`.
pub(crate) struct Server {
    pub(crate) process: Running,
    pub(crate) url: String,
}

/// An HTTP answer, as it came over the socket.
#[derive(Debug)]
pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) head: String,
    pub(crate) body: Vec<u8>,
}

impl Answer {
    /// Reads until the server closes.
    pub(crate) fn read(socket: &mut TcpStream) -> Self {
        const BLANK_LINE: &[u8] = b"\r\n\r\n";

        let mut bytes = Vec::new();
        socket.read_to_end(&mut bytes).unwrap();

        let end_of_head = bytes
            .windows(BLANK_LINE.len())
            .position(|window| window == BLANK_LINE)
            .unwrap();
        let head = String::from_utf8(bytes[..end_of_head].to_vec()).unwrap();
        let body = bytes[end_of_head + BLANK_LINE.len()..].to_vec();

        // The head starts like "HTTP/1.0 200 OK".
        let status = head.split_whitespace().nth(1).unwrap().parse().unwrap();
        Self { status, head, body }
    }

    /// The value of the first header of that name.
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        for line in self.head.lines() {
            if let Some((key, value)) = line.split_once(": ")
                && key.eq_ignore_ascii_case(name)
            {
                return Some(value);
            }
        }
        None
    }

    pub(crate) fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body).unwrap()
    }
}

impl Server {
    /// Runs `oldstock serve` with these arguments, on a free loopback port.
    pub(crate) fn start(world: &World, arguments: &str) -> Self {
        Self::of(&mut world.command(&format!("serve {arguments}")))
    }

    /// Runs a command that ends in `oldstock serve`, and waits until it says where it listens.
    pub(crate) fn of(command: &mut Command) -> Self {
        command
            .args(["--listen", "127.0.0.1:0"])
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut process = Running(command.spawn().unwrap());

        let mut stdout = BufReader::new(process.0.stdout.take().unwrap());
        let mut line = String::new();
        stdout.read_line(&mut line).unwrap();
        let Some(url) = line.trim_end().strip_prefix("listening on ") else {
            panic!("{command:?} did not start");
        };

        Self {
            process,
            url: url.to_owned(),
        }
    }

    /// `HOST:PORT`.
    pub(crate) fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub(crate) fn connect(&self) -> TcpStream {
        let socket = TcpStream::connect(self.address()).unwrap();
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        socket
    }

    /// Sends these bytes as they are, on a new connection.
    pub(crate) fn raw(&self, request: impl AsRef<[u8]>) -> Answer {
        let mut socket = self.connect();
        socket.write_all(request.as_ref()).unwrap();
        Answer::read(&mut socket)
    }

    /// Sends a request. `line` is a method and a path.
    pub(crate) fn request(&self, line: &str, headers: &[&str], body: &[u8]) -> Answer {
        // In HTTP/1.0 the server sends no chunks, and closes the connection after its answer.
        let mut request = Vec::new();
        write!(request, "{line} HTTP/1.0\r\n").unwrap();
        write!(request, "Host: {}\r\n", self.address()).unwrap();
        for header in headers {
            write!(request, "{header}\r\n").unwrap();
        }
        write!(request, "Content-Length: {}\r\n\r\n", body.len()).unwrap();
        request.extend(body);

        self.raw(request)
    }

    pub(crate) fn get(&self, path: &str) -> Answer {
        self.request(&format!("GET {path}"), &[], b"")
    }

    /// The path of the first index of an ecosystem in `stable`.
    pub(crate) fn first_index(&self, ecosystem: &str) -> String {
        let blob_path = |hash: &str| format!("/blobs/sha256/{}/{hash}", &hash[..2]);

        let snapshots = self.ok("/api/v1/snapshots").json();
        let mut snapshots = snapshots.as_array().unwrap().iter();
        let stable = snapshots.find(|it| it["channels"][0] == "stable").unwrap();

        let snapshot = self.ok(&blob_path(stable["id"].as_str().unwrap())).json();
        blob_path(
            snapshot["indexes"][ecosystem][0]["sha256"]
                .as_str()
                .unwrap(),
        )
    }

    /// Gets a path, and expects status 200.
    #[track_caller]
    pub(crate) fn ok(&self, path: &str) -> Answer {
        let answer = self.get(path);
        assert_eq!(answer.status, 200, "{path}: {}", answer.text());
        answer
    }
}
