//! Bringing an origin that was restored from an older backup back to where its mirrors and clients are.

use std::path::Path;

use oldstock_schemas::{
    BlobRef, Error, Label, Published, Result, Warning, Withdrawal, Withdrawals,
};

use crate::catalog::last_changes::Subject;
use crate::catalog::log::Action;
use crate::catalog::snapshots::NamedSnapshot;
use crate::catalog::state::RepositoryKind;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::tuf::metadata::Signing;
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
    /// The channels that were deleted after the backup, and are gone again.
    pub deleted_channels: Vec<Label>,
    /// What that changed in the working set.
    pub working_set: Changes,
    /// Where the two histories had parted, and how that was settled.
    pub warnings: Vec<Warning>,
}

/// Joins what the restored origin has published with what the copy has.
///
/// Where they differ, the copy is right unless the origin has changed that subject since the copy was signed.
struct Merge<'a> {
    repository: &'a Repository,
    ours: &'a Published,
    theirs: &'a Published,
    copy: &'a dyn NewerCopy,
    their_signing: Signing,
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

        let mut their_notices = Withdrawals::default();
        let mut their_signing = None;
        if let Some(copy) = copy {
            let received = Received::parse(copy.roots(), copy.files())?;
            require_one_chain(&roots, &received.roots)?;
            (published, report) = self.merge_with(copy, &received, &published)?;
            floor = floor.max(received.metadata.version);
            their_signing = Some(received.metadata.signing());
            their_notices = received.metadata.published.withdrawn;
            if received.roots.len() > roots.len() {
                roots = received.roots;
            }
        }

        report.working_set = self.sign_under(&roots, &published, floor, root_key)?;
        // Also where our own notice or lift has prevailed, so that a static copy's is not taken for another publisher's.
        self.catalog
            .transaction(|| self.catalog.note_withdrawals_seen(&their_notices))?;
        if let Some(signing) = their_signing {
            self.catalog
                .transaction(|| self.catalog.note_rejoin(signing))?;
        }
        report.warnings.extend(self.restored_tokens_warning()?);
        Ok(report)
    }

    /// No copy knows of a revocation, since tokens are not published.
    fn restored_tokens_warning(&self) -> Result<Option<Warning>> {
        let tokens = self.tokens()?.tokens;
        if tokens.is_empty() {
            return Ok(None);
        }
        let warning = Warning::new("these tokens work, even if they were revoked after the backup")
            .details(tokens.keys().map(Label::to_string))
            .hint("end one with `oldstock token revoke NAME`");
        Ok(Some(warning))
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
            copy,
            their_signing: received.metadata.signing(),
            known: self.catalog.all_snapshots()?,
            merged: ours.clone(),
            report: RejoinReport::default(),
        };
        merge.take_notices()?;
        merge.take_snapshots()?;
        merge.take_channels()?;
        merge.name_snapshots_only_here();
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
            let key = self.root_key(root_key, &newest.root);
            Some(key.map_err(root_key_is_needed)?)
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

