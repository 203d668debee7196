//! Bringing an origin that was restored from an older backup back to where its mirrors and clients are.

use std::path::Path;

use oldstock_schemas::{BlobRef, Error, Label, Published, Result, Warning, Withdrawal};

use crate::catalog::log::Action;
use crate::catalog::snapshots::NamedSnapshot;
use crate::catalog::state::RepositoryKind;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::tuf::received::Received;
use crate::tuf::roots::{RootFile, is_one_chain};

/// A copy of the repository that may be newer than the backup, such as a mirror.
pub trait NewerCopy {
    /// Its roots from the first on, by file name.
    fn roots(&self) -> &[(String, Vec<u8>)];

    /// Its targets, snapshot and timestamp, by file name.
    fn files(&self) -> &[(String, Vec<u8>)];

    /// Fetches into the repository all that it lacks of a snapshot, apart from what `published` withdraws.
    fn fetch(&self, snapshot: BlobRef, published: &Published) -> Result<()>;
}

/// What rejoining did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct RejoinReport {
    /// The snapshots that were published after the backup, and are back.
    pub recovered: Vec<Label>,
    /// The takedowns likewise.
    pub withdrawn: Vec<Withdrawal>,
    /// The channels that have moved on to where the copy has them, with what that changed in each.
    pub moved: Vec<(Label, Changes)>,
    /// What that changed in the working set.
    pub working_set: Changes,
    /// Where the two histories had parted, and how that was settled.
    pub warnings: Vec<Warning>,
}

/// Joins what the restored origin has published with what the copy has.
struct Merge<'a> {
    repository: &'a Repository,
    ours: &'a Published,
    theirs: &'a Published,
    is_copy_newer: bool,
    known: Vec<NamedSnapshot>,
    merged: Published,
    report: RejoinReport,
}

impl Repository {
    /// Takes back from `copy` what was published after the backup, and signs with a version that nobody has seen.
    ///
    /// Mirrors and clients then follow with no action of their own. `root_key` is needed only if an
    /// online key was replaced after the backup.
    pub fn rejoin(
        &self,
        copy: Option<&dyn NewerCopy>,
        root_key: Option<&Path>,
    ) -> Result<RejoinReport> {
        self.require_keys()?;
        let _lock = self.lock_for_change()?;
        let _hold = self.hold_blobs()?;

        let mut roots = self.tuf.roots()?;
        let mut published = self.published()?;
        let mut report = RejoinReport::default();
        // Any copy may have seen more than this one. No count of publishes overtakes the milliseconds since 1970.
        let mut floor = jiff::Timestamp::now()
            .as_millisecond()
            .max(0)
            .cast_unsigned();

        if let Some(copy) = copy {
            let received = Received::parse(copy.roots(), copy.files())?;
            require_one_chain(&roots, &received.roots)?;
            (published, report) = self.merge_with(copy, &received, &published)?;
            floor = floor.max(received.metadata.version);
            if received.roots.len() > roots.len() {
                roots = received.roots;
            }
        }

        report.working_set = self.sign_under(&roots, &published, floor, root_key)?;
        Ok(report)
    }

    fn merge_with(
        &self,
        copy: &dyn NewerCopy,
        received: &Received,
        ours: &Published,
    ) -> Result<(Published, RejoinReport)> {
        let mut merge = Merge {
            repository: self,
            ours,
            theirs: &received.metadata.published,
            is_copy_newer: received.metadata.version > self.metadata_version()?,
            known: self.catalog.all_snapshots()?,
            merged: ours.clone(),
            report: RejoinReport::default(),
        };
        merge.take_notices()?;
        merge.take_snapshots(copy)?;
        merge.take_channels()?;
        Ok((merge.merged, merge.report))
    }

    /// Takes on any newer roots, replaces the keys that they have outdated, and signs. Gives the working set's changes.
    fn sign_under(
        &self,
        roots: &[RootFile],
        published: &Published,
        floor: u64,
        root_key: Option<&Path>,
    ) -> Result<Changes> {
        let Some(newest) = roots.last() else {
            return Err(Error::bug("the chain of roots is empty"));
        };
        // Looked for first, so that nothing has changed if it is not there.
        let outdated = self.keys.unusable(&newest.root)?;
        let root_key = if outdated.is_empty() {
            None
        } else {
            Some(self.root_key(root_key, &newest.root)?)
        };

        let staging = self.staging()?;
        for root in &roots[self.tuf.roots()?.len()..] {
            self.tuf.write(&root.file, &staging)?;
        }

        let mut working_set = Changes::default();
        let mut sign = || {
            let metadata = self.write_metadata(published, floor, self.settings.lifetime())?;
            let summary = format!("at version {}", metadata.version);
            let log = || self.log(Action::Rejoin, &summary, &Changes::default());
            working_set = self
                .record(&metadata, RepositoryKind::Origin, log)?
                .working_set;
            Ok(())
        };
        match root_key {
            Some(root_key) => {
                for role in &outdated {
                    self.progress.note(&format!(
                        "Replacing the {role} key, since the backup's is outdated"
                    ));
                }
                self.replace_online_keys(&outdated, &root_key, sign)?;
            }
            None => sign()?,
        }
        Ok(working_set)
    }
}

