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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use oldstock_schemas::Silent;

    use super::*;
    use crate::repository::Repository;
    use crate::tuf::keys::Role;

    /// A repository whose timestamp key has been replaced twice. Each rotation writes two roots.
    fn rotated_twice(folder: &tempfile::TempDir) -> Repository {
        let (repository, _) = Repository::open_or_create(folder.path(), Arc::new(Silent)).unwrap();
        for _ in 0..2 {
            repository.rotate_key(Role::Timestamp, None).unwrap();
        }
        repository
    }

    /// The writes that readers see: the version of each root, and `T` for the timestamp.
    fn visible_writes(repository: &Repository, roots: usize, has_timestamp: bool) -> String {
        let chain = repository.tuf.roots().unwrap();
        let metadata = repository.tuf.metadata().unwrap().unwrap();
        let present = Present {
            roots,
            has_timestamp,
        };

        let mut visible = String::new();
        for write in write_order(&chain, &metadata, present).unwrap() {
            match write {
                Write::Root(file) => visible += file.name.trim_end_matches(".root.json"),
                Write::Timestamp(_) => visible += "T",
                Write::Hidden(_) => assert_eq!(visible, "", "hidden files come first"),
            }
        }
        visible
    }

    #[test]
    fn the_timestamp_goes_before_the_roots_that_a_place_has_missed() {
        let folder = tempfile::tempdir().unwrap();
        let repository = rotated_twice(&folder);

        assert_eq!(visible_writes(&repository, 1, true), "T2345");
        assert_eq!(visible_writes(&repository, 3, true), "T45");
        assert_eq!(visible_writes(&repository, 5, true), "T");
    }

    #[test]
    fn an_empty_place_gets_the_timestamp_last() {
        let folder = tempfile::tempdir().unwrap();
        let repository = rotated_twice(&folder);

        assert_eq!(visible_writes(&repository, 0, false), "12345T");
    }

    #[test]
    fn with_the_retired_keys_lost_the_roots_that_name_the_new_key_go_first() {
        let folder = tempfile::tempdir().unwrap();
        let repository = rotated_twice(&folder);
        fs_err::remove_dir_all(folder.path().join("keys/retired")).unwrap();
        repository.renew(None, None).unwrap();

        assert_eq!(visible_writes(&repository, 1, true), "234T5");
    }
}
