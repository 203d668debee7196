//! What tells a keeper that something is going stale or bad.

use super::common::archive;
use crate::support::{Server, World, assert_has, dos_package, noise, wait_until};

const DAY: i64 = 86_400;

fn gauge(server: &Server, name: &str) -> Option<i64> {
    let metrics = server.ok("/metrics").text();
    let prefix = format!("oldstock_{name} ");
    let value = metrics
        .lines()
        .find_map(|line| line.strip_prefix(&prefix))?;
    Some(value.parse().unwrap())
}

#[test]
fn an_origin_has_a_time_to_expiry_and_no_age_of_sync() {
    let world = archive("one");
    let server = Server::start(&world, "");

    let left = gauge(&server, "signatures_expire_in_seconds").unwrap();

    assert!((364 * DAY..=365 * DAY).contains(&left), "{left}");
    assert_eq!(gauge(&server, "last_sync_age_seconds"), None);
    server.ok("/readyz");
}

#[test]
fn a_mirror_is_not_ready_while_its_last_good_sync_is_too_old() {
    let world = archive("one");
    world.sh(r#"oldstock mirror repo --repo copy
        sed -Ei "s/(last_sync\": ?)[0-9]+/\1$(($(date +%s) - 2 * 86400))/" copy/mirror.json"#);
    let server = Server::start(&world, "--repo copy");

    assert!(gauge(&server, "last_sync_age_seconds").unwrap() >= 2 * DAY);
    let answer = server.get("/readyz");
    assert_eq!(answer.status, 503);
    assert_has(answer.text(), "last good sync");
    server.ok("/healthz");

    world.ok("mirror repo --repo copy");
    server.ok("/readyz");
}

#[test]
fn a_replica_is_not_ready_once_its_source_has_been_gone_for_too_long() {
    let world = archive("one");
    let origin = Server::start(&world, "");
    let replica = Server::start(&world, &format!("--from {} --max-sync-age 3s", origin.url));
    wait_until("it is ready", || replica.get("/readyz").status == 200);

    drop(origin);

    wait_until("it is not", || replica.get("/readyz").status == 503);
}

#[test]
fn a_replica_goes_on_answering_while_its_source_is_silent() {
    let world = archive("one");
    let origin = Server::start(&world, "");
    let replica = Server::start(&world, &format!("--from {} --timeout 1h", origin.url));
    let list = "/channels/stable/dos/index.lst";
    replica.ok(list);

    world.sh(&format!("kill -STOP {}", origin.process.0.id()));

    // One of these requests is the first to find the metadata due for a check.
    wait_until("the source is overdue", || {
        replica.ok(list);
        gauge(&replica, "last_sync_age_seconds") >= Some(2)
    });
}

#[test]
fn a_mirror_is_not_ready_once_the_signatures_have_expired() {
    let world = archive("one");
    world.sh("oldstock key renew --lifetime 1s; oldstock mirror repo --repo copy");
    let server = Server::start(&world, "--repo copy");

    wait_until("it is not ready", || server.get("/readyz").status == 503);

    assert_has(server.get("/readyz").text(), "expired");
    assert!(gauge(&server, "signatures_expire_in_seconds").unwrap() <= 0);
}

#[test]
fn verify_and_mirror_warn_in_the_last_thirty_days() {
    let world = archive("one");
    for (lifetime, warns) in [("31d", false), ("29d", true)] {
        world.ok(&format!("key renew --lifetime {lifetime}"));

        for command in ["verify", "mirror repo --repo copy", "verify --repo copy"] {
            let notes = world.notes(command);
            assert_eq!(notes.contains("expire within 30 days"), warns, "{notes}");
        }
    }
}

/// Publishes a package of about this size, and gives the paths that serve it, its blob's first.
fn publish_of_size(world: &World, size: usize) -> [String; 3] {
    let content = noise(1, size);
    world.write(
        "in/big.zip",
        dos_package("big", "1", &[("BIN/BIG.DAT", &content)]),
    );
    world.ok("add --publish in");
    [
        world.blob_of("big"),
        "channels/stable/dos/big.zip".to_owned(),
        "repo/?a=pull&p=big".to_owned(),
    ]
}

/// Changes one byte in place. Like a failing disk, it leaves the file's length and time as they were.
fn rot(world: &World, blob: &str) {
    world.sh(&format!(
        "file=repo/public/{blob}; touch -r $file stamp; chmod u+w $file
        printf '\\0\\1' | dd of=$file bs=1 seek=500 conv=notrunc; touch -r stamp $file"
    ));
}

#[test]
#[ignore = "needs curl"]
fn a_rotten_blob_is_never_a_complete_good_response() {
    for size in [1000, 3 << 20] {
        for was_served_before in [false, true] {
            let world = World::new();
            let routes = publish_of_size(&world, size);
            let server = Server::start(&world, "");
            if was_served_before {
                server.ok(&format!("/{}", routes[0]));
            }

            rot(&world, &routes[0]);

            for route in &routes {
                let download = world.try_sh(&format!("curl -sf -o got '{}/{route}'", server.url));
                // A copy in memory from before the damage is as good as ever.
                let is_right = || world.hash("got") == world.hash("in/big.zip");
                assert!(download.code != Some(0) || is_right(), "{size} {route}");
            }
        }
    }
}

#[test]
fn a_rotten_blob_is_served_again_once_it_is_mended() {
    let world = World::new();
    let [blob, ..] = publish_of_size(&world, 3 << 20);
    world.ok("mirror repo --repo copy");
    let server = Server::start(&world, "");
    rot(&world, &blob);
    let route = format!("/{blob}");
    let part = server.request(&format!("GET {route}"), &["Range: bytes=400-599"], b"");
    assert_eq!(part.status, 500);

    world.ok("verify --repair-from copy");

    assert_eq!(server.ok(&route).body, world.read("in/big.zip"));
}
