//! A withdrawn package leaves every place that the keeper can reach.

use super::common::{archive, copies_of, listed, stable, strings};
use crate::support::{PROJECT, Server, World, assert_has, wait_until};

const REASON: &str = "asked-by-its-author";
const WITHDRAW: &str = "withdraw dos/gone --reason asked-by-its-author";

/// The packages `gone` and `kept` in the snapshot `first`, with an image of each.
struct Archive {
    world: World,
    id: String,
    package: String,
    image: String,
}

impl Archive {
    fn new() -> Self {
        let world = archive("gone kept");
        for name in ["gone", "kept"] {
            let recipe = format!(
                "name = \"{name}.img\"\n[dos]\npackages = [\"{name}\"]\nmedia = \"360k\"\n"
            );
            world.write(&format!("{name}.toml"), recipe);
        }
        let id = world.ok("snapshot create first --image gone.toml --image kept.toml");
        world.sh("oldstock publish first; oldstock image build gone.toml");

        Self {
            id,
            package: world.hash("in/gone.zip"),
            image: world.hash("gone.img"),
            world,
        }
    }

    /// The files below a folder that are the package or its image.
    fn traces_in(&self, folder: &str) -> Vec<String> {
        let mut found = copies_of(&self.world, &self.package, folder);
        found.extend(copies_of(&self.world, &self.image, folder));
        found
    }

    /// Every path at which a server gives out the package or its image.
    fn routes(&self) -> Vec<String> {
        let mut routes = vec!["/repo/?a=pull&p=gone".to_owned()];
        for hash in [&self.package, &self.image] {
            routes.push(format!("/blobs/sha256/{}/{hash}", &hash[..2]));
        }
        for release in ["channels/stable", "snapshots/first"] {
            routes.push(format!("/{release}/dos/gone.zip"));
            routes.push(format!("/{release}/images/gone.img"));
        }
        routes
    }

    /// Fills the server's caches.
    fn assert_served(&self, server: &Server) {
        for route in self.routes() {
            server.ok(&route);
        }
        assert_has(server.ok("/channels/stable/dos/index.lst").text(), "gone");
    }

    fn assert_gone(&self, server: &Server) {
        wait_until("the server has seen the notice", || {
            server.get("/channels/stable/dos/gone.zip").status == 410
        });
        for route in self.routes() {
            let answer = server.get(&route);
            assert_eq!(answer.status, 410, "{route}");
            assert_has(answer.text(), REASON);
        }

        for list in ["dos/index.lst", "dos/index.txt", "SHA256SUMS"] {
            let text = server.ok(&format!("/snapshots/first/{list}")).text();
            assert_has(&text, "kept");
            assert!(!text.contains("gone"), "{list}: {text}");
        }
        server.ok("/channels/stable/dos/kept.zip");
        server.ok("/channels/stable/images/kept.img");
    }
}

#[test]
fn the_bytes_leave_public_and_the_snapshot_keeps_its_id_and_the_rest() {
    let archive = Archive::new();
    let world = &archive.world;
    assert_eq!(archive.traces_in("repo/public").len(), 2);

    assert_has(world.notes(WITHDRAW), "with the image gone.img");

    assert_eq!(archive.traces_in("repo/public"), [""; 0]);
    assert_eq!(world.json("snapshot show first")["id"], archive.id);
    assert_eq!(stable(world), ["kept"]);
    world.sh("oldstock install --into c kept; oldstock image get kept.img; oldstock verify");
}

#[test]
fn a_repack_goes_with_its_package() {
    let world = World::new();
    let members: [(&str, &[u8]); 1] = [("APPINFO/OLD.LSM", b"version: 1\r\ndescription: old\r\n")];
    let imploded = crate::support::old_zip_of(&members, crate::support::OldMethod::Implode);
    world.write("in/old.zip", imploded);
    world.ok("add --publish in");
    let server = Server::start(&world, "");
    let repack = crate::support::sha256(&server.ok("/channels/stable/dos/old.zip").body);
    assert_ne!(repack, world.hash("in/old.zip"));
    assert_eq!(copies_of(&world, &repack, "repo/public").len(), 1);

    world.ok("withdraw old --reason why");

    assert_eq!(copies_of(&world, &repack, "repo/public"), [""; 0]);
}

