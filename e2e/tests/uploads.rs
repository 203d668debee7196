//! Writing through the API.

use std::io::Write;
use std::net::{Shutdown, TcpStream};

use crate::support::{Answer, Server, World, assert_has, dos_package, noise, wait_until};

/// A server that has no DOS package yet, and one to send to it.
struct Api {
    server: Server,
    package: Vec<u8>,
}

impl Api {
    fn start(world: &World) -> Self {
        Self {
            server: Server::start(world, "--add samples/tcl"),
            package: world.read("samples/dos/hello.zip"),
        }
    }

    /// Posts the package to a path below `/api/v1/`, and gives the status.
    fn post(&self, path: &str, token: &str) -> u16 {
        let line = format!("POST /api/v1/{path}");
        let authorization = format!("Authorization: Bearer {token}");
        self.server
            .request(&line, &[&authorization], &self.package)
            .status
    }
}

#[track_caller]
fn assert_nothing_was_uploaded(world: &World) {
    assert!(world.names("list --repo repo --ecosystem dos").is_empty());
}

#[test]
fn nobody_writes_to_a_repository_that_has_no_tokens() {
    let world = World::new();
    let api = Api::start(&world);

    let anonymous = api
        .server
        .request("POST /api/v1/packages", &[], &api.package);
    assert_eq!(anonymous.status, 401);
    assert_eq!(api.post("packages", ""), 401);
    assert_eq!(api.post("packages", "guess"), 401);
    assert_eq!(api.post("publish", "guess"), 401);

    assert_nothing_was_uploaded(&world);
}

#[test]
fn only_a_live_token_with_the_scope_writes() {
    let world = World::new();
    let api = Api::start(&world);
    let upload = world.ok("token create a");
    let publish = world.ok("token create b --scope publish");
    let revoked = world.ok("token create c");
    world.ok("token revoke c");

    assert_eq!(api.post("packages", "guess"), 401);
    assert_eq!(api.post("packages", &revoked), 401);
    assert_eq!(api.post("packages", &publish), 403);
    assert_eq!(api.post("publish", &upload), 403);
    assert_eq!(api.post("packages?publish=true", &upload), 403);
    assert_nothing_was_uploaded(&world);

    let path = "/channels/stable/dos/hello.zip";
    assert_eq!(api.post("packages", &upload), 200);
    assert_eq!(api.server.get(path).status, 404);

    assert_eq!(api.post("publish", &publish), 200);
    assert_eq!(api.server.ok(path).body, api.package);
}

#[test]
fn a_tokens_secret_is_not_stored_and_only_the_owner_reads_the_keys() {
    let world = World::new();
    world.ok("add --publish samples/tcl");

    let token = world.ok("token create a");
    let secret = token.strip_prefix("oldstock_").unwrap();

    assert!(!world.text("repo/keys/tokens.json").contains(secret));
    assert_eq!(world.sh("stat -c %a repo/keys/* | sort -u"), "600");
}

/// Serves an empty repository, and gives a token that may upload and publish to it.
fn serve_empty_repository(world: &World) -> (Server, String) {
    world.ok("init");
    let server = Server::start(world, "");
    let token = world.ok("token create ci --scope upload,publish");
    (server, token)
}

#[test]
fn push_gives_the_snapshot_that_add_gives() {
    let world = World::new();
    let (server, token) = serve_empty_repository(&world);
    let paths = "samples/z88/greet.epr samples/fuzix samples/dos/bell.svp";

    let pushed = world.ok(&format!(
        "push --to {} --token {token} --publish {paths}",
        server.url
    ));
    let added = world.ok(&format!("add --repo other --publish {paths}"));
    assert_eq!(pushed, added);
}

#[test]
fn push_reports_a_damaged_package_and_an_unknown_token() {
    let world = World::new();
    let (server, token) = serve_empty_repository(&world);
    let push = format!("push --to {}", server.url);
    world.write("cut.svp", "PK\x03\x04");

    world.fails(
        &format!("{push} --token {token} cut.svp"),
        "cut.svp: the archive is damaged",
    );
    world.fails(&format!("{push} --token {token}x samples"), "not known");
}

/// Begins an upload that promises `length` bytes, and sends only `part`.
fn begin_upload(server: &Server, token: &str, length: usize, part: &[u8]) -> TcpStream {
    let mut request = Vec::new();
    write!(request, "POST /api/v1/packages HTTP/1.0\r\n").unwrap();
    write!(request, "Authorization: Bearer {token}\r\n").unwrap();
    write!(request, "Content-Length: {length}\r\n\r\n").unwrap();
    request.extend(part);

    let mut socket = server.connect();
    socket.write_all(&request).unwrap();
    socket
}

#[test]
fn an_upload_that_is_cut_off_stalled_or_too_large_leaves_nothing() {
    let world = World::published();
    let server = Server::start(&world, "--max-upload 1 --idle-timeout 2s");
    let token = world.ok("token create ci");
    let before = world.tree("repo/public");
    let package = dos_package("half", "1", &[("BIN/H", &noise(1, 600_000))]);
    let length = package.len();

    let mut cut_off = begin_upload(&server, &token, length, &package[..length / 2]);
    cut_off.shutdown(Shutdown::Write).unwrap();
    assert_has(Answer::read(&mut cut_off).text(), "cut off");

    let mut stalled = begin_upload(&server, &token, length, &package[..100]);
    assert_eq!(Answer::read(&mut stalled).status, 408);

    let mut too_large = begin_upload(&server, &token, 2 << 20, b"");
    assert_eq!(Answer::read(&mut too_large).status, 413);

    wait_until("the temporary files are gone", || {
        world.tree("repo/tmp").is_empty()
    });
    assert_eq!(world.tree("repo/public"), before);
    assert_eq!(world.names("list --repo repo").len(), 12);
}
