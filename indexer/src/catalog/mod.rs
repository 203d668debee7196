//! The SQLite catalog: the working set, and the names of snapshots.

use std::path::Path;
use std::time::Duration;

use oldstock_schemas::{
    BlobRef, CATALOG_MIGRATIONS, Error, FormatVersion, Label, Package, Result, Silent,
    canonical_json,
};
use oldstock_storage::Lock;
use rusqlite::{Connection, ErrorCode, Params, Row, params};
use serde::Serialize;

/// Writers take turns, and one may be syncing a large batch.
const PATIENCE: Duration = Duration::from_secs(600);

/// How much of a snapshot a repository has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Holding {
    /// All of it.
    Whole,
    /// Its indexes; packages are fetched on demand.
    Partial,
}

/// A snapshot's name, and what it stands for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NamedSnapshot {
    /// The name.
    pub name: Label,
    /// The snapshot's blob.
    pub blob: BlobRef,
    /// How much of it is here.
    pub holding: Holding,
    /// When it was dropped, in seconds since 1970.
    pub dropped: Option<i64>,
}

pub(crate) struct Catalog {
    connection: Connection,
    shown: String,
}

fn failure(shown: &str, error: rusqlite::Error) -> Error {
    let hint = match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => {
            "check that the disk has space, and run the command again"
        }
        Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
            "check that the repository is writable"
        }
        Some(ErrorCode::DatabaseBusy) => {
            "another process has been writing for ten minutes; try again when it has finished"
        }
        _ => "if the catalog is damaged, move it away: it is rebuilt from what is published",
    };
    Error::new(error)
        .at(shown)
        .hint(hint)
        .of_kind(oldstock_schemas::ErrorKind::Io)
}

fn text<'a>(row: &'a Row, column: usize) -> Result<&'a str> {
    row.get_ref(column)
        .map_err(Error::new)?
        .as_str()
        .map_err(Error::new)
}

fn record(row: &Row) -> Result<Package> {
    serde_json::from_str(text(row, 0)?)
        .map_err(|error| Error::new(format!("a record in the catalog is damaged: {error}")))
}

/// Ecosystem, name, version and variant: what two builds of one package have in common.
pub(crate) fn key_of(package: &Package) -> [&str; 4] {
    let variant = package
        .variant
        .as_ref()
        .map_or("", |variant| variant.as_str());
    [
        package.ecosystem.as_str(),
        package.name.as_str(),
        package.version.as_str(),
        variant,
    ]
}

