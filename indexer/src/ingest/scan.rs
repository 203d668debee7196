//! Reading packages with no repository: as a source to install from, or for an author to check.

use std::path::Path;

use oldstock_schemas::{BlobRef, Error, Limits, Package, Progress, Result, Snapshot, Warning};
use oldstock_storage::{Batch, BlobStore, Durability, Staging};

use super::builds::Grouped;
use super::input::Input;
use super::read::{Ingest, Purpose};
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
}

fn read(ingest: &Ingest, inputs: &[Input]) -> Result<Scanned> {
    let result = ingest.run(inputs)?;
    let grouped = Grouped::of(result.packages);

    let mut errors = Vec::new();
    for refusal in result.refusals {
        errors.push((refusal.ecosystem.map(str::to_owned), refusal.error));
    }
    for builds in &grouped.conflicting {
        let ecosystem = builds.first().package.ecosystem.to_string();
        errors.push((Some(ecosystem), builds.conflict()));
    }

    Ok(Scanned {
        packages: grouped.into_packages(),
        errors,
        warnings: result.warnings,
    })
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
    let scanned = read(&ingest, inputs)?;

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
    read(&ingest, inputs)
}
