//! What a mirror of only some channels or ecosystems tells its users.

use crate::support::{Server, World, assert_has};

#[test]
fn a_channel_that_is_listed_but_not_held_is_explained() {
    let world = World::new();
    world.ok("add --publish samples/tcl");
    world.ok("add --publish --channel testing samples/apl");
    world.ok("mirror repo --repo copy --channel stable");
    let server = Server::start(&world, "--repo copy");

    for source in ["copy", &server.url] {
        let list = format!("list --from {source} --channel testing");
        let message = world.run(&list).failed();
        assert_has(&message, "lists this release but does not hold it");
        assert_has(&message, "name the origin or a full mirror with --from");
    }
}

#[test]
fn the_home_page_has_the_fdnpkg_line_only_where_dos_is_held() {
    let world = World::published();

    for (ecosystem, has_line) in [("dos", true), ("tcl", false)] {
        world.ok(&format!(
            "mirror repo --repo {ecosystem} --ecosystem {ecosystem}"
        ));
        let server = Server::start(&world, &format!("--repo {ecosystem}"));
        assert_eq!(server.ok("/").text().contains("FDNPKG.CFG"), has_line);
    }
}
