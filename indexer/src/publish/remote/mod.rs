//! Copying what is published to a folder or bucket.
//!
//! The destination's own metadata says what it has, so it is never listed. Its timestamp is replaced only
//! if it is still the one that was read, so of two publishers at once one wins and the other is told.

use std::collections::BTreeSet;

use oldstock_formats::{Release, Served};
use oldstock_schemas::{BlobRef, Error, Label, Published, Result, Sha256};
use oldstock_storage::Precondition;

mod destination;

use self::destination::{Destination, in_parallel};
use crate::repository::Repository;
use crate::store::marks::Marks;
use crate::tuf::metadata::{Metadata, TIMESTAMP, target_files};
use crate::tuf::order::{Present, Write, write_order};
use crate::tuf::roots::{is_one_chain, read_roots};
use crate::tuf::sign::Signer;

/// In a release's folder: the IDs of the snapshots whose files may lie there; one, once an update has finished.
const CONTENTS: &str = "snapshot-id";

/// Writes a file that never changes; false if one with other bytes is there.
fn create(destination: &dyn Destination, name: &str, bytes: &[u8]) -> Result<bool> {
    let path = format!("tuf/{name}");
    Ok(
        destination.write(&path, bytes.to_vec(), Precondition::Absent)?
            || destination
                .read(&path)?
                .is_some_and(|(there, _)| there == bytes),
    )
}

impl Repository {
    /// Brings a folder or `s3://` address up to date with what is published. Gives the number of blobs sent.
    pub fn publish_to(&self, address: &str, channel: &Label) -> Result<usize> {
        let destination = destination::open(address)?;
        let (_lock, _hold) = (self.lock_metadata()?, self.hold_blobs()?);
        self.send(&*destination, channel)
            .map_err(|error| error.at(address))
    }

    fn send(&self, destination: &dyn Destination, channel: &Label) -> Result<usize> {
        let stamp = destination.read(&format!("tuf/{TIMESTAMP}"))?;
        let read = |name: &str| match name {
            TIMESTAMP => Ok(stamp.as_ref().map(|(bytes, _)| bytes.clone())),
            _ => Ok(destination
                .read(&format!("tuf/{name}"))?
                .map(|(bytes, _)| bytes)),
        };
        let our_roots = self.tuf.roots()?;
        let their_roots = read_roots(&read)?;
        if their_roots.len() > our_roots.len() || !is_one_chain(&our_roots, &their_roots) {
            return Err(Error::new("it holds a repository with other keys")
                .hint("publish to an empty place, or from the repository that has those keys"));
        }
        let (ours, theirs) = (
            self.tuf
                .metadata()?
                .ok_or_else(|| Error::new("nothing is published yet"))?,
            Metadata::read(&read)?,
        );
        // What is there is signed again below, so it must be our own word.
        if let (Some(theirs), Some(newest)) = (&theirs, our_roots.last()) {
            let mut recent = our_roots.iter().skip(their_roots.len().saturating_sub(1));
            recent
                .find_map(|it| theirs.check_signatures(&it.root).ok())
                .map_or_else(|| theirs.check_signatures(&newest.root), Ok)?;
        }
        let before = theirs
            .as_ref()
            .map(|theirs| theirs.published.clone())
            .unwrap_or_default();
        let after = self.merge(&ours.published, &before, channel)?;
        let sent = self.send_blobs(destination, &before, &after)?;
        let there: BTreeSet<_> = target_files(&before).collect();
        in_parallel(
            &target_files(&after)
                .filter(|file| !there.contains(file))
                .collect::<Vec<_>>(),
            |(name, hash)| destination.copy_blob(*hash, &format!("tuf/{name}")),
        )?;

        let present = Present {
            roots: their_roots.len(),
            has_timestamp: theirs.is_some(),
        };
        let is_current = theirs
            .as_ref()
            .is_some_and(|theirs| theirs.timestamp == ours.timestamp);
        let metadata = if is_current {
            ours
        } else {
            self.send_metadata(
                destination,
                ours,
                &after,
                theirs.map_or(0, |theirs| theirs.version),
            )?
        };
        let precondition = stamp.map_or(Precondition::Absent, |(_, revision)| {
            Precondition::Unchanged(revision)
        });
        for write in write_order(&our_roots, &metadata, present)? {
            match write {
                Write::Root(file) if !create(destination, &file.name, &file.bytes)? => {
                    return Err(Error::new(
                        "another publisher, with other keys, got there first",
                    ));
                }
                Write::Timestamp(file)
                    if !is_current
                        && !destination.write(
                            &format!("tuf/{TIMESTAMP}"),
                            file.bytes.clone(),
                            precondition.clone(),
                        )? =>
                {
                    return Err(Error::new("another publisher got there first, so this publish has not taken effect there")
                    .hint("see what it published with `oldstock list --from`, and run the command again to publish on top of it"));
                }
                _ => {}
            }
        }
        self.send_release_files(destination, &before, &after)
            .map(|()| sent)
    }

    /// Ours, and beside it whatever other publishers have put there.
    fn merge(&self, ours: &Published, theirs: &Published, channel: &Label) -> Result<Published> {
        let known = self.catalog.all_snapshots()?;
        let mut merged = ours.clone();
        for (name, blob) in &theirs.snapshots {
            match known.iter().find(|snapshot| snapshot.name == *name) {
                Some(own) if own.blob != *blob && ours.snapshots.contains_key(name) => {
                    return Err(Error::new(format!(
                        "`{name}` is the name of another snapshot there"
                    ))
                    .hint("drop ours, and make it again under another name"));
                }
                Some(own) if own.blob == *blob && own.dropped.is_some() => {}
                _ => {
                    merged.snapshots.insert(name.clone(), *blob);
                    merged.dates.extend(
                        theirs
                            .dates
                            .get(name)
                            .map(|date| (name.clone(), date.clone())),
                    );
                }
            }
        }
        let is_foreign = |name: &Label, blob: &BlobRef| {
            !ours.channels.contains_key(name) || known.iter().all(|snapshot| snapshot.blob != *blob)
        };
        merged.channels.extend(
            theirs
                .channels
                .iter()
                .filter(|(name, blob)| *name != channel && is_foreign(name, blob))
                .map(|(name, blob)| (name.clone(), *blob)),
        );
        Ok(merged)
    }

