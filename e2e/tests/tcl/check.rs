//! What `check` tells the author of a Tcl folder.

use crate::support::{World, assert_has};

#[test]
fn an_empty_index_is_said_to_register_nothing() {
    let world = World::new();
    world.write("draft/pkgIndex.tcl", "");

    let message = world.run("check draft").failed();

    assert_has(&message, "draft: its index registers no package");
    assert_has(&message, "pkgIndex.tcl or teapot.txt registers a package");
}
