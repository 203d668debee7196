//! Full-text search over one release.
//!
//! The index is made from the release's own records, so a replica or mirror searches as its origin does,
//! and nothing unpublished can turn up.

use std::collections::BTreeSet;

use oldstock_formats::PackageSet;
use oldstock_schemas::{Error, Package, Result};
use parking_lot::Mutex;
use rusqlite::{Connection, params};

use crate::http::query::{PAGE_SIZE, Page};

const MOST_WORDS: usize = 8;
const MOST_PAGES: usize = 100;

/// Each holds more of a package than the one before. One table with columns would be smaller, but FTS5
/// filters by column row by row, which for a common word means reading them all.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Table {
    Names,
    Provided,
    Described,
    Everything,
}

impl Table {
    const ALL: [Self; 4] = [
        Self::Names,
        Self::Provided,
        Self::Described,
        Self::Everything,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Names => "names",
            Self::Provided => "provided",
            Self::Described => "described",
            Self::Everything => "everything",
        }
    }

    fn text_of(self, package: &Package) -> String {
        let mut words = vec![package.name.as_str()];
        if self >= Self::Provided {
            words.extend(package.provides.iter().map(|provide| provide.name.as_str()));
        }
        if self >= Self::Described {
            words.push(&package.description);
        }
        if self >= Self::Everything {
            words.extend(package.files.iter());
        }
        words.join(" ")
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Match {
    WholeWords,
    Beginnings,
}

/// The order in which matches are listed.
const TIERS: [(Table, Match); 5] = [
    (Table::Names, Match::WholeWords),
    (Table::Provided, Match::WholeWords),
    (Table::Provided, Match::Beginnings),
    (Table::Described, Match::Beginnings),
    (Table::Everything, Match::Beginnings),
];

pub(crate) struct SearchIndex(Mutex<Connection>);

fn failure(error: rusqlite::Error) -> Error {
    Error::internal(error).at("the search index")
}

/// A row for the newest build of each name, numbered by its place in the set.
fn fill(connection: &mut Connection, set: &PackageSet) -> rusqlite::Result<()> {
    let transaction = connection.transaction()?;
    for table in Table::ALL {
        let name = table.name();
        let create = format!(
            "CREATE VIRTUAL TABLE {name} USING fts5(text, content = '', columnsize = 0, prefix = '2 3')"
        );
        transaction.execute(&create, [])?;

        let mut insert =
            transaction.prepare(&format!("INSERT INTO {name} (rowid, text) VALUES (?, ?)"))?;
        let mut row = 0;
        for builds in set
            .all()
            .chunk_by(|a, b| a.ecosystem == b.ecosystem && a.name == b.name)
        {
            insert.execute(params![row, table.text_of(&builds[0])])?;
            row += builds.len() as i64;
        }
        transaction.execute(
            &format!("INSERT INTO {name} ({name}) VALUES ('optimize')"),
            [],
        )?;
    }
    transaction.commit()
}

/// An FTS5 query. Only letters and digits reach SQLite, each run in quotes, so no text is ever query syntax.
fn query_for(words: &[&str], how: Match) -> String {
    let mut terms = Vec::new();
    for word in words {
        // Nearly everything begins with any one letter.
        let star = if how == Match::Beginnings && word.len() > 1 {
            "*"
        } else {
            ""
        };
        terms.push(format!("\"{word}\"{star}"));
    }
    terms.join(" ")
}

fn matching_rows(
    connection: &Connection,
    table: Table,
    query: &str,
    most: usize,
) -> rusqlite::Result<Vec<u32>> {
    let name = table.name();
    let mut statement = connection.prepare_cached(&format!(
        "SELECT rowid FROM {name} WHERE {name} MATCH ? LIMIT ?"
    ))?;
    statement
        .query_map(params![query, most as i64], |row| row.get(0))?
        .collect()
}

impl SearchIndex {
    pub(crate) fn build(set: &PackageSet) -> Result<Self> {
        // An empty name means a private database that moves to a temporary file when it grows.
        let mut connection = Connection::open("").map_err(failure)?;
        fill(&mut connection, set).map_err(failure)?;
        Ok(Self(Mutex::new(connection)))
    }

    /// A page of matches: whole words in names first, then their beginnings, then descriptions, then files.
    pub(crate) fn find<'a>(
        &self,
        set: &'a PackageSet,
        text: &str,
        page: usize,
    ) -> Result<Page<&'a Package>> {
        let runs = text.split(|character: char| !character.is_alphanumeric());
        let words: Vec<&str> = runs
            .filter(|word| !word.is_empty())
            .take(MOST_WORDS)
            .collect();
        if words.is_empty() {
            return Ok(Page::of([], page));
        }

        // One more than the page needs tells whether there is a next.
        let wanted = page.min(MOST_PAGES) * PAGE_SIZE + 1;
        let connection = self.0.lock();
        let mut found = Vec::new();
        let mut seen = BTreeSet::new();
        for (table, how) in TIERS {
            if found.len() >= wanted {
                break;
            }
            for row in matching_rows(&connection, table, &query_for(&words, how), wanted)
                .map_err(failure)?
            {
                if seen.insert(row) {
                    found.extend(set.all().get(row as usize));
                }
            }
        }

        found.truncate(wanted);
        Ok(Page::of(found, page))
    }
}
