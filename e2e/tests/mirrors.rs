//! Mirrors, and clients that have several.

use crate::support::{Mock, Server, World, answer, assert_has, dos_package, free_port, wait_until};

#[test]
fn locks_and_recipes_outlive_the_origin() {
    let world = World::new();
    let origin = Server::start(&world, "--add samples");
    let (from, id) = (
        format!("--from {}", origin.url),
        world.ok("snapshot create old"),
    );
    world.write("disk.toml", "[fuzix]\ngeometry = '8,200'\n");
    world.sh(&format!("oldstock publish old; oldstock install {from} --into first --lock my.lock hello greeting; oldstock image build disk.toml {from}"));
    world.write("samples/fuzix/Applications/motto/motto.sh", "changed");
    world.sh("oldstock remove hello; oldstock add --replace --publish samples/fuzix; oldstock key rotate root");
    let fingerprint = world.json("key")["fingerprint"].take();

    world.ok(&format!("mirror {} --repo near", origin.url));
    let near = Server::start(&world, "--repo near");
    world.ok(&format!("mirror {} --repo far", near.url));
    drop((origin, near));
    world.sh("rm -r repo near home samples; oldstock gc --repo far --grace 0; oldstock verify --repo far");
    assert!(world.tree("far/keys").is_empty());

    let far = Server::start(&world, "--repo far");
    let from = format!(
        "--from {} --trust {}",
        far.url,
        fingerprint.as_str().unwrap()
    );
    world.ok(&format!("sync {from} --lock my.lock --into second"));
    assert_eq!(world.tree("second"), world.tree("first"));
    for input in [
        "disk.dsk.lock".to_owned(),
        "disk.toml --snapshot old".to_owned(),
        format!("disk.toml --snapshot {id}"),
    ] {
        world.ok(&format!("image build {from} {input} -o again.dsk"));
        assert_eq!(world.hash("again.dsk"), world.hash("disk.dsk"), "{input}");
    }
    world.fails("publish old --repo far", "mirror");
}

#[test]
fn a_mirror_switches_only_when_complete_and_fetches_only_what_is_missing() {
    let world = World::published();
    let (site, mirror) = (Mock::honest(world.path("repo/public")), |site: &Mock| {
        format!("mirror {} --repo copy", site.url)
    });
    world.ok(&mirror(&site));
    world.write("new.zip", dos_package("new", "1", &[]));
    world.ok("add --publish new.zip");
    let blob = world.blob_of("new");
    let lacking = Mock::new(world.path("repo/public"), move |request, right| {
        if request.path == blob {
            answer("404 Gone", b"")
        } else {
            right
        }
    });
    world.fails(&mirror(&lacking), "404");
    assert_eq!(world.names("list --from copy").len(), 12);
    world.ok(&mirror(&site));
    assert_eq!(world.names("list --repo copy").len(), 13);
    world.fails("mirror samples --repo other", "oldstock add");
    assert!(
        site.requests("blobs/")
            .iter()
            .all(|request| request.attempt == 0)
    );
}

#[test]
fn a_mirror_can_take_one_channel() {
    let world = World::published();
    world.sh("oldstock snapshot filter stable small --ecosystem apl; oldstock publish small --channel apl
        oldstock mirror repo --repo copy --channel apl; oldstock verify --repo copy");
    assert_eq!(world.names("list --from copy --channel apl").len(), 2);
    assert!(!world.has(&format!("copy/public/{}", world.blob_of("hello"))));
}

#[test]
fn a_serving_mirror_follows_its_origin_and_fetches_a_blob_once() {
    let world = World::published();
    let origin = Mock::new(world.path("repo/public"), |_, right| {
        std::thread::sleep(std::time::Duration::from_millis(50));
        right
    });
    let (mirror, blob) = (
        Server::start(
            &world,
            &format!(
                "--repo copy --mirror {} --on-demand --interval 1s",
                origin.url
            ),
        ),
        world.blob_of("hello"),
    );
    assert!(origin.requests(&blob).is_empty());
    std::thread::scope(|scope| {
        for path in [
            format!("/{blob}"),
            "/channels/stable/dos/hello.zip".to_owned(),
        ]
        .into_iter()
        .cycle()
        .take(8)
        {
            let (mirror, world) = (&mirror, &world);
            scope.spawn(move || {
                assert_eq!(mirror.ok(&path).body, world.read("samples/dos/hello.zip"))
            });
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
    let blob = world.blob_of("hello");
    let liar = Mock::new(world.path("repo/public"), move |request, mut answer| {
        *answer.last_mut().unwrap() ^= u8::from(request.path == blob);
        answer
    });
    let sources = format!(
        "--from http://127.0.0.1:{} --from {} --from repo",
        free_port(),
        liar.url
    );
    assert_has(
        world.notes(&format!("fetch {sources} hello")),
        "moving on to repo",
    );
    assert_eq!(world.read("hello.zip"), world.read("samples/dos/hello.zip"));
}