#[test]
fn clients_print_the_reason() {
    let archive = Archive::new();
    let world = &archive.world;
    world.sh("oldstock install --into c gone --lock c.lock; rm -r home/cache");

    world.ok(WITHDRAW);

    for command in [
        "install --into d gone",
        "install --into d gone --snapshot first",
        "show gone",
        "fetch gone",
        "image get gone.img -o again.img",
        "image verify gone.img",
        "image build gone.toml -o again.img",
        "image build gone.img.lock -o again.img",
        "sync --lock c.lock --into d",
    ] {
        let outcome = world.run(command);
        assert_eq!(outcome.code, Some(1), "{command}");
        assert!(outcome.stderr.contains(REASON), "{command}: {outcome:?}");
    }
    assert_has(world.notes("upgrade --into c"), REASON);
}

#[test]
fn a_running_server_stops_at_once() {
    let archive = Archive::new();
    let server = Server::start(&archive.world, "");
    archive.assert_served(&server);

    archive.world.ok(WITHDRAW);

    assert_eq!(server.get(&archive.routes()[1]).status, 410);
    archive.assert_gone(&server);
}

#[test]
fn an_image_that_the_server_has_built_is_not_given_out_again() {
    let archive = Archive::new();
    let server = Server::start(&archive.world, "");
    let recipe = archive.world.read("gone.toml");
    let build = || server.request("POST /api/v1/images", &[], &recipe);
    assert_eq!(build().status, 200);

    archive.world.ok(WITHDRAW);

    assert_eq!(build().status, 410);
    assert_eq!(archive.traces_in("repo/tmp"), [""; 0]);
    assert_eq!(archive.traces_in("repo/cache"), [""; 0]);
}

#[test]
fn a_serving_mirror_follows_and_keeps_the_bytes_outside_public() {
    for flag in ["", "--on-demand"] {
        let archive = Archive::new();
        let arguments = format!("--repo copy --mirror repo --interval 100ms {flag}");
        let server = Server::start(&archive.world, &arguments);
        archive.assert_served(&server);

        archive.world.ok(WITHDRAW);

        archive.assert_gone(&server);
        wait_until("the bytes have moved", || {
            archive.traces_in("copy/withdrawn").len() == 2
        });
        assert_eq!(archive.traces_in("copy/public"), [""; 0]);
    }
}

#[test]
fn a_replica_follows_and_clears_its_cache() {
    let archive = Archive::new();
    let origin = Server::start(&archive.world, "");
    let mut command = archive
        .world
        .command(&format!("serve --from {}", origin.url));
    let replica = Server::of(command.env("OLDSTOCK_HOME", "replica"));
    archive.assert_served(&replica);
    assert_eq!(archive.traces_in("replica").len(), 2);

    archive.world.ok(WITHDRAW);

    archive.assert_gone(&replica);
    assert_eq!(archive.traces_in("replica"), [""; 0]);
}

#[test]
fn a_static_copy_follows() {
    let archive = Archive::new();
    let world = &archive.world;
    world.ok("publish stable --to site");
    assert!(world.has("site/channels/stable/dos/gone.zip"));

    world.ok(WITHDRAW);
    world.ok("publish stable --to site");

    assert_eq!(archive.traces_in("site"), [""; 0]);
    assert!(
        !world
            .text("site/snapshots/first/dos/index.lst")
            .contains("gone")
    );
    world.fails("install --from site --into c gone", REASON);
}

#[test]
fn a_new_mirror_a_bundle_and_its_import_do_without_it() {
    let archive = Archive::new();
    let world = &archive.world;
    world.ok(WITHDRAW);

    world.sh("oldstock mirror repo --repo copy; oldstock verify --repo copy");
    assert_has(world.notes("export first -o first.tar"), REASON);
    assert_eq!(
        world.ok("import first.tar --repo other --publish"),
        archive.id
    );
    world.ok("verify --repo other");

    for repository in ["copy", "other"] {
        assert_eq!(archive.traces_in(repository), [""; 0]);
        assert_eq!(listed(world, &format!("--from {repository}")), ["kept"]);
        world.fails(
            &format!("install --from {repository} --into c gone"),
            REASON,
        );
    }
}

