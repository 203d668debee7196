//! The server as an HTTP server.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::support::{Answer, Server, World, assert_has, dos_package, noise, sha256, wait_until};

const MIB: usize = 1 << 20;

/// A blob on a running server.
struct ServedBlob<'a> {
    server: &'a Server,
    path: String,
    content: Vec<u8>,
}

impl ServedBlob<'_> {
    fn etag(&self) -> String {
        format!("\"{}\"", sha256(&self.content))
    }

    fn get(&self, headers: &[&str]) -> Answer {
        self.server
            .request(&format!("GET {}", self.path), headers, b"")
    }

    fn head(&self) -> Answer {
        self.server
            .request(&format!("HEAD {}", self.path), &[], b"")
    }
}

/// Checks a small blob, which the server keeps in memory, and a large one, which it reads from disk.
fn check_small_and_large_blob(check: impl Fn(&ServedBlob)) {
    let world = World::new();
    world.write("in/hello.zip", world.read("samples/dos/hello.zip"));
    let big = dos_package("big", "1", &[("BIN/BIG", &noise(1, 3 * MIB))]);
    world.write("in/big.zip", big);
    let server = Server::start(&world, "--add in");

    for name in ["hello", "big"] {
        check(&ServedBlob {
            server: &server,
            path: format!("/{}", world.blob_of(name)),
            content: world.read(&format!("in/{name}.zip")),
        });
    }
}

#[test]
fn a_blob_is_immutable_and_head_gives_its_length_alone() {
    check_small_and_large_blob(|blob| {
        let whole = blob.get(&[]);
        assert!(whole.body == blob.content);
        assert_eq!(whole.header("etag").unwrap(), blob.etag());
        assert_has(whole.header("cache-control").unwrap(), "immutable");

        let head = blob.head();
        assert_eq!(
            head.header("content-length"),
            whole.header("content-length")
        );
        assert!(head.body.is_empty());
    });
}

#[test]
fn a_range_gives_that_part_of_a_blob() {
    check_small_and_large_blob(|blob| {
        let length = blob.content.len();
        let ranges = [
            ("10-19", 10..20),
            ("100-", 100..length),
            ("-7", length - 7..length),
            ("5-99999999", 5..length),
        ];
        for (asked, part) in ranges {
            let answer = blob.get(&[&format!("Range: bytes={asked}")]);
            let content_range = format!("bytes {}-{}/{length}", part.start, part.end - 1);
            assert_eq!(answer.status, 206, "{asked}");
            assert_eq!(answer.header("content-range").unwrap(), content_range);
            assert!(answer.body == blob.content[part], "{asked}");
        }

        let past_the_end = blob.get(&[&format!("Range: bytes={length}-")]);
        assert_eq!(past_the_end.status, 416);
    });
}

#[test]
fn if_range_and_if_none_match_compare_the_etag() {
    check_small_and_large_blob(|blob| {
        let changed = blob.get(&["Range: bytes=0-1", "If-Range: \"other\""]);
        assert_eq!(changed.status, 200);

        let cached = blob.get(&[&format!("If-None-Match: \"other\", W/{}", blob.etag())]);
        assert_eq!(cached.status, 304);
    });
}

#[test]
fn if_match_gives_a_blob_only_for_its_own_strong_etag() {
    check_small_and_large_blob(|blob| {
        let etag = blob.etag();

        for tags in [&etag, &format!("\"other\", {etag}"), "*"] {
            let answer = blob.get(&[&format!("If-Match: {tags}")]);
            assert_eq!(answer.status, 200, "{tags}");
            assert!(answer.body == blob.content, "{tags}");
        }

        for tags in ["\"other\"", &format!("W/{etag}")] {
            let answer = blob.get(&[&format!("If-Match: {tags}")]);
            assert_eq!(answer.status, 412, "{tags}");
            assert!(answer.body.is_empty(), "{tags}");
            // A cache that kept this answer would give it in place of the blob.
            assert_eq!(answer.header("cache-control"), Some("no-cache"), "{tags}");
        }
    });
}

