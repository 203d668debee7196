//! Unpacking packages beside the folder's own files, from where they can be renamed into place.

use std::io::{self, BufReader, Read, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use oldstock_formats::{Installer, Placed, Unpacked};
use oldstock_schemas::{
    HashingWriter, Limits, LockedPackage, Progress, RelPath, Result, Sha256, Unportable, Warning,
};
use oldstock_storage::{create_file, require_holdable};
use rayon::prelude::*;

use super::state::StateFolder;
use crate::source::Source;

const COPY_BUFFER_BYTES: usize = 64 << 10;

/// The start of 1980, which stands for no date, in seconds since 1970.
const FIRST_DOS_TIME: u64 = 315_532_800;

/// A file that waits to be moved into place.
pub(super) struct StagedFile {
    /// Where it goes.
    pub(super) path: RelPath,
    /// Its name in the staging folder.
    pub(super) number: u64,
    pub(super) hash: Sha256,
}

/// A package whose files wait to be moved into place.
pub(super) struct StagedPackage<'a> {
    pub(super) locked: &'a LockedPackage,
    pub(super) files: Vec<StagedFile>,
    pub(super) warnings: Vec<Warning>,
}

/// All that waits to be moved into place.
#[derive(Default)]
pub(super) struct Staged<'a> {
    pub(super) packages: Vec<StagedPackage<'a>>,
    /// The settings files, which belong to no package.
    pub(super) settings: Vec<StagedFile>,
}

/// Unpacks packages, several at a time.
pub(super) struct Stager<'a> {
    /// `None` in a dry run, which only works out the hashes.
    destination: Option<&'a StateFolder>,
    limits: &'a Limits,
    next_number: AtomicU64,
}

impl<'a> Stager<'a> {
    pub(super) fn new(destination: Option<&'a StateFolder>, limits: &'a Limits) -> Self {
        Self {
            destination,
            limits,
            next_number: AtomicU64::new(0),
        }
    }

    /// Fetches and unpacks packages. The result is in the order given.
    pub(super) fn stage<'p>(
        &self,
        packages: &[&'p LockedPackage],
        source: &Source,
        progress: &dyn Progress,
    ) -> Result<Vec<StagedPackage<'p>>> {
        source.fetch_packages(packages.iter().map(|locked| &locked.package))?;
        if let Some(state) = self.destination {
            state.create_staging_folder()?;
        }

        // Every outcome is collected first, so that the error shown does not depend on timing.
        progress.stage("Unpacking", packages.len() as u64);
        let outcomes: Vec<Result<StagedPackage>> = packages
            .par_iter()
            .map(|locked| self.stage_package(locked, source))
            .inspect(|_| progress.advance(1))
            .collect();
        outcomes.into_iter().collect()
    }

    pub(super) fn stage_settings(&self, path: RelPath, content: Vec<u8>) -> Result<StagedFile> {
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        if let Some(state) = self.destination {
            state.create_staging_folder()?;
            let mut file = create_file(&state.staged_path(number), 0o644)?;
            file.write_all(&content)?;
            set_time(&file, FIRST_DOS_TIME, &path);
        }

        let hash = Sha256::of(&content);
        Ok(StagedFile { path, number, hash })
    }

    fn stage_package<'p>(
        &self,
        locked: &'p LockedPackage,
        source: &Source,
    ) -> Result<StagedPackage<'p>> {
        let package = &locked.package;
        let blob = source.unpack(package)?;
        let installer = Installer::of(&package.ecosystem)?;
        let layout = installer.lay_out(package, &blob, &locked.options, self.limits)?;
        self.require_names(&layout.files)
            .map_err(|error| error.at(package))?;

        let mut files = Vec::new();
        for placed in &layout.files {
            files.push(self.stage_file(placed, &blob)?);
        }
        tracing::debug!(name = ?package.name, files = files.len(), "unpacked a package");

        Ok(StagedPackage {
            locked,
            files,
            warnings: layout.warnings,
        })
    }

    /// Fails if the folder's disk cannot hold one of the files' names.
    fn require_names(&self, files: &[Placed]) -> Result<()> {
        let faults = Unportable::find(files.iter().map(Placed::path));
        if faults.is_empty() {
            return Ok(());
        }

        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        let trial_folder = self.destination.map(|state| state.staged_path(number));
        require_holdable(&faults, trial_folder.as_deref())
    }

    fn stage_file(&self, placed: &Placed, blob: &Unpacked) -> Result<StagedFile> {
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        let content = placed.open(blob)?;

        let hash = match self.destination {
            None => copy_and_hash(content, io::sink())?,
            Some(state) => {
                let mode = if placed.is_executable() { 0o755 } else { 0o644 };
                let mut file = create_file(&state.staged_path(number), mode)?;
                let hash = copy_and_hash(content, &mut file)?;
                set_time(&file, placed.modified(), placed.path());
                hash
            }
        };

        Ok(StagedFile {
            path: placed.path().clone(),
            number,
            hash,
        })
    }
}

fn copy_and_hash(content: impl Read, out: impl Write) -> Result<Sha256> {
    let mut hashing = HashingWriter::new(out);
    let mut content = BufReader::with_capacity(COPY_BUFFER_BYTES, content);
    io::copy(&mut content, &mut hashing)?;

    let (_, blob) = hashing.finish();
    Ok(blob.sha256)
}

/// Not every filesystem keeps times, and the content does not depend on them.
fn set_time(file: &fs_err::File, seconds: u64, path: &RelPath) {
    let modified = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
    if let Err(error) = file.file().set_modified(modified) {
        tracing::debug!(?path, %error, "cannot set a file's time");
    }
}