fn root_key_is_needed(error: Error) -> Error {
    Error::new(
        "a key was replaced after the backup, and replacing it again needs the current root key",
    )
    .details([error.summary()])
    .hint(
        "say where it is with --root-key FILE; if it is lost, \
             run `oldstock adopt` on an up-to-date mirror, which has what this backup lacks",
    )
    .caused_by(error)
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
    fn is_theirs_later(&self, subject: Subject) -> Result<bool> {
        let catalog = &self.repository.catalog;
        Ok(!catalog.has_changed_since(subject, self.their_signing)?)
    }

    /// The channels that are to move to a snapshot of the copy's.
    fn channels_moving_to(&self, blob: BlobRef) -> Result<Vec<&Label>> {
        let mut channels = Vec::new();
        for channel in self.theirs.channels_at(blob) {
            let is_there = self.ours.channels.get(channel) == Some(&blob);
            if !is_there && self.is_theirs_later(Subject::Channel(channel))? {
                channels.push(channel);
            }
        }
        Ok(channels)
    }

    fn take_notices(&mut self) -> Result<()> {
        for notice in self.theirs.withdrawn.missing_from(&self.ours.withdrawn) {
            if self.is_theirs_later(Subject::Takedown(notice.sha256))? {
                self.report.withdrawn.push(notice.clone());
            }
        }

        // Only a person may decide to give out again what has been taken down.
        for notice in self.ours.withdrawn.missing_from(&self.theirs.withdrawn) {
            if self.is_theirs_later(Subject::Takedown(notice.sha256))? {
                let warning = Warning::new(format!(
                    "{notice} stays withdrawn, though that seems to have been lifted after the backup"
                ));
                self.report
                    .warnings
                    .push(warning.hint("lift it again with `oldstock withdraw --lift`"));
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

        // A mirror that is further behind than the copy still needs to hear of each lift.
        for (hash, date) in &self.theirs.lifted {
            let ours = self.merged.lifted.entry(*hash).or_default();
            if *ours < *date {
                ours.clone_from(date);
            }
        }
        Ok(())
    }

    fn take_snapshots(&mut self) -> Result<()> {
        for (name, blob) in self.theirs.snapshots_by_date() {
            let has_channel = !self.channels_moving_to(blob)?.is_empty();
            let was_dropped = !self.is_theirs_later(Subject::Drop(name, blob))?;
            if self.ours.snapshots.get(name) == Some(&blob) || (was_dropped && !has_channel) {
                continue;
            }

            if let Err(error) = self.copy.fetch(blob, &self.merged) {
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

            if self.is_theirs_later(Subject::Channel(channel))? {
                let changes = self.changes_between(ours, theirs)?;
                self.merged.channels.insert(channel.clone(), theirs);
                self.report.moved.push((channel.clone(), changes));
            } else if let Some(ours) = ours {
                let warning = self.describe_parted_channel(channel, ours, theirs);
                self.report.warnings.push(warning);
            } else {
                self.report.warnings.push(Warning::new(format!(
                    "the channel {channel} was deleted here later than the copy has it, and stays deleted"
                )));
            }
        }

        for channel in self.ours.channels.keys() {
            if !self.theirs.channels.contains_key(channel)
                && self.is_theirs_later(Subject::Channel(channel))?
            {
                self.merged.channels.remove(channel);
                self.report.deleted_channels.push(channel.clone());
            }
        }
        Ok(())
    }

    /// A snapshot that was dropped after the backup is published again. That loses nothing, but is worth knowing.
    fn name_snapshots_only_here(&mut self) {
        let their_newest = self.theirs.dates.values().max();
        let mut names = Vec::new();
        for (name, date) in &self.ours.dates {
            if !self.theirs.snapshots.contains_key(name) && Some(date) < their_newest {
                names.push(name.to_string());
            }
        }

        if !names.is_empty() {
            let warning = Warning::new("these snapshots stay published, though they seem to have been dropped after the backup")
                .details(names)
                .hint("drop them again with `oldstock snapshot drop`");
            self.report.warnings.push(warning);
        }
    }

    fn changes_between(&self, from: Option<BlobRef>, to: BlobRef) -> Result<Changes> {
        let snapshot = self.repository.documents().snapshot(to.sha256)?;
        Ok(self.repository.difference(from, &snapshot)?.changes)
    }

    fn describe_parted_channel(&self, channel: &Label, ours: BlobRef, theirs: BlobRef) -> Warning {
        let their_name = self.theirs.name_of(theirs);
        let is_known = self.known.iter().any(|snapshot| snapshot.blob == theirs);
        let when = if is_known {
            "later than the copy has it"
        } else {
            "after the restore"
        };
        let mut warning = Warning::new(format!(
            "{channel} was published to {when}, and stays there. Clients that had {their_name} will see:"
        ));

        // If the copy's snapshot has been dropped here, it may have to be fetched to be compared.
        let changes = self.changes_between(Some(theirs), ours).or_else(|_| {
            self.copy.fetch(theirs, &self.merged)?;
            self.changes_between(Some(theirs), ours)
        });
        warning = match changes {
            Ok(changes) => warning.details(changes.summary()),
            Err(error) => warning.details([format!("cannot tell: {}", error.summary())]),
        };

        if self.merged.snapshots.get(&their_name) != Some(&theirs) {
            return warning;
        }
        warning.hint(format!(
            "to have both, run `oldstock snapshot merge NAME {their_name} {channel}`, then `oldstock reset NAME` and `oldstock publish`"
        ))
    }
}