#[test]
fn if_match_stops_a_download_from_resuming_on_a_file_that_has_changed() {
    const GET_INDEX: &str = "GET /channels/stable/dos/index.txt";
    const RANGE: &str = "Range: bytes=5-";

    let world = World::new();
    let server = Server::start(&world, "--add samples/dos");
    let old = server.request(GET_INDEX, &[], b"");
    let if_match = format!("If-Match: {}", old.header("etag").unwrap());

    let resumed = server.request(GET_INDEX, &[&if_match, RANGE], b"");
    assert_eq!(resumed.status, 206);
    assert_eq!(resumed.body, old.body[5..]);

    world.write("new.zip", dos_package("new", "1", &[]));
    world.ok("add --publish new.zip");
    assert_eq!(
        server.request(GET_INDEX, &[&if_match, RANGE], b"").status,
        412
    );

    // It is also looked at before `If-None-Match`, which alone would give 304.
    let both = server.request(GET_INDEX, &[&if_match, "If-None-Match: *"], b"");
    assert_eq!(both.status, 412);
}

#[test]
fn metadata_and_lists_that_a_publish_changes_are_not_cached() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/tcl");

    for path in ["/tuf/timestamp.json", "/channels/stable/tcl/index.json"] {
        assert_eq!(server.ok(path).header("cache-control"), Some("no-cache"));
    }
}

#[test]
fn a_publish_shows_at_once_and_nothing_shows_before_it() {
    const DESCRIPTION: &str = "All about secret";
    const LISTS: [&str; 5] = [
        "/channels/stable/dos/index.txt",
        "/channels/stable/dos/index.lst",
        "/api/v1/packages",
        "/api/v1/search?q=secret",
        "/packages",
    ];

    let world = World::new();
    let server = Server::start(&world, "--add samples");
    world.write("secret.zip", dos_package("secret", "1", &[]));

    world.ok("add secret.zip");
    world.ok("snapshot create draft");
    for path in LISTS {
        assert!(!server.ok(path).text().contains(DESCRIPTION), "{path}");
    }
    assert_eq!(server.get("/snapshots/draft/dos/index.txt").status, 404);

    world.ok("publish draft");
    for path in LISTS {
        assert!(server.ok(path).text().contains(DESCRIPTION), "{path}");
    }
}

#[test]
fn nothing_outside_public_is_served() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");

    let starts = [
        "",
        "/tuf",
        "/blobs",
        "/blobs/sha256",
        "/channels/stable",
        "/channels/stable/images",
        "/download",
    ];
    let climbs = [
        "/",
        "/../",
        "/../../",
        "/%2e%2e/%2e%2e/",
        "/..%2f..%2f",
        "/..\\..\\",
    ];
    let private_files = ["oldstock.toml", "keys/root.pk8", "catalog.sqlite"];

    for start in starts {
        for climb in climbs {
            for file in private_files {
                let path = format!("{start}{climb}{file}");
                let status = server.get(&path).status;
                assert!(matches!(status, 400 | 404), "{path}: {status}");
            }
        }
    }
}

/// Writes `big.zip`, a package that is too large to fit in a socket's buffers.
fn write_big_package(world: &World, size: usize) {
    let package = dos_package("big", "1", &[("BIN/BIG", &vec![0; size])]);
    world.write("big.zip", package);
}

/// Asks for the package in `big.zip`, and reads nothing yet.
fn request_big_package(server: &Server) -> TcpStream {
    let request = b"GET /channels/stable/dos/big.zip HTTP/1.0\r\n\r\n";
    let mut socket = server.connect();
    socket.write_all(request).unwrap();
    socket
}

#[test]
fn sigterm_lets_a_download_finish() {
    let world = World::new();
    write_big_package(&world, 30 * MIB);
    let mut server = Server::start(&world, "--add big.zip");

    let mut download = request_big_package(&server);
    // This waits until the answer has begun.
    download.peek(&mut [0]).unwrap();

    world.sh(&format!("kill -TERM {}", server.process.0.id()));
    wait_until("it stops listening", || {
        TcpStream::connect(server.address()).is_err()
    });

    assert!(Answer::read(&mut download).body == world.read("big.zip"));
    assert!(server.process.0.wait().unwrap().success());
}

