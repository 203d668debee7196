//! A snapshot as one file.

use std::io::Write;

use oldstock_formats::TarWriter;
use oldstock_schemas::{BundleManifest, Result, SnapshotRef, canonical_json};

use crate::repository::Repository;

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
        let _hold = self.hold_blobs()?;
        let (named, mut manifest) = (self.find_snapshot(snapshot)?, BundleManifest::default());
        let mut blobs = self.release(named.blob.sha256)?.blobs();
        (manifest.snapshot, manifest.name) = (named.blob, Some(named.name));
        if let Some(since) = since {
            let base = self.release(self.find_snapshot(since)?.blob.sha256)?;
            blobs = &blobs - &base.blobs();
            manifest.since = Some(base.blob.sha256);
        }
        let (mut tar, manifest) = (TarWriter::new(out), canonical_json(&manifest)?);
        tar.add(
            &BundleManifest::MEMBER.parse()?,
            manifest.len() as u64,
            manifest.as_bytes(),
        )?;
        self.progress.stage("Exporting", blobs.len() as u64);
        for blob in &blobs {
            if !self.blobs.has_sound(*blob) {
                return Err(self.blobs.fault(blob.sha256));
            }
            tar.add(
                &blob.sha256.blob_path().parse()?,
                blob.size,
                fs_err::File::open(self.blobs.path(blob.sha256))?,
            )?;
            self.progress.advance(1);
        }
        tar.finish().map(|()| blobs.len())
    }
}
