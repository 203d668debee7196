//! Static hosts, caches and proxies as they really behave, seen from a client.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::{
    Action, Mock, Proxy, Request, Server, World, answer, assert_has, dos_package, noise, s3_error,
};

const PAGE: &[u8] = b"<!DOCTYPE html>\n<html><body>Welcome!</body></html>";

/// A host of the samples that sends `reply` for any file that it lacks.
fn host_that_lacks_with(world: &World, reply: Vec<u8>) -> Mock {
    Mock::new(world.path("repo/public"), move |_, right| {
        if right.starts_with(b"HTTP/1.1 404") {
            return reply.clone();
        }
        right
    })
}

fn assert_installs_from(world: &World, url: &str) {
    world.ok(&format!("install --from {url} --into c hello"));
    world.ok("install --into expected hello");
    assert_eq!(world.tree("c"), world.tree("expected"));
}

#[test]
fn a_host_that_denies_what_it_lacks_is_a_source_and_can_have_replicas() {
    let world = World::published();
    let host = host_that_lacks_with(&world, s3_error("403 Forbidden", "AccessDenied"));
    assert_installs_from(&world, &host.url);

    let replica = Server::start(&world, &format!("--from {}", host.url));
    assert_eq!(replica.get("/tuf/2.root.json").status, 404);
    world.ok(&format!("list --from {}", replica.url));
}

#[test]
fn a_client_can_read_from_a_replica_that_shares_its_cache() {
    let world = World::published();
    let replica = Server::start(&world, "--from repo");
    assert_installs_from(&world, &replica.url);
}

#[test]
fn a_real_denial_is_not_called_a_missing_repository() {
    let world = World::published();
    for denied in ["tuf/", "timestamp.json", "targets.json"] {
        let host = Mock::new(world.path("repo/public"), move |request, right| {
            if request.path.contains(denied) {
                return answer("403 Forbidden", b"");
            }
            right
        });
        let message = world.run(&format!("list --from {}", host.url)).failed();
        assert_has(&message, "403 Forbidden");
        assert!(!message.contains("no repository"), "{message}");
        assert!(!message.contains("tampered"), "{message}");
    }
}

#[test]
fn a_host_that_sends_a_page_for_what_it_lacks_works_and_is_named() {
    let world = World::published();
    let host = host_that_lacks_with(&world, answer("200 OK\r\nContent-Type: text/html", PAGE));
    assert_installs_from(&world, &host.url);

    let named = "sent a web page in place of this file";
    world.fails(&format!("list --from {}/elsewhere", host.url), named);

    world.sh(&format!("rm repo/public/{}", world.blob_of("bell")));
    world.fails(&format!("fetch --from {} -o out bell", host.url), named);

    world.sh("rm repo/public/tuf/*.snapshot.json");
    let message = world.run(&format!("list --from {}", host.url)).failed();
    assert_has(&message, named);
    assert!(!message.contains("tampered"), "{message}");
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    answer(
        "200 OK\r\nContent-Encoding: gzip",
        &encoder.finish().unwrap(),
    )
}

fn asks_for_gzip(request: &Request) -> bool {
    request
        .headers
        .iter()
        .any(|it| it == "accept-encoding: gzip")
}

#[test]
fn documents_are_asked_for_compressed_and_packages_are_not() {
    let world = World::published();
    let host = Mock::honest(world.path("repo/public"));
    world.ok(&format!("show --from {} hello", host.url));
    assert!(host.requests("").iter().all(asks_for_gzip));

    assert_installs_from(&world, &host.url);
    let package = host.requests(&world.blob_of("hello"));
    assert!(matches!(&package[..], [request] if !asks_for_gzip(request)));
}

#[test]
fn a_compressed_index_that_breaks_off_is_resumed_uncompressed() {
    let world = World::published();
    let public = world.path("repo/public");
    let host = Mock::new(public.clone(), move |request, right| {
        let bytes = std::fs::read(public.join(&request.path)).unwrap_or_default();
        if !bytes.starts_with(br#"{"format":1,"packages":"#) || !asks_for_gzip(request) {
            return right;
        }
        let mut broken = gzipped(&bytes);
        broken.truncate(broken.len() - 40);
        broken
    });

    assert_installs_from(&world, &host.url);
    let mut resumed = host.requests("");
    resumed.retain(|request| request.from.is_some());
    assert!(!resumed.is_empty() && !resumed.iter().any(asks_for_gzip));
}

