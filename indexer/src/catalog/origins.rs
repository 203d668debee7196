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

    /// Whether a build has been in the working set, as far as is still known.
    pub(crate) fn has_origin(&self, blob: Sha256) -> Result<bool> {
        let sql = "SELECT 1 FROM origins WHERE sha256 = ? LIMIT 1";
        let found = self.query_one(sql, [blob.to_string()], |_| Ok(()))?;
        Ok(found.is_some())
    }

    /// Notes that a build which was made of another comes from where that one does.
    pub(crate) fn copy_origins(&self, from: Sha256, to: Sha256) -> Result<()> {
        self.execute(
            "INSERT OR IGNORE INTO origins (sha256, variant, path, present)
             SELECT ?, variant, path, present FROM origins WHERE sha256 = ?",
            [to.to_string(), from.to_string()],
        )
    }

    /// Forgets where a blob came from, once it is gone for good.
    pub(crate) fn forget_origins(&self, blob: Sha256) -> Result<()> {
        self.execute("DELETE FROM origins WHERE sha256 = ?", [blob.to_string()])
    }
}
