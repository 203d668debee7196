//! Full-text search over one release.
//!
//! The index is made from the release's own records, so a replica or mirror searches as its origin does,
//! and nothing unpublished can turn up.

use std::sync::{Mutex, PoisonError};

use oldstock_formats::PackageSet;
use oldstock_schemas::{Error, ErrorKind, Package, Result};
use rusqlite::{Connection, params};

use crate::query::{PAGE_SIZE, page_of};

const MOST_WORDS: usize = 8;
const MOST_PAGES: usize = 100;

pub(crate) struct SearchIndex(Mutex<Connection>);

fn failure(error: rusqlite::Error) -> Error {
    Error::new(error).at("the search index").of_kind(ErrorKind::Io)
}

impl SearchIndex {
    /// A row for the newest build of each name, numbered by its place in the set.
    pub(crate) fn build(set: &PackageSet) -> Result<Self> {
        // An empty name means a private database that moves to a temporary file when it grows.
        let mut connection = Connection::open("").map_err(failure)?;
        let mut fill = || {
            let transaction = connection.transaction()?;
            transaction.execute("CREATE VIRTUAL TABLE search USING fts5(name, provides, description, files, content = '', detail = column, prefix = '2 3 4')", [])?;
            let mut insert = transaction
                .prepare("INSERT INTO search (rowid, name, provides, description, files) VALUES (?, ?, ?, ?, ?)")?;
            let mut row = 0;
            for builds in set.all().chunk_by(|a, b| (&a.ecosystem, &a.name) == (&b.ecosystem, &b.name)) {
                let Package { name, provides, description, files, .. } = &builds[0];
                let provides: Vec<&str> = provides.iter().map(|provide| provide.name.as_str()).collect();
                insert.execute(params![
                    row,
                    name.as_str(),
                    provides.join(" "),
                    description,
                    files.iter().collect::<Vec<_>>().join(" ")
                ])?;
                row += builds.len() as i64;
            }
            drop(insert);
            transaction.execute("INSERT INTO search (search) VALUES ('optimize')", [])?;
            transaction.commit()
        };
        fill().map_err(failure)?;
        Ok(Self(Mutex::new(connection)))
    }

    /// A page of matches: whole words in names first, then their beginnings, then descriptions, then files.
    pub(crate) fn find<'a>(&self, set: &'a PackageSet, text: &str, page: usize) -> Result<(Vec<&'a Package>, bool)> {
        // Only letters and digits reach SQLite, each run in quotes, so no text is ever query syntax.
        let words: Vec<&str> =
            text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).take(MOST_WORDS).collect();
        let terms = |star: &str| {
            words
                .iter()
                .map(|word| format!("\"{word}\"{}", if word.len() > 1 { star } else { "" }))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let tiers = [
            ("name", ""),
            ("name provides", ""),
            ("name provides", "*"),
            ("name provides description", "*"),
            ("name provides description files", "*"),
        ];
        let wanted = page.min(MOST_PAGES) * PAGE_SIZE + 1;
        let connection = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut statement =
            connection.prepare_cached("SELECT rowid FROM search WHERE search MATCH ? LIMIT ?").map_err(failure)?;
        let (mut found, mut seen) = (Vec::new(), std::collections::BTreeSet::new());
        for (columns, star) in tiers.into_iter().filter(|_| !words.is_empty()) {
            if found.len() < wanted {
                let rows = statement
                    .query_map(params![format!("{{{columns}}} : ({})", terms(star)), wanted as i64], |row| {
                        row.get::<_, u32>(0)
                    });
                let rows: Vec<u32> = rows.and_then(Iterator::collect).map_err(failure)?;
                found.extend(
                    rows.into_iter().filter(|row| seen.insert(*row)).filter_map(|row| set.all().get(row as usize)),
                );
            }
        }
        found.truncate(wanted);
        Ok(page_of(found, page))
    }
}
