//! Reading only the indexes that a command needs, and carrying the lookups that allow it to clients.

mod common;
mod copies;
mod reading;
mod upkeep;
