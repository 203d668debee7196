//! The connection to the catalog: opening, migrating, transactions and queries.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use oldstock_schemas::{CATALOG_MIGRATIONS, Error, ErrorKind, FormatVersion, Progress, Result};
use oldstock_storage::{Lock, Sharing, Stamp, create_file};
use rusqlite::types::FromSql;
use rusqlite::{Connection, ErrorCode, Params, Transaction, TransactionBehavior};
use tempfile::TempDir;

/// Writers take turns, and one may be syncing a large batch.
const PATIENCE: Duration = Duration::from_mins(10);
/// A wait that is longer than this is announced.
const SILENT_WAIT: Duration = Duration::from_millis(250);
const COPY_ATTEMPTS: usize = 20;

pub(crate) struct Catalog {
    connection: Connection,
    /// The repository's own file, for messages, also when this is a copy.
    path: PathBuf,
    progress: Arc<dyn Progress>,
    /// Where the copy lies, if this is one.
    _copy: Option<TempDir>,
}

/// A row of a query's result.
pub(crate) struct Row<'a> {
    row: &'a rusqlite::Row<'a>,
    path: &'a Path,
}

impl Row<'_> {
    pub(crate) fn get<T: FromSql>(&self, column: usize) -> Result<T> {
        self.row
            .get(column)
            .map_err(|error| failure(self.path, error))
    }

    pub(crate) fn text(&self, column: usize) -> Result<&str> {
        let value = self
            .row
            .get_ref(column)
            .and_then(|value| Ok(value.as_str()?));
        value.map_err(|error| failure(self.path, error))
    }
}

fn failure(path: &Path, error: rusqlite::Error) -> Error {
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
    Error::invalid(error)
        .at(path.display())
        .hint(hint)
        .of_kind(ErrorKind::Io)
}

