//! What the unit tests share.

use std::io::Cursor;

use oldstock_schemas::{Limits, RelPath};
use proptest::test_runner::{Config, RngSeed};

use crate::{Reading, Site, TarWriter, Tree, Unpacked};

/// Property tests try the same cases on every run, so that a failure is never luck.
pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1988),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) fn tree_of(
    files: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
) -> Unpacked<'static> {
    let mut bytes = Vec::new();
    let mut tar = TarWriter::new(&mut bytes);
    for (name, content) in files {
        tar.add(
            &name.as_ref().parse().unwrap(),
            content.as_ref().len() as u64,
            content.as_ref(),
        )
        .unwrap();
    }
    tar.finish().unwrap();
    Unpacked::open(
        "tree".to_owned(),
        Box::new(Cursor::new(bytes)),
        Box::new(Cursor::new(Vec::new())),
        &Limits::default(),
    )
    .unwrap()
}

/// Checks the first site at the top of a tree.
pub(crate) fn check_top(tree: &dyn Tree) -> Reading {
    let (root, limits) = (RelPath::default(), Limits::default());
    Site::find(tree, &root, &tree.list(&root).unwrap(), &limits)[0].check(tree, &limits)
}

/// All the findings of a reading, as one text.
pub(crate) fn findings(reading: &Reading) -> String {
    let errors = reading
        .errors
        .iter()
        .map(|error| format!("error {error}\n"));
    errors
        .chain(
            reading
                .warnings
                .iter()
                .map(|warning| format!("warning {warning}\n")),
        )
        .collect()
}
