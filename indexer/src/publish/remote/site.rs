//! The signed metadata that a destination has, and the writes that bring it to ours.

use std::cell::RefCell;
use std::collections::BTreeMap;

use oldstock_schemas::{BlobRef, Error, ErrorKind, Published, Result};
use oldstock_storage::{Precondition, Revision};
use tough::schema::{self, Root};

use super::destination::Destination;
use crate::tuf::metadata::{Metadata, TIMESTAMP, TufFile};
use crate::tuf::order::{Present, Write, write_order};
use crate::tuf::roots::{RootFile, root_name};

/// The path of a file of `tuf/`.
pub(super) fn tuf_path(name: &str) -> String {
    format!("tuf/{name}")
}

type FileState = Option<(Vec<u8>, Revision)>;

/// A destination's `tuf/`. Each file is read once, and is later replaced only if it is still as it was read.
pub(super) struct RemoteTuf<'a> {
    destination: &'a dyn Destination,
    files: RefCell<BTreeMap<String, FileState>>,
}

/// What a destination's metadata is worth.
pub(super) enum Found {
    /// It has no timestamp.
    Nothing,
    /// Clients accept it.
    Sound(Metadata),
    /// It is signed with keys that the roots there have retired, as a rotation that was cut off could leave it.
    Outdated(Metadata),
    Damaged(Error),
}

/// What has been found at a destination.
pub(super) struct Site {
    pub(super) found: Found,
    /// How many of our roots it has, from the first on.
    pub(super) roots: usize,
    /// The version of its timestamp, if that is signed with keys of ours.
    pub(super) version: Option<u64>,
}

impl Site {
    pub(super) fn metadata(&self) -> Option<&Metadata> {
        match &self.found {
            Found::Sound(metadata) | Found::Outdated(metadata) => Some(metadata),
            Found::Nothing | Found::Damaged(_) => None,
        }
    }

    /// What it publishes, as far as that can be told.
    pub(super) fn published(&self) -> Published {
        match self.metadata() {
            Some(metadata) => metadata.published.clone(),
            None => Published::default(),
        }
    }
}

/// One write to `tuf/`.
pub(super) struct MetadataWrite {
    pub(super) path: String,
    pub(super) bytes: Vec<u8>,
    pub(super) precondition: Precondition,
}

impl<'a> RemoteTuf<'a> {
    pub(super) fn new(destination: &'a dyn Destination) -> Self {
        Self {
            destination,
            files: RefCell::default(),
        }
    }

    fn state(&self, name: &str) -> Result<FileState> {
        if let Some(state) = self.files.borrow().get(name) {
            return Ok(state.clone());
        }
        let state = self.destination.read(&tuf_path(name))?;
        self.files
            .borrow_mut()
            .insert(name.to_owned(), state.clone());
        Ok(state)
    }

    fn file(&self, name: &str) -> Result<Option<TufFile>> {
        Ok(self.state(name)?.map(|(bytes, _)| TufFile {
            name: name.to_owned(),
            bytes,
        }))
    }

    /// Whether a file of that name is there with other bytes.
    pub(super) fn has_other(&self, file: &TufFile) -> Result<bool> {
        Ok(self.file(&file.name)?.is_some_and(|there| there != *file))
    }

    /// Whether it has a file of that version of the metadata.
    pub(super) fn has_version(&self, version: u64) -> Result<bool> {
        Ok(self.state(&format!("{version}.targets.json"))?.is_some()
            || self.state(&format!("{version}.snapshot.json"))?.is_some())
    }

    /// Reads what is there. It fails if that is another repository, or has keys that are newer than ours.
    pub(super) fn examine(&self, roots: &[RootFile], ours: &Metadata) -> Result<Site> {
        // First, so that whatever another publisher does from here on makes our write of it fail.
        let timestamp = self.file(TIMESTAMP)?;
        let has_our_root = self.file(&roots[0].file.name)?.as_ref() == Some(&roots[0].file);
        if !has_our_root
            && timestamp
                .as_ref()
                .is_some_and(|it| has_only_other_keys(it, roots))
        {
            return Err(other_keys());
        }
        let roots_there = self.count_roots(roots)?;

        let mut site = Site {
            found: Found::Nothing,
            roots: roots_there,
            version: None,
        };
        let Some(timestamp) = timestamp else {
            if self.has_other(&roots[0].file)? {
                site.found = Found::Damaged(Error::new("its first root is damaged"));
            }
            return Ok(site);
        };

        let is_signed = |root: &RootFile| timestamp.verify::<schema::Timestamp>(&root.root).is_ok();
        if roots.iter().any(is_signed) {
            site.version = Some(timestamp.parse::<schema::Timestamp>()?.signed.version.get());
        }
        site.found = if timestamp == ours.timestamp {
            // It stands for the other files by their hashes, whatever has become of them there.
            Found::Sound(ours.clone())
        } else {
            self.read_metadata(roots, roots_there)?
        };
        Ok(site)
    }

