//! Choosing the metadata that a destination gets, and refusing to roll a newer site back.

use oldstock_formats::Shell;
use oldstock_schemas::{Error, ErrorKind, Published, Result, Warning, Withdrawal};

use super::later::add_later_changes;
use super::ledger::{Ledger, digest_of};
use super::library::{Library, changes_between};
use super::merge::{Conflict, Known, Merged, merge};
use super::options::PublishToOptions;
use super::site::{Found, RemoteTuf, Site};
use crate::catalog::last_changes::Subject;
use crate::catalog::state::RepositoryKind;
use crate::repository::Repository;
use crate::tuf::metadata::Metadata;
use crate::tuf::roots::RootFile;
use crate::tuf::sign::Signer;

const WHY: &str =
    "another publisher got there first, or this repository was restored from a backup";

/// The repository's own version follows a destination's, so one that is damaged must not use up all the numbers.
const HIGHEST_VERSION: u64 = 1 << 53;

/// What the choice is made from.
pub(super) struct Chooser<'a> {
    pub(super) repository: &'a Repository,
    pub(super) address: &'a str,
    pub(super) options: &'a PublishToOptions,
    pub(super) library: &'a Library<'a>,
    pub(super) tuf: &'a RemoteTuf<'a>,
    pub(super) site: &'a Site,
    pub(super) roots: &'a [RootFile],
    pub(super) ours: &'a Metadata,
    pub(super) ledger: Option<&'a Ledger>,
}

