//! Reading packages with no repository: as a source to install from, or for an author to check.

use std::path::Path;

use oldstock_schemas::{BlobRef, Error, Limits, Package, Progress, Result, Snapshot, Warning};
use oldstock_storage::{Batch, BlobStore, Durability, Staging};

use crate::ingest::add::group;
use crate::ingest::read::{Ingest, Input};
use crate::publish::snapshots::{write_indexes_of, write_snapshot};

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
    let harvest = ingest.run(inputs)?;
    let mut rivals = Vec::new();
    let packages = group(harvest.packages, &mut rivals)
        .into_iter()
        .flatten()
        .map(|(package, _)| package)
        .collect();
    let errors = harvest
        .errors
        .into_iter()
        .map(|(ecosystem, error)| (ecosystem.map(str::to_owned), error));
    let rivals = rivals
        .into_iter()
        .map(|(package, error)| (Some(package.ecosystem.to_string()), error));
    Ok(Scanned {
        packages,
        errors: errors.chain(rivals).collect(),
        warnings: harvest.warnings,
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
    let scanned = read(
        &Ingest {
            batch: Some(&batch),
            staging,
            cache: None,
            limits,
            progress,
        },
        inputs,
    )?;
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
    read(
        &Ingest {
            batch: None,
            staging: &Staging::new(temporary_folder)?,
            cache: None,
            limits,
            progress,
        },
        inputs,
    )
}
