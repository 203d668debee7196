//! Cutting the working set into indexes, of which only those that have changed are written.
//!
//! The catalog has a row for each index that was written before. Its triggers delete the row when a package changes.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use oldstock_schemas::{BlobRef, Result};
use oldstock_storage::Batch;
use rayon::prelude::*;
use rusqlite::params;

use super::database::{Catalog, Row};
use crate::store::indexes::{IndexText, Indexes, starts_an_index};

/// The package name at which an index starts.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Start {
    ecosystem: String,
    name: String,
}

impl Start {
    fn of_row(row: &Row) -> Result<Self> {
        Ok(Self {
            ecosystem: row.get(0)?,
            name: row.get(1)?,
        })
    }
}

struct WorkingIndex {
    blob: BlobRef,
    /// The name at which the following index starts; `None` for an ecosystem's last.
    next_name: Option<String>,
}

impl Catalog {
    /// Puts the working set's indexes into `batch`. The caller is in a transaction.
    pub(crate) fn write_indexes(&self, batch: &Batch) -> Result<Indexes> {
        // An index whose blob has been freed or damaged is written again, like one that has changed.
        let known = self.working_indexes()?.into_par_iter();
        let mut unchanged: BTreeMap<Start, WorkingIndex> =
            known.filter(|(_, index)| batch.reuse(index.blob)).collect();

        let mut indexes = Indexes::new();
        let mut next = self.start_of_ecosystem_after("")?;
        while let Some(start) = next {
            let index = match unchanged.remove(&start) {
                Some(index) => index,
                None => self.write_index(&start, batch)?,
            };
            let ecosystem = start.ecosystem;
            indexes
                .entry(ecosystem.parse()?)
                .or_default()
                .push(index.blob);

            next = match index.next_name {
                Some(name) => Some(Start { ecosystem, name }),
                None => self.start_of_ecosystem_after(&ecosystem)?,
            };
        }

        // An ecosystem's first index starts at any name, so a new name before it leaves its row unused.
        for start in unchanged.keys() {
            self.execute(
                "DELETE FROM working_indexes WHERE (ecosystem, first_name) = (?, ?)",
                [&start.ecosystem, &start.name],
            )?;
        }
        Ok(indexes)
    }

    fn working_indexes(&self) -> Result<Vec<(Start, WorkingIndex)>> {
        let sql = "SELECT ecosystem, first_name, next_name, sha256, size FROM working_indexes";
        self.query(sql, [], |row| {
            let index = WorkingIndex {
                next_name: row.get(2)?,
                blob: BlobRef {
                    sha256: row.text(3)?.parse()?,
                    size: row.get::<i64>(4)?.cast_unsigned(),
                },
            };
            Ok((Start::of_row(row)?, index))
        })
    }

    fn start_of_ecosystem_after(&self, ecosystem: &str) -> Result<Option<Start>> {
        self.query_one(
            "SELECT ecosystem, name FROM packages WHERE ecosystem > ? ORDER BY ecosystem, name LIMIT 1",
            [ecosystem],
            Start::of_row,
        )
    }