impl Chooser<'_> {
    /// The highest version that the destination is known to have had; 0 if none is known.
    fn seen_version(&self) -> u64 {
        let recorded = self.ledger.map(|ledger| ledger.version);
        self.site.version.max(recorded).unwrap_or(0)
    }

    /// Whether the ledger says that the highest version there published just what we do.
    fn was_the_same(&self) -> Result<bool> {
        let digest = Some(digest_of(&self.ours.published)?);
        Ok(self
            .ledger
            .is_some_and(|it| it.version == self.seen_version() && it.digest == digest))
    }

    /// Whether metadata that cannot be read may have published something that we do not.
    fn may_have_been_newer(&self) -> Result<bool> {
        Ok(self.seen_version() > self.ours.version && !self.was_the_same()?)
    }

    /// A mirror cannot sign, so its origin's files go as they are, or not at all.
    pub(super) fn for_mirror(&self, warnings: &mut Vec<Warning>) -> Result<Metadata> {
        let is_there = self
            .site
            .metadata()
            .is_some_and(|it| it.timestamp == self.ours.timestamp);
        if is_there {
            return Ok(self.ours.clone());
        }

        let is_taken = self.site.metadata().is_some() && self.seen_version() == self.ours.version;
        if self.seen_version() > self.ours.version || is_taken {
            return Err(Error::new(format!(
                "its metadata is at version {}, and this mirror's, at {}, is no newer: another publisher got there first",
                self.seen_version(), self.ours.version
            ))
            .hint("bring the mirror up to date with `oldstock mirror`, or publish from the origin")
            .of_kind(ErrorKind::Conflict));
        }
        self.allow_overwriting_damage(warnings)?;

        if self.is_version_taken(self.ours)? && !self.options.repair {
            return Err(Error::new(format!(
                "it has other files for version {} of the metadata, which nothing points at",
                self.ours.version
            ))
            .hint("replace them with --repair")
            .of_kind(ErrorKind::Conflict));
        }
        Ok(self.ours.clone())
    }

    /// Our own files, unless the destination also keeps what other publishers have put there.
    ///
    /// The repository's version never stays behind the destination's. Else the two would come to use one version for
    /// different things, and a mirror of both could not tell which is newer.
    pub(super) fn for_origin(&self, warnings: &mut Vec<Warning>) -> Result<Metadata> {
        let wanted = self.merge_with_site(warnings)?;
        let is_all_ours = wanted == self.ours.published;
        if is_all_ours && self.do_own_files_fit()? {
            return Ok(self.ours.clone());
        }

        if !is_all_ours
            && let Found::Sound(theirs) = &self.site.found
            && self.will_do(theirs, &wanted)
        {
            return Ok(theirs.clone());
        }

        if is_all_ours && !self.is_dry_run() {
            return self.sign_own_above(self.free_version()? - 1);
        }
        self.sign_for_destination(&wanted)
    }

    fn is_dry_run(&self) -> bool {
        self.options.dry_run || self.repository.is_dry_run()
    }

    /// Whether no client can have seen our version, or a higher one, with other content.
    fn do_own_files_fit(&self) -> Result<bool> {
        let is_unseen = self.ours.version > self.seen_version();
        let was_there = match self.site.metadata() {
            Some(theirs) => theirs.timestamp == self.ours.timestamp,
            None => self.was_the_same()?,
        };

        if self.ours.version == self.seen_version() && was_there {
            // Files that the timestamp there vouches for are ours, whatever has become of them.
            return Ok(self.site.metadata().is_some() || !self.is_version_taken(self.ours)?);
        }
        Ok(is_unseen && !self.is_version_taken(self.ours)?)
    }

    /// The lowest version that neither the repository nor the destination has used.
    fn free_version(&self) -> Result<u64> {
        let mut version = self.ours.version.max(self.seen_version());
        loop {
            if version >= HIGHEST_VERSION {
                return Err(
                    Error::new("its metadata has the highest version that there is")
                        .hint("publish to an empty place"),
                );
            }
            version += 1;
            if !self.tuf.has_version(version)? {
                return Ok(version);
            }
        }
    }

    /// Signs what the repository publishes again, with a version above `floor`, and makes that current there.
    fn sign_own_above(&self, floor: u64) -> Result<Metadata> {
        tracing::debug!(
            floor,
            "moving the repository's version past the destination's"
        );
        let repository = self.repository;
        let lifetime = repository.settings.lifetime();
        let metadata = repository.write_metadata(&self.ours.published, floor, lifetime)?;
        repository.record(&metadata, RepositoryKind::Origin, || Ok(()))?;
        Ok(metadata)
    }

    /// Signs files that only the destination gets. The repository skips their version.
    fn sign_for_destination(&self, wanted: &Published) -> Result<Metadata> {
        let version = self.free_version()?;
        // First, so that the destination's signatures do not expire before ours, which would renew them at every run.
        if !self.is_dry_run() {
            self.sign_own_above(version)?;
        }

        tracing::debug!(version, "signing metadata for this destination");
        let repository = self.repository;
        let signer = Signer::new(self.roots, &repository.keys)?;
        let metadata = signer.sign(wanted, version, repository.settings.lifetime())?;
        if metadata.published != *wanted {
            return Err(Error::bug(
                "the signed metadata does not say what was signed",
            ));
        }
        Ok(metadata)
    }

    /// Whether files that were signed for the destination can stay.
    fn will_do(&self, theirs: &Metadata, wanted: &Published) -> bool {
        let has_current_keys = self
            .roots
            .last()
            .is_some_and(|it| theirs.check_signatures(&it.root).is_ok());
        let is_recent = theirs.version >= self.seen_version()
            && theirs.version < self.ours.version
            && theirs.expires >= self.ours.expires;
        theirs.published == *wanted && has_current_keys && is_recent
    }

    /// A file that may have been seen is never changed.
    fn is_version_taken(&self, metadata: &Metadata) -> Result<bool> {
        Ok(self.tuf.has_other(&metadata.targets)? || self.tuf.has_other(&metadata.snapshot)?)
    }

    /// What is damaged cannot be compared. It is replaced unasked only if it is known to be ours, and no newer.
    fn allow_overwriting_damage(&self, warnings: &mut Vec<Warning>) -> Result<()> {
        if self.site.metadata().is_some() {
            return Ok(());
        }
        if self.may_have_been_newer()? && !self.options.force {
            return Err(Error::new(format!(
                "its metadata cannot be read, but has been at version {}, and this repository is at {}: {WHY}",
                self.seen_version(), self.ours.version
            ))
            .hint("run `oldstock rejoin` with a mirror that is sound, or replace it with --force")
            .of_kind(ErrorKind::Conflict));
        }

        let Found::Damaged(damage) = &self.site.found else {
            return Ok(());
        };
        let is_ours = self.site.roots > 0 && self.seen_version() > 0;
        if !is_ours && !self.options.repair && !self.options.force {
            return Err(Error::new(
                "its metadata is damaged, so there is no telling what it holds",
            )
            .details([damage.summary()])
            .hint("replace it with --repair"));
        }
        let warning = Warning::new("its metadata is damaged, and is replaced");
        warnings.push(warning.details([damage.summary()]));
        Ok(())
    }

    fn merge_with_site(&self, warnings: &mut Vec<Warning>) -> Result<Published> {
        self.allow_overwriting_damage(warnings)?;
        let ours = self.repository.published()?;
        let theirs = self.site.published();
        let mut merged = merge(
            &ours,
            &theirs,
            &self.known(&ours, &theirs)?,
            &self.options.channel,
        );

        if let Some(metadata) = self.site.metadata() {
            add_later_changes(&mut merged, &self.repository.catalog, self.ours, metadata)?;
        }

        self.settle_conflicts(&merged, &theirs, warnings)?;
        if matches!(self.site.found, Found::Outdated(_)) {
            self.drop_unproven(&ours, &mut merged.published)?;
        }
        warnings.append(&mut merged.warnings);
        Ok(merged.published)
    }

    fn known(&self, ours: &Published, theirs: &Published) -> Result<Known> {
        let catalog = &self.repository.catalog;
        let mut known = Known::default();
        known
            .snapshots
            .extend(ours.targets().map(|(_, _, blob)| blob));
        for snapshot in catalog.all_snapshots()? {
            known.snapshots.insert(snapshot.blob);
            if snapshot.dropped.is_some() {
                known.dropped.insert((snapshot.name, snapshot.blob));
            }
        }

        for name in theirs.channels.keys() {
            if catalog.has_known_channel(name)? {
                known.channels.insert(name.clone());
            }
        }
        for notice in theirs.withdrawn.iter() {
            if catalog.has_known_withdrawal(notice)? && !self.was_withdrawn_again(notice)? {
                known.withdrawals.insert(notice.sha256);
            }
        }
        Ok(known)
    }

    /// Whether a takedown that we have lifted was made once more at the destination, after that.
    fn was_withdrawn_again(&self, notice: &Withdrawal) -> Result<bool> {
        let Some(theirs) = self.site.metadata() else {
            return Ok(false);
        };
        if theirs.signed_at.is_none() || self.ours.published.withdrawn.covers(notice.sha256) {
            return Ok(false);
        }
        let subject = Subject::Takedown(notice.sha256);
        let catalog = &self.repository.catalog;
        let signing = theirs.signing();
        Ok(!catalog.has_rejoined(signing)? && !catalog.has_changed_since(subject, signing)?)
    }

    fn settle_conflicts(
        &self,
        merged: &Merged,
        theirs: &Published,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let address = Shell::NATIVE.quote(self.address);
        let rejoin = format!("take that in with `oldstock rejoin {address}`");
        let mut details = Vec::new();
        for conflict in &merged.conflicts {
            details.extend(self.describe(conflict, theirs, &merged.published)?);
        }
        let error = Error::new(format!("it has what this repository never knew: {WHY}"))
            .details(details)
            .of_kind(ErrorKind::Conflict);

        if merged
            .conflicts
            .iter()
            .any(|it| matches!(it, Conflict::Name(_)))
        {
            return Err(error.hint(format!(
                "{rejoin}; not even --force gives a name to another snapshot"
            )));
        }
        if !merged.conflicts.is_empty() && !self.options.force {
            return Err(error.hint(format!("{rejoin}, or publish regardless with --force")));
        }

        for conflict in &merged.conflicts {
            if let Conflict::Takedown(notice) = conflict {
                let warning =
                    Warning::new(format!("{notice} stays withdrawn there: {}", notice.reason));
                warnings.push(warning.hint(format!("{rejoin}; it can be lifted from then on")));
            }
        }
        Ok(())
    }

    fn describe(
        &self,
        conflict: &Conflict,
        theirs: &Published,
        merged: &Published,
    ) -> Result<Vec<String>> {
        let (name, their_snapshot) = match conflict {
            Conflict::Channel { name, theirs } => (name, *theirs),
            Conflict::Takedown(notice) => {
                return Ok(vec![format!(
                    "{notice} is withdrawn there: {}",
                    notice.reason
                )]);
            }
            Conflict::DeletedChannel(name) => {
                return Ok(vec![format!(
                    "the channel {name} is deleted there, and this publish would bring it back"
                )]);
            }
            Conflict::DroppedSnapshot(name) => {
                return Ok(vec![format!(
                    "the snapshot {name} is dropped there, and this publish would bring it back"
                )]);
            }
            Conflict::Lifted(notice) => {
                return Ok(vec![format!(
                    "the takedown of {notice} is lifted there, which this publish would undo"
                )]);
            }
            Conflict::Name(name) => {
                return Ok(vec![format!(
                    "`{name}` is the name of another snapshot there"
                )]);
            }
        };

        let mut lines = vec![format!(
            "{name} is at {} there, which this publish would undo",
            theirs.name_of(their_snapshot)
        )];
        let before = self
            .library
            .offered(their_snapshot.sha256, &theirs.withdrawn)?;
        if let (Some(before), Some(ours)) = (before, merged.channels.get(name)) {
            let after = self.library.offered_again(ours.sha256, &merged.withdrawn)?;
            let changes = changes_between(Some(&before), &after).summary();
            lines.extend(changes.iter().map(|line| format!("  {line}")));
        }
        Ok(lines)
    }

    /// A retired key may have been stolen, so what only it vouches for is not signed again.
    fn drop_unproven(&self, ours: &Published, merged: &mut Published) -> Result<()> {
        let own: Vec<_> = ours.targets().collect();
        let foreign = merged.targets().filter(|target| !own.contains(target));
        let lost: Vec<String> = foreign
            .map(|(kind, name, _)| format!("{kind}/{name}"))
            .collect();
        if !lost.is_empty() && !self.options.force {
            return Err(Error::new(
                "these would be lost, since only retired keys have signed them",
            )
            .details(lost)
            .hint("publish from the repository that has them, or drop them with --force")
            .of_kind(ErrorKind::Conflict));
        }

        let notices = std::mem::take(&mut merged.withdrawn);
        *merged = ours.clone();
        merged.withdrawn = notices;
        Ok(())
    }
}
