//! Small archives of DOS packages, and what they offer.

use crate::support::{World, dos_package};

/// Writes `in/NAME.zip`, whose one program holds its name and version.
pub(super) fn write_package(world: &World, name: &str, version: &str) {
    let path = format!("PROGS/{0}/{0}.COM", name.to_uppercase());
    let content = format!("{name} {version}");
    let package = dos_package(name, version, &[(&path, content.as_bytes())]);
    world.write(&format!("in/{name}.zip"), package);
}

/// Adds version 1 of each name to `in/`, publishes that folder, and gives the snapshot's ID.
pub(super) fn publish(world: &World, names: &str) -> String {
    for name in names.split(' ') {
        write_package(world, name, "1");
    }
    world.ok("add --publish in")
}

/// A repository that has published version 1 of each name.
pub(super) fn archive(names: &str) -> World {
    let world = World::new();
    publish(&world, names);
    world
}

/// The names that `list` gives with these arguments.
#[track_caller]
pub(super) fn listed(world: &World, arguments: &str) -> Vec<String> {
    strings(&world.json(&format!("list {arguments}")), "name")
}

/// The names in the channel `stable` of `repo`.
#[track_caller]
pub(super) fn stable(world: &World) -> Vec<String> {
    listed(world, "--from repo")
}

/// The names of a repository's snapshots, oldest first.
#[track_caller]
pub(super) fn snapshots(world: &World, repository: &str) -> Vec<String> {
    let rows = world.json(&format!("snapshot list --repo {repository}"));
    strings(&rows, "name")
}

/// One field of each object in an array.
#[track_caller]
pub(super) fn strings(rows: &serde_json::Value, field: &str) -> Vec<String> {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| row[field].as_str().unwrap().to_owned())
        .collect()
}

/// The files below a folder that have this SHA-256.
pub(super) fn copies_of(world: &World, hash: &str, folder: &str) -> Vec<String> {
    let mut files = world.tree(folder);
    files.retain(|_, found| found == hash);
    files.into_keys().collect()
}