    fn send_blobs(
        &self,
        destination: &dyn Destination,
        before: &Published,
        after: &Published,
    ) -> Result<usize> {
        let there: BTreeSet<BlobRef> = before.targets().map(|(_, _, blob)| blob).collect();
        let mut marks = Marks::new(&self.blobs);
        // One that has been collected here only means that a little more is sent.
        there
            .iter()
            .filter(|blob| self.blobs.has(**blob))
            .try_for_each(|blob| marks.snapshot(*blob))?;
        marks.take_new();
        after
            .targets()
            .filter(|(_, _, blob)| !there.contains(blob))
            .try_for_each(|(_, _, blob)| marks.snapshot(blob))?;
        let mut new = marks.take_new();
        new.retain(|blob| !after.withdrawn.covers(blob.sha256));
        self.progress.stage("Uploading", new.len() as u64);
        let progress = &*self.progress;
        destination
            .put_blobs(&self.blobs, &new, &|| progress.advance(1))
            .map(|()| new.len())
    }

    /// Sends targets and snapshot, and gives the metadata. They are our own files if those fit, and else signed for the occasion.
    fn send_metadata(
        &self,
        destination: &dyn Destination,
        mut metadata: Metadata,
        wanted: &Published,
        their_version: u64,
    ) -> Result<Metadata> {
        loop {
            let fits = metadata.version > their_version && metadata.published == *wanted;
            if fits
                && create(destination, &metadata.targets.name, &metadata.targets.bytes)?
                && create(
                    destination,
                    &metadata.snapshot.name,
                    &metadata.snapshot.bytes,
                )?
            {
                return Ok(metadata);
            }
            let version = metadata.version.max(their_version) + 1;
            metadata = Signer::new(&self.tuf.roots()?, &self.keys)?.sign(
                wanted,
                version,
                self.settings.lifetime(),
            )?;
        }
    }

    /// The plain files through which a static host serves native clients.
    fn send_release_files(
        &self,
        destination: &dyn Destination,
        before: &Published,
        after: &Published,
    ) -> Result<()> {
        let wanted = after.targets().filter(|(kind, _, blob)| {
            (*kind == "channels" || destination.has_cheap_copies()) && self.blobs.has(*blob)
        });
        for (kind, name, blob) in wanted {
            self.update_folder(destination, &format!("{kind}/{name}"), Some(blob.sha256))?;
        }
        let mut dropped = before
            .snapshots
            .keys()
            .filter(|name| destination.has_cheap_copies() && !after.snapshots.contains_key(name));
        dropped.try_for_each(|name| {
            self.update_folder(destination, &format!("snapshots/{name}"), None)
        })
    }

    fn update_folder(
        &self,
        destination: &dyn Destination,
        folder: &str,
        id: Option<Sha256>,
    ) -> Result<()> {
        let marker = format!("{folder}/{CONTENTS}");
        let stated = destination
            .read(&marker)?
            .map(|(bytes, _)| String::from_utf8_lossy(&bytes).into_owned())
            .unwrap_or_default();
        let finished = id.map(|id| format!("{id}\n")).unwrap_or_default();
        if stated == finished {
            return Ok(());
        }
        // A line that is no ID, such as the one after a first update begins, stands for files that are not known.
        let old: Vec<Option<Release>> = stated
            .lines()
            .map(|line| self.release(line.parse().ok()?).ok())
            .collect();
        let so_far = if stated.is_empty() { "-\n" } else { &stated };
        destination.write(
            &marker,
            format!("{so_far}{finished}").into_bytes(),
            Precondition::None,
        )?;
        let new = id.map(|id| self.release(id)).transpose()?;
        let (mut copies, mut lists, mut paths) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (release, path) in new
            .iter()
            .flat_map(|release| release.paths().into_iter().map(move |path| (release, path)))
        {
            let file = release.file(&path)?;
            let unchanged = !old.is_empty()
                && old.iter().all(|old| {
                    old.as_ref()
                        .is_some_and(|old| old.file(&path).is_ok_and(|old| old == file))
                });
            match file.filter(|_| !unchanged) {
                Some(Served::Blob(blob)) => copies.push((blob.sha256, format!("{folder}/{path}"))),
                Some(Served::Bytes(bytes)) => lists.push((bytes, format!("{folder}/{path}"))),
                None => {}
            }
            paths.insert(path);
        }
        in_parallel(&copies, |(hash, path)| destination.copy_blob(*hash, path))?;
        in_parallel(&lists, |(bytes, path)| {
            destination
                .write(path, bytes.clone(), Precondition::None)
                .map(drop)
        })?;
        let stale: BTreeSet<String> = old
            .iter()
            .flatten()
            .flat_map(Release::paths)
            .filter(|path| !paths.contains(path))
            .collect();
        stale
            .iter()
            .try_for_each(|path| destination.delete(&format!("{folder}/{path}")))?;
        if id.is_some() {
            destination
                .write(&marker, finished.into_bytes(), Precondition::None)
                .map(drop)
        } else {
            destination.delete(&marker)
        }
    }
}