/// The bytes that the kernel holds unsent or unacknowledged, for each connection that a server has accepted.
fn send_queues(server: &Server) -> Vec<usize> {
    const ESTABLISHED: &str = "01";
    let (_, port) = server.url.rsplit_once(':').unwrap();
    let own_port = format!(":{:04X}", port.parse::<u16>().unwrap());

    let mut queues = Vec::new();
    for line in std::fs::read_to_string("/proc/net/tcp").unwrap().lines() {
        let columns: Vec<&str> = line.split_whitespace().collect();
        if let [_, local, _, ESTABLISHED, lengths, ..] = columns[..]
            && local.ends_with(&own_port)
        {
            let (sending, _) = lengths.split_once(':').unwrap();
            queues.push(usize::from_str_radix(sending, 16).unwrap());
        }
    }
    queues
}

#[test]
#[cfg(target_os = "linux")]
fn stalled_readers_hold_little_kernel_memory() {
    const READERS: usize = 20;
    let world = World::new();
    write_big_package(&world, 30 * MIB);
    let server = Server::start(&world, "--add big.zip");

    let mut stalled: Vec<TcpStream> = (0..READERS).map(|_| request_big_package(&server)).collect();
    for reader in &stalled {
        reader.peek(&mut [0]).unwrap();
    }
    // While another reader gets all of it, the server has filled what it can for the others.
    assert_eq!(Answer::read(&mut request_big_package(&server)).status, 200);

    let queues = send_queues(&server);
    assert!(queues.len() >= READERS, "{queues:?}");
    // Beside what is unsent, a queue holds what is on its way. With no bound it grows to several MiB.
    assert!(queues.iter().all(|bytes| *bytes < MIB), "{queues:?}");
    assert!(Answer::read(&mut stalled[0]).body == world.read("big.zip"));
}

/// A server of one connection at a time, with short timeouts.
const IMPATIENT: &str = "--max-connections 1 --header-timeout 1s --idle-timeout 10s";

#[test]
fn a_silent_client_gives_up_its_place() {
    let world = World::new();
    let server = Server::start(&world, &format!("--add samples/tcl {IMPATIENT}"));

    let mut silent = server.connect();
    silent.write_all(b"GET / HTT").unwrap();

    assert_eq!(server.ok("/healthz").text(), "ok\n");
    assert!(silent.read_to_end(&mut Vec::new()).is_ok());
}

#[test]
fn a_slow_client_keeps_its_place() {
    let world = World::new();
    write_big_package(&world, 12 * MIB);
    let server = Server::start(&world, &format!("--add big.zip {IMPATIENT}"));

    // At a megabyte a second, the download takes longer in all than either timeout.
    let download = request_big_package(&server);
    let mut received = Vec::new();
    while (&download)
        .take(100_000)
        .read_to_end(&mut received)
        .unwrap()
        > 0
    {
        std::thread::sleep(Duration::from_millis(100));
    }

    assert!(received.ends_with(&world.read("big.zip")));
}

#[test]
fn metrics_count_answers() {
    let world = World::new();
    let server = Server::start(&world, "--add samples/tcl");

    server.get("/blobs/none");

    let metrics = server.ok("/metrics").text();
    assert_has(metrics, "oldstock_http_requests_total{status=\"4xx\"} 1\n");
}

#[test]
fn requests_are_logged_when_that_is_asked_for() {
    let world = World::new();
    world.ok("add --publish samples/tcl");
    // `Server::of` discards stderr, so a shell sends it to a file first.
    let mut serve = world.program("sh");
    serve.args([
        "-c",
        "exec oldstock serve --log-requests \"$@\" 2>log",
        "sh",
    ]);
    let server = Server::of(&mut serve);

    server.get("/blobs/none");

    assert_has(world.text("log"), "path=\"/blobs/none\" status=404");
}