#[test]
fn size_limits_hold_for_the_inflated_bytes() {
    let world = World::new();
    let padding = gzipped(&vec![b' '; 2 << 20]);
    let host = Mock::new(world.path("none"), move |_, _| padding.clone());
    world.fails(
        &format!("list --from {}", host.url),
        "it is larger than the 1048576 bytes expected",
    );
}

#[test]
fn a_host_that_gzips_unasked_is_a_source() {
    let world = World::published();
    let public = world.path("repo/public");
    let host = Mock::new(public.clone(), move |request, right| {
        let Ok(bytes) = std::fs::read(public.join(&request.path)) else {
            return right;
        };
        gzipped(&bytes)
    });
    assert_installs_from(&world, &host.url);
}

#[test]
fn any_other_unasked_compression_is_named() {
    let world = World::new();
    let host = Mock::new(world.path("none"), |_, _| {
        answer("200 OK\r\nContent-Encoding: br", b"\x1b")
    });
    world.fails(
        &format!("list --from {}", host.url),
        "compresses it with `br`",
    );
}

#[test]
fn the_timestamp_is_asked_for_past_caches_and_blobs_are_not() {
    let world = World::published();
    let host = Mock::honest(world.path("repo/public"));
    world.ok(&format!("list --from {}", host.url));

    let no_cache = "cache-control: no-cache".to_owned();
    assert!(
        host.requests("timestamp.json")[0]
            .headers
            .contains(&no_cache)
    );
    assert!(!host.requests("blobs/")[0].headers.contains(&no_cache));
}

#[test]
fn slow_down_over_http_is_named_and_outlasts_the_usual_attempts() {
    let world = World::published();
    let host = Mock::new(world.path("repo/public"), |request, right| {
        if request.path.ends_with("timestamp.json") && request.attempt < 4 {
            return s3_error("503 Slow Down", "SlowDown");
        }
        right
    });
    assert_has(
        world.notes(&format!("list --from {}", host.url)),
        "SlowDown",
    );
}

#[test]
fn a_bundle_gives_the_reason_for_what_it_leaves_out() {
    let world = World::published();
    world.sh(
        "oldstock install --into first --lock my.lock hello; oldstock withdraw hello --reason asked
        oldstock export stable -o release.tar; rm -r home",
    );

    assert_eq!(world.names("list --from release.tar").len(), 11);
    world.fails(
        "install --from release.tar --into c hello",
        "withdrawn: asked",
    );
    world.fails(
        "sync --from release.tar --lock my.lock --into c",
        "withdrawn: asked",
    );
}

#[test]
fn push_outlasts_the_timeout_while_it_makes_progress() {
    let world = World::published();
    let server = Server::start(&world, "");
    let proxy = Proxy::new(&server.url);
    proxy.set(|_| Action::Trickle);
    let package = dos_package("big", "1", &[("BIN/BIG", &noise(1, 2 << 20))]);
    world.write("big.zip", package);

    let url = proxy.url.parse().unwrap();
    let http = oldstock_client::Http::new(&url, std::time::Duration::from_secs(1)).unwrap();
    let staging = oldstock_storage::Staging::new(&world.path("tmp")).unwrap();
    let mut options = oldstock_client::PushOptions::default();
    options.token = world.ok("token create ci --scope upload");
    let report = oldstock_client::push(&http, &[world.path("big.zip")], &staging, &options);
    assert_eq!(report.unwrap().added, 1);
}

#[test]
fn push_through_basic_authentication_sends_both_the_password_and_the_token() {
    let world = World::new();
    let proxy = Proxy::new("http://127.0.0.1:0");
    proxy.set(|_| Action::Answer(answer("401 Unauthorized", PAGE)));

    let address = proxy.url.replace("://", "://me:secret@");
    let push = format!("push samples/dos/hello.zip --token abc --to {address}");
    let message = world.run(&push).failed();
    assert_has(&message, "asks for a user name and password");
    assert!(!message.contains("secret"), "{message}");

    let request = &proxy.requests()[0];
    assert_eq!(request.header("authorization"), Some("Basic bWU6c2VjcmV0"));
    assert_eq!(request.header("x-oldstock-token"), Some("abc"));
}
