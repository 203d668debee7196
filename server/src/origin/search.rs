//! Full-text search over one release.
//!
//! The index is made from the release's own records, so a replica or mirror searches as its origin does,
//! and nothing unpublished can turn up.

use std::sync::{Mutex, PoisonError};

use oldstock_formats::PackageSet;
use oldstock_schemas::{Error, ErrorKind, Package, Result};
use rusqlite::{Connection, params};

use crate::http::query::{PAGE_SIZE, page_of};

const MOST_WORDS: usize = 8;
const MOST_PAGES: usize = 100;

/// Each holds more of a package than the one before. One table with columns would be smaller, but FTS5 filters by
/// column row by row, which for a common word means reading them all.
const TABLES: [&str; 4] = ["names", "provided", "described", "everything"];

fn text_of(package: &Package, depth: usize) -> String {
    let provides = package
        .provides
        .iter()
        .map(|provide| provide.name.as_str())
        .filter(|_| depth >= 1);
    let (description, files) = (
        (depth >= 2).then_some(package.description.as_str()),
        package.files.iter().filter(|_| depth >= 3),
    );
    [package.name.as_str()]
        .into_iter()
        .chain(provides)
        .chain(description)
        .chain(files)
        .collect::<Vec<_>>()
        .join(" ")
}

pub(crate) struct SearchIndex(Mutex<Connection>);

fn failure(error: rusqlite::Error) -> Error {
    Error::new(error)
        .at("the search index")
        .of_kind(ErrorKind::Io)
}

impl SearchIndex {
    /// A row for the newest build of each name, numbered by its place in the set.
    pub(crate) fn build(set: &PackageSet) -> Result<Self> {
        // An empty name means a private database that moves to a temporary file when it grows.
        let mut connection = Connection::open("").map_err(failure)?;
        let mut fill = || {
            let transaction = connection.transaction()?;
            for (depth, table) in TABLES.iter().enumerate() {
                transaction.execute(
                    &format!(
                        "CREATE VIRTUAL TABLE {table} USING fts5(text, content = '', columnsize = 0, prefix = '2 3')"
                    ),
                    [],
                )?;
                let mut insert = transaction
                    .prepare(&format!("INSERT INTO {table} (rowid, text) VALUES (?, ?)"))?;
                let mut row = 0;
                for builds in set
                    .all()
                    .chunk_by(|a, b| (&a.ecosystem, &a.name) == (&b.ecosystem, &b.name))
                {
                    insert.execute(params![row, text_of(&builds[0], depth)])?;
                    row += builds.len() as i64;
                }
                transaction.execute(
                    &format!("INSERT INTO {table} ({table}) VALUES ('optimize')"),
                    [],
                )?;
            }
            transaction.commit()
        };
        fill().map_err(failure)?;
        Ok(Self(Mutex::new(connection)))
    }

    /// A page of matches: whole words in names first, then their beginnings, then descriptions, then files.
    pub(crate) fn find<'a>(
        &self,
        set: &'a PackageSet,
        text: &str,
        page: usize,
    ) -> Result<(Vec<&'a Package>, bool)> {
        // Only letters and digits reach SQLite, each run in quotes, so no text is ever query syntax.
        let words: Vec<&str> = text
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .take(MOST_WORDS)
            .collect();
        let terms = |star: &str| {
            words
                .iter()
                .map(|word| format!("\"{word}\"{}", if word.len() > 1 { star } else { "" }))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let [names, provided, described, everything] = TABLES;
        let tiers = [
            (names, ""),
            (provided, ""),
            (provided, "*"),
            (described, "*"),
            (everything, "*"),
        ];
        let wanted = page.min(MOST_PAGES) * PAGE_SIZE + 1;
        let connection = self.0.lock().unwrap_or_else(PoisonError::into_inner);

        let (mut found, mut seen) = (Vec::new(), std::collections::BTreeSet::new());
        for (table, star) in tiers.into_iter().filter(|_| !words.is_empty()) {
            if found.len() < wanted {
                let mut statement = connection
                    .prepare_cached(&format!(
                        "SELECT rowid FROM {table} WHERE {table} MATCH ? LIMIT ?"
                    ))
                    .map_err(failure)?;
                let rows = statement.query_map(params![terms(star), wanted as i64], |row| {
                    row.get::<_, u32>(0)
                });
                let rows: Vec<u32> = rows.and_then(Iterator::collect).map_err(failure)?;
                found.extend(
                    rows.into_iter()
                        .filter(|row| seen.insert(*row))
                        .filter_map(|row| set.all().get(row as usize)),
                );
            }
        }
        found.truncate(wanted);
        Ok(page_of(found, page))
    }
}
