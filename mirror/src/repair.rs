//! Mending a repository from another copy.

use std::collections::BTreeSet;

use oldstock_client::{Expiry, Source};
use oldstock_indexer::{Repository, VerifyReport};
use oldstock_schemas::{BlobRef, Error, Result};

use crate::sources::require_same_root;

fn repair_metadata(repository: &Repository, source: &Source) -> Result<()> {
    let _lock = repository.lock_metadata()?;
    let signed = source.newest_signed(Expiry::Ignore)?;
    require_same_root(repository, &signed)?;
    repository.adopt_metadata(&signed.roots, &signed.files, &signed.published)
}

/// Verifies a repository, and mends from `source` what that can supply. Gives the number mended, and what is still wrong.
pub fn repair(repository: &Repository, source: &Source) -> Result<(usize, VerifyReport)> {
    let mut report = repository.verify()?;
    let mut mended = 0;
    let mut failures = Vec::new();
    if !report.errors.is_empty() {
        // A repository that may only be read is refused here, before its blobs are tried one by one.
        drop(repository.lock_metadata()?);
    }

    if report.metadata_fault.is_some() {
        match repair_metadata(repository, source) {
            Ok(()) => mended += 1,
            Err(error) => failures.push(error),
        }
        report = repository.verify()?;
    }

    // A mended index may name further blobs that are broken.
    let mut tried = BTreeSet::new();
    loop {
        let untried: Vec<BlobRef> = report
            .broken
            .iter()
            .copied()
            .filter(|blob| tried.insert(*blob))
            .collect();
        if untried.is_empty() {
            break;
        }

        let hold = repository.hold_blobs()?;
        match source.fetch_each(&untried) {
            Ok(missing) => {
                mended += untried.len() - missing.len();
                failures.extend(missing.into_iter().map(|(_, error)| error));
            }
            Err(error) => failures.push(error),
        }
        drop(hold);
        report = repository.verify()?;
    }

    for failure in failures.into_iter().flat_map(Error::split) {
        report.warnings.push(failure.at("cannot repair from"));
    }
    Ok((mended, report))
}
