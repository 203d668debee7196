//! What packages say about themselves: reading it, carrying it to clients, and finding packages by it.

mod common;
mod copies;
mod reading;
mod searching;
mod upkeep;