fn require_one_chain(ours: &[RootFile], theirs: &[RootFile]) -> Result<()> {
    if !is_one_chain(&ours[..1], theirs) {
        return Err(
            Error::new("wrong root: the source is a copy of another repository")
                .hint("check the address"),
        );
    }
    if !is_one_chain(ours, theirs) {
        return Err(Error::new("keys were replaced both before and after the restore, so the two lines of roots have parted")
            .hint("restore the backup again and rejoin before anything else, or start afresh with `oldstock adopt --force`"));
    }
    Ok(())
}

impl Merge<'_> {
    fn knows(&self, blob: BlobRef) -> bool {
        self.known.iter().any(|snapshot| snapshot.blob == blob)
    }

    fn take_notices(&mut self) -> Result<()> {
        for notice in self.theirs.withdrawn.missing_from(&self.ours.withdrawn) {
            // One that the backup knows and does not have was lifted on purpose.
            if !self.repository.catalog.has_known_withdrawal(notice)? {
                self.report.withdrawn.push(notice.clone());
            }
        }

        let still_standing = self
            .theirs
            .withdrawn
            .iter()
            .filter(|it| self.ours.withdrawn.covers(it.sha256));
        let all = self
            .ours
            .withdrawn
            .iter()
            .chain(still_standing)
            .chain(&self.report.withdrawn);
        self.merged.withdrawn = all.cloned().collect();
        Ok(())
    }

    fn take_snapshots(&mut self, copy: &dyn NewerCopy) -> Result<()> {
        for (name, blob) in self.theirs.snapshots_by_date() {
            let has_channel = self.theirs.channels_at(blob).next().is_some();
            let was_dropped = self
                .known
                .iter()
                .any(|it| it.name == *name && it.blob == blob && it.dropped.is_some());
            if self.ours.snapshots.get(name) == Some(&blob) || (was_dropped && !has_channel) {
                continue;
            }

            if let Err(error) = copy.fetch(blob, &self.merged) {
                let error = error.at(format!("cannot recover snapshot {name}"));
                if has_channel {
                    return Err(error);
                }
                self.report.warnings.push(error);
                continue;
            }

            self.free_name(name, blob);
            self.merged.snapshots.insert(name.clone(), blob);
            if let Some(date) = self.theirs.dates.get(name) {
                self.merged.dates.insert(name.clone(), date.clone());
            }
            self.report.recovered.push(name.clone());
        }
        Ok(())
    }

    /// A name keeps the meaning that the world has seen. A snapshot that got it after the restore is renamed.
    fn free_name(&mut self, name: &Label, theirs: BlobRef) {
        let Some(rival) = self
            .known
            .iter()
            .find(|it| it.name == *name && it.blob != theirs && it.dropped.is_none())
        else {
            return;
        };

        let new_name = name.with_id(rival.blob.sha256);
        if let Some(blob) = self.merged.snapshots.remove(name) {
            self.merged.snapshots.insert(new_name.clone(), blob);
        }
        if let Some(date) = self.merged.dates.remove(name) {
            self.merged.dates.insert(new_name.clone(), date);
        }
        self.report.warnings.push(Warning::new(format!(
            "the name {name} was published before the restore, so the snapshot that reused it is now {new_name}"
        )));
    }

    fn take_channels(&mut self) -> Result<()> {
        for (channel, &theirs) in &self.theirs.channels {
            let ours = self.ours.channels.get(channel).copied();
            if ours == Some(theirs) {
                continue;
            }

            if self.is_theirs_later(channel, ours, theirs)? {
                let snapshot = self.repository.documents().snapshot(theirs.sha256)?;
                let changes = self.repository.difference(ours, &snapshot)?.changes;
                self.merged.channels.insert(channel.clone(), theirs);
                self.report.moved.push((channel.clone(), changes));
            } else if let Some(ours) = ours
                && !self.knows(theirs)
            {
                self.warn_of_parted_channel(channel, ours, theirs)?;
            }
        }
        Ok(())
    }

    fn is_theirs_later(
        &self,
        channel: &Label,
        ours: Option<BlobRef>,
        theirs: BlobRef,
    ) -> Result<bool> {
        let Some(ours) = ours else {
            let was_deleted_here =
                self.repository.catalog.has_known_channel(channel)? && self.knows(theirs);
            return Ok(!was_deleted_here);
        };

        if self.theirs.snapshots.values().any(|blob| *blob == ours) {
            // The copy has seen ours, and has moved on, or has rolled back since the backup.
            return Ok(!self.knows(theirs) || self.is_copy_newer);
        }
        // Ours was either published after the restore, or dropped there long since.
        Ok(first_published(self.ours, ours) < first_published(self.theirs, theirs))
    }

    fn warn_of_parted_channel(
        &mut self,
        channel: &Label,
        ours: BlobRef,
        theirs: BlobRef,
    ) -> Result<()> {
        let snapshot = self.repository.documents().snapshot(ours.sha256)?;
        let changes = self.repository.difference(Some(theirs), &snapshot)?.changes;
        let their_name = self.theirs.name_of(theirs);

        let warning = Warning::new(format!(
            "{channel} was published to after the restore, and stays there. Clients that had {their_name} will see:"
        ))
        .details(changes.summary())
        .hint(format!(
            "to have both, run `oldstock snapshot merge NAME {their_name} {channel}`, then `oldstock reset NAME` and `oldstock publish`"
        ));
        self.report.warnings.push(warning);
        Ok(())
    }
}

fn first_published(published: &Published, snapshot: BlobRef) -> Option<&String> {
    published.dates.get(&published.name_of(snapshot))
}