impl Catalog {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let shown = path.display().to_string();
        let connection = Connection::open(path).map_err(|error| failure(&shown, error))?;
        let catalog = Self { connection, shown };
        catalog.check(catalog.connection.busy_timeout(PATIENCE))?;
        if catalog.query("PRAGMA journal_mode", [], |row| Ok(text(row, 0)? != "wal"))? == [true] {
            // SQLite does not wait for this change as it does for others.
            let _lock = Lock::exclusive(&path.with_extension("sqlite-lock"), &Silent)?;
            catalog.batch("PRAGMA journal_mode = WAL")?;
        }
        catalog.batch("PRAGMA synchronous = FULL")?;
        Ok(catalog)
    }

    fn check<T>(&self, result: rusqlite::Result<T>) -> Result<T> {
        result.map_err(|error| failure(&self.shown, error))
    }

    fn batch(&self, sql: &str) -> Result<()> {
        self.check(self.connection.execute_batch(sql))
    }

    fn execute(&self, sql: &str, parameters: impl Params) -> Result<()> {
        self.check(
            self.connection
                .prepare_cached(sql)
                .and_then(|mut statement| statement.execute(parameters)),
        )
        .map(drop)
    }

    fn query<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        mut read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut statement = self.check(self.connection.prepare_cached(sql))?;
        let (mut rows, mut values) = (self.check(statement.query(parameters))?, Vec::new());
        while let Some(row) = self.check(rows.next())? {
            values.push(read(row)?);
        }
        Ok(values)
    }

    /// Runs `work` as the only writer; all of it happens or none.
    pub(crate) fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = self.check(rusqlite::Transaction::new_unchecked(
            &self.connection,
            rusqlite::TransactionBehavior::Immediate,
        ))?;
        let value = work()?;
        self.check(transaction.commit()).map(|()| value)
    }

    /// Brings the tables up to date. `fill` runs, in the same transaction, if there were none.
    pub(crate) fn migrate(&self, fill: impl FnOnce() -> Result<()>) -> Result<()> {
        let known = CATALOG_MIGRATIONS.len() as u32;
        let version = || {
            let version = self.check(self.connection.pragma_query_value(
                None,
                "user_version",
                |row| row.get(0),
            ))?;
            FormatVersion::require_known(version, known, "catalog")
                .map(|()| version)
                .map_err(|error| error.at(&self.shown))
        };
        if version()? == known {
            return Ok(());
        }
        self.transaction(|| {
            let found = version()?;
            CATALOG_MIGRATIONS[found as usize..]
                .iter()
                .try_for_each(|migration| self.batch(migration))?;
            self.batch(&format!("PRAGMA user_version = {known}"))?;
            if found == 0 { fill() } else { Ok(()) }
        })
    }

    /// What SQLite finds wrong with the file, and rows whose columns differ from their record.
    pub(crate) fn faults(&self) -> Result<Vec<Error>> {
        let damage = self.query("PRAGMA integrity_check", [], |row| {
            Ok(text(row, 0)?.to_owned())
        })?;
        let sql = "SELECT 'the row of ' || name || ' does not match its record' FROM packages WHERE NOT json_valid(record)
                   OR (ecosystem, name, version, sha256) IS NOT (record ->> 'ecosystem', record ->> 'name', record ->> 'version', record ->> 'sha256')";
        let faults = damage
            .into_iter()
            .filter(|line| line != "ok")
            .chain(self.query(sql, [], |row| Ok(text(row, 0)?.to_owned()))?);
        Ok(faults
            .map(|fault| {
                Error::new(fault)
                    .at(&self.shown)
                    .hint("move the catalog away: it is rebuilt from what is published")
            })
            .collect())
    }

    pub(crate) fn packages(&self) -> Result<Vec<Package>> {
        self.query("SELECT record FROM packages", [], record)
    }

    /// Visits ecosystem, name and record of the whole working set, in the order of an index.
    pub(crate) fn each_record(
        &self,
        mut visit: impl FnMut(&str, &str, &str) -> Result<()>,
    ) -> Result<()> {
        let sql = "SELECT ecosystem, name, record FROM packages ORDER BY ecosystem, name, version, variant, sha256";
        self.query(sql, [], |row| {
            visit(text(row, 0)?, text(row, 1)?, text(row, 2)?)
        })
        .map(drop)
    }

    /// The builds that have the same key as `package`.
    pub(crate) fn builds_like(&self, package: &Package) -> Result<Vec<Package>> {
        self.query(
            "SELECT record FROM packages WHERE (ecosystem, name, version, variant) = (?, ?, ?, ?)",
            key_of(package),
            record,
        )
    }

    pub(crate) fn put(&self, package: &Package) -> Result<()> {
        let [ecosystem, name, version, variant] = key_of(package);
        let sql = "INSERT INTO packages (ecosystem, name, version, variant, sha256, record) VALUES (?, ?, ?, ?, ?, ?)
                   ON CONFLICT DO UPDATE SET record = excluded.record";
        self.execute(
            sql,
            params![
                ecosystem,
                name,
                version,
                variant,
                package.sha256.to_string(),
                canonical_json(package)?
            ],
        )
    }

    pub(crate) fn remove(&self, package: &Package) -> Result<()> {
        let [ecosystem, name, version, variant] = key_of(package);
        let sql = "DELETE FROM packages WHERE (ecosystem, name, version, variant, sha256) = (?, ?, ?, ?, ?)";
        self.execute(
            sql,
            params![
                ecosystem,
                name,
                version,
                variant,
                package.sha256.to_string()
            ],
        )
    }

    /// Every name there has been, oldest first; or only `name`.
    pub(crate) fn snapshots(&self, name: Option<&Label>) -> Result<Vec<NamedSnapshot>> {
        let sql = "SELECT name, sha256, size, partial, dropped FROM snapshots WHERE ?1 IS NULL OR name = ?1 ORDER BY sequence";
        self.query(sql, [name.map(Label::as_str)], |row| {
            let blob = BlobRef {
                sha256: text(row, 1)?.parse()?,
                size: self.check(row.get::<_, i64>(2))? as u64,
            };
            let holding = if self.check(row.get(3))? {
                Holding::Partial
            } else {
                Holding::Whole
            };
            Ok(NamedSnapshot {
                name: text(row, 0)?.parse()?,
                blob,
                holding,
                dropped: self.check(row.get(4))?,
            })
        })
    }

    /// Gives a name to a snapshot, or back to the one that had it.
    pub(crate) fn name_snapshot(
        &self,
        name: &Label,
        blob: BlobRef,
        holding: Holding,
    ) -> Result<()> {
        if let Some(other) = self
            .snapshots(Some(name))?
            .pop()
            .filter(|other| other.blob != blob)
        {
            let tense = if other.dropped.is_some() { "was" } else { "is" };
            let cause = format!(
                "`{name}` {tense} the name of snapshot {}, and a name is never reused",
                other.blob.sha256.short()
            );
            return Err(Error::new(cause).hint("choose another name"));
        }
        let sql = "INSERT INTO snapshots (name, sha256, size, partial) VALUES (?, ?, ?, ?)
                   ON CONFLICT DO UPDATE SET partial = excluded.partial AND (partial OR dropped NOTNULL), dropped = NULL
                   WHERE dropped NOTNULL OR partial > excluded.partial";
        self.execute(
            sql,
            params![
                name.as_str(),
                blob.sha256.to_string(),
                blob.size as i64,
                holding == Holding::Partial
            ],
        )
    }

    pub(crate) fn drop_snapshot(&self, name: &Label) -> Result<()> {
        self.execute(
            "UPDATE snapshots SET dropped = unixepoch() WHERE name = ? AND dropped ISNULL",
            [name.as_str()],
        )
    }
}
