//! The working set.

use oldstock_schemas::{Package, Result, Sha256, canonical_json};
use rusqlite::params;

use super::database::{Catalog, Row};
use crate::store::documents::parse_record;
use crate::store::indexes::VersionKey;

impl Catalog {
    pub(super) fn package_of(&self, row: &Row) -> Result<Package> {
        parse_record(row.text(0)?).map_err(|error| error.at(self.path().display()))
    }

    pub(crate) fn packages(&self) -> Result<Vec<Package>> {
        self.query("SELECT record FROM packages", [], |row| {
            self.package_of(row)
        })
    }

    /// The hash of every package.
    pub(crate) fn package_hashes(&self) -> Result<Vec<Sha256>> {
        self.query("SELECT sha256 FROM packages", [], |row| {
            row.text(0)?.parse()
        })
    }

    /// Visits the ecosystem, name and record of every package, in the order of an index.
    pub(crate) fn each_record(
        &self,
        mut visit: impl FnMut(&str, &str, &str) -> Result<()>,
    ) -> Result<()> {
        let sql = "SELECT ecosystem, name, record FROM packages ORDER BY ecosystem, name, version, variant, sha256";
        self.query(sql, [], |row| {
            visit(row.text(0)?, row.text(1)?, row.text(2)?)
        })?;
        Ok(())
    }

    /// The builds of one version.
    pub(crate) fn builds_of(&self, key: VersionKey) -> Result<Vec<Package>> {
        self.query(
            "SELECT record FROM packages WHERE (ecosystem, name, version, variant) = (?, ?, ?, ?)",
            [key.ecosystem, key.name, key.version, key.variant],
            |row| self.package_of(row),
        )
    }

    pub(crate) fn put(&self, package: &Package) -> Result<()> {
        let key = VersionKey::of(package);
        let hash = package.sha256.to_string();
        let record = canonical_json(package)?;
        self.execute(
            "INSERT INTO packages (ecosystem, name, version, variant, sha256, record) VALUES (?, ?, ?, ?, ?, ?)
             ON CONFLICT DO UPDATE SET record = excluded.record",
            params![key.ecosystem, key.name, key.version, key.variant, hash, record],
        )
    }

    pub(crate) fn remove(&self, package: &Package) -> Result<()> {
        let key = VersionKey::of(package);
        let hash = package.sha256.to_string();
        self.execute(
            "DELETE FROM packages WHERE (ecosystem, name, version, variant, sha256) = (?, ?, ?, ?, ?)",
            params![key.ecosystem, key.name, key.version, key.variant, hash],
        )
    }
}
