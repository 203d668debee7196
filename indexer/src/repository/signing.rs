//! What is published: reading it, changing it, and keeping the catalog and the blobs in step with it.

use std::time::Duration;

use oldstock_schemas::{Error, Published, Result, Sha256, Warning, Withdrawals};
use oldstock_storage::Lock;

use super::{Mode, Repository};
use crate::catalog::catch_up::{Discoveries, catch_up};
use crate::catalog::log::Action;
use crate::catalog::state::{RepositoryKind, Seen};
use crate::store::changes::Changes;
use crate::tuf::metadata::{Metadata, TIMESTAMP};
use crate::tuf::roots::{read_roots, root_name};
use crate::tuf::sign::{Signer, first_root};

impl Repository {
    /// The channels, the published snapshots and the takedowns.
    pub fn published(&self) -> Result<Published> {
        if let Mode::DryRun(dry_run) = &self.mode
            && let Some(published) = &*dry_run.published.borrow()
        {
            return Ok(published.clone());
        }

        // A mirror has no metadata until its first copy.
        let metadata = self.tuf.metadata()?;
        Ok(metadata.map_or_else(Published::default, |it| it.published))
    }

    /// The version of the signed metadata; 0 if there is none.
    pub fn metadata_version(&self) -> Result<u64> {
        Ok(self.tuf.metadata()?.map_or(0, |metadata| metadata.version))
    }

    /// The SHA-256 of `1.root.json`; `None` for a mirror that has not copied anything yet.
    pub fn fingerprint(&self) -> Result<Option<Sha256>> {
        self.tuf.fingerprint()
    }

    /// Whether `1.root.json` is there and carries its own signature.
    pub fn has_sound_root(&self) -> bool {
        let only_the_first = |name: &str| {
            if name == root_name(1) {
                self.tuf.read(name)
            } else {
                Ok(None)
            }
        };
        read_roots(&only_the_first).is_ok_and(|roots| !roots.is_empty())
    }

    pub(crate) fn kind(&self) -> Result<RepositoryKind> {
        let has_folder = fs_err::exists(self.keys.folder())?;
        // Keys that this user may not see are keys all the same.
        if has_folder && !self.keys.present().is_ok_and(|roles| roles.is_empty()) {
            return Ok(RepositoryKind::Origin);
        }

        Ok(match self.catalog.seen()? {
            Seen::Metadata { kind, .. } => kind,
            _ if has_folder => RepositoryKind::Origin,
            _ => RepositoryKind::Mirror,
        })
    }

    /// Whether it holds another repository's signatures. An origin whose keys are lost or unreadable is no mirror.
    pub fn is_mirror(&self) -> bool {
        self.kind() == Ok(RepositoryKind::Mirror)
    }

    /// Fails for a mirror, which has no working set. `refused` says what it does not do.
    pub(crate) fn require_origin(&self, refused: &str) -> Result<()> {
        if self.kind()? == RepositoryKind::Origin {
            return Ok(());
        }
        Err(
            Error::new(format!("this repository is a mirror: {refused}"))
                .at(self.root.display())
                .hint("do this at its origin; if that is gone, take over with `oldstock adopt`"),
        )
    }

    pub(crate) fn require_keys(&self) -> Result<()> {
        self.require_origin("it has no keys to sign with")?;
        if !self.keys.present()?.is_empty() {
            return Ok(());
        }
        Err(Error::new("the keys are missing, so nothing can be signed")
            .at(self.keys.folder().display())
            .hint("restore this folder from a backup, or make new keys with `oldstock adopt`"))
    }

    pub(super) fn create_keys(&self) -> Result<()> {
        self.require_not_read_only()?;
        if self.fingerprint()?.is_none() {
            self.tuf.write(&first_root(&self.keys)?, &self.staging()?)?;
        }
        if self.tuf.metadata()?.is_none() {
            let _lock = self.lock_metadata()?;
            self.sign(&Published::default(), self.settings.lifetime())?;
        }
        Ok(())
    }

    /// Takes the metadata lock, and makes sure that the catalog knows what is published.
    pub(crate) fn lock_for_change(&self) -> Result<Lock> {
        let lock = self.lock_metadata()?;
        if !self.is_in_step()? {
            self.catch_up_and_report()?;
        }
        Ok(lock)
    }

    /// Signs `published` and makes it current, and logs why. The caller holds the metadata lock.
    pub(crate) fn commit(
        &self,
        published: &Published,
        action: Action,
        summary: &str,
        changes: &Changes,
    ) -> Result<()> {
        if let Mode::DryRun(dry_run) = &self.mode {
            dry_run.published.replace(Some(published.clone()));
            return Ok(());
        }

        let metadata = self.write_metadata(published, 0, self.settings.lifetime())?;
        self.record(&metadata, RepositoryKind::Origin, || {
            self.log(action, summary, changes)
        })?;
        Ok(())
    }

