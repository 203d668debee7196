//! Who changed what, and when.

use std::fmt;

use oldstock_schemas::{Error, Label, Result};
use serde::Serialize;

use super::database::Catalog;
use crate::store::changes::Changes;

/// Whoever makes a change.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Actor {
    /// The user who runs this process.
    CurrentUser,
    /// The holder of a token, through the API.
    Token(Label),
}

impl fmt::Display for Actor {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CurrentUser => out.write_str(&user_name()),
            Self::Token(name) => write!(out, "token:{name}"),
        }
    }
}

/// The person behind `sudo` if there is one, since a service account says little.
fn user_name() -> String {
    for variable in ["SUDO_USER", "USER", "LOGNAME", "USERNAME"] {
        if let Ok(name) = std::env::var(variable)
            && !name.is_empty()
        {
            return name;
        }
    }
    // A container's user may have no name at all.
    whoami::username().unwrap_or_else(|_| "unknown".to_owned())
}

/// The command behind a change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display, strum::EnumString)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Action {
    /// Packages went into the working set, or left it by a sync.
    Add,
    /// Packages were taken out of the working set.
    Remove,
    /// The working set was made equal to a snapshot.
    Reset,
    /// A snapshot was made or imported.
    Snapshot,
    /// A channel was moved.
    Publish,
    /// Snapshots were dropped.
    Drop,
    /// A channel was deleted.
    Delete,
    /// Something was taken down.
    Withdraw,
    /// A takedown was lifted.
    Lift,
    /// A key was replaced.
    Rotate,
    /// A mirror followed its origin.
    Mirror,
    /// The repository got new keys.
    Adopt,
    /// A restored origin took up where its mirrors were.
    Rejoin,
    /// The catalog was found to be out of step with `public/`.
    CatchUp,
    /// Packages of the working set were given new records.
    Reindex,
}

/// One change to a repository.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LogEntry {
    /// When, in RFC 3339 and UTC.
    pub time: String,
    /// A user's name, or `token:` and a token's.
    pub who: String,
    /// The command.
    pub action: Action,
    /// What it did, in a line.
    pub summary: String,
    /// The packages and images that it touched.
    pub changes: Changes,
}

impl Catalog {
    pub(crate) fn log(
        &self,
        actor: &Actor,
        action: Action,
        summary: &str,
        changes: &Changes,
    ) -> Result<()> {
        tracing::debug!(%action, ?summary, "logged a change");
        self.execute(
            "INSERT INTO log (time, actor, action, summary, changes) VALUES (?, ?, ?, ?, ?)",
            [
                &format!("{:.0}", jiff::Timestamp::now()),
                &actor.to_string(),
                &action.to_string(),
                summary,
                &serde_json::to_string(changes).map_err(Error::internal)?,
            ],
        )
    }

    /// The whole log, oldest first.
    pub(crate) fn log_entries(&self) -> Result<Vec<LogEntry>> {
        let sql = "SELECT time, actor, action, summary, changes FROM log ORDER BY sequence";
        self.query(sql, [], |row| {
            Ok(LogEntry {
                time: row.get(0)?,
                who: row.get(1)?,
                action: row.text(2)?.parse().map_err(Error::invalid)?,
                summary: row.get(3)?,
                changes: serde_json::from_str(row.text(4)?).map_err(Error::invalid)?,
            })
        })
    }
}
