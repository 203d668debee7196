//! Where the packages of the working set were found.

use std::path::{Path, PathBuf};

use oldstock_schemas::{Result, Sha256, Variant};
use rusqlite::params;

use super::database::Catalog;

/// A place where a build has been found.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Origin {
    pub(crate) sha256: Sha256,
    /// Empty for an upload.
    pub(crate) path: PathBuf,
    /// False once a sync has found the build gone from there.
    pub(crate) is_present: bool,
}

fn variant_text(variant: Option<&Variant>) -> &str {
    variant.map_or("", Variant::as_str)
}

impl Catalog {
    pub(crate) fn note_origin(
        &self,
        sha256: Sha256,
        variant: Option<&Variant>,
        path: &Path,
    ) -> Result<()> {
        // A place that it has left has no more say, once it has been added from another.
        self.execute(
            "DELETE FROM origins WHERE (sha256, variant) = (?, ?) AND NOT present",
            params![sha256.to_string(), variant_text(variant)],
        )?;
        self.execute(
            "INSERT INTO origins (sha256, variant, path, present) VALUES (?, ?, ?, 1) ON CONFLICT DO NOTHING",
            params![
                sha256.to_string(),
                variant_text(variant),
                path.to_string_lossy()
            ],
        )
    }

    pub(crate) fn note_gone(&self, origin: &Origin, variant: Option<&Variant>) -> Result<()> {
        self.execute(
            "UPDATE origins SET present = 0 WHERE (sha256, variant, path) = (?, ?, ?)",
            params![
                origin.sha256.to_string(),
                variant_text(variant),
                origin.path.to_string_lossy()
            ],
        )
    }

    /// The origins of all builds of one variant, sorted by hash.
    pub(crate) fn origins(&self, variant: Option<&Variant>) -> Result<Vec<Origin>> {
        self.query(
            "SELECT sha256, path, present FROM origins WHERE variant = ? ORDER BY sha256, path",
            [variant_text(variant)],
            |row| {
                Ok(Origin {
                    sha256: row.text(0)?.parse()?,
                    path: row.text(1)?.into(),
                    is_present: row.get(2)?,
                })
            },
        )
    }

    /// Forgets where a blob came from, once it is gone for good.
    pub(crate) fn forget_origins(&self, blob: Sha256) -> Result<()> {
        self.execute("DELETE FROM origins WHERE sha256 = ?", [blob.to_string()])
    }
}