    /// Like [`Self::commit`], for a signing that is not worth a line in the log.
    pub(crate) fn sign(&self, published: &Published, lifetime: Duration) -> Result<()> {
        if self.is_dry_run() {
            return Ok(());
        }

        let metadata = self.write_metadata(published, 0, lifetime)?;
        self.record(&metadata, RepositoryKind::Origin, || Ok(()))?;
        Ok(())
    }

    /// Signs `published` and its details with a version above `floor` and above the current one, and makes it current.
    pub(crate) fn write_metadata(
        &self,
        published: &Published,
        floor: u64,
        lifetime: Duration,
    ) -> Result<Metadata> {
        let roots = self.tuf.roots()?;
        let version = self
            .tuf
            .free_version_after(self.metadata_version()?.max(floor))?;
        let signer = Signer::new(&roots, &self.keys)?;
        let published = self.with_details(published)?;
        let metadata = signer.sign(&published, version, lifetime)?;

        // Bytes are back before anyone is told that they are.
        self.restore_lifted(&published.withdrawn)?;
        self.tuf
            .install(&roots, &metadata, &self.blobs, &self.staging()?)?;
        Ok(metadata)
    }

    /// Brings the blobs and the catalog into step with `metadata`. `also` runs in the same transaction.
    pub(crate) fn record(
        &self,
        metadata: &Metadata,
        kind: RepositoryKind,
        also: impl FnOnce() -> Result<()>,
    ) -> Result<Discoveries> {
        // First, since the catalog's note that it is in step is what ends the retries.
        self.settle_withdrawn(&metadata.published.withdrawn)?;
        self.catalog.transaction(|| {
            let found = catch_up(&self.catalog, self.documents(), metadata, kind)?;
            also()?;
            Ok(found)
        })
    }

    /// Moves what is withdrawn out of `public/`, and what no longer is back in.
    pub(crate) fn settle_withdrawn(&self, notices: &Withdrawals) -> Result<()> {
        if self.is_writable() && !notices.is_empty() {
            let hashes: Vec<Sha256> = notices.blobs().collect();
            self.blobs.move_to(&self.withdrawn, &hashes)?;
        }
        self.restore_lifted(notices)
    }

    pub(crate) fn restore_lifted(&self, notices: &Withdrawals) -> Result<()> {
        if !self.is_writable() || !fs_err::exists(self.withdrawn.root())? {
            return Ok(());
        }

        let mut lifted = Vec::new();
        for blob in self.withdrawn.list() {
            let hash = blob?.sha256;
            if !notices.covers(hash) {
                lifted.push(hash);
            }
        }
        self.withdrawn.move_to(&self.blobs, &lifted)?;
        Ok(())
    }

    fn is_in_step(&self) -> Result<bool> {
        let Some(current) = self.tuf.read(TIMESTAMP)? else {
            return Ok(true);
        };
        let Seen::Metadata {
            timestamp, kind, ..
        } = self.catalog.seen()?
        else {
            return Ok(false);
        };
        Ok(timestamp == Sha256::of(&current) && kind == self.kind()?)
    }

    pub(super) fn catch_up_if_behind(&self) -> Result<()> {
        if self.is_in_step()? {
            return Ok(());
        }
        if !self.is_writable() {
            return self.catch_up_and_report();
        }

        if !matches!(self.catalog.seen()?, Seen::Metadata { .. }) {
            // A catalog that has never been in step is of no use until it is.
            return self.lock_for_change().map(drop);
        }
        // Whoever holds the lock is in the middle of a publish, and tells the catalog itself.
        if let Some(_lock) = self.try_lock_metadata()?
            && !self.is_in_step()?
        {
            self.catch_up_and_report()?;
        }
        Ok(())
    }

    fn catch_up_and_report(&self) -> Result<()> {
        let Some(metadata) = self.tuf.metadata()? else {
            return Ok(());
        };
        let was_missing = self.catalog.seen()? == Seen::Nothing;
        let found = self.record(&metadata, self.kind()?, || Ok(()))?;

        let Some(warning) = describe(&found, was_missing) else {
            return Ok(());
        };
        self.progress.warn(&warning);
        self.catalog
            .transaction(|| self.log(Action::CatchUp, warning.cause(), &found.working_set))
    }
}

/// What to tell the user about a catalog that was out of step.
fn describe(found: &Discoveries, was_missing: bool) -> Option<Warning> {
    if found.went_back {
        let warning =
            Warning::new("public/ is older than what this repository has published before")
                .hint("if it was restored from a backup, run `oldstock rejoin`");
        return Some(warning);
    }
    if found.snapshots.is_empty() {
        return None;
    }
    if was_missing {
        let warning =
            Warning::new("the catalog was missing, and has been rebuilt from what is published")
                .hint("add again any package that was not in the stable channel");
        return Some(warning);
    }

    let snapshots = found
        .snapshots
        .iter()
        .map(|name| format!("found   snapshot {name}"));
    let warning = Warning::new("the catalog was behind public/, and has been caught up")
        .details(snapshots)
        .details(found.working_set.summary())
        .hint("add again any package that was added after the catalog was copied, and never published");
    Some(warning)
}
