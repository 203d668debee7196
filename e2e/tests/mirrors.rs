//! Mirrors, and clients that have several.

use std::time::Duration;

use crate::support::{Mock, Server, World, answer, assert_has, dos_package, free_port, wait_until};

#[test]
fn locks_and_recipes_outlive_the_origin() {
    let world = World::new();
    let origin = Server::start(&world, "--add samples");
    let old_id = world.ok("snapshot create old");
    world.ok("publish old");

    // A user installs packages and builds an image from that release.
    let from = format!("--from {}", origin.url);
    world.write("disk.toml", "[fuzix]\ngeometry = '8,200'\n");
    world.ok(&format!(
        "install {from} --into first --lock my.lock hello greeting"
    ));
    world.ok(&format!("image build disk.toml {from}"));

    // The origin moves on to other packages and another key.
    world.write("samples/fuzix/Applications/motto/motto.sh", "changed");
    world.ok("remove hello");
    world.ok("add --replace --publish samples/fuzix");
    world.ok("key rotate root");
    let key = world.json("key");
    let fingerprint = key["fingerprint"].as_str().unwrap();

    // Then all is lost but a mirror of a mirror.
    world.ok(&format!("mirror {} --repo near", origin.url));
    let near = Server::start(&world, "--repo near");
    world.ok(&format!("mirror {} --repo far", near.url));
    drop(origin);
    drop(near);
    world.sh("rm -r repo near home samples");
    world.ok("gc --repo far --grace 0");
    world.ok("verify --repo far");
    assert!(world.tree("far/keys").is_empty());

    let far = Server::start(&world, "--repo far");
    let from = format!("--from {} --trust {fingerprint}", far.url);
    world.ok(&format!("sync {from} --lock my.lock --into second"));
    assert_eq!(world.tree("second"), world.tree("first"));

    let recipe_by_id = format!("disk.toml --snapshot {old_id}");
    for input in ["disk.dsk.lock", "disk.toml --snapshot old", &recipe_by_id] {
        world.ok(&format!("image build {from} {input} -o again.dsk"));
        assert_eq!(world.hash("again.dsk"), world.hash("disk.dsk"), "{input}");
    }

    world.fails("publish old --repo far", "mirror");
}

#[test]
fn a_mirror_switches_only_when_complete_and_fetches_only_what_is_missing() {
    let world = World::published();
    let site = Mock::honest(world.path("repo/public"));
    let mirror_site = format!("mirror {} --repo copy", site.url);
    world.ok(&mirror_site);

    world.write("new.zip", dos_package("new", "1", &[]));
    world.ok("add --publish new.zip");
    let new_blob = world.blob_of("new");
    let lacking = Mock::new(world.path("repo/public"), move |request, right| {
        if request.path == new_blob {
            answer("404 Gone", b"")
        } else {
            right
        }
    });
    world.fails(&format!("mirror {} --repo copy", lacking.url), "404");
    assert_eq!(world.names("list --from copy").len(), 12);

    world.ok(&mirror_site);
    assert_eq!(world.names("list --repo copy").len(), 13);
    for request in site.requests("blobs/") {
        assert_eq!(request.attempt, 0, "{} was fetched again", request.path);
    }
}

#[test]
fn a_folder_of_packages_is_for_add_and_not_for_mirror() {
    World::new().fails("mirror samples --repo other", "oldstock add");
}

#[test]
fn a_mirror_can_take_one_channel() {
    let world = World::published();
    world.ok("snapshot filter stable small --ecosystem apl");
    world.ok("publish small --channel apl");

    world.ok("mirror repo --repo copy --channel apl");

    world.ok("verify --repo copy");
    assert_eq!(world.names("list --from copy --channel apl").len(), 2);
    assert!(!world.has(&format!("copy/public/{}", world.blob_of("hello"))));
}

#[test]
fn a_serving_mirror_follows_its_origin_and_fetches_a_blob_once() {
    let world = World::published();
    // The origin is slow, so that requests to the mirror overlap while it fetches.
    let origin = Mock::new(world.path("repo/public"), |_, right| {
        std::thread::sleep(Duration::from_millis(50));
        right
    });
    let flags = format!(
        "--repo copy --mirror {} --on-demand --interval 1s",
        origin.url
    );
    let mirror = Server::start(&world, &flags);

    let blob = world.blob_of("hello");
    assert!(origin.requests(&blob).is_empty());

    let package = world.read("samples/dos/hello.zip");
    let by_hash = format!("/{blob}");
    let by_name = "/channels/stable/dos/hello.zip";
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(mirror.ok(&by_hash).body, package));
            scope.spawn(|| assert_eq!(mirror.ok(by_name).body, package));
        }
    });
    assert_eq!(origin.requests(&blob).len(), 1);

    world.write("new.zip", dos_package("new", "1", &[]));
    world.ok("add --publish new.zip");
    wait_until("the mirror has the new package", || {
        mirror.get("/channels/stable/dos/new.zip").status == 200
    });
    world.ok("verify --repo copy");
}

#[test]
fn a_client_moves_on_from_a_mirror_that_is_down_or_lies() {
    let world = World::published();
    let down = format!("http://127.0.0.1:{}", free_port());
    let blob = world.blob_of("hello");
    let liar = Mock::new(world.path("repo/public"), move |request, mut answer| {
        if request.path == blob {
            *answer.last_mut().unwrap() ^= 1;
        }
        answer
    });

    let fetch = format!("fetch --from {down} --from {} --from repo hello", liar.url);
    assert_has(world.notes(&fetch), "moving on to repo");
    assert_eq!(world.read("hello.zip"), world.read("samples/dos/hello.zip"));
}
