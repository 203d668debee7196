//! A bundle, read in place.

use std::io::{Cursor, Read};
use std::path::Path;

use oldstock_formats::Unpacked;
use oldstock_schemas::{BundleManifest, ErrorKind, Limit, Limits, ReadSeek, Result, Stored, Tree};

/// It grows only with the takedown notices.
const LARGEST_MANIFEST: u64 = 64 << 20;

pub(crate) struct Bundle {
    tar: Unpacked<'static>,
    pub(crate) manifest: BundleManifest,
}

impl Bundle {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        // A bundle is a whole release, so the limits for one package do not apply.
        let mut limits = Limits::default();
        for limit in [Limit::PackedBytes, Limit::UnpackedBytes, Limit::Files] {
            limits.set(limit, u64::MAX);
        }

        let file = Box::new(fs_err::File::open(path)?);
        // A plain tar needs no room to be unpacked into.
        let no_scratch = Box::new(Cursor::new([0; 0]));
        let tar = Unpacked::open(path.display().to_string(), file, no_scratch, &limits)?;

        let mut json = Vec::new();
        tar.open(&BundleManifest::MEMBER.parse()?)?
            .take(LARGEST_MANIFEST)
            .read_to_end(&mut json)?;
        let manifest =
            BundleManifest::from_json(&json).map_err(|error| error.at(path.display()))?;
        Ok(Self { tar, manifest })
    }

    pub(crate) fn member(&self, path: &str) -> Result<Box<dyn ReadSeek + '_>> {
        let opened = self.tar.open(&path.parse()?);
        opened.map_err(|error| match self.manifest.since {
            Some(since) if error.kind() == ErrorKind::NotFound => error.hint(format!(
                "this bundle has only what changed since snapshot {}: import it where that one is",
                since.short()
            )),
            _ => error,
        })
    }
}
