//! Compressed indexes, lists and pages, for the clients that ask.

use std::io::Read;

use flate2::read::GzDecoder;

use crate::support::{Answer, Server, World, dos_package, sha256};

const ASKS: &str = "Accept-Encoding: deflate, gzip, br";

/// Serves enough DOS packages for every list to be worth compressing.
fn serve(world: &World) -> Server {
    for number in 0..40 {
        let name = format!("p{number}");
        let package = dos_package(&name, "1", &[("BIN/A.TXT", &[b'a'; 5000])]);
        world.write(&format!("in/{name}.zip"), package);
    }
    Server::start(world, "--add in")
}

fn get(server: &Server, path: &str, headers: &[&str]) -> Answer {
    server.request(&format!("GET {path}"), headers, b"")
}

#[track_caller]
fn assert_compressed_on_request(server: &Server, path: &str) {
    let plain = server.ok(path);
    assert_eq!(plain.header("content-encoding"), None, "{path}");
    assert_eq!(plain.header("vary"), Some("Accept-Encoding"), "{path}");

    // The second answer comes from the cache.
    for _ in 0..2 {
        let packed = get(server, path, &[ASKS]);
        assert_eq!(packed.header("content-encoding"), Some("gzip"), "{path}");
        assert_eq!(packed.header("vary"), Some("Accept-Encoding"), "{path}");
        assert_eq!(packed.header("content-type"), plain.header("content-type"));
        let length = packed.body.len().to_string();
        assert_eq!(packed.header("content-length"), Some(&*length), "{path}");
        assert!(packed.body.len() < plain.body.len(), "{path}");

        let mut unpacked = Vec::new();
        let mut decoder = GzDecoder::new(&packed.body[..]);
        decoder.read_to_end(&mut unpacked).unwrap();
        assert!(unpacked == plain.body, "{path}");
    }
    assert!(server.ok(path).body == plain.body, "{path}");
}

#[track_caller]
fn assert_sent_as_it_is(server: &Server, path: &str, headers: &[&str]) {
    let answer = get(server, path, headers);
    assert_eq!(answer.status, 200, "{path}");
    assert_eq!(answer.header("content-encoding"), None, "{path}");
    assert!(answer.body == server.ok(path).body, "{path}");
}

#[test]
fn indexes_lists_and_pages_are_compressed_for_a_client_that_asks() {
    let world = World::new();
    let server = serve(&world);

    for path in [
        &server.first_index("dos"),
        "/tuf/1.root.json",
        "/channels/stable/dos/index.json",
        "/channels/stable/dos/index.txt",
        "/api/v1/packages",
        "/packages",
    ] {
        assert_compressed_on_request(&server, path);
    }
}

#[test]
fn an_index_too_large_for_the_memory_cache_is_compressed_too() {
    let world = World::new();
    world.wordy_package("in/big.zip", 2 << 20);
    let server = Server::start(&world, "--add in");

    let path = server.first_index("tcl");
    assert!(server.ok(&path).body.len() > 1 << 20);
    assert_compressed_on_request(&server, &path);
}

#[test]
fn packages_and_all_that_dos_fetches_are_sent_as_they_are() {
    let world = World::new();
    let server = serve(&world);

    for path in [
        &format!("/{}", world.blob_of("p1")),
        "/channels/stable/dos/p1.zip",
        "/channels/stable/dos/index.gz",
        "/repo/?a=search&p=about",
    ] {
        assert_sent_as_it_is(&server, path, &[ASKS]);
    }

    // A proxy may ask in a DOS client's name.
    for agent in ["FDNPKG", "FDNPKG16", "pkgnet/20240201"] {
        let agent = format!("USER-AGENT: {agent}");
        for path in ["/channels/stable/dos/index.txt", "/packages"] {
            assert_sent_as_it_is(&server, path, &[ASKS, &agent]);
        }
    }
}

#[test]
fn ranges_and_conditions_are_about_a_files_own_bytes() {
    let world = World::new();
    let server = serve(&world);
    let path = "/channels/stable/dos/index.json";
    let plain = server.ok(path).body;
    let strong = format!("\"{}\"", sha256(&plain));
    let weak = format!("W/{strong}");

    assert_eq!(get(&server, path, &[ASKS]).header("etag"), Some(&*weak));
    for tag in [&strong, &weak] {
        let unchanged = get(&server, path, &[ASKS, &format!("If-None-Match: {tag}")]);
        assert_eq!(unchanged.status, 304);
        // A cache would put this label on whichever form it holds.
        assert_eq!(unchanged.header("content-encoding"), None);
    }

    let part = get(&server, path, &[ASKS, "Range: bytes=10-"]);
    assert_eq!(part.status, 206);
    assert!(part.body == plain[10..]);

    // A download that began compressed cannot be continued, and starts again.
    let resumed = [ASKS, "Range: bytes=10-", &format!("If-Range: {weak}")];
    assert_sent_as_it_is(&server, path, &resumed);
    assert_sent_as_it_is(&server, path, &[ASKS, &format!("If-Match: {strong}")]);
}
