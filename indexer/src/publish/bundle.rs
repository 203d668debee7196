//! A snapshot as one file.

use std::io::Write;

use oldstock_formats::TarWriter;
use oldstock_schemas::{BlobRef, BundleManifest, Result, SnapshotRef, Withdrawals, canonical_json};
use oldstock_storage::BlobStore;

use super::withdraw::widen_notices;
use crate::repository::Repository;

/// How to export.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The snapshot whose blobs are left out.
    pub since: Option<SnapshotRef>,
    /// Whether what has been taken down goes in too, from `withdrawn/`.
    pub with_withdrawn: bool,
}

/// What an export wrote.
#[derive(Debug)]
#[non_exhaustive]
pub struct ExportReport {
    /// How many blobs.
    pub blobs: usize,
    /// The notices about what was left out.
    pub withdrawn: Withdrawals,
}

impl Repository {
    /// Writes a snapshot as a canonical tar, without the blobs that `since` has. Gives the number of blobs.
    ///
    /// It holds no signatures, so the same snapshot gives the same bytes from any repository; its ID verifies it.
    pub fn export(
        &self,
        snapshot: &SnapshotRef,
        since: Option<&SnapshotRef>,
        out: &mut dyn Write,
    ) -> Result<usize> {
        let options = ExportOptions {
            since: since.cloned(),
            ..ExportOptions::default()
        };
        Ok(self.export_with(snapshot, &options, out)?.blobs)
    }

    /// Like [`Self::export`]. What is withdrawn is left out, and the bundle carries the notices instead.
    pub fn export_with(
        &self,
        snapshot: &SnapshotRef,
        options: &ExportOptions,
        out: &mut dyn Write,
    ) -> Result<ExportReport> {
        let _hold = self.hold_blobs()?;
        let named = self.find_snapshot(snapshot)?;
        let release = self.release(named.blob.sha256)?;
        let mut blobs = release.blobs();

        let mut manifest = BundleManifest::default();
        manifest.snapshot = named.blob;
        manifest.name = Some(named.name);
        if !options.with_withdrawn {
            let mut notices = widen_notices(&self.catalog.withdrawals()?, &release);
            if !named.is_published {
                let unrecovered = self.unrecovered_takedowns()?;
                notices = notices.iter().chain(unrecovered.iter()).cloned().collect();
            }
            let left_out = blobs.extract_if(.., |blob| notices.covers(blob.sha256));
            manifest.withdrawn = left_out
                .filter_map(|blob| notices.of_blob(blob.sha256).cloned())
                .collect();
        }
        if let Some(since) = &options.since {
            let base = self.release(self.find_snapshot(since)?.blob.sha256)?;
            let base_blobs = base.blobs();
            manifest.since = Some(base.blob.sha256);
            if !options.with_withdrawn {
                // The receiver has the base, and should hear of what has been taken down in that too.
                let notices = self.catalog.withdrawals()?;
                let of_base = base.without_withdrawn(&notices).withdrawn;
                let all = manifest.withdrawn.iter().chain(of_base.iter());
                manifest.withdrawn = all.cloned().collect();
            }
            blobs = &blobs - &base_blobs;
        }

        let mut tar = TarWriter::new(out);
        let text = canonical_json(&manifest)?;
        tar.add(
            &BundleManifest::MEMBER.parse()?,
            text.len() as u64,
            text.as_bytes(),
        )?;

        self.progress.stage("Exporting", blobs.len() as u64);
        for blob in &blobs {
            let file = fs_err::File::open(self.sound_store_of(*blob)?.path(blob.sha256))?;
            tar.add(&blob.sha256.blob_path().parse()?, blob.size, file)?;
            self.progress.advance(1);
        }
        tar.finish()?;

        Ok(ExportReport {
            blobs: blobs.len(),
            withdrawn: manifest.withdrawn,
        })
    }

    /// The store that has a sound copy of a blob.
    fn sound_store_of(&self, blob: BlobRef) -> Result<&BlobStore> {
        let stores = [&self.blobs, &self.withdrawn];
        let found = stores.into_iter().find(|store| store.has_sound(blob));
        found.ok_or_else(|| self.blobs.fault(blob.sha256))
    }
}
