//! A release of a few packages that is cut into as many indexes as a large one.

use crate::support::{Mock, World, dos_package, files_of, sha256};

/// How many packages of each ecosystem only serve to cut its indexes.
pub(super) const FILLERS: usize = 5;

/// The first name after `prefix` whose hash begins with ten zero bits, so that an index starts at it.
pub(super) fn cutting_name(prefix: &str) -> String {
    let starts_an_index = |name: &String| sha256(name.as_bytes()).as_str() < "004";
    let mut names = (0..).map(|number| format!("{prefix}{number}"));
    names.find(starts_an_index).unwrap()
}

pub(super) fn write_dos(world: &World, name: &str, version: &str, file: &str) {
    let package = dos_package(name, version, &[(file, name.as_bytes())]);
    world.write(&format!("in/{name}-{version}.zip"), package);
}

/// Publishes `dos/bell`, and `tcl/app`, which needs a name that only `tcl/kit` provides.
pub(super) fn published() -> World {
    let world = World::new();
    let prefixes: [&str; FILLERS] = ["c", "f", "m", "p", "t"];
    for prefix in prefixes {
        let name = cutting_name(prefix);
        write_dos(&world, &name, "1", &format!("PROGS/{name}.TXT"));
        world.tcl_package(&format!("in/{name}"), &name, "1", "");
    }

    write_dos(&world, "bell", "1", "PROGS/BELL.TXT");
    world.tcl_package("in/app", "app", "1", "package require zip");
    world.tcl_package("in/kit", "kit", "1", "");
    world.sh("echo 'package ifneeded zip 2 {package provide zip 2}' >>in/kit/pkgIndex.tcl");
    world.ok("add --publish in");
    world
}

fn blobs_starting_with(world: &World, public: &str, starts: &[&str]) -> Vec<String> {
    let mut files = files_of(&world.path(public));
    files.retain(|_, bytes| starts.iter().any(|it| bytes.starts_with(it.as_bytes())));
    files.into_keys().collect()
}

const LIST: &str = r#"{"ecosystems":"#;
const SHARD: &str = r#"{"aliases":"#;

pub(super) fn lookup_blobs(world: &World, public: &str) -> Vec<String> {
    blobs_starting_with(world, public, &[LIST, SHARD])
}

/// The path of the only shard of aliases.
pub(super) fn shard(world: &World, public: &str) -> String {
    let [shard] = &blobs_starting_with(world, public, &[SHARD])[..] else {
        panic!("{public} should have one shard of aliases");
    };
    format!("{public}/{shard}")
}

pub(super) fn remove_lookups(world: &World, public: &str) {
    for blob in lookup_blobs(world, public) {
        std::fs::remove_file(world.path(&format!("{public}/{blob}"))).unwrap();
    }
}

/// Changes the only alias, and keeps the length of its shard.
pub(super) fn alter_alias(world: &World, public: &str) {
    let path = shard(world, public);
    let altered = world.text(&path).replace("zip", "zap");
    std::fs::remove_file(world.path(&path)).unwrap();
    world.write(&path, altered);
}

/// The indexes of the first release: one before the first cut of each ecosystem, and one after each cut.
pub(super) const ALL_INDEXES: usize = 2 * (FILLERS + 1);

/// Those of `app`, of `kit`, and the one in which a package called `zip` would be.
pub(super) const INDEXES_FOR_APP: usize = 3;

/// The number of indexes in the client's cache.
pub(super) fn cached_indexes(world: &World) -> usize {
    let mut files = files_of(&world.path("home/cache"));
    files.retain(|_, bytes| {
        let is_details = bytes.starts_with(br#"{"format":1,"packages":[{"details""#);
        bytes.starts_with(br#"{"format":1,"packages":"#) && !is_details
    });
    files.len()
}

/// Installs `tcl/app` with an empty cache, and gives the number of indexes that were fetched for it.
#[track_caller]
pub(super) fn indexes_to_install(world: &World, source: &str) -> usize {
    world.sh("rm -rf home/cache lib");
    let changes = world.ok(&format!("install --from {source} --into lib tcl/app"));
    assert!(changes.contains("tcl/kit 1"), "{changes}");
    cached_indexes(world)
}

pub(super) fn host(world: &World) -> Mock {
    Mock::honest(world.path("repo/public"))
}
