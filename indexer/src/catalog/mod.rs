//! The SQLite catalog: the working set, the names of snapshots, and what has happened to them.
//!
//! `database` has the connection, and each other file has the queries of one subject.

pub(crate) mod catch_up;
pub(crate) mod channels;
pub(crate) mod database;
pub(crate) mod last_changes;
pub(crate) mod log;
pub(crate) mod origins;
pub(crate) mod packages;
pub(crate) mod snapshots;
pub(crate) mod state;
pub(crate) mod withdrawals;
mod working_indexes;
