//! The server as an HTTP server.

use std::io::{Read, Write};

use crate::support::{Answer, Server, World, assert_has, dos_package, noise, sha256, wait_until};

#[test]
fn small_and_large_files_honour_head_range_and_validators() {
    let world = World::new();
    world.write(
        "samples/big.zip",
        dos_package("big", "1", &[("BIN/BIG", &noise(1, 3 << 20))]),
    );
    let server = Server::start(&world, "--add samples");
    for (name, file) in [
        ("hello", "samples/dos/hello.zip"),
        ("big", "samples/big.zip"),
    ] {
        let (path, bytes) = (format!("/{}", world.blob_of(name)), world.read(file));
        let (length, etag) = (bytes.len(), format!("\"{}\"", sha256(&bytes)));
        let ask = |headers: &[&str]| server.request(&format!("GET {path}"), headers, b"");
        let whole = ask(&[]);
        assert!(whole.body == bytes);
        assert_eq!(whole.header("etag"), Some(etag.as_str()));
        assert_has(whole.header("cache-control").unwrap(), "immutable");
        let head = server.request(&format!("HEAD {path}"), &[], b"");
        assert_eq!(
            (head.header("content-length"), head.body.len()),
            (whole.header("content-length"), 0)
        );
        for (range, part) in [
            ("10-19", 10..20),
            ("100-", 100..length),
            ("-7", length - 7..length),
            ("5-99999999", 5..length),
        ] {
            let answer = ask(&[&format!("Range: bytes={range}")]);
            assert_eq!(
                answer.header("content-range").unwrap(),
                format!("bytes {}-{}/{length}", part.start, part.end - 1)
            );
            assert!(answer.status == 206 && answer.body == bytes[part]);
        }
        assert_eq!(ask(&[&format!("Range: bytes={length}-")]).status, 416);
        assert_eq!(
            ask(&["Range: bytes=0-1", "If-Range: \"other\""]).status,
            200
        );
        assert_eq!(
            ask(&[&format!("If-None-Match: \"other\", W/{etag}")]).status,
            304
        );
    }
    for path in ["/tuf/timestamp.json", "/channels/stable/tcl/index.json"] {
        assert_eq!(server.ok(path).header("cache-control"), Some("no-cache"));
    }
}

#[test]
fn a_publish_shows_at_once_and_nothing_shows_before_it() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");
    world.write("secret.zip", dos_package("secret", "1", &[]));
    let lists = [
        "/channels/stable/dos/index.txt",
        "/channels/stable/dos/index.lst",
        "/api/v1/packages",
        "/api/v1/search?q=secret",
        "/packages",
    ];
    let shows = || lists.map(|path| server.ok(path).text().contains("All about secret"));
    world.sh("oldstock add secret.zip; oldstock snapshot create draft");
    assert_eq!(
        (shows(), server.get("/snapshots/draft/dos/index.txt").status),
        ([false; 5], 404)
    );
    world.ok("publish draft");
    assert_eq!(shows(), [true; 5]);
}

#[test]
fn nothing_outside_public_is_served() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");
    for top in [
        "",
        "/tuf",
        "/blobs",
        "/blobs/sha256",
        "/channels/stable",
        "/channels/stable/images",
        "/download",
    ] {
        for climb in [
            "/",
            "/../",
            "/../../",
            "/%2e%2e/%2e%2e/",
            "/..%2f..%2f",
            "/..\\..\\",
        ] {
            for file in ["oldstock.toml", "keys/root.pk8", "catalog.sqlite"] {
                assert!(
                    [400, 404].contains(&server.get(&format!("{top}{climb}{file}")).status),
                    "{top}{climb}{file}"
                );
            }
        }
    }
}

#[test]
fn sigterm_lets_a_download_finish() {
    let world = World::new();
    world.write(
        "big.zip",
        dos_package("big", "1", &[("BIN/BIG", &vec![0; 30 << 20])]),
    );
    let mut server = Server::start(&world, "--add big.zip");
    let mut socket = server.connect();
    socket
        .write_all(b"GET /channels/stable/dos/big.zip HTTP/1.0\r\n\r\n")
        .unwrap();
    socket.peek(&mut [0]).unwrap();
    world.sh(&format!("kill -TERM {}", server.process.0.id()));
    wait_until("it stops listening", || {
        std::net::TcpStream::connect(&server.url[7..]).is_err()
    });
    assert!(Answer::read(&mut socket).body == world.read("big.zip"));
    assert!(server.process.0.wait().unwrap().success());
}

#[test]
fn a_silent_client_gives_up_its_place_and_a_slow_one_keeps_it() {
    let world = World::new();
    world.write(
        "big.zip",
        dos_package("big", "1", &[("BIN/BIG", &vec![0; 12 << 20])]),
    );
    let server = Server::start(
        &world,
        "--add big.zip --max-connections 1 --header-timeout 1s --idle-timeout 10s",
    );
    let mut silent = server.connect();
    silent.write_all(b"GET / HTT").unwrap();
    assert_eq!(server.ok("/healthz").text(), "ok\n");
    assert!(silent.read_to_end(&mut Vec::new()).is_ok());

    let (mut slow, mut received) = (server.connect(), Vec::new());
    slow.write_all(b"GET /channels/stable/dos/big.zip HTTP/1.0\r\n\r\n")
        .unwrap();
    // It takes longer in all than either timeout.
    while (&slow).take(100_000).read_to_end(&mut received).unwrap() > 0 {
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    assert!(received.ends_with(&world.read("big.zip")));
}

#[test]
fn metrics_count_answers_and_requests_are_logged() {
    let world = World::published();
    let server = Server::of(world.program("sh").args([
        "-c",
        "exec oldstock serve --log-requests \"$@\" 2>log",
        "sh",
    ]));
    server.get("/blobs/none");
    assert_has(
        server.ok("/metrics").text(),
        "oldstock_http_requests_total{status=\"4xx\"} 1\n",
    );
    assert_has(world.text("log"), "path=\"/blobs/none\" status=404");
}