/// A file that SQLite keeps beside the database: `-wal` or `-shm`.
fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Copies the database and its write-ahead log; false if a writer changed them meanwhile.
fn copy_files(from: &Path, to: &Path) -> Result<bool> {
    let stamps = || [Stamp::of(from), Stamp::of(&beside(from, "-wal"))];
    let before = stamps();

    for suffix in ["", "-wal"] {
        let mut copy = fs_err::File::create(beside(to, suffix))?;
        match fs_err::File::open(beside(from, suffix)) {
            Ok(mut file) => drop(std::io::copy(&mut file, &mut copy)?),
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(stamps() == before)
}

/// Windows takes a long path only in its canonical form. Rust's own calls see to that, but SQLite's do not.
fn name_for_sqlite(file: &Path) -> Result<PathBuf> {
    const MAX_PATH: usize = 260;

    if !cfg!(windows) {
        return Ok(file.to_owned());
    }
    let longest = std::path::absolute(beside(file, "-journal"))?;
    if longest.as_os_str().len() < MAX_PATH {
        return Ok(file.to_owned());
    }

    // The file itself may not be there yet.
    match (longest.parent(), file.file_name()) {
        (Some(folder), Some(name)) => Ok(fs_err::canonicalize(folder)?.join(name)),
        _ => Err(Error::bug("the catalog's path has no folder or no name")),
    }
}

impl Catalog {
    fn connect(
        file: &Path,
        path: &Path,
        copy: Option<TempDir>,
        progress: Arc<dyn Progress>,
    ) -> Result<Self> {
        let catalog = Self {
            connection: Connection::open(name_for_sqlite(file)?)
                .map_err(|error| failure(path, error))?,
            path: path.to_owned(),
            progress,
            _copy: copy,
        };
        catalog.check(catalog.connection.busy_timeout(PATIENCE))?;
        Ok(catalog)
    }

    /// Opens the catalog for writing, and makes it if there is none.
    pub(crate) fn open(
        path: &Path,
        sharing: &Sharing,
        progress: Arc<dyn Progress>,
    ) -> Result<Self> {
        let set_up_lock = path.with_extension("sqlite-lock");
        let purpose = "another oldstock to set up the catalog";
        if !fs_err::exists(path)? {
            let _lock = Lock::exclusive_for(&set_up_lock, purpose, &*progress)?;
            if !fs_err::exists(path)? {
                // SQLite would leave the mode to the umask.
                create_file(path, 0o644)?;
            }
        }

        let catalog = Self::connect(path, path, None, progress)?;
        if catalog
            .query_one("PRAGMA journal_mode", [], |row| row.get::<String>(0))?
            .as_deref()
            != Some("wal")
        {
            // SQLite does not wait for this change as it does for others.
            let _lock = Lock::exclusive_for(&set_up_lock, purpose, &*catalog.progress)?;
            catalog.batch("PRAGMA journal_mode = WAL")?;
        }
        catalog.batch("PRAGMA synchronous = FULL")?;
        // Without this, SQLite leaves its writes in the drive's cache on macOS. Other systems ignore it.
        catalog.batch("PRAGMA fullfsync = ON")?;

        // The first read makes the two files.
        catalog.version()?;
        sharing.apply(&beside(path, "-wal"))?;
        sharing.apply(&beside(path, "-shm"))?;
        Ok(catalog)
    }

    /// Opens a temporary copy of a catalog that may only be read.
    ///
    /// SQLite must write beside a database even to read it, and an old one needs its migrations.
    pub(crate) fn open_copy(path: &Path, progress: Arc<dyn Progress>) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let copy = folder.path().join("catalog.sqlite");
        for _ in 0..COPY_ATTEMPTS {
            if copy_files(path, &copy)? {
                let catalog = Self::connect(&copy, path, Some(folder), progress)?;
                catalog.batch("PRAGMA synchronous = OFF")?;
                return Ok(catalog);
            }
            std::thread::sleep(SILENT_WAIT);
        }
        Err(Error::new("it keeps changing while it is read")
            .at(path.display())
            .hint("try again when the repository is less busy"))
    }

    /// A temporary copy, whose changes are thrown away.
    pub(crate) fn duplicate(&self) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let copy = folder.path().join("catalog.sqlite");
        self.execute("VACUUM INTO ?", [copy.to_string_lossy()])?;

        let catalog = Self::connect(&copy, &self.path, Some(folder), self.progress.clone())?;
        catalog.batch("PRAGMA synchronous = OFF")?;
        Ok(catalog)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    fn check<T>(&self, result: rusqlite::Result<T>) -> Result<T> {
        result.map_err(|error| failure(&self.path, error))
    }

    fn batch(&self, sql: &str) -> Result<()> {
        self.check(self.connection.execute_batch(sql))
    }

    pub(super) fn execute(&self, sql: &str, parameters: impl Params) -> Result<()> {
        let mut statement = self.check(self.connection.prepare_cached(sql))?;
        self.check(statement.execute(parameters))?;
        Ok(())
    }

    pub(super) fn query<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        mut read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut values = Vec::new();
        self.visit_rows(sql, parameters, |row| {
            values.push(read(row)?);
            Ok(ControlFlow::<()>::Continue(()))
        })?;
        Ok(values)
    }

    /// Visits a query's rows until `visit` breaks off, and gives the value that it broke off with.
    pub(super) fn visit_rows<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        mut visit: impl FnMut(&Row) -> Result<ControlFlow<T>>,
    ) -> Result<Option<T>> {
        let mut statement = self.check(self.connection.prepare_cached(sql))?;
        let mut rows = self.check(statement.query(parameters))?;

        while let Some(row) = self.check(rows.next())? {
            let path = &self.path;
            if let ControlFlow::Break(value) = visit(&Row { row, path })? {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// For a query that gives one row at most.
    pub(super) fn query_one<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.query(sql, parameters, read)?.pop())
    }

    fn begin(&self) -> Result<Transaction<'_>> {
        self.check(self.connection.busy_timeout(SILENT_WAIT))?;
        let first_try =
            Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate);
        self.check(self.connection.busy_timeout(PATIENCE))?;

        match first_try {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {
                self.progress.note(&format!(
                    "Waiting for another oldstock to finish writing to the catalog ({})",
                    self.path.display()
                ));
                self.check(Transaction::new_unchecked(
                    &self.connection,
                    TransactionBehavior::Immediate,
                ))
            }
            other => self.check(other),
        }
    }

    /// Runs `work` as the only writer; all of it happens or none.
    pub(crate) fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = self.begin()?;
        let value = work()?;
        self.check(transaction.commit())?;
        Ok(value)
    }

    /// How many of the migrations have been applied.
    fn version(&self) -> Result<u32> {
        let version = self
            .connection
            .pragma_query_value(None, "user_version", |row| row.get(0));
        let version = self.check(version)?;
        FormatVersion::require_known(version, CATALOG_MIGRATIONS.len() as u32, "catalog")
            .map_err(|error| error.at(self.path.display()))?;
        Ok(version)
    }

    /// Whether its tables are those of an earlier release, or have yet to be made.
    pub(crate) fn needs_migration(&self) -> Result<bool> {
        Ok(self.version()? < CATALOG_MIGRATIONS.len() as u32)
    }

    /// Brings the tables up to date. If they were not, `after` gets the version that they had, in the same transaction.
    pub(crate) fn migrate(&self, after: impl FnOnce(u32) -> Result<()>) -> Result<()> {
        let known = CATALOG_MIGRATIONS.len() as u32;
        if self.version()? == known {
            return Ok(());
        }

        self.transaction(|| {
            // Another process may have got here first.
            let found = self.version()?;
            if found == known {
                return Ok(());
            }

            tracing::debug!(from = found, to = known, "migrating the catalog");
            for migration in &CATALOG_MIGRATIONS[found as usize..] {
                self.batch(migration)?;
            }
            self.batch(&format!("PRAGMA user_version = {known}"))?;
            after(found)
        })
    }

    /// What SQLite finds wrong with the file, and rows whose columns differ from their record.
    pub(crate) fn faults(&self) -> Result<Vec<Error>> {
        let mut faults = self.query("PRAGMA integrity_check", [], |row| row.get::<String>(0))?;
        faults.retain(|line| line != "ok");

        let mismatched = "SELECT name FROM packages
            WHERE NOT json_valid(record) OR (ecosystem, name, version, sha256)
                IS NOT (record ->> 'ecosystem', record ->> 'name', record ->> 'version', record ->> 'sha256')";
        for name in self.query(mismatched, [], |row| row.get::<String>(0))? {
            faults.push(format!("the row of {name} does not match its record"));
        }

        let hint = "move the catalog away: it is rebuilt from what is published";
        let errors = faults
            .iter()
            .map(|fault| Error::new(fault).at(self.path.display()).hint(hint));
        Ok(errors.collect())
    }
}
