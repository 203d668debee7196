//! Searching a large release just after it has been published.

use serde_json::Value;

use crate::support::{Action, Proxy, Server, World, assert_has, wait_until};

/// More bytes of records than a visitor is left to wait for.
const LARGE: usize = 600 << 10;

fn publish_large_release() -> World {
    let world = World::new();
    world.wordy_package("in/big.zip", LARGE);
    world.tcl_package("in/early", "early", "1.0", "");
    world.ok("add --repo repo --publish in");
    world
}

fn publish_another_package(world: &World) {
    world.tcl_package("late", "late", "1.0", "");
    world.ok("add --repo repo --publish late");
}

fn search(server: &Server, word: &str) -> Value {
    server.ok(&format!("/api/v1/search?q={word}")).json()
}

fn has_found(answer: &Value, name: &str) -> bool {
    answer["packages"][0]["name"] == name
}

#[test]
fn the_former_release_answers_and_says_so_while_the_new_one_is_indexed() {
    let world = publish_large_release();
    let origin = Server::start(&world, "--repo repo");
    let proxy = Proxy::new(&origin.url);
    let replica = Server::start(&world, &format!("--from {}", proxy.url));

    let first_index = origin.first_index("tcl");
    wait_until("the replica indexes unasked", || {
        proxy.count("GET", &first_index) > 0
    });
    let before = search(&replica, "early");
    assert_eq!(before["outdated"], false);

    // The replica learns of the new release, but never gets its records.
    publish_another_package(&world);
    let second_index = origin.first_index("tcl");
    let stalled = second_index.clone();
    proxy.disturb(usize::MAX, move |it| it.is("GET", &stalled), Action::Stall);
    wait_until("the replica starts on the new release", || {
        replica.ok("/api/v1/snapshots");
        proxy.count("GET", &second_index) > 0
    });

    let meanwhile = search(&replica, "early");
    assert!(has_found(&meanwhile, "early"));
    assert_eq!(meanwhile["outdated"], true);
    assert_eq!(meanwhile["snapshot"], before["snapshot"]);
    assert_has(
        replica.ok("/search?q=early").text(),
        "still from the one before",
    );
}

#[test]
fn a_search_never_passes_off_the_former_release_as_the_new_one() {
    let world = publish_large_release();
    let server = Server::start(&world, "--repo repo");

    publish_another_package(&world);
    wait_until("the new release is searched", || {
        let answer = search(&server, "late");
        assert_eq!(answer["outdated"], !has_found(&answer, "late"));
        answer["outdated"] == false
    });

    // A takedown holds from the next request on.
    world.ok("withdraw --repo repo tcl/early --reason mistake");
    assert!(!has_found(&search(&server, "early"), "early"));
}
