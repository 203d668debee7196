//! Running a command for a snapshot, and the repositories that the cases start from.

use crate::support::{World, dos_package};

/// Runs `oldstock`, and gives its exit code, stdout and stderr with the parts that vary replaced.
pub(super) fn output(world: &World, arguments: &str) -> String {
    let outcome = world.run(arguments);
    let mut text = format!("exit code: {}\n", outcome.code.unwrap());
    for (name, printed) in [("stdout", outcome.stdout), ("stderr", outcome.stderr)] {
        if !printed.is_empty() {
            text += &format!("--- {name}\n{printed}");
        }
    }

    let folder = world.path("").canonicalize().unwrap();
    text = text.replace(folder.to_str().unwrap(), "[TEMP]");

    // Each repository has new keys. Other hashes follow from the samples, and stay as they are.
    for (repository, label) in [("repo", "[FINGERPRINT]"), ("other", "[OTHER FINGERPRINT]")] {
        if world.has(&format!("{repository}/keys")) {
            let key = world.json(&format!("key --repo {repository}"));
            text = text.replace(key["fingerprint"].as_str().unwrap(), label);
        }
    }

    text = replace_shape(&text, "####-##-##T##:##:##Z", "[TIME]");
    // The ports that the system hands out have five digits.
    replace_shape(&text, "127.0.0.1:#####", "127.0.0.1:[PORT]")
}

/// Replaces each part of `text` that is like `shape`, in which `#` stands for any digit.
fn replace_shape(text: &str, shape: &str, replacement: &str) -> String {
    // Every character keeps its length, so offsets in `masked` hold for `text` too.
    let mask = |text: &str| text.replace(|character: char| character.is_ascii_digit(), "#");
    let masked = mask(text);

    let mut replaced = text.to_owned();
    for (start, found) in masked.rmatch_indices(&mask(shape)) {
        replaced.replace_range(start..start + found.len(), replacement);
    }
    replaced
}

/// A world that has published the two Tcl samples, `greeting` and `shout`, as the snapshot `one`.
pub(super) fn published_tcl() -> World {
    let world = World::new();
    world.ok("add samples/tcl");
    world.ok("snapshot create one");
    world.ok("publish one");
    world
}

/// Changes the working set: `shout` gets a newer version in place of its own, and `extra` is new.
pub(super) fn change_packages(world: &World) {
    world.tcl_package("new/shout", "shout", "1.1", "");
    world.write("new/extra.zip", dos_package("extra", "1", &[]));
    world.ok("remove shout");
    world.ok("add new");
}

/// A world whose channel has moved on from the snapshot `one` to `two`, with [`change_packages`].
pub(super) fn published_twice() -> World {
    let world = published_tcl();
    change_packages(&world);
    world.ok("snapshot create two");
    world.ok("publish two");
    world
}
