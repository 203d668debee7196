//! Reading a few packages of a large release without reading all its indexes.
//!
//! Indexes are sorted by the names that packages are listed under, so the first name of each tells where a name is.
//! A package may answer to other names too. A table of those aliases leads to the names that are listed.
//!
//! - `wanted` says which packages a command can come to look at.
//! - `names` has what the two sides must agree on.
//! - `writer` makes a snapshot's lookup, from that of a similar snapshot if there is one.
//! - `reader` finds the wanted packages with it.

mod names;
mod reader;
#[cfg(test)]
mod tests;
mod wanted;
mod writer;

pub use names::{DocumentStore, LOOKUP_READER};
pub use wanted::Wanted;
pub use writer::Lookup;
