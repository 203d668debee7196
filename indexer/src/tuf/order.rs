//! The order in which metadata is written to any place: a repository, a folder or a bucket.
//!
//! A client takes the newest root that it finds, and then the timestamp. It can read at every
//! point if each timestamp is valid under each root that is there with it. New metadata is also
//! signed with the retired keys, so it is valid under the roots that are there already, and goes
//! first. Where a retired key is lost, the roots that the new metadata needs go before it.

use oldstock_schemas::{Error, Result};

use super::metadata::{Metadata, TufFile};
use super::roots::RootFile;

/// One write. Each must be durable before the next begins.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Write<'a> {
    /// A root, which clients see at once.
    Root(&'a TufFile),
    /// A targets or snapshot file, which nothing points at yet.
    Hidden(&'a TufFile),
    /// The timestamp, which makes those current.
    Timestamp(&'a TufFile),
}

/// What a place has before it is written to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Present {
    /// How many roots, from the first on.
    pub(crate) roots: usize,
    pub(crate) has_timestamp: bool,
}

/// The writes that bring a place to `roots` and `metadata`.
pub(crate) fn write_order<'a>(
    roots: &'a [RootFile],
    metadata: &'a Metadata,
    present: Present,
) -> Result<Vec<Write<'a>>> {
    let Some(newest) = roots.last() else {
        return Err(Error::bug("there is metadata to write, but no root"));
    };
    metadata.check_signatures(&newest.root)?;

    let roots_there = present.roots.min(roots.len());
    let mut roots_first = roots.len();
    while present.has_timestamp && roots_first > roots_there.max(1) {
        let one_earlier = &roots[roots_first - 2].root;
        if metadata.check_signatures(one_earlier).is_err() {
            break;
        }
        roots_first -= 1;
    }

    let mut writes = vec![
        Write::Hidden(&metadata.targets),
        Write::Hidden(&metadata.snapshot),
    ];
    for root in &roots[roots_there..roots_first] {
        writes.push(Write::Root(&root.file));
    }
    writes.push(Write::Timestamp(&metadata.timestamp));
    for root in &roots[roots_first..] {
        writes.push(Write::Root(&root.file));
    }
    Ok(writes)
}