#[test]
fn nothing_brings_it_back_unasked() {
    let archive = Archive::new();
    let world = &archive.world;
    world.sh("oldstock export first -o before.tar; oldstock mirror repo --repo stale");
    world.ok(WITHDRAW);

    assert_has(world.notes("add --publish in"), REASON);
    world.sh("oldstock import before.tar --name again --publish
        oldstock verify --repair-from stale
        oldstock reset first; oldstock publish");

    assert_eq!(archive.traces_in("repo/public"), [""; 0]);
    assert_eq!(stable(world), ["kept"]);
}

#[test]
fn lifting_brings_it_back_everywhere() {
    let archive = Archive::new();
    let world = &archive.world;
    let server = Server::start(world, "");
    let update = "oldstock mirror repo --repo copy; oldstock publish stable --to site";
    world.ok(WITHDRAW);
    world.sh(update);
    archive.assert_gone(&server);
    assert_eq!(strings(&world.json("withdraw --list"), "reason"), [REASON]);

    world.sh("oldstock gc --grace 0; oldstock withdraw --lift gone");
    world.sh(update);

    archive.assert_served(&server);
    for source in ["repo", "copy", "site"] {
        world.sh("rm -rf home/cache");
        world.ok(&format!("install --from {source} --into to-{source} gone"));
    }
    world.ok("publish");
    assert_eq!(stable(world), ["gone", "kept"]);
}

#[test]
fn a_dry_run_takes_nothing_down() {
    let archive = Archive::new();
    let before = archive.world.tree("repo/public");

    let notes = archive.world.notes(&format!("{WITHDRAW} --dry-run"));

    assert_has(notes, "Would withdraw dos/gone 1");
    assert_eq!(archive.world.tree("repo/public"), before);
}

#[test]
fn a_ready_made_image_is_named_and_can_be_taken_down_by_itself() {
    let archive = Archive::new();
    let world = &archive.world;
    world.write("ready.img", "who knows what is in here");
    world.sh("oldstock snapshot create second --image ready.img; oldstock publish second");

    assert_has(world.notes(WITHDRAW), "ready.img");
    world.ok("withdraw images/ready.img --reason holds-it");

    assert_eq!(
        copies_of(world, &world.hash("ready.img"), "repo/public"),
        [""; 0]
    );
    world.fails("image get ready.img -o again.img", "holds-it");
}

#[test]
fn a_carried_over_image_that_holds_a_removed_package_is_named() {
    let archive = Archive::new();
    archive.world.ok("remove gone");

    assert_has(
        archive.world.notes("publish"),
        "the image gone.img is carried over, and still holds dos/gone",
    );
}

#[test]
fn a_reason_stays_text_on_pages() {
    let world = archive("gone kept");
    let server = Server::start(&world, "");

    world.sh("oldstock withdraw gone --reason '<script>alert(1)</script>'");

    let page = server.get("/packages/dos/gone");
    assert_eq!(page.status, 410);
    assert_has(page.text(), "&lt;script&gt;");
}

#[test]
#[ignore = "needs python-tuf"]
fn python_tuf_accepts_a_notice_in_any_script() {
    let archive = Archive::new();
    let world = &archive.world;
    let server = Server::start(world, "");

    world.sh("oldstock withdraw gone --reason 'Cafe\u{301} \"zażółć\" \\ 日本'");

    let client = format!(
        "python3 '{PROJECT}/e2e/tests/tuf_client.py' {} repo/public/tuf/1.root.json state",
        server.url
    );
    assert_eq!(world.sh(&client), archive.id);
}

#[test]
fn an_import_names_a_takedown_of_what_the_repository_already_has() {
    let archive = Archive::new();
    let world = &archive.world;
    world
        .sh("oldstock export first -o first.tar; oldstock import first.tar --repo other --publish");
    world.ok(WITHDRAW);
    world.sh(
        "oldstock snapshot create second; oldstock export first -o again.tar
        oldstock export second --since first -o update.tar",
    );

    for bundle in ["again.tar", "update.tar"] {
        let notes = world.notes(&format!("import {bundle} --repo other"));
        assert_has(&notes, "dos/gone 1 is still given out here");
        assert_has(&notes, REASON);
    }
}
