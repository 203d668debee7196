//! What the unit tests share.

use std::io::Cursor;

use oldstock_schemas::{
    BlobRef, Dependency, Facts, Limits, Need, Package, RelPath, Sha256, Snapshot, Withdrawal,
    Withdrawals,
};
use proptest::test_runner::{Config, RngSeed};

use crate::{PackageSet, Reading, Release, Site, TarWriter, Tree, Unpacked};

/// Property tests try the same cases on every run, so that a failure is never luck.
pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1988),
        failure_persistence: None,
        ..Config::default()
    }
}

/// A tree in memory, from paths and their content.
pub(crate) fn tree_of(
    files: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
) -> Unpacked<'static> {
    let mut bytes = Vec::new();
    let mut tar = TarWriter::new(&mut bytes);
    for (name, content) in files {
        let path = name.as_ref().parse().unwrap();
        let content = content.as_ref();
        tar.add(&path, content.len() as u64, content).unwrap();
    }
    tar.finish().unwrap();

    let input = Box::new(Cursor::new(bytes));
    let scratch = Box::new(Cursor::new(Vec::new()));
    Unpacked::open("tree".to_owned(), input, scratch, &Limits::default()).unwrap()
}

/// Checks the first site at the top of a tree.
pub(crate) fn check_top(tree: &dyn Tree) -> Reading {
    let root = RelPath::default();
    let limits = Limits::default();
    let sites = Site::find(tree, &root, &tree.list(&root).unwrap(), &limits);
    sites[0].check(tree, &limits)
}

/// All the findings of a reading, as one text.
pub(crate) fn findings(reading: &Reading) -> String {
    let mut text = String::new();
    for error in &reading.errors {
        text += &format!("error {error}\n");
    }
    for warning in &reading.warnings {
        text += &format!("warning {warning}\n");
    }
    text
}

/// A record with empty facts, and a hash that follows from its name and version.
pub(crate) fn record(ecosystem: &str, name: &str, version: &str) -> Package {
    let mut package = Package::new(
        ecosystem.parse().unwrap(),
        name.parse().unwrap(),
        version.parse().unwrap(),
        Facts::of(&serde_json::json!({})).unwrap(),
    );
    package.sha256 = Sha256::of(format!("{name} {version}").as_bytes());
    package
}

pub(crate) fn dependency(name: &str, constraint: &str, need: Need) -> Dependency {
    Dependency::new(name.parse().unwrap(), constraint.to_owned(), need)
}

/// A release with no images.
pub(crate) fn release_of(packages: &[Package]) -> Release {
    Release {
        blob: BlobRef::of(b"snapshot"),
        snapshot: Snapshot::default(),
        packages: PackageSet::new(packages.to_vec()),
        withdrawn: Withdrawals::default(),
        is_part: false,
    }
}

/// The notice that takes a package down, for the reason `no licence`.
pub(crate) fn notice_about(package: &Package) -> Withdrawal {
    Withdrawal::new(
        package.ecosystem.clone(),
        package.name.clone(),
        package.version.clone(),
        package.sha256,
        "no licence".parse().unwrap(),
        "2001-02-03T04:05:06Z".to_owned(),
    )
}