    /// Writes the index that starts at a name, and notes it for the next snapshot.
    fn write_index(&self, start: &Start, batch: &Batch) -> Result<WorkingIndex> {
        tracing::debug!(ecosystem = ?start.ecosystem, from = ?start.name, "writing an index");

        let mut text = IndexText::default();
        let next_name = self.visit_rows(
            "SELECT name, record FROM packages WHERE ecosystem = ? AND name >= ?
             ORDER BY name, version, variant, sha256",
            [&start.ecosystem, &start.name],
            |row| {
                let name = row.text(0)?;
                if name != start.name && starts_an_index(name) {
                    return Ok(ControlFlow::Break(name.to_owned()));
                }
                text.push(row.text(1)?);
                Ok(ControlFlow::Continue(()))
            },
        )?;
        let blob = text.store(batch)?;

        self.execute(
            "INSERT OR REPLACE INTO working_indexes (ecosystem, first_name, next_name, sha256, size)
             VALUES (?, ?, ?, ?, ?)",
            params![
                start.ecosystem,
                start.name,
                next_name,
                blob.sha256.to_string(),
                blob.size.cast_signed()
            ],
        )?;
        Ok(WorkingIndex { blob, next_name })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use oldstock_schemas::{Facts, Package, Silent};
    use tempfile::TempDir;

    use super::*;
    use crate::repository::Repository;
    use crate::store::indexes::write_indexes_of;

    fn package(ecosystem: &str, name: &str) -> Package {
        let facts = Facts::of(&serde_json::json!({})).unwrap();
        let version = "1".parse().unwrap();
        Package::new(
            ecosystem.parse().unwrap(),
            name.parse().unwrap(),
            version,
            facts,
        )
    }

    /// Packages in order. Every second one of those for DOS starts an index.
    fn packages() -> Vec<Package> {
        let mut packages = vec![package("apl", "z"), package("dos", "a")];
        let names = (0..).map(|number| format!("p{number:05}"));
        for name in names.filter(|name| starts_an_index(name)).take(2) {
            packages.push(package("dos", &name));
            packages.push(package("dos", &format!("{name}x")));
        }
        packages
    }

    /// A repository whose catalog knows the three indexes of [`packages`] for DOS, and the one for APL.
    fn repository() -> (Repository, TempDir) {
        let folder = tempfile::tempdir().unwrap();
        let (repository, _) = Repository::open_or_create(folder.path(), Arc::new(Silent)).unwrap();
        for package in packages() {
            repository.catalog.put(&package).unwrap();
        }
        assert_eq!(checked_indexes(&repository).len(), 4);
        (repository, folder)
    }

    /// The working set's indexes, which must be sound, and be those that its packages give with no catalog.
    fn checked_indexes(repository: &Repository) -> Vec<BlobRef> {
        let catalog = &repository.catalog;
        let indexes = repository
            .in_batch(|batch| catalog.write_indexes(batch))
            .unwrap();
        let blobs: Vec<BlobRef> = indexes.values().flatten().copied().collect();
        assert!(blobs.iter().all(|blob| repository.blobs.has_sound(*blob)));
        assert_eq!(catalog.working_indexes().unwrap().len(), blobs.len());

        let packages = catalog.packages().unwrap();
        let expected = repository.in_batch(|batch| write_indexes_of(&packages, batch));
        assert_eq!(indexes, expected.unwrap());
        blobs
    }

    #[test]
    fn any_package_may_go_and_come_back() {
        let (repository, _folder) = repository();
        for package in packages() {
            repository.catalog.remove(&package).unwrap();
            checked_indexes(&repository);

            repository.catalog.put(&package).unwrap();
            checked_indexes(&repository);
        }
    }

    #[test]
    fn a_new_name_may_come_before_or_after_all_others() {
        let (repository, _folder) = repository();
        for package in [
            package("dos", "0"),
            package("dos", "z"),
            package("tcl", "a"),
        ] {
            repository.catalog.put(&package).unwrap();
            checked_indexes(&repository);
        }
    }

    #[test]
    fn a_changed_record_ends_only_its_own_index() {
        let (repository, _folder) = repository();
        let mut changed = packages().remove(3);
        changed.description = "Changed".to_owned();

        repository.catalog.put(&changed).unwrap();

        assert_eq!(repository.catalog.working_indexes().unwrap().len(), 3);
        checked_indexes(&repository);
    }

    #[test]
    fn a_row_that_is_renamed_in_place_ends_both_its_indexes() {
        let (repository, _folder) = repository();
        let sql = "UPDATE packages SET name = 'z', record = json_set(record, '$.name', 'z') WHERE name = 'a'";

        repository.catalog.execute(sql, []).unwrap();

        assert_eq!(repository.catalog.working_indexes().unwrap().len(), 2);
        checked_indexes(&repository);
    }

    #[test]
    fn an_index_that_is_lost_or_damaged_is_written_again() {
        let (repository, _folder) = repository();
        let blobs = checked_indexes(&repository);

        std::fs::remove_file(repository.blobs.path(blobs[0].sha256)).unwrap();
        let rot = vec![b' '; blobs[1].size as usize];
        std::fs::write(repository.blobs.path(blobs[1].sha256), rot).unwrap();

        assert_eq!(checked_indexes(&repository), blobs);
    }
}
