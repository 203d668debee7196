//! Packages with details, and where those end up.

use serde_json::Value;

use crate::support::{World, files_of, zip_of};

/// Writes `in/NAME.zip`, a DOS package by "Author of NAME" whose keyword is `NAMEish`.
pub(super) fn write_package(world: &World, name: &str) {
    let lsm = format!(
        "Begin3\r\nVersion: 1\r\nDescription: A program\r\nAuthor: Author of {name}\r\n\
         Keywords: {name}ish\r\nEnd\r\n"
    );
    let path = format!("APPINFO/{}.LSM", name.to_uppercase());
    world.write(
        &format!("in/{name}.zip"),
        zip_of(&[(&path, lsm.as_bytes())]),
    );
}

/// A world that has published `dos/alpha` and `dos/beta`.
pub(super) fn published() -> World {
    let world = World::new();
    write_package(&world, "alpha");
    write_package(&world, "beta");
    world.ok("add --publish in");
    world
}

/// The author that a client with an empty cache is shown.
#[track_caller]
pub(super) fn author_shown(world: &World, source: &str, name: &str) -> Value {
    world.sh("rm -rf home/cache");
    world.json(&format!("show {source} {name}"))["details"]["authors"][0].take()
}

/// The files below a folder that hold some text.
pub(super) fn files_holding(world: &World, folder: &str, text: &str) -> Vec<String> {
    let mut files = files_of(&world.path(folder));
    files.retain(|_, bytes| String::from_utf8_lossy(bytes).contains(text));
    files.into_keys().collect()
}

/// The paths of the blobs that hold the details of packages.
pub(super) fn details_indexes(world: &World, public: &str) -> Vec<String> {
    files_holding(world, public, r#"[{"details":"#)
}

/// The paths of all blobs of details, lists included.
pub(super) fn details_blobs(world: &World, public: &str) -> Vec<String> {
    let mut blobs = files_holding(world, public, r#""parts":["#);
    blobs.extend(details_indexes(world, public));
    blobs
}

pub(super) fn remove_details(world: &World, public: &str) {
    for blob in details_blobs(world, public) {
        std::fs::remove_file(world.path(&format!("{public}/{blob}"))).unwrap();
    }
}

/// Changes an author's name in the only blob of details, and keeps its length.
pub(super) fn alter_details(world: &World, public: &str) {
    let [blob] = &details_indexes(world, public)[..] else {
        panic!("{public} should have one index of details");
    };
    let path = format!("{public}/{blob}");
    let altered = world.text(&path).replace("Author of", "Forger of");
    std::fs::remove_file(world.path(&path)).unwrap();
    world.write(&path, altered);
}
