//! Making a mirror, or an origin that has lost its keys, an origin with new keys.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{BlobRef, Error, Label, Published, Result, Sha256};
use oldstock_storage::create_folders;

use crate::catalog::log::Action;
use crate::catalog::snapshots::Holding;
use crate::catalog::state::RepositoryKind;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::store::marks::Marks;
use crate::tuf::keys::{KeyCondition, Role};
use crate::tuf::sign::{Signer, first_root};
use crate::tuf::succession::Succession;

/// How to adopt.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct AdoptOptions {
    /// Whether to go on although the keys still work, or some snapshots are not whole.
    pub force: bool,
}

/// What adopting did.
#[derive(Debug)]
#[non_exhaustive]
pub struct Adoption {
    /// The fingerprint that clients have pinned.
    pub old_fingerprint: Sha256,
    /// The one that they must accept.
    pub fingerprint: Sha256,
    /// What is published under the new keys.
    pub published: Published,
    /// The snapshots that are not, because the repository does not hold them whole.
    pub left_out: Vec<Label>,
    /// The channels that pointed at those.
    pub channels_left_out: Vec<Label>,
    /// The snapshots that it holds and that were not published, such as those that the old origin had dropped.
    pub unpublished: Vec<Label>,
}

impl Repository {
    /// Signs all that is published with new keys. The fingerprint changes, so every client must accept the new one.
    pub fn adopt(&self, options: &AdoptOptions) -> Result<Adoption> {
        let _lock = self.lock_for_change()?;
        let _hold = self.hold_blobs()?;

        let (Some(old), Some(old_fingerprint)) = (self.tuf.metadata()?, self.fingerprint()?) else {
            return Err(
                Error::new("nothing is published here, so there is nothing to adopt")
                    .at(self.root().display())
                    .hint("copy a repository with `oldstock mirror` first"),
            );
        };
        // The new keys vouch for all of it, so it must be what the old ones signed.
        old.check_signatures(&self.tuf.newest_root()?)?;
        if !options.force {
            self.require_need_of_new_keys()?;
        }

        let incomplete = self.incomplete_snapshots(&old.published)?;
        let mut published = old.published.clone();
        let left_out = take_out(&mut published.snapshots, &incomplete);
        let channels_left_out = take_out(&mut published.channels, &incomplete);
        published.dates.retain(|name, _| !left_out.contains(name));
        if !left_out.is_empty() && !options.force {
            return Err(not_whole(&left_out, &channels_left_out));
        }

        self.catalog.transaction(|| {
            // They stay in the catalog, so that what there is of them can be filtered out.
            for name in &left_out {
                self.catalog.set_published(name, false)?;
                self.catalog.set_holding(name, Holding::Partial)?;
            }
            Ok(())
        })?;
        self.start_new_line(&published, old.version + 1, old_fingerprint)?;

        let (Some(metadata), Some(fingerprint)) = (self.tuf.metadata()?, self.fingerprint()?)
        else {
            return Err(Error::bug("the new metadata is not in place"));
        };
        let summary = format!("new keys, with the fingerprint {fingerprint}");
        self.record(&metadata, RepositoryKind::Origin, || {
            self.log(Action::Adopt, &summary, &Changes::default())
        })?;

        let mut unpublished = self.snapshots()?;
        unpublished.retain(|snapshot| !snapshot.is_published && !left_out.contains(&snapshot.name));
        Ok(Adoption {
            old_fingerprint,
            fingerprint,
            published,
            left_out,
            channels_left_out,
            unpublished: unpublished
                .into_iter()
                .map(|snapshot| snapshot.name)
                .collect(),
        })
    }

    /// New keys cost every client a step by hand, so they are refused while the old ones can carry on.
    fn require_need_of_new_keys(&self) -> Result<()> {
        let root = self.tuf.newest_root()?;
        let has_root_key =
            self.keys.file(Role::Root).condition(Role::Root, &root)? == KeyCondition::Current;

        let error = match self.keys.unusable(&root)?.first() {
            None => Error::new("this repository is an origin already, and its keys work")
                .hint("to replace one, use `oldstock key rotate`; if the root key is lost for good, use --force"),
            Some(role) if has_root_key => Error::new("the root key is here, so the lost keys can be replaced with no action by clients")
                .hint(format!("run `oldstock key rotate {role}`, or start afresh with --force")),
            Some(_) => return Ok(()),
        };
        Err(error.at(self.root().display()))
    }

    /// The published snapshots of which some blob is not here.
    fn incomplete_snapshots(&self, published: &Published) -> Result<BTreeSet<BlobRef>> {
        let mut incomplete = BTreeSet::new();
        let mut marks = Marks::new(&self.blobs);
        for (_, _, snapshot) in published.targets() {
            let mut is_whole = marks.snapshot(snapshot).is_ok();
            for blob in marks.take_new() {
                is_whole &= published.withdrawn.covers(blob.sha256)
                    || self.blobs.find(blob.sha256)? == Some(blob.size);
            }

            if !is_whole {
                incomplete.insert(snapshot);
                // Another snapshot may need the same blob, which the marks would not give again.
                marks = Marks::new(&self.blobs);
            }
        }
        Ok(incomplete)
    }

    fn start_new_line(
        &self,
        published: &Published,
        version: u64,
        old_fingerprint: Sha256,
    ) -> Result<()> {
        let staging = self.staging()?;
        let prepared = staging.fresh_path();
        create_folders(&prepared, 0o755)?;
        let (keys, tuf) = Succession::parts(&prepared);

        tuf.write(&first_root(&keys)?, &staging)?;
        let roots = tuf.roots()?;
        let published = self.with_details(published)?;
        let metadata =
            Signer::new(&roots, &keys)?.sign(&published, version, self.settings.lifetime())?;
        tuf.install(&roots, &metadata, &self.blobs, &staging)?;

        let succession = Succession::of(self.root());
        succession.begin(&prepared, old_fingerprint)?;
        succession.finish(&self.keys, &self.tuf)
    }
}

/// Removes the names of some snapshots from a table, and gives them.
fn take_out(table: &mut BTreeMap<Label, BlobRef>, snapshots: &BTreeSet<BlobRef>) -> Vec<Label> {
    let taken = table.extract_if(.., |_, blob| snapshots.contains(blob));
    taken.map(|(name, _)| name).collect()
}

fn not_whole(snapshots: &[Label], channels: &[Label]) -> Error {
    Error::new("this repository does not hold all that is published, and could not serve these")
        .details(channels.iter().map(|name| format!("channel {name}")))
        .details(snapshots.iter().map(|name| format!("snapshot {name}")))
        .hint("complete it from another copy with `oldstock mirror` or `oldstock verify --repair-from`, or leave those out with --force")
}
