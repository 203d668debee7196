//! Reading packages with no repository: as a source to install from, or for an author to check.

use std::path::Path;
use std::sync::atomic::AtomicUsize;

use oldstock_schemas::{
    BlobRef, Error, Limits, Package, Progress, Result, Silent, Snapshot, Warning,
};
use oldstock_storage::{Batch, BlobStore, Durability, Staging};

use super::archives::unread_warning;
use super::builds::Grouped;
use super::input::Input;
use super::purpose::Purpose;
use super::read::Ingest;
use super::result::IngestResult;
use crate::store::indexes::{write_indexes_of, write_snapshot};

/// What some files and folders hold.
#[derive(Default)]
#[non_exhaustive]
pub struct Scanned {
    /// The sound packages.
    pub packages: Vec<Package>,
    /// What is wrong with the others, each with its ecosystem if that is known.
    pub errors: Vec<(Option<String>, Error)>,
    /// What is odd but acceptable.
    pub warnings: Vec<Warning>,
    /// Those of the warnings that say that something is left out.
    pub omissions: Vec<Warning>,
}

fn sort_out(mut result: IngestResult) -> Scanned {
    let mut grouped = Grouped::of(result.packages);
    result.warnings.append(&mut grouped.warnings);

    let mut errors = Vec::new();
    for refusal in result.refusals {
        errors.push((refusal.ecosystem.map(str::to_owned), refusal.error));
    }
    for builds in &grouped.conflicting {
        let ecosystem = builds.first().package.ecosystem.to_string();
        errors.push((Some(ecosystem), builds.conflict()));
    }

    Scanned {
        packages: grouped.into_packages(),
        errors,
        warnings: result.warnings,
        omissions: result.omissions,
    }
}

/// Stores the packages of `inputs` in a temporary store, as the snapshot that a repository would make of them.
pub fn scan(
    inputs: &[Input],
    staging: &Staging,
    limits: &Limits,
    progress: &dyn Progress,
) -> Result<(Scanned, BlobStore, BlobRef)> {
    let store = BlobStore::new(staging.fresh_path());
    let batch = Batch::new(&store, staging, Durability::Unsynced);
    let ingest = Ingest {
        purpose: Purpose::Store(&batch),
        staging,
        cache: None,
        limits,
        progress,
    };
    let result = ingest.run(inputs)?;
    // A package that seems to be missing from this source may lie in one of these.
    if let Some(warning) = unread_warning(&result.passed_over_archives) {
        progress.warn(&warning);
    }
    let scanned = sort_out(result);

    let mut snapshot = Snapshot::default();
    snapshot.indexes = write_indexes_of(&scanned.packages, &batch)?;
    let blob = write_snapshot(&snapshot, &batch)?;
    batch.commit(|_| true)?;
    Ok((scanned, store, blob))
}

/// Reads packages by the rules for authors, storing nothing. Archives are unpacked below `temporary_folder`.
pub fn check(
    inputs: &[Input],
    temporary_folder: &Path,
    limits: &Limits,
    progress: &dyn Progress,
) -> Result<Scanned> {
    let ingest = Ingest {
        purpose: Purpose::Check,
        staging: &Staging::new(temporary_folder)?,
        cache: None,
        limits,
        progress,
    };
    Ok(sort_out(ingest.run(inputs)?))
}

/// Tells why an add of `inputs` to an empty repository would add nothing; `None` if it would add something.
///
/// It stores nothing, and reads only as much as it must. Archives are unpacked below `temporary_folder`.
pub fn probe(
    inputs: &[Input],
    temporary_folder: &Path,
    limits: &Limits,
) -> Result<Option<Scanned>> {
    let found = AtomicUsize::new(0);
    let ingest = Ingest {
        purpose: Purpose::Probe(&found),
        staging: &Staging::new(temporary_folder)?,
        cache: None,
        limits,
        progress: &Silent,
    };

    let scanned = sort_out(ingest.run(inputs)?);
    if ingest.purpose.is_met() || !scanned.packages.is_empty() {
        return Ok(None);
    }
    Ok(Some(scanned))
}