    fn count_roots(&self, ours: &[RootFile]) -> Result<usize> {
        let mut count = 0;
        for (index, root) in ours.iter().enumerate() {
            match self.file(&root.file.name)? {
                Some(there) if there == root.file && count == index => count += 1,
                // Anything else with other bytes is damage, and is written again.
                Some(there) if there != root.file && is_a_root(&there) => {
                    return Err(other_keys());
                }
                _ => {}
            }
        }

        if self.file(&root_name(ours.len() as u64 + 1))?.is_some() {
            return Err(Error::new(
                "it has newer keys than this repository: another publisher got there first, or this repository was restored from a backup",
            )
            .hint("run `oldstock rejoin` with this destination; in a mirror, run `oldstock mirror`")
            .of_kind(ErrorKind::Conflict));
        }
        Ok(count)
    }

    fn read_metadata(&self, roots: &[RootFile], roots_there: usize) -> Result<Found> {
        // A file that cannot be fetched is no damage, and must not be taken for it.
        let failure = RefCell::new(None);
        let read = |name: &str| match self.file(name) {
            Ok(file) => Ok(file.map(|file| file.bytes)),
            Err(error) => Err(failure.borrow_mut().insert(error).clone()),
        };
        let outcome = Metadata::read(&read);
        if let Some(error) = failure.into_inner() {
            return Err(error);
        }

        let metadata = match outcome {
            Ok(Some(metadata)) => metadata,
            Ok(None) => return Ok(Found::Nothing),
            Err(damage) => return Ok(Found::Damaged(damage)),
        };
        let (retired, current) = roots.split_at(roots_there.saturating_sub(1));
        let accepts = |root: &RootFile| metadata.check_signatures(&root.root).is_ok();
        Ok(if current.iter().any(accepts) {
            Found::Sound(metadata)
        } else if retired.iter().any(accepts) {
            Found::Outdated(metadata)
        } else {
            Found::Damaged(Error::new(
                "its metadata is not signed with this repository's keys",
            ))
        })
    }

    /// The writes that are needed for it to have `roots` and `metadata`, in the order in which to make them.
    pub(super) fn writes_for(
        &self,
        site: &Site,
        roots: &[RootFile],
        metadata: &Metadata,
    ) -> Result<Vec<MetadataWrite>> {
        let present = Present {
            roots: site.roots,
            has_timestamp: self.state(TIMESTAMP)?.is_some(),
        };

        let mut writes = Vec::new();
        for write in write_order(roots, metadata, present)? {
            let (Write::Root(file) | Write::Hidden(file) | Write::Timestamp(file)) = write;
            let path = tuf_path(&file.name);
            let precondition = match self.state(&file.name)? {
                None => Precondition::Absent,
                Some((bytes, revision)) if bytes != file.bytes => Precondition::Unchanged(revision),
                // An earlier version stored it with no headers, and caches would keep it for a day.
                Some((bytes, revision))
                    if file.name == TIMESTAMP
                        && !self.destination.holds(&path, BlobRef::of(&bytes))? =>
                {
                    Precondition::Unchanged(revision)
                }
                Some(_) => continue,
            };
            writes.push(MetadataWrite {
                path,
                bytes: file.bytes.clone(),
                precondition,
            });
        }
        Ok(writes)
    }
}

/// Whether a file is a root that carries its own signature.
fn is_a_root(file: &TufFile) -> bool {
    let parsed = file.parse::<Root>();
    parsed.is_ok_and(|root| file.verify::<Root>(&root.signed).is_ok())
}

/// Whether a timestamp is whole enough to name its signers, and none of them has ever been ours.
fn has_only_other_keys(timestamp: &TufFile, roots: &[RootFile]) -> bool {
    let Ok(parsed) = timestamp.parse::<schema::Timestamp>() else {
        return false;
    };
    let is_ours = |signature: &schema::Signature| {
        roots
            .iter()
            .any(|it| it.root.keys.contains_key(&signature.keyid))
    };
    !parsed.signatures.is_empty() && !parsed.signatures.iter().any(is_ours)
}

fn other_keys() -> Error {
    Error::new("it holds a repository with other keys")
        .hint("publish to an empty place, or from the repository that has those keys")
}
